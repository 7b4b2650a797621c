"""Writes a configuration as CFG-3, which has names of any length and says how each PMU filters."""

import math
import struct

from comms.c37118.codec import (
    CFG3,
    ENVELOPE_BYTES,
    MAX_FRAME_BYTES,
    channel_names,
    enveloped,
    format_and_counts,
)
from comms.c37118.frames import Configuration, Phasor, Station

VERSION = 2
ONLY_PART, LAST_PART = 0, 0xFFFF  # as CONT_IDX; the others count from 1
PART_BYTES = MAX_FRAME_BYTES - ENVELOPE_BYTES - 2
POSITIVE_SEQUENCE, CURRENT = 0b0001, 0b1000
NO_GLOBAL_ID = bytes(16)
NO_POSITION = struct.pack(">3f", math.inf, math.inf, math.inf)


def encode_cfg3(configuration: Configuration) -> list[bytes]:
    """One frame, or several if it is too long for one."""
    body = struct.pack(">IH", configuration.time_base, len(configuration.stations))
    body += b"".join(map(_station, configuration.stations)) + struct.pack(">h", configuration.rate)
    parts = [body[start : start + PART_BYTES] for start in range(0, len(body), PART_BYTES)]
    indices = [*range(1, len(parts)), LAST_PART] if len(parts) > 1 else [ONLY_PART]
    return [
        enveloped(configuration, CFG3, index.to_bytes(2) + part, VERSION)
        for index, part in zip(indices, parts, strict=True)
    ]


def _station(station: Station) -> bytes:
    fields = [
        _name(station.name),
        station.idcode.to_bytes(2),
        NO_GLOBAL_ID,
        format_and_counts(station),
        *map(_name, channel_names(station)),
        *(_phasor_scale(phasor, station.float_phasors) for phasor in station.phasors),
        struct.pack(">2f", 1.0, 0.0) * len(station.analogs),  # a factor and an offset
        *(word.unit.to_bytes(4) for word in station.digitals),
        NO_POSITION,
        station.service_class.encode(),
        struct.pack(
            ">2i2H",
            station.window_us,
            station.group_delay_us,
            station.nominal_hz == 50,
            station.revision,
        ),
    ]
    return b"".join(fields)


def _phasor_scale(phasor: Phasor, is_float: bool) -> bytes:
    """No modification flags, its kind, no user's flags, its scale, and no correction of its angle."""
    kind = POSITIVE_SEQUENCE | (CURRENT if phasor.is_current else 0)
    return struct.pack(">H2B2f", 0, kind, 0, 1.0 if is_float else phasor.scale * 1e-5, 0.0)


def _name(text: str) -> bytes:
    content = text.encode()[:255].decode(errors="ignore").encode()
    return bytes([len(content)]) + content
