"""Frames to bytes and back."""

import struct
from binascii import crc_hqx
from typing import Any

from comms.c37118.blocks import block_layout, pack_block, unpack_block
from comms.c37118.frames import (
    Analog,
    Command,
    Configuration,
    Data,
    DigitalWord,
    Frame,
    FrameError,
    Header,
    Phasor,
    Station,
)

SYNC, VERSION = 0xAA, 1
DATA, HEADER, CFG1, CFG2, COMMAND, CFG3 = range(6)
ENVELOPE_BYTES, MAX_FRAME_BYTES, NAME_BYTES = 16, 0xFFFF, 16
_FRONT = struct.Struct(">BBHHII")


def encode(frame: Frame, configuration: Configuration | None = None) -> bytes:
    """A data frame needs its configuration."""
    try:
        return enveloped(frame, *_body(frame, configuration))
    except struct.error as error:
        raise FrameError(f"a value does not fit its field: {error}") from None


def enveloped(frame: Frame, kind: int, body: bytes, version: int = VERSION) -> bytes:
    """A body between the fields that all frames share."""
    if (size := len(body) + ENVELOPE_BYTES) > MAX_FRAME_BYTES:
        raise FrameError(f"the frame would have {size} bytes; C37.118 allows {MAX_FRAME_BYTES}")
    if not 0 <= frame.count < 1 << 24:
        raise FrameError(f"the fraction of a second, {frame.count}, does not fit into 24 bits")
    front = _FRONT.pack(
        SYNC, kind << 4 | version, size, frame.idcode, frame.soc, frame.quality << 24 | frame.count
    )
    return front + body + crc_hqx(front + body, 0xFFFF).to_bytes(2)


def decode(content: bytes, configuration: Configuration | None = None) -> Frame:
    """One whole frame. A data frame needs its configuration."""
    if len(content) < ENVELOPE_BYTES or content[0] != SYNC:
        raise FrameError("this is not the start of a frame")
    _, sync, size, idcode, soc, fraction = _FRONT.unpack_from(content)
    if size != len(content) or crc_hqx(content, 0xFFFF):
        raise FrameError("the frame's size or checksum is wrong")
    kind, body = sync >> 4 & 7, content[_FRONT.size : -2]
    stamp = {"idcode": idcode, "soc": soc, "count": fraction & 0xFFFFFF, "quality": fraction >> 24}
    try:
        if kind == HEADER:
            return Header(text=body.decode("latin-1"), **stamp)
        if kind == COMMAND:
            return Command(request=struct.unpack_from(">H", body)[0], extended=body[2:], **stamp)
        if kind in (CFG1, CFG2):
            return _configuration(_Cursor(body), kind == CFG1, stamp)
    except struct.error:
        raise FrameError("the frame is shorter than its contents") from None
    if kind != DATA:
        raise FrameError(f"frames of type {kind} are not read; ask the device for CFG-2")
    if configuration is None or len(body) != sum(
        block_layout(station).size for station in configuration.stations
    ):
        raise FrameError("the data frame has no configuration that fits it")
    blocks, offset = [], 0
    for station in configuration.stations:
        blocks.append(unpack_block(station, body, offset))
        offset += block_layout(station).size
    return Data(blocks=tuple(blocks), **stamp)


def _body(frame: Frame, configuration: Configuration | None) -> tuple[int, bytes]:
    match frame:
        case Header():
            return HEADER, frame.text.encode("latin-1", "replace")
        case Command():
            return COMMAND, struct.pack(">H", frame.request) + frame.extended
        case Configuration():
            stations = b"".join(map(_station_bytes, frame.stations))
            body = (
                struct.pack(">IH", frame.time_base, len(frame.stations))
                + stations
                + struct.pack(">h", frame.rate)
            )
            return CFG1 if frame.capability else CFG2, body
        case Data() if configuration and len(frame.blocks) == len(configuration.stations):
            return DATA, b"".join(map(pack_block, configuration.stations, frame.blocks))
    raise FrameError("a data frame needs a configuration with a station for each of its blocks")


def _name(text: str) -> bytes:
    return text.encode("latin-1", "replace")[:NAME_BYTES].ljust(NAME_BYTES)


def format_and_counts(s: Station) -> bytes:
    form = s.polar | s.float_phasors << 1 | s.float_analogs << 2 | s.float_frequency << 3
    return struct.pack(">4H", form, len(s.phasors), len(s.analogs), len(s.digitals))


def channel_names(s: Station) -> list[str]:
    """A digital word has a name for each of its 16 bits."""
    bits = [name for word in s.digitals for name in (*word.names, *[""] * 16)[:16]]
    return [
        *(channel.name for channel in s.phasors),
        *(channel.name for channel in s.analogs),
        *bits,
    ]


def _station_bytes(s: Station) -> bytes:
    units = [
        *(p.is_current << 24 | p.scale for p in s.phasors),
        *(a.unit for a in s.analogs),
        *(d.unit for d in s.digitals),
    ]
    counts = struct.pack(">H", s.idcode) + format_and_counts(s)
    tail = struct.pack(f">{len(units)}I2H", *units, s.nominal_hz == 50, s.revision)
    return _name(s.name) + counts + b"".join(map(_name, channel_names(s))) + tail


class _Cursor:
    def __init__(self, body: bytes) -> None:
        self.body, self.offset = body, 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(">" + layout, self.body, self.offset)
        self.offset += struct.calcsize(">" + layout)
        return values

    def names(self, count: int) -> list[str]:
        return [self.take(f"{NAME_BYTES}s")[0].decode("latin-1").strip(" \0") for _ in range(count)]


def _configuration(cursor: _Cursor, capability: bool, stamp: dict[str, int]) -> Configuration:
    time_base, count = cursor.take("IH")
    stations = tuple(_station(cursor) for _ in range(count))
    (rate,) = cursor.take("h")
    if not time_base & 0xFFFFFF:
        raise FrameError("the configuration's time base is zero")
    return Configuration(
        stations=stations, rate=rate, time_base=time_base & 0xFFFFFF, capability=capability, **stamp
    )


def _station(cursor: _Cursor) -> Station:
    (name,) = cursor.names(1)
    idcode, form, phasor_count, analog_count, word_count = cursor.take("5H")
    phasor_names, analog_names = cursor.names(phasor_count), cursor.names(analog_count)
    words = [tuple(cursor.names(16)) for _ in range(word_count)]
    phasors = tuple(
        Phasor(n, bool(u >> 24), u & 0xFFFFFF)
        for n, u in zip(phasor_names, cursor.take(f"{phasor_count}I"), strict=True)
    )
    analogs = tuple(map(Analog, analog_names, cursor.take(f"{analog_count}I")))
    digitals = tuple(map(DigitalWord, words, cursor.take(f"{word_count}I")))
    nominal, revision = cursor.take("2H")
    polar, float_phasors, float_analogs, float_frequency = (
        bool(form >> bit & 1) for bit in range(4)
    )
    return Station(
        name,
        idcode,
        phasors,
        analogs,
        digitals,
        50 if nominal & 1 else 60,
        polar,
        float_phasors,
        float_analogs,
        float_frequency,
        revision,
    )
