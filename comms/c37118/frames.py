"""The frames of IEEE C37.118.2, as values. Phasors are in volts and amperes, frequency in Hz."""

from collections.abc import Container
from dataclasses import dataclass, field
from enum import IntEnum

TCP_PORT, UDP_PORT = 4712, 4713
ROUNDING_S = 1e-3  # some devices stamp to the millisecond, whatever their time base

# Bits of a station's STAT word.
DATA_ERROR, ABSENT, SYNC_LOST = 0xC000, 0x8000, 0x2000
CONFIGURATION_CHANGE = 0x0400


class FrameError(Exception):
    """Bytes that are not a frame, or values that do not fit into one."""


class Request(IntEnum):
    STOP = 1
    START = 2
    HEADER = 3
    CFG1 = 4
    CFG2 = 5
    CFG3 = 6
    EXTENDED = 8


@dataclass(frozen=True)
class Phasor:
    name: str
    is_current: bool = False
    scale: int = 100_000  # of the integer format, in 1e-5 V or A per count


@dataclass(frozen=True)
class Analog:
    name: str
    unit: int = 1  # ANUNIT: the kind in the top byte, and a scale whose meaning the standard leaves to users


@dataclass(frozen=True)
class DigitalWord:
    names: tuple[str, ...]  # up to 16, lowest bit first
    unit: int = 0xFFFF  # DIGUNIT: the normal state above, the valid inputs below


@dataclass(frozen=True)
class Station:
    name: str
    idcode: int
    phasors: tuple[Phasor, ...] = ()
    analogs: tuple[Analog, ...] = ()
    digitals: tuple[DigitalWord, ...] = ()
    nominal_hz: int = 60
    polar: bool = True
    float_phasors: bool = True
    float_analogs: bool = True
    float_frequency: bool = True
    revision: int = 0  # CFGCNT
    # Only CFG-3 carries these.
    service_class: str = field(default="P", compare=False)
    window_us: int = field(default=0, compare=False)  # of the filter
    group_delay_us: int = field(default=0, compare=False)


@dataclass(frozen=True, kw_only=True)
class Frame:
    idcode: int
    soc: int = 0  # Unix seconds
    count: int = 0  # of the time base, into that second
    quality: int = 0  # FRACSEC's top byte


@dataclass(frozen=True, kw_only=True)
class Configuration(Frame):
    stations: tuple[Station, ...]
    rate: int  # frames per second; if negative, seconds per frame
    time_base: int = 1_000_000
    capability: bool = False  # CFG-1 rather than CFG-2

    def supersedes(self, known_idcodes: Container[int]) -> bool:
        """What a device can send serves only until it has said what it does send."""
        return not (self.capability and self.idcode in known_idcodes)

    def time_s(self, frame: Frame) -> float:
        """A data frame's Unix time. Stamps are rounded when written, so one near a reporting instant is put on it."""
        fraction = frame.count / self.time_base
        nearest = round(fraction * self.rate) / self.rate if self.rate > 0 else fraction
        is_rounded = abs(nearest - fraction) <= max(ROUNDING_S, 1 / self.time_base)
        return frame.soc + (nearest if is_rounded else fraction)


@dataclass(frozen=True)
class Block:
    """One station's part of a data frame. What is absent is NaN."""

    stat: int
    phasors: tuple[complex, ...]
    frequency_hz: float
    rocof: float
    analogs: tuple[float, ...] = ()
    digitals: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Data(Frame):
    blocks: tuple[Block, ...]


@dataclass(frozen=True, kw_only=True)
class Header(Frame):
    text: str


@dataclass(frozen=True, kw_only=True)
class Command(Frame):
    request: int
    extended: bytes = b""
