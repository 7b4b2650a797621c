"""Reads any C37.118 device or PDC, as named values."""

import cmath
import contextlib
import math
import socket
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import starmap
from typing import Self

from comms.c37118.codec import DATA, encode
from comms.c37118.following import Follower
from comms.c37118.frames import (
    DATA_ERROR,
    SYNC_LOST,
    TCP_PORT,
    Command,
    Configuration,
    Data,
    FrameError,
    Request,
)
from comms.c37118.stream import Decoder

ASK_AGAIN_S = 1.0  # for a configuration, as the request or its answer may be lost over UDP


@dataclass(frozen=True)
class Sample:
    """`values["STATION.CHANNEL"]` is a complex phasor in V or A, an analog value, or a digital bit. Each station
    also has `FREQ`, `DFREQ`, `STAT` and `SYNC`. A station's absent or bad data are None."""

    time_s: float  # Unix time
    values: dict[str, complex | float | bool | None]

    def __getitem__(self, name: str) -> complex | float | bool | None:
        return self.values[name]


def named_values(configuration: Configuration, frame: Data) -> Sample:
    values: dict[str, complex | float | bool | None] = {}
    for station, block in zip(configuration.stations, frame.blocks, strict=True):
        found: list[tuple[str, complex | float | bool]] = [
            ("FREQ", block.frequency_hz),
            ("DFREQ", block.rocof),
            *zip((channel.name for channel in station.phasors), block.phasors, strict=True),
            *zip((channel.name for channel in station.analogs), block.analogs, strict=True),
        ]
        for word, bits in zip(station.digitals, block.digitals, strict=True):
            found += [(name, bool(bits >> k & 1)) for k, name in enumerate(word.names) if name]
        prefix = (
            station.name
            if f"{station.name}.STAT" not in values
            else f"{station.name}#{station.idcode}"
        )
        values |= {f"{prefix}.STAT": block.stat, f"{prefix}.SYNC": not block.stat & SYNC_LOST}
        for k, (name, value) in enumerate(found):
            key = f"{prefix}.{name}" if f"{prefix}.{name}" not in values else f"{prefix}.{name}#{k}"
            values[key] = None if block.stat & DATA_ERROR or cmath.isnan(value) else value
    return Sample(configuration.time_s(frame), values)


class Client:
    """Asks for the configuration, starts the stream, and yields a `Sample` per frame until the stream ends.

    With `spontaneous` it sends nothing, and listens at `host` and `port` for a device that sends over UDP unasked.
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
        self._followers: dict[int, Follower] = defaultdict(Follower)
        self._ready: deque[tuple[Configuration, Data]] = deque()
        self._unanswered_since_s = self._asked_at_s = -math.inf
        kind = socket.SOCK_DGRAM if self._udp else socket.SOCK_STREAM
        family, _, _, _, address = socket.getaddrinfo(host, port, type=kind)[0]
        self._socket = socket.socket(family, kind)
        try:
            self._socket.settimeout(timeout_s)
            (self._socket.bind if spontaneous else self._socket.connect)(address)
            if not self._udp:
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.configuration = self._first_configuration()
            self._request_if_heard(Request.START)
        except BaseException:
            self._socket.close()
            raise

    def request(self, request: int, extended: bytes = b"") -> None:
        self._socket.sendall(
            encode(
                Command(
                    idcode=self.idcode, soc=int(time.time()), request=request, extended=extended
                )
            )
        )

    def command(self, text: str) -> None:
        """Send text in an extended command frame. `cosim serve` takes an action: `{do: trip, generator: 2}`."""
        content = text.encode()
        self.request(Request.EXTENDED, content + b" " * (len(content) % 2))

    def __iter__(self) -> Iterator[Sample]:
        is_open = True
        while is_open or self._ready:
            while self._ready:
                self.configuration, frame = self._ready.popleft()
                yield named_values(self.configuration, frame)
            is_open = is_open and self._receive()
            if not self._ready and (not is_open or self._is_unanswered()):
                for follower in self._followers.values():
                    yield from starmap(named_values, follower.give_up())

    def close(self) -> None:
        with self._socket:
            self._request_if_heard(Request.STOP)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _request_if_heard(self, request: int) -> None:
        """A device that has hung up shows that when it is next read."""
        if not self._spontaneous:
            with contextlib.suppress(OSError):
                self.request(request)

    def _first_configuration(self) -> Configuration:
        self._request_if_heard(Request.CFG2)
        deadline_s = time.monotonic() + self._timeout_s
        with contextlib.suppress(TimeoutError):
            while time.monotonic() < deadline_s and self._receive():
                if self._ready:
                    return self._ready[0][0]
                if known := self.decoder.configurations:
                    return known.get(self.idcode) or next(iter(known.values()))
        hint = (
            "Is timeout_s longer than its time between CFG-2 frames?" if self._spontaneous else ""
        )
        raise FrameError(
            f"the device sent no configuration. {hint or f'Is {self.idcode} its IDCODE?'}"
        )

    def _receive(self) -> bool:
        """False once the stream has ended: over TCP when it is closed, over UDP when it falls silent."""
        try:
            chunk = self._socket.recv(1 << 16)
        except ConnectionError:
            return False
        except TimeoutError:
            if self._udp:
                return False
            raise
        for content in self.decoder._cut(chunk):
            self._take(content)
        return bool(chunk)

    def _take(self, content: bytes) -> None:
        idcode = int.from_bytes(content[4:6])
        if content[1] >> 4 == DATA:
            follower = self._followers[idcode]
            self._ready += follower.take_data(content)
            self.decoder._awaits_a_change = follower.announced or bool(follower.held)
            if follower.held and follower.configuration:
                self._ask_again(is_first=len(follower.held) == 1)
        elif (frame := self.decoder._decode(content)) and frame is self.decoder.configurations.get(
            idcode
        ):
            self._ready += self._followers[idcode].take_configuration(
                self.decoder.configurations[idcode]
            )

    def _ask_again(self, is_first: bool) -> None:
        now_s = time.monotonic()
        if is_first:
            self._unanswered_since_s = now_s
        if is_first or now_s > self._asked_at_s + ASK_AGAIN_S:
            self._asked_at_s = now_s
            self._request_if_heard(Request.CFG2)

    def _is_unanswered(self) -> bool:
        waiting = any(
            follower.held and follower.configuration for follower in self._followers.values()
        )
        return waiting and time.monotonic() > self._unanswered_since_s + self._timeout_s
