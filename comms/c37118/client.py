"""Reads any C37.118 device or PDC, as named values."""

import cmath
import contextlib
import socket
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from comms.c37118.codec import encode
from comms.c37118.frames import (
    DATA_ERROR,
    SYNC_LOST,
    TCP_PORT,
    Command,
    Configuration,
    Data,
    Frame,
    FrameError,
    Request,
)
from comms.c37118.stream import Decoder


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
        prefix = station.name if f"{station.name}.STAT" not in values else f"{station.name}#{station.idcode}"
        values |= {f"{prefix}.STAT": block.stat, f"{prefix}.SYNC": not block.stat & SYNC_LOST}
        for k, (name, value) in enumerate(found):
            key = f"{prefix}.{name}" if f"{prefix}.{name}" not in values else f"{prefix}.{name}#{k}"
            values[key] = None if block.stat & DATA_ERROR or cmath.isnan(value) else value
    return Sample(configuration.time_s(frame), values)


class Client:
    """Asks for the configuration, starts the stream, and yields a `Sample` per frame until the stream ends."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = TCP_PORT,
        idcode: int = 1,
        *,
        udp: bool = False,
        timeout_s: float = 10.0,
    ) -> None:
        self.idcode, self._udp, self._timeout_s = idcode, udp, timeout_s
        self.decoder = Decoder()
        self._frames: deque[Frame] = deque()
        self._in_force: dict[int, Configuration] = {}  # the decoder's may be ahead of the frames that still wait
        kind = socket.SOCK_DGRAM if udp else socket.SOCK_STREAM
        family, _, _, _, address = socket.getaddrinfo(host, port, type=kind)[0]
        self._socket = socket.socket(family, kind)
        try:
            self._socket.settimeout(timeout_s)
            self._socket.connect(address)
            if not udp:
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.configuration = self._ask_for_configuration()
            self.request(Request.START)
        except BaseException:
            self._socket.close()
            raise

    def request(self, request: int, extended: bytes = b"") -> None:
        self._socket.sendall(
            encode(Command(idcode=self.idcode, soc=int(time.time()), request=request, extended=extended))
        )

    def command(self, text: str) -> None:
        """Send text in an extended command frame. `cosim serve` takes an action: `{do: trip, generator: 2}`."""
        content = text.encode()
        self.request(Request.EXTENDED, content + b" " * (len(content) % 2))

    def __iter__(self) -> Iterator[Sample]:
        while frame := self._next():
            if isinstance(frame, Configuration):
                self.configuration = frame
            elif isinstance(frame, Data):
                yield named_values(self._in_force[frame.idcode], frame)

    def close(self) -> None:
        with self._socket, contextlib.suppress(OSError):
            self.request(Request.STOP)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask_for_configuration(self) -> Configuration:
        self.request(Request.CFG2)
        deadline = time.monotonic() + self._timeout_s
        with contextlib.suppress(TimeoutError):
            while time.monotonic() < deadline and (frame := self._next()):
                if isinstance(frame, Configuration):
                    return frame
        raise FrameError(f"the device sent no configuration. Is {self.idcode} its IDCODE?")

    def _next(self) -> Frame | None:
        """None once the stream has ended: over TCP when it is closed, over UDP when it falls silent."""
        while not self._frames:
            try:
                chunk = self._socket.recv(1 << 16)
            except ConnectionError:
                return None
            except TimeoutError:
                if self._udp:
                    return None
                raise
            if not chunk:
                return None
            self._frames += self.decoder.feed(chunk)
        frame = self._frames.popleft()
        if isinstance(frame, Configuration) and frame.supersedes(self._in_force):
            self._in_force[frame.idcode] = frame
        return frame
