"""One station's numbers in a data frame: integer or float, polar or rectangular."""

import cmath
import math
import struct
from collections.abc import Iterable
from functools import lru_cache

from comms.c37118.frames import (
    PHASOR_SCALE_UNIT,
    Block,
    Configuration,
    FrameError,
    Phasor,
    Station,
)

NO_DATA = -0x8000  # what an integer field holds in place of NaN
_NO_PHASOR = complex(math.nan, math.nan)

_MAX_SIGNED = 0x7FFF
_MAX_UNSIGNED = 0xFFFF

# The resolution of the integer formats.
_COUNTS_PER_RAD = 1e4
_RAD_PER_COUNT = 1e-4
_COUNTS_PER_HZ = 1000
_COUNTS_PER_HZ_PER_S = 100


@lru_cache(maxsize=4096)
def block_layout(station: Station) -> struct.Struct:
    """Return the layout of a station's block: STAT, phasors, FREQ, DFREQ, analogs, digitals."""
    if station.float_phasors:
        phasor = "ff"
    elif station.polar:
        phasor = "Hh"  # a magnitude has no sign
    else:
        phasor = "hh"
    phasors = phasor * len(station.phasors)
    frequency = "ff" if station.float_frequency else "hh"
    analog = "f" if station.float_analogs else "h"
    analogs = analog * len(station.analogs)
    return struct.Struct(f">H{phasors}{frequency}{analogs}{len(station.digitals)}H")


def data_body_bytes(configuration: Configuration) -> int:
    """Return the size of all the blocks of one data frame."""
    return sum(block_layout(station).size for station in configuration.stations)


def pack_block(station: Station, block: Block) -> bytes:
    """Write a block in its station's format."""
    try:
        phasors: list[float] = []
        for channel, phasor in zip(station.phasors, block.phasors, strict=True):
            phasors += _pack_phasor(station, channel, phasor)

        frequency = block.frequency_hz
        rocof = block.rocof
        if not station.float_frequency:
            deviation_hz = block.frequency_hz - station.nominal_hz
            frequency = _to_integer(deviation_hz * _COUNTS_PER_HZ)
            rocof = _to_integer(block.rocof * _COUNTS_PER_HZ_PER_S)

        analogs: Iterable[float] = block.analogs
        if not station.float_analogs:
            analogs = map(_to_integer, block.analogs)

        layout = block_layout(station)
        return layout.pack(block.stat, *phasors, frequency, rocof, *analogs, *block.digitals)
    except (struct.error, ValueError, OverflowError) as error:
        raise FrameError(
            f'the data of station "{station.name}" do not fit its configuration: {error}'
        ) from None


def unpack_block(station: Station, body: bytes, offset: int) -> Block:
    """Read the block that starts at `offset` in the body of a data frame."""
    numbers = iter(block_layout(station).unpack_from(body, offset))
    stat = next(numbers)

    phasors = []
    for channel in station.phasors:
        first = next(numbers)
        second = next(numbers)
        phasors.append(_unpack_phasor(station, channel, first, second))

    frequency_hz = next(numbers)
    rocof = next(numbers)
    if not station.float_frequency:
        frequency_hz = station.nominal_hz + _from_integer(frequency_hz) / _COUNTS_PER_HZ
        rocof = _from_integer(rocof) / _COUNTS_PER_HZ_PER_S

    analogs = [next(numbers) for _ in station.analogs]
    if not station.float_analogs:
        analogs = list(map(_from_integer, analogs))

    return Block(
        stat=stat,
        phasors=tuple(phasors),
        frequency_hz=frequency_hz,
        rocof=rocof,
        analogs=tuple(analogs),
        digitals=tuple(numbers),
    )


def _pack_phasor(station: Station, channel: Phasor, phasor: complex) -> tuple[float, float]:
    """Return a phasor's two fields: magnitude and angle, or real and imaginary part."""
    if station.float_phasors:
        if station.polar:
            return cmath.polar(phasor)
        return phasor.real, phasor.imag

    per_count = (channel.scale or 1) * PHASOR_SCALE_UNIT
    if not station.polar:
        real = _to_integer(phasor.real / per_count)
        imaginary = _to_integer(phasor.imag / per_count)
        return real, imaginary

    magnitude, angle_rad = cmath.polar(phasor)
    if cmath.isnan(phasor):
        return 0, NO_DATA
    return (
        _to_integer(magnitude / per_count, 0, _MAX_UNSIGNED),
        _to_integer(angle_rad * _COUNTS_PER_RAD),
    )


def _unpack_phasor(station: Station, channel: Phasor, first: float, second: float) -> complex:
    """Return the phasor whose two fields these are."""
    if not station.float_phasors:
        # In the polar form the angle alone marks a phasor as absent.
        if second == NO_DATA and (station.polar or first == NO_DATA):
            return _NO_PHASOR
        first = first * channel.scale * PHASOR_SCALE_UNIT
        if station.polar:
            second *= _RAD_PER_COUNT
        else:
            second *= channel.scale * PHASOR_SCALE_UNIT
    if not math.isfinite(first + second):
        return _NO_PHASOR
    if station.polar:
        return cmath.rect(first, second)
    return complex(first, second)


def _to_integer(value: float, lowest: int = -_MAX_SIGNED, highest: int = _MAX_SIGNED) -> int:
    """Round a value for an integer field. One beyond the field's range saturates."""
    if math.isnan(value):
        return NO_DATA
    saturated = min(max(value, lowest), highest)
    return round(saturated)


def _from_integer(count: int) -> float:
    return math.nan if count == NO_DATA else count
