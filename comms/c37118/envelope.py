"""The fields around every frame's body: SYNC, FRAMESIZE, IDCODE, SOC and FRACSEC, then CHK."""

import struct
from binascii import crc_hqx

from comms.c37118.frames import Frame, FrameError

SYNC = 0xAA  # the first byte of every frame

# The frame types. The second byte of a frame has the type above and the version below.
DATA = 0
HEADER = 1
CFG1 = 2
CFG2 = 3
COMMAND = 4
CFG3 = 5

VERSION = 1  # the edition of 2011 sends this too, in every frame but CFG-3
MAX_FRAME_BYTES = 0xFFFF

# Several fields of four bytes hold a number in the lower three, and flags in the top one.
TOP_BYTE_SHIFT = 24
LOWER_BYTES = 0xFFFFFF

_FRONT = struct.Struct(">BBHHII")
_CHECKSUM_BYTES = 2
_CRC_START = 0xFFFF
_TYPE_BITS = 0b111  # the bit above these is reserved

ENVELOPE_BYTES = _FRONT.size + _CHECKSUM_BYTES


def wrap(frame: Frame, frame_type: int, body: bytes, version: int = VERSION) -> bytes:
    """Put a body between the frame's common fields and its checksum."""
    size = len(body) + ENVELOPE_BYTES
    if size > MAX_FRAME_BYTES:
        raise FrameError(f"the frame would have {size} bytes; C37.118 allows {MAX_FRAME_BYTES}")
    if not 0 <= frame.count <= LOWER_BYTES:
        raise FrameError(f"the fraction of a second, {frame.count}, does not fit into 24 bits")
    type_and_version = frame_type << 4 | version
    fracsec = frame.quality << TOP_BYTE_SHIFT | frame.count
    front = _FRONT.pack(SYNC, type_and_version, size, frame.idcode, frame.soc, fracsec)
    content = front + body
    checksum = crc_hqx(content, _CRC_START)
    return content + checksum.to_bytes(_CHECKSUM_BYTES)


def unwrap(content: bytes) -> tuple[int, dict[str, int], bytes]:
    """Check one whole frame, and return its type, the fields of `Frame` by name, and its body."""
    if len(content) < ENVELOPE_BYTES or content[0] != SYNC:
        raise FrameError("this is not the start of a frame")
    _, type_and_version, size, idcode, soc, fracsec = _FRONT.unpack_from(content)
    if size != len(content) or not has_right_checksum(content):
        raise FrameError("the frame's size or checksum is wrong")
    frame_type = type_and_version >> 4 & _TYPE_BITS
    common = {
        "idcode": idcode,
        "soc": soc,
        "count": fracsec & LOWER_BYTES,
        "quality": fracsec >> TOP_BYTE_SHIFT,
    }
    body = content[_FRONT.size : -_CHECKSUM_BYTES]
    return frame_type, common, body


def has_right_checksum(content: bytes | bytearray) -> bool:
    """Check a whole frame's CRC-CCITT, which comes to zero when it takes in its own checksum."""
    return crc_hqx(content, _CRC_START) == 0


def peek_type(content: bytes | bytearray) -> int:
    """Read the type from the start of a frame, together with the reserved bit above it."""
    return content[1] >> 4


def peek_version(content: bytes | bytearray) -> int:
    """Read the version from the start of a frame."""
    return content[1] & 0x0F


def peek_size(content: bytes | bytearray) -> int:
    """Read FRAMESIZE from the start of a frame."""
    return int.from_bytes(content[2:4])


def peek_idcode(content: bytes | bytearray) -> int:
    """Read IDCODE from the start of a frame."""
    return int.from_bytes(content[4:6])
