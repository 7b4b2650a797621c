"""Serves C37.118 streams over TCP and UDP from its caller's thread. No client can make it wait."""

import contextlib
import selectors
import socket
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from comms.c37118.cfg3 import encode_cfg3
from comms.c37118.codec import encode
from comms.c37118.frames import Command, Configuration, Data, Frame, Header, Request
from comms.c37118.stream import Decoder

MAX_CLIENTS = 64
MAX_BACKLOG_BYTES = 1 << 20  # a client this far behind is dropped
MAX_COMMAND_BYTES = 2048
READ_BYTES = 4096


class _Peer:
    """What the server knows of one client. Over UDP there is no connection."""

    def __init__(self, address: Any, connection: socket.socket | None) -> None:
        self.address = address
        self.connection = connection
        self.decoder = Decoder(MAX_COMMAND_BYTES)
        self.streams: set[int] = set()  # the IDCODEs that it has started
        self.backlog = bytearray()  # what its connection has not yet taken

    @property
    def key(self) -> object:
        """What identifies the client: its connection, or over UDP its address."""
        return self.connection or self.address


class Server:
    """Serves one stream for each configuration. A client picks one by the IDCODE of its commands.

    `header` is the text of the header frame, and `on_extended` gets the content of each extended
    command. Port 0 takes a free port. `counts` has the statistics.
    """

    def __init__(
        self,
        configurations: Mapping[int, Configuration],
        header: str,
        on_extended: Callable[[bytes], None],
        host: str,
        tcp_port: int,
        udp_port: int,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._configurations = configurations
        self._header = header
        self._on_extended = on_extended
        self._peers: dict[object, _Peer] = {}  # the oldest first

        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        # If one port is taken, the stack closes what has been opened before it.
        with contextlib.ExitStack() as stack:
            self._listener = socket.create_server((host, tcp_port), family=family)
            stack.enter_context(self._listener)
            self._udp = socket.socket(family, socket.SOCK_DGRAM)
            stack.enter_context(self._udp)
            self._udp.bind((host, udp_port))
            self._selector = selectors.DefaultSelector()
            stack.enter_context(self._selector)
            self._resources = stack.pop_all()
        for own_socket in (self._listener, self._udp):
            own_socket.setblocking(False)
            self._selector.register(own_socket, selectors.EVENT_READ)
        self.tcp_port = self._listener.getsockname()[1]
        self.udp_port = self._udp.getsockname()[1]

    @property
    def streaming(self) -> bool:
        """Whether any client has started a stream."""
        return any(peer.streams for peer in self._peers.values())

    def poll(self, timeout_s: float) -> None:
        """Answer the commands that have come, waiting at most `timeout_s` for the first."""
        for ready, _ in self._selector.select(max(timeout_s, 0.0)):
            with contextlib.suppress(OSError):
                if ready.fileobj is self._listener:
                    self._accept()
                elif ready.fileobj is self._udp:
                    self._read_datagram()
                else:
                    self._read_stream(ready.data)
        behind = [peer for peer in self._peers.values() if peer.backlog]
        for peer in behind:
            self._write(peer, b"")

    def publish(self, idcode: int, make: Callable[[], Data]) -> None:
        """Send a data frame to the clients of a stream. `make` is called only if there are any."""
        listeners = [peer for peer in self._peers.values() if idcode in peer.streams]
        if not listeners:
            return
        content = encode(make(), self._configurations[idcode])
        for peer in listeners:
            self.counts["frames_sent"] += 1
            self._write(peer, content)

    def close(self) -> None:
        """Drop every client, and give up the ports."""
        for peer in list(self._peers.values()):
            self._drop(peer)
        self._resources.close()

    def _admit(self, peer: _Peer) -> bool:
        """Take a new client, and tell whether there was room for it."""
        if len(self._peers) >= MAX_CLIENTS:
            spare = self._peer_to_evict()
            if spare is None:
                self.counts["clients_refused"] += 1
                return False
            self._drop(spare)
        self._peers[peer.key] = peer
        self.counts["clients"] += 1
        return True

    def _peer_to_evict(self) -> _Peer | None:
        """Pick the oldest client that reads nothing, or else the oldest over UDP.

        A client over UDP may have gone without the server's knowing.
        """
        for peer in self._peers.values():
            if not peer.streams:
                return peer
        for peer in self._peers.values():
            if not peer.connection:
                return peer
        return None

    def _accept(self) -> None:
        connection, address = self._listener.accept()
        peer = _Peer(address, connection)
        if not self._admit(peer):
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
            return
        peer = self._peers.get(address)
        if peer is None:
            peer = _Peer(address, connection=None)
            if not self._admit(peer):
                return
        for frame in frames:
            self._answer(peer, frame)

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
        rejected_before = peer.decoder.rejected
        for frame in peer.decoder.feed(chunk):
            self._answer(peer, frame)
        peer.decoder.forget()  # a client has no configurations to tell a server
        self.counts["frames_rejected"] += peer.decoder.rejected - rejected_before

    def _answer(self, peer: _Peer, frame: Frame) -> None:
        """Obey a command. As the standard asks, a wrong IDCODE or request gets no reply."""
        if not isinstance(frame, Command) or frame.idcode not in self._configurations:
            self.counts["frames_rejected"] += 1
            return
        configuration = self._configurations[frame.idcode]
        match frame.request:
            case Request.START:
                peer.streams.add(frame.idcode)
            case Request.STOP:
                peer.streams.discard(frame.idcode)
            case Request.HEADER:
                header = Header(idcode=frame.idcode, soc=frame.soc, text=self._header)
                self._write(peer, encode(header))
            case Request.CFG1 | Request.CFG2:
                answer = replace(configuration, capability=frame.request == Request.CFG1)
                self._write(peer, encode(answer))
            case Request.CFG3:
                for part in encode_cfg3(configuration):
                    self._write(peer, part)
            case Request.EXTENDED:
                self._on_extended(frame.extended)
            case _:
                self.counts["frames_rejected"] += 1

    def _write(self, peer: _Peer, content: bytes) -> None:
        """Send without waiting. What a connection cannot take at once stays in its backlog."""
        if peer.connection is None:
            with contextlib.suppress(OSError):
                self._udp.sendto(content, peer.address)
            return
        peer.backlog += content
        try:
            sent_bytes = peer.connection.send(peer.backlog)
        except BlockingIOError:
            sent_bytes = 0
        except OSError:
            self._drop(peer)
            return
        del peer.backlog[:sent_bytes]
        if len(peer.backlog) > MAX_BACKLOG_BYTES:
            self.counts["clients_too_slow"] += 1
            self._drop(peer)

    def _drop(self, peer: _Peer) -> None:
        peer.backlog.clear()
        was_known = self._peers.pop(peer.key, None) is not None
        if was_known and peer.connection:
            self._selector.unregister(peer.connection)
            peer.connection.close()
