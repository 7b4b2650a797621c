"""One station's numbers in a data frame: integer or float, polar or rectangular."""

import cmath
import math
import struct
from functools import lru_cache

from comms.c37118.frames import Block, FrameError, Phasor, Station

NO_DATA = -0x8000  # what an integer field holds in place of NaN
_NAN = complex(math.nan, math.nan)


@lru_cache(maxsize=4096)
def block_layout(station: Station) -> struct.Struct:
    phasor = "ff" if station.float_phasors else "Hh" if station.polar else "hh"
    frequency, analog = (
        "ff" if station.float_frequency else "hh",
        "f" if station.float_analogs else "h",
    )
    return struct.Struct(
        f">H{phasor * len(station.phasors)}{frequency}{analog * len(station.analogs)}{len(station.digitals)}H"
    )


def _count(value: float, lowest: int = -0x7FFF, highest: int = 0x7FFF) -> int:
    """A value beyond an integer's range saturates."""
    return NO_DATA if math.isnan(value) else round(min(max(value, lowest), highest))


def _pack_phasor(station: Station, channel: Phasor, value: complex) -> tuple[float, float]:
    first, second = cmath.polar(value) if station.polar else (value.real, value.imag)
    if station.float_phasors:
        return first, second
    per_count = (channel.scale or 1) * 1e-5
    if not station.polar:
        return _count(first / per_count), _count(second / per_count)
    return (
        (0, NO_DATA)
        if cmath.isnan(value)
        else (_count(first / per_count, 0, 0xFFFF), _count(second * 1e4))
    )


def _unpack_phasor(station: Station, channel: Phasor, first: float, second: float) -> complex:
    if not station.float_phasors:
        if second == NO_DATA and (station.polar or first == NO_DATA):
            return _NAN
        first = first * channel.scale * 1e-5
        second *= 1e-4 if station.polar else channel.scale * 1e-5
    if not math.isfinite(first + second):
        return _NAN
    return cmath.rect(first, second) if station.polar else complex(first, second)


def pack_block(station: Station, block: Block) -> bytes:
    try:
        pairs = zip(station.phasors, block.phasors, strict=True)
        phasors = [
            part for channel, value in pairs for part in _pack_phasor(station, channel, value)
        ]
        frequency: tuple[float, float] = block.frequency_hz, block.rocof
        if not station.float_frequency:
            frequency = (
                _count((block.frequency_hz - station.nominal_hz) * 1000),
                _count(block.rocof * 100),
            )
        analogs = block.analogs if station.float_analogs else map(_count, block.analogs)
        return block_layout(station).pack(
            block.stat, *phasors, *frequency, *analogs, *block.digitals
        )
    except (struct.error, ValueError, OverflowError) as error:
        raise FrameError(
            f'the data of station "{station.name}" do not fit its configuration: {error}'
        ) from None


def unpack_block(station: Station, body: bytes, offset: int) -> Block:
    stat, *numbers = block_layout(station).unpack_from(body, offset)
    phasors = tuple(
        _unpack_phasor(station, c, *numbers[2 * k : 2 * k + 2])
        for k, c in enumerate(station.phasors)
    )
    frequency, rocof, *rest = numbers[2 * len(phasors) :]
    if not station.float_frequency:
        frequency = math.nan if frequency == NO_DATA else station.nominal_hz + frequency / 1000
        rocof = math.nan if rocof == NO_DATA else rocof / 100
    analogs = tuple(
        math.nan if v == NO_DATA and not station.float_analogs else v
        for v in rest[: len(station.analogs)]
    )
    return Block(stat, phasors, frequency, rocof, analogs, tuple(rest[len(analogs) :]))
