import socket
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import pytest

from comms.c37118 import Block, Client, Configuration, Data, Decoder, Phasor, Request, Station, encode
from comms.c37118.reconfiguration import ConfigurationTracker


def stream(*names):
    """A configuration of these phasors, and one frame of it."""
    configuration = Configuration(idcode=1, stations=(Station("S", 1, tuple(map(Phasor, names))),), rate=60)
    return encode(configuration) + encode(Data(idcode=1, blocks=(Block(0, (1,) * len(names), 60, 0),)), configuration)


def test_frames_that_arrive_with_a_new_configuration_keep_the_names_of_the_old_one():
    def read(port):
        with Client("127.0.0.1", port) as client:
            return [[name for name in sample.values if name.startswith("S.V")] for sample in client]

    with socket.create_server(("127.0.0.1", 0)) as device, ThreadPoolExecutor() as pool:
        device.settimeout(10)
        names = pool.submit(read, device.getsockname()[1])
        with device.accept()[0] as connection:
            connection.sendall(stream("V1") + stream("VA", "VB"))
            connection.shutdown(socket.SHUT_WR)
            assert names.result() == [["S.V1"], ["S.VA", "S.VB"]]


def configuration_of(*phasors):
    return Configuration(idcode=1, rate=30, stations=(Station("S", 1, phasors, float_phasors=False),))


def frame_of(configuration, k, announced):
    block = Block(0x400 * announced, (100e3,) * len(configuration.stations[0].phasors), 60, 0)
    return encode(Data(idcode=1, count=round(k * 1e6 / 30), blocks=(block,)), configuration)


OLD = configuration_of(Phasor("V", scale=400_000))
RESCALED, WIDER = configuration_of(Phasor("V", scale=800_000)), configuration_of(*OLD.stations[0].phasors, Phasor("W"))


@pytest.mark.parametrize(
    ("new", "announced"),
    [(RESCALED, range(10, 20)), (RESCALED, range(20, 25)), (WIDER, range(10, 20)), (WIDER, ())],
    ids=["bit 10 before", "bit 10 after", "a new size", "with no warning"],
)
def test_the_client_follows_a_change_of_configuration(new, announced):
    def read(port):
        with Client("127.0.0.1", port) as client:
            return [abs(sample["S.V"]) for sample in client]

    def answer(connection, configuration):
        with suppress(TimeoutError):
            requests = [command.request for command in Decoder().feed(connection.recv(999))]
            connection.sendall(encode(configuration) * requests.count(Request.CFG2))

    with socket.create_server(("127.0.0.1", 0)) as device, ThreadPoolExecutor() as pool:
        volts = pool.submit(read, device.getsockname()[1])
        with device.accept()[0] as connection:
            answer(connection, OLD)
            connection.settimeout(0.03)
            for k in range(30):
                now = OLD if k < 20 else new
                connection.sendall(frame_of(now, k, k in announced))
                answer(connection, now)
            connection.shutdown(socket.SHUT_WR)
            assert volts.result() == pytest.approx([100e3] * 30)


def test_frames_that_announced_a_change_keep_the_old_scale_though_the_answer_comes_after_it():
    tracker = ConfigurationTracker()
    assert not list(tracker.take_configuration(OLD))
    contents = [frame_of(OLD, 0, False), frame_of(OLD, 1, True), frame_of(RESCALED, 2, False)]
    pairs = [pair for content in contents for pair in tracker.take_data(content)]
    pairs += tracker.take_configuration(RESCALED)
    assert [abs(frame.blocks[0].phasors[0]) for _, frame in pairs] == pytest.approx([100e3] * 3)


def test_the_client_takes_a_stream_that_comes_unasked():
    with socket.socket(type=socket.SOCK_DGRAM) as device, ThreadPoolExecutor() as pool:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            address = probe.getsockname()
        opening = pool.submit(Client, *address, spontaneous=True, timeout_s=0.5)
        while not opening.done():
            device.sendto(encode(OLD), address)
            wait([opening], 0.02)
        for k in range(5):
            device.sendto(frame_of(OLD, k, False), address)
        with opening.result() as client:
            assert [sample.time_s for sample in client] == pytest.approx([k / 30 for k in range(5)])
