"""Serves C37.118 streams over TCP and UDP from its caller's thread. No client can make it wait."""

from __future__ import annotations

import contextlib
import selectors
import socket
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from comms.c37118.cfg3 import encode_cfg3
from comms.c37118.codec import encode
from comms.c37118.frames import Command, Configuration, Data, Frame, Header, Request
from comms.c37118.stream import Decoder

MAX_CLIENTS = 64
MAX_BACKLOG_BYTES = 1 << 20  # a client this far behind is dropped
MAX_COMMAND_BYTES = 2048
READ_BYTES = 4096


@dataclass(eq=False)
class _Peer:
    address: Any
    connection: socket.socket | None  # None over UDP
    decoder: Decoder = field(default_factory=lambda: Decoder(MAX_COMMAND_BYTES))
    streams: set[int] = field(default_factory=set)
    backlog: bytearray = field(default_factory=bytearray)


class Server:
    """A client picks a stream by the IDCODE of its commands. Port 0 takes a free one."""

    def __init__(
        self,
        configurations: Mapping[int, Configuration],
        header: str,
        on_extended: Callable[[bytes], None],
        host: str,
        tcp_port: int,
        udp_port: int,
    ) -> None:
        self._configurations, self._header, self._on_extended = configurations, header, on_extended
        self.counts: Counter[str] = Counter()
        self._peers: dict[object, _Peer] = {}
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with contextlib.ExitStack() as stack:
            self._listener = stack.enter_context(
                socket.create_server((host, tcp_port), family=family)
            )
            self._udp = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            self._udp.bind((host, udp_port))
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._resources = stack.pop_all()
        for door in (self._listener, self._udp):
            door.setblocking(False)
            self._selector.register(door, selectors.EVENT_READ)
        self.tcp_port, self.udp_port = self._listener.getsockname()[1], self._udp.getsockname()[1]

    @property
    def streaming(self) -> bool:
        return any(peer.streams for peer in self._peers.values())

    def poll(self, timeout_s: float) -> None:
        """Answer what has come, waiting at most `timeout_s` for something to."""
        for key, _ in self._selector.select(max(timeout_s, 0.0)):
            with contextlib.suppress(OSError):
                if key.fileobj is self._listener:
                    self._accept()
                elif key.fileobj is self._udp:
                    self._read_datagram()
                else:
                    self._read_stream(key.data)
        for peer in [peer for peer in self._peers.values() if peer.backlog]:
            self._write(peer, b"")

    def publish(self, idcode: int, make: Callable[[], Data]) -> None:
        if listeners := [peer for peer in self._peers.values() if idcode in peer.streams]:
            content = encode(make(), self._configurations[idcode])
            for peer in listeners:
                self.counts["frames_sent"] += 1
                self._write(peer, content)

    def close(self) -> None:
        for peer in list(self._peers.values()):
            self._drop(peer)
        self._resources.close()

    def _admit(self, key: object, peer: _Peer) -> bool:
        """When full, the oldest peer that reads nothing makes room; failing that, the oldest over UDP, since
        those vanish unseen."""
        if len(self._peers) >= MAX_CLIENTS:
            peers = self._peers.values()
            spare = [each for each in peers if not each.streams] or [
                each for each in peers if not each.connection
            ]
            if not spare:
                self.counts["clients_refused"] += 1
                return False
            self._drop(spare[0])
        self._peers[key] = peer
        self.counts["clients"] += 1
        return True

    def _accept(self) -> None:
        connection, address = self._listener.accept()
        peer = _Peer(address, connection)
        if not self._admit(connection, peer):
            connection.close()
            return
        self._selector.register(connection, selectors.EVENT_READ, peer)
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _read_datagram(self) -> None:
        chunk, address = self._udp.recvfrom(READ_BYTES)
        frames = Decoder(MAX_COMMAND_BYTES).feed(chunk)
        if not frames:
            self.counts["frames_rejected"] += 1
        elif address in self._peers or self._admit(address, _Peer(address, None)):
            for frame in frames:
                self._answer(self._peers[address], frame)

    def _read_stream(self, peer: _Peer) -> None:
        try:
            chunk = peer.connection.recv(READ_BYTES) if peer.connection else b""
        except BlockingIOError:
            return
        except OSError:
            chunk = b""
        if not chunk:
            self._drop(peer)
            return
        before = peer.decoder.rejected
        for frame in peer.decoder.feed(chunk):
            self._answer(peer, frame)
        peer.decoder.forget()  # a client has no configurations to tell a server
        self.counts["frames_rejected"] += peer.decoder.rejected - before

    def _answer(self, peer: _Peer, frame: Frame) -> None:
        """As the standard asks, a wrong IDCODE or an unknown command gets no reply."""
        request = (
            frame.request
            if isinstance(frame, Command) and frame.idcode in self._configurations
            else None
        )
        if request == Request.START:
            peer.streams.add(frame.idcode)
        elif request == Request.STOP:
            peer.streams.discard(frame.idcode)
        elif request == Request.HEADER:
            self._write(peer, encode(Header(idcode=frame.idcode, soc=frame.soc, text=self._header)))
        elif request in (Request.CFG1, Request.CFG2):
            self._write(
                peer,
                encode(
                    replace(self._configurations[frame.idcode], capability=request == Request.CFG1)
                ),
            )
        elif request == Request.CFG3:
            for part in encode_cfg3(self._configurations[frame.idcode]):
                self._write(peer, part)
        elif request == Request.EXTENDED and isinstance(frame, Command):
            self._on_extended(frame.extended)
        else:
            self.counts["frames_rejected"] += 1

    def _write(self, peer: _Peer, content: bytes) -> None:
        if peer.connection is None:
            with contextlib.suppress(OSError):
                self._udp.sendto(content, peer.address)
            return
        peer.backlog += content
        try:
            del peer.backlog[: peer.connection.send(peer.backlog)]
        except BlockingIOError:
            pass
        except OSError:
            self._drop(peer)
            return
        if len(peer.backlog) > MAX_BACKLOG_BYTES:
            self.counts["clients_too_slow"] += 1
            self._drop(peer)

    def _drop(self, peer: _Peer) -> None:
        peer.backlog.clear()
        if self._peers.pop(peer.connection or peer.address, None) and peer.connection:
            self._selector.unregister(peer.connection)
            peer.connection.close()
