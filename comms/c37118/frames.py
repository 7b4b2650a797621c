"""The frames of IEEE C37.118.2, as values. Phasors are in volts and amperes, frequency in Hz.

Names in capitals, such as STAT and FRACSEC, are the standard's names for its fields.
"""

from collections.abc import Container
from dataclasses import dataclass, field
from enum import IntEnum

TCP_PORT = 4712
UDP_PORT = 4713

# Some devices stamp to the millisecond, whatever their time base.
STAMP_ROUNDING_S = 1e-3

# Bits of a station's STAT word.
DATA_ERROR = 0xC000
ABSENT = 0x8000
SYNC_LOST = 0x2000
CONFIGURATION_CHANGE = 0x0400

PHASOR_SCALE_UNIT = 1e-5  # `Phasor.scale` is in units of this many volts or amperes


class FrameError(Exception):
    """Some bytes are not a frame, or some values do not fit into one."""


class Request(IntEnum):
    """The things that a command frame can ask of a device (CMD)."""

    STOP = 1
    START = 2
    HEADER = 3
    CFG1 = 4
    CFG2 = 5
    CFG3 = 6
    EXTENDED = 8


@dataclass(frozen=True)
class Phasor:
    """A channel that carries a voltage or current phasor."""

    name: str
    is_current: bool = False
    scale: int = 100_000
    """What one count of the integer format stands for, in 1e-5 V or A."""


@dataclass(frozen=True)
class Analog:
    """A channel that carries one number."""

    name: str
    unit: int = 1
    """ANUNIT: the kind in the top byte, and a scale whose meaning the standard leaves to users."""


@dataclass(frozen=True)
class DigitalWord:
    """A channel that carries 16 status bits."""

    names: tuple[str, ...]
    """The names of up to 16 bits, the lowest first."""
    unit: int = 0xFFFF
    """DIGUNIT: the normal state in the upper half, and the valid inputs in the lower."""


@dataclass(frozen=True)
class Station:
    """One PMU's part of a configuration: its channels, and the format of their numbers."""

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
    revision: int = 0
    """CFGCNT: how often the configuration has changed."""

    # Only CFG-3 carries these facts about the PMU's filter.
    service_class: str = field(default="P", compare=False)
    window_us: int = field(default=0, compare=False)
    group_delay_us: int = field(default=0, compare=False)


@dataclass(frozen=True, kw_only=True)
class Frame:
    """The fields that every frame has: its stream, and its time stamp."""

    idcode: int
    soc: int = 0
    """The Unix time, in whole seconds."""
    count: int = 0
    """The fraction of that second, in counts of the time base."""
    quality: int = 0
    """The top byte of FRACSEC, which holds the time quality."""


@dataclass(frozen=True, kw_only=True)
class Configuration(Frame):
    """A frame that describes a stream. Its data frames cannot be decoded without it."""

    stations: tuple[Station, ...]
    rate: int
    """Frames per second; if negative, seconds per frame."""
    time_base: int = 1_000_000
    """The counts into which a second is divided."""
    capability: bool = False
    """True for CFG-1, what the device can send; false for CFG-2, what it does send."""

    def supersedes(self, known_idcodes: Container[int]) -> bool:
        """Tell whether this configuration should replace what is known of its stream.

        A CFG-2 always does. A CFG-1 serves only while nothing else is known.
        """
        return not (self.capability and self.idcode in known_idcodes)

    def time_s(self, frame: Frame) -> float:
        """Return a data frame's Unix time.

        Stamps are rounded when written, so one that is near a reporting instant is put on it.
        """
        fraction_s = frame.count / self.time_base
        if self.rate > 0:
            instant_s = round(fraction_s * self.rate) / self.rate
            rounding_s = max(STAMP_ROUNDING_S, 1 / self.time_base)
            if abs(instant_s - fraction_s) <= rounding_s:
                fraction_s = instant_s
        return frame.soc + fraction_s


@dataclass(frozen=True)
class Block:
    """One station's part of a data frame. A value that is absent is NaN."""

    stat: int
    phasors: tuple[complex, ...]
    frequency_hz: float
    rocof: float
    analogs: tuple[float, ...] = ()
    digitals: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Data(Frame):
    """A frame of measurements, with a block for each station of its configuration."""

    blocks: tuple[Block, ...]


@dataclass(frozen=True, kw_only=True)
class Header(Frame):
    """A frame of free text that describes a device."""

    text: str


@dataclass(frozen=True, kw_only=True)
class Command(Frame):
    """A frame that a client sends to a device."""

    request: int
    """One of `Request`, or a code of the device's own."""
    extended: bytes = b""
    """The content of an extended command."""
