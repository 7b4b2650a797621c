"""Writes and reads the body of a CFG-2 frame, which a CFG-1 frame shares."""

import struct
from typing import Any

from comms.c37118.envelope import LOWER_BYTES, TOP_BYTE_SHIFT
from comms.c37118.frames import Analog, Configuration, DigitalWord, FrameError, Phasor, Station

NAME_BYTES = 16
BITS_PER_WORD = 16

# Bits of FORMAT.
_POLAR = 0b0001
_FLOAT_PHASORS = 0b0010
_FLOAT_ANALOGS = 0b0100
_FLOAT_FREQUENCY = 0b1000

_FIFTY_HZ = 0b0001  # the one bit of FNOM


def pack_configuration(configuration: Configuration) -> bytes:
    """Write TIME_BASE, NUM_PMU, each station, and DATA_RATE."""
    stations = b"".join(map(_pack_station, configuration.stations))
    front = struct.pack(">IH", configuration.time_base, len(configuration.stations))
    rate = struct.pack(">h", configuration.rate)
    return front + stations + rate


def format_and_counts(station: Station) -> bytes:
    """Write FORMAT, and how many phasors, analogs and digital words the station has."""
    number_format = 0
    if station.polar:
        number_format |= _POLAR
    if station.float_phasors:
        number_format |= _FLOAT_PHASORS
    if station.float_analogs:
        number_format |= _FLOAT_ANALOGS
    if station.float_frequency:
        number_format |= _FLOAT_FREQUENCY
    return struct.pack(
        ">4H",
        number_format,
        len(station.phasors),
        len(station.analogs),
        len(station.digitals),
    )


def channel_names(station: Station) -> list[str]:
    """List the names of a station's channels. A digital word has one for each of its 16 bits."""
    names = [phasor.name for phasor in station.phasors]
    names += [analog.name for analog in station.analogs]
    for word in station.digitals:
        named_bits = word.names[:BITS_PER_WORD]
        names += named_bits
        names += [""] * (BITS_PER_WORD - len(named_bits))
    return names


def nominal_and_revision(station: Station) -> bytes:
    """Write FNOM and CFGCNT, which end a station's part."""
    nominal = _FIFTY_HZ if station.nominal_hz == 50 else 0
    return struct.pack(">2H", nominal, station.revision)


def _pack_station(station: Station) -> bytes:
    parts = [
        _pack_name(station.name),
        struct.pack(">H", station.idcode),
        format_and_counts(station),
    ]
    for name in channel_names(station):
        parts.append(_pack_name(name))
    for phasor in station.phasors:
        unit = phasor.is_current << TOP_BYTE_SHIFT | phasor.scale
        parts.append(struct.pack(">I", unit))
    for analog in station.analogs:
        parts.append(struct.pack(">I", analog.unit))
    for word in station.digitals:
        parts.append(struct.pack(">I", word.unit))
    parts.append(nominal_and_revision(station))
    return b"".join(parts)


def _pack_name(name: str) -> bytes:
    content = name.encode("latin-1", "replace")
    return content[:NAME_BYTES].ljust(NAME_BYTES)


class _Reader:
    """Reads the fields of a body one after another. Past the end it raises `struct.error`."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._offset = 0

    def take(self, layout: str) -> tuple[Any, ...]:
        """Read the next fields, whose layout is in the notation of `struct`."""
        big_endian = ">" + layout
        values = struct.unpack_from(big_endian, self._body, self._offset)
        self._offset += struct.calcsize(big_endian)
        return values

    def name(self) -> str:
        """Read the next name, without its padding."""
        (padded,) = self.take(f"{NAME_BYTES}s")
        return padded.decode("latin-1").strip(" \0")

    def names(self, count: int) -> tuple[str, ...]:
        """Read the next `count` names."""
        return tuple(self.name() for _ in range(count))


def unpack_configuration(body: bytes, capability: bool, common: dict[str, int]) -> Configuration:
    """Read a configuration from its body. `common` has the fields of the frame's envelope."""
    reader = _Reader(body)
    time_base, station_count = reader.take("IH")
    stations = tuple(_unpack_station(reader) for _ in range(station_count))
    (rate,) = reader.take("h")
    time_base &= LOWER_BYTES
    if not time_base:
        raise FrameError("the configuration's time base is zero")
    return Configuration(
        stations=stations,
        rate=rate,
        time_base=time_base,
        capability=capability,
        **common,
    )


def _unpack_station(reader: _Reader) -> Station:
    name = reader.name()
    idcode, number_format = reader.take("2H")
    phasor_count, analog_count, word_count = reader.take("3H")

    phasor_names = reader.names(phasor_count)
    analog_names = reader.names(analog_count)
    bit_names = [reader.names(BITS_PER_WORD) for _ in range(word_count)]

    phasor_units = reader.take(f"{phasor_count}I")
    analog_units = reader.take(f"{analog_count}I")
    word_units = reader.take(f"{word_count}I")

    nominal, revision = reader.take("2H")
    return Station(
        name=name,
        idcode=idcode,
        phasors=tuple(map(_phasor_channel, phasor_names, phasor_units)),
        analogs=tuple(map(Analog, analog_names, analog_units)),
        digitals=tuple(map(DigitalWord, bit_names, word_units)),
        nominal_hz=50 if nominal & _FIFTY_HZ else 60,
        polar=bool(number_format & _POLAR),
        float_phasors=bool(number_format & _FLOAT_PHASORS),
        float_analogs=bool(number_format & _FLOAT_ANALOGS),
        float_frequency=bool(number_format & _FLOAT_FREQUENCY),
        revision=revision,
    )


def _phasor_channel(name: str, unit: int) -> Phasor:
    """Make a channel from its name and its PHUNIT."""
    is_current = bool(unit >> TOP_BYTE_SHIFT)
    return Phasor(name, is_current, scale=unit & LOWER_BYTES)
