"""A data frame's values, under the names that its configuration gives them."""

import cmath
from dataclasses import dataclass

from comms.c37118.frames import DATA_ERROR, SYNC_LOST, Block, Configuration, Data, Station

Value = complex | float | bool


@dataclass(frozen=True)
class Sample:
    """The values of one data frame, by name.

    `values["STATION.CHANNEL"]` is a complex phasor in V or A, an analog value, or a digital bit.
    Each station also has `FREQ`, `DFREQ`, `STAT` and `SYNC`. Absent or bad data are None.
    """

    time_s: float
    """The frame's Unix time."""
    values: dict[str, Value | None]

    def __getitem__(self, name: str) -> Value | None:
        return self.values[name]


def named_values(configuration: Configuration, frame: Data) -> Sample:
    """Name the values of a data frame.

    A station whose name is taken has `#` and its IDCODE added. A channel whose name is taken has
    `#` and its place among the station's values.
    """
    values: dict[str, Value | None] = {}
    for station, block in zip(configuration.stations, frame.blocks, strict=True):
        prefix = station.name
        if f"{prefix}.STAT" in values:
            prefix = f"{station.name}#{station.idcode}"
        values[f"{prefix}.STAT"] = block.stat
        values[f"{prefix}.SYNC"] = not block.stat & SYNC_LOST

        for place, (channel, value) in enumerate(_channel_values(station, block)):
            name = f"{prefix}.{channel}"
            if name in values:
                name = f"{name}#{place}"
            is_bad = block.stat & DATA_ERROR or cmath.isnan(value)
            values[name] = None if is_bad else value
    return Sample(configuration.time_s(frame), values)


def _channel_values(station: Station, block: Block) -> list[tuple[str, Value]]:
    """List a block's values with their channels' names. Bits with no name are left out."""
    named: list[tuple[str, Value]] = [
        ("FREQ", block.frequency_hz),
        ("DFREQ", block.rocof),
    ]
    for phasor_channel, phasor in zip(station.phasors, block.phasors, strict=True):
        named.append((phasor_channel.name, phasor))
    for analog_channel, analog in zip(station.analogs, block.analogs, strict=True):
        named.append((analog_channel.name, analog))
    for word, bits in zip(station.digitals, block.digitals, strict=True):
        for bit, name in enumerate(word.names):
            if name:
                is_set = bool(bits >> bit & 1)
                named.append((name, is_set))
    return named
