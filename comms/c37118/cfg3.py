"""Writes a configuration as CFG-3, which has long names and says how each PMU filters."""

import math
import struct

from comms.c37118.cfg2 import channel_names, format_and_counts, nominal_and_revision
from comms.c37118.envelope import CFG3, ENVELOPE_BYTES, MAX_FRAME_BYTES, wrap
from comms.c37118.frames import PHASOR_SCALE_UNIT, Configuration, Phasor, Station

VERSION = 2
MAX_NAME_BYTES = 255

# CONT_IDX numbers the parts of a long configuration from 1, but for these two.
ONLY_PART = 0
LAST_PART = 0xFFFF
INDEX_BYTES = 2
PART_BYTES = MAX_FRAME_BYTES - ENVELOPE_BYTES - INDEX_BYTES

# Bits of a phasor's type.
POSITIVE_SEQUENCE = 0b0001
CURRENT = 0b1000

NO_GLOBAL_ID = bytes(16)
NO_POSITION = struct.pack(">3f", math.inf, math.inf, math.inf)  # latitude, longitude, elevation
UNSCALED_ANALOG = struct.pack(">2f", 1.0, 0.0)  # a factor and an offset


def encode_cfg3(configuration: Configuration) -> list[bytes]:
    """Return a configuration as one frame, or as several if it is too long for one."""
    body = struct.pack(">IH", configuration.time_base, len(configuration.stations))
    body += b"".join(map(_pack_station, configuration.stations))
    body += struct.pack(">h", configuration.rate)

    part_count = math.ceil(len(body) / PART_BYTES)
    frames = []
    for number in range(1, part_count + 1):
        index = _continuation_index(number, part_count).to_bytes(INDEX_BYTES)
        start = (number - 1) * PART_BYTES
        part = body[start : start + PART_BYTES]
        frames.append(wrap(configuration, CFG3, index + part, VERSION))
    return frames


def _continuation_index(number: int, part_count: int) -> int:
    if part_count == 1:
        return ONLY_PART
    if number == part_count:
        return LAST_PART
    return number


def _pack_station(station: Station) -> bytes:
    parts = [
        _pack_name(station.name),
        station.idcode.to_bytes(2),
        NO_GLOBAL_ID,
        format_and_counts(station),
    ]
    for name in channel_names(station):
        parts.append(_pack_name(name))
    for phasor in station.phasors:
        parts.append(_pack_phasor_scale(phasor, station.float_phasors))
    parts.append(UNSCALED_ANALOG * len(station.analogs))
    for word in station.digitals:
        parts.append(word.unit.to_bytes(4))
    parts += [
        NO_POSITION,
        station.service_class.encode(),
        struct.pack(">2i", station.window_us, station.group_delay_us),
        nominal_and_revision(station),
    ]
    return b"".join(parts)


def _pack_phasor_scale(phasor: Phasor, is_float: bool) -> bytes:
    phasor_type = POSITIVE_SEQUENCE
    if phasor.is_current:
        phasor_type |= CURRENT
    factor = 1.0 if is_float else phasor.scale * PHASOR_SCALE_UNIT
    return struct.pack(
        ">H2B2f",
        0,  # no modification flags
        phasor_type,
        0,  # no flags of the user's
        factor,
        0.0,  # no correction of the angle
    )


def _pack_name(name: str) -> bytes:
    """Write a name as its length and its UTF-8. A long one is cut between two characters."""
    cut = name.encode()[:MAX_NAME_BYTES]
    content = cut.decode(errors="ignore").encode()
    return bytes([len(content)]) + content
