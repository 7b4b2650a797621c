"""Reads any C37.118 device or PDC, as named values."""

import contextlib
import math
import socket
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Self

from comms.c37118.codec import encode
from comms.c37118.envelope import DATA, peek_idcode, peek_type
from comms.c37118.frames import TCP_PORT, Command, Configuration, FrameError, Request
from comms.c37118.reconfiguration import ConfigurationTracker, ConfiguredData
from comms.c37118.samples import Sample, named_values
from comms.c37118.stream import Decoder

# Over UDP, the request for a configuration or its answer may be lost.
ASK_AGAIN_S = 1.0
READ_BYTES = 1 << 16  # enough for the largest datagram


class Client:
    """Connects to a device, and yields a `Sample` for each data frame until the stream ends.

    It asks for the configuration and then starts the stream. With `spontaneous` it sends nothing,
    and listens at `host` and `port` for a device that sends over UDP unasked.
    """

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = TCP_PORT,
        idcode: int = 1,
        *,
        udp: bool = False,
        timeout_s: float = 10.0,
        spontaneous: bool = False,
    ) -> None:
        self.idcode = idcode
        self.decoder = Decoder()
        self._udp = udp or spontaneous
        self._spontaneous = spontaneous
        self._timeout_s = timeout_s
        self._trackers: dict[int, ConfigurationTracker] = defaultdict(ConfigurationTracker)
        self._ready: deque[ConfiguredData] = deque()

        # When a new configuration was first and last asked for.
        self._first_asked_s = -math.inf
        self._last_asked_s = -math.inf

        socket_type = socket.SOCK_DGRAM if self._udp else socket.SOCK_STREAM
        family, *_, address = socket.getaddrinfo(host, port, type=socket_type)[0]
        self._socket = socket.socket(family, socket_type)
        try:
            self._socket.settimeout(timeout_s)
            if spontaneous:
                self._socket.bind(address)
            else:
                self._socket.connect(address)
            if not self._udp:
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.configuration = self._first_configuration()
            self._try_request(Request.START)
        except BaseException:
            self._socket.close()
            raise

    def request(self, request: int, extended: bytes = b"") -> None:
        """Send a command frame."""
        command = Command(
            idcode=self.idcode,
            soc=int(time.time()),
            request=request,
            extended=extended,
        )
        self._socket.sendall(encode(command))

    def command(self, text: str) -> None:
        """Send text in an extended command frame.

        `cosim serve` takes an action, such as `{do: trip, generator: 2}`.
        """
        content = text.encode()
        if len(content) % 2:
            content += b" "  # extended data come in 16-bit words
        self.request(Request.EXTENDED, content)

    def __iter__(self) -> Iterator[Sample]:
        is_open = True
        while is_open or self._ready:
            while self._ready:
                self.configuration, frame = self._ready.popleft()
                yield named_values(self.configuration, frame)
            if is_open:
                is_open = self._receive()
            if self._ready:
                continue
            if not is_open or self._configuration_is_overdue():
                yield from self._release_held()

    def close(self) -> None:
        """Stop the stream, and close the connection."""
        with self._socket:
            self._try_request(Request.STOP)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _try_request(self, request: int) -> None:
        """Send a request, unless the device is spontaneous. A hang-up shows at the next read."""
        if not self._spontaneous:
            with contextlib.suppress(OSError):
                self.request(request)

    def _first_configuration(self) -> Configuration:
        self._try_request(Request.CFG2)
        deadline_s = time.monotonic() + self._timeout_s
        with contextlib.suppress(TimeoutError):
            while time.monotonic() < deadline_s and self._receive():
                if self._ready:
                    configuration, _ = self._ready[0]
                    return configuration
                known = self.decoder.configurations
                if self.idcode in known:
                    return known[self.idcode]
                if known:
                    return next(iter(known.values()))
        if self._spontaneous:
            hint = "Is timeout_s longer than its time between CFG-2 frames?"
        else:
            hint = f"Is {self.idcode} its IDCODE?"
        raise FrameError(f"the device sent no configuration. {hint}")

    def _receive(self) -> bool:
        """Read from the socket once, and tell whether the stream goes on.

        It ends over TCP when it is closed, and over UDP when it falls silent.
        """
        try:
            chunk = self._socket.recv(READ_BYTES)
        except ConnectionError:
            return False
        except TimeoutError:
            if self._udp:
                return False
            raise
        for content in self.decoder._split(chunk):
            if peek_type(content) == DATA:
                self._take_data(content)
            else:
                self._take_other_frame(content)
        return bool(chunk)

    def _take_data(self, content: bytes) -> None:
        tracker = self._trackers[peek_idcode(content)]
        self._ready += tracker.take_data(content)
        self.decoder._expects_new_size = tracker.change_flag or bool(tracker.held)
        if tracker.awaits_new_configuration:
            self._ask_for_configuration(is_first=len(tracker.held) == 1)

    def _take_other_frame(self, content: bytes) -> None:
        """Decode a frame that is not data, and follow it if the decoder adopts it."""
        idcode = peek_idcode(content)
        frame = self.decoder._decode(content)
        adopted = self.decoder.configurations.get(idcode)
        if adopted and adopted is frame:
            self._ready += self._trackers[idcode].take_configuration(adopted)

    def _ask_for_configuration(self, is_first: bool) -> None:
        now_s = time.monotonic()
        if is_first:
            self._first_asked_s = now_s
        if is_first or now_s > self._last_asked_s + ASK_AGAIN_S:
            self._last_asked_s = now_s
            self._try_request(Request.CFG2)

    def _configuration_is_overdue(self) -> bool:
        trackers = self._trackers.values()
        is_awaited = any(tracker.awaits_new_configuration for tracker in trackers)
        return is_awaited and time.monotonic() > self._first_asked_s + self._timeout_s

    def _release_held(self) -> Iterator[Sample]:
        for tracker in self._trackers.values():
            for configuration, frame in tracker.give_up():
                yield named_values(configuration, frame)
