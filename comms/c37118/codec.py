"""Turns frames into bytes, and bytes into frames."""

import struct

from comms.c37118.blocks import block_layout, data_body_bytes, pack_block, unpack_block
from comms.c37118.cfg2 import pack_configuration, unpack_configuration
from comms.c37118.envelope import CFG1, CFG2, COMMAND, DATA, ENVELOPE_BYTES, HEADER, unwrap, wrap
from comms.c37118.frames import Block, Command, Configuration, Data, Frame, FrameError, Header

__all__ = ["ENVELOPE_BYTES", "decode", "encode"]

_REQUEST = struct.Struct(">H")


def encode(frame: Frame, configuration: Configuration | None = None) -> bytes:
    """Return the bytes of a frame. A data frame needs its configuration."""
    try:
        frame_type, body = _type_and_body(frame, configuration)
        return wrap(frame, frame_type, body)
    except struct.error as error:
        raise FrameError(f"a value does not fit its field: {error}") from None


def decode(content: bytes, configuration: Configuration | None = None) -> Frame:
    """Read one whole frame. A data frame needs its configuration."""
    frame_type, common, body = unwrap(content)
    if frame_type == DATA:
        return Data(blocks=_unpack_blocks(body, configuration), **common)
    if frame_type == HEADER:
        return Header(text=body.decode("latin-1"), **common)
    try:
        if frame_type == COMMAND:
            (request,) = _REQUEST.unpack_from(body)
            return Command(request=request, extended=body[_REQUEST.size :], **common)
        if frame_type in (CFG1, CFG2):
            return unpack_configuration(body, capability=frame_type == CFG1, common=common)
    except struct.error:
        raise FrameError("the frame is shorter than its contents") from None
    raise FrameError(f"frames of type {frame_type} are not read; ask the device for CFG-2")


def _type_and_body(frame: Frame, configuration: Configuration | None) -> tuple[int, bytes]:
    match frame:
        case Header():
            return HEADER, frame.text.encode("latin-1", "replace")
        case Command():
            return COMMAND, _REQUEST.pack(frame.request) + frame.extended
        case Configuration():
            frame_type = CFG1 if frame.capability else CFG2
            return frame_type, pack_configuration(frame)
        case Data() if configuration and len(frame.blocks) == len(configuration.stations):
            blocks = map(pack_block, configuration.stations, frame.blocks)
            return DATA, b"".join(blocks)
    raise FrameError("a data frame needs a configuration with a station for each of its blocks")


def _unpack_blocks(body: bytes, configuration: Configuration | None) -> tuple[Block, ...]:
    if configuration is None or len(body) != data_body_bytes(configuration):
        raise FrameError("the data frame has no configuration that fits it")
    blocks = []
    offset = 0
    for station in configuration.stations:
        blocks.append(unpack_block(station, body, offset))
        offset += block_layout(station).size
    return tuple(blocks)
