import random
import socket
import struct

import pytest

from comms.c37118 import Block, Command, Configuration, Data, Decoder, Header, Phasor, Request, Station, encode
from comms.c37118.server import MAX_CLIENTS, Server

WIDE = Configuration(idcode=1, stations=(Station("S", 1, (Phasor("V"),) * 2000),), rate=60)
FRAME = Data(idcode=1, blocks=(Block(0, (1j,) * 2000, 60, 0),))


@pytest.fixture
def server():
    made = Server({1: WIDE}, "about", lambda _: None, "127.0.0.1", 0, 0)
    yield made
    made.close()


def settle(server):
    for _ in range(8):
        server.poll(0.005)


def connect(server, *requests, idcode=1):
    client = socket.create_connection(("127.0.0.1", server.tcp_port), timeout=5)
    client.sendall(b"".join(encode(Command(idcode=idcode, request=request)) for request in requests))
    settle(server)
    return client


def test_a_wrong_idcode_and_an_unknown_command_get_no_reply(server):
    with connect(server, Request.CFG2, idcode=2) as client:
        client.sendall(encode(Command(idcode=1, request=77)) + encode(Command(idcode=1, request=Request.HEADER)))
        settle(server)
        assert Decoder().feed(client.recv(9999)) == [Header(idcode=1, text="about")]
    assert server.counts["frames_rejected"] == 2


def test_a_stream_starts_and_stops(server):
    with connect(server, Request.START) as client:
        assert server.streaming
        client.sendall(encode(Command(idcode=1, request=Request.STOP)))
        settle(server)
        assert not server.streaming


def test_a_client_that_never_reads_is_dropped(server):
    with connect(server, Request.START):
        for _ in range(2000):
            server.publish(1, lambda: FRAME)
    assert server.counts["clients_too_slow"] == 1 and not server.streaming


def test_nonsense_and_vanishing_clients_leave_others_served(server):
    with connect(server) as babbler, socket.socket(type=socket.SOCK_DGRAM) as datagrams:
        babbler.sendall(random.Random(1).randbytes(9000))
        datagrams.sendto(b"\xaa" * 99, ("127.0.0.1", server.udp_port))
        with connect(server, Request.START) as vanishing:
            vanishing.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        server.publish(1, lambda: FRAME)
        with connect(server, Request.HEADER) as polite:
            assert Decoder().feed(polite.recv(9999))[0].text == "about"
    assert server.counts["frames_rejected"] >= 2 and not server.streaming


def test_idle_connections_cannot_lock_a_reader_out(server):
    idle = []
    for _ in range(MAX_CLIENTS + 3):
        idle.append(socket.create_connection(("127.0.0.1", server.tcp_port)))
        server.poll(0.05)
    with connect(server, Request.START):
        assert server.streaming
    for each in idle:
        each.close()
