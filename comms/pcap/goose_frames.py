"""The bytes of a GOOSE frame (IEC 61850-8-1), whose fields are in the Basic Encoding Rules."""

import struct
from collections.abc import Callable

from comms.goose import Publication
from comms.packets import Message
from comms.paths import DatagramPath

MULTICAST_PREFIX = b"\x01\x0c\xcd\x01"

_VLAN_ETHERTYPE = 0x8100
_VLAN_PRIORITY_SHIFT = 13
_GOOSE_ETHERTYPE = 0x88B8
_APPLICATION_ID = 1
_HEADER_BYTES = 8  # from APPID to the second reserved word

# The tags, each with the standard's name for its field.
_PDU = 0x61  # goosePdu
_CONTROL_BLOCK = 0x80  # gocbRef
_TIME_TO_LIVE = 0x81  # timeAllowedToLive
_DATA_SET = 0x82  # datSet
_CHANGE_TIME = 0x84  # t
_STATE = 0x85  # stNum
_SEQUENCE = 0x86  # sqNum
_SIMULATION = 0x87  # simulation
_REVISION = 0x88  # confRev
_NEEDS_COMMISSIONING = 0x89  # ndsCom
_ENTRY_COUNT = 0x8A  # numDatSetEntries
_ENTRIES = 0xAB  # allData
_OCTET_STRING = 0x89  # the type of each entry

_FALSE = b"\0"
_SHORT_LENGTHS = 128  # a length below this takes one byte
_TWO_BYTE_LENGTH = b"\x82"
_FRACTION_BITS = 24  # of a second, in a time; its last byte says that all are significant

_MAX_NAME_BYTES = 129
# These keep the whole within what a length of two bytes can count.
_MAX_ENTRIES = 8
_MAX_ENTRY_BYTES = 8000


def goose_frame(
    path: DatagramPath,
    publication: Publication,
    epoch_s: int,
    encode: Callable[[Message], bytes],
) -> bytes:
    """Build what follows the two addresses in a publication's Ethernet frame.

    `epoch_s` is the Unix time at which the run starts, and `encode` turns a message into bytes.
    """
    reference = f"{path.source.name}/LLN0$GO${path.target.name}"
    control_block = reference.encode("ascii", "replace")[:_MAX_NAME_BYTES]
    data_set = control_block.replace(b"$GO$", b"$")
    time_to_live_ms = -(-publication.time_to_live_ns // 10**6)  # rounded up

    entries = []
    for entry in publication.entries[:_MAX_ENTRIES]:
        content = encode(entry.message)
        entries.append(_field(_OCTET_STRING, content[:_MAX_ENTRY_BYTES]))

    fields = [
        _field(_CONTROL_BLOCK, control_block),
        _integer_field(_TIME_TO_LIVE, time_to_live_ms),
        _field(_DATA_SET, data_set),
        _field(_CHANGE_TIME, _utc_time(epoch_s, publication.changed_ns)),
        _integer_field(_STATE, publication.state),
        _integer_field(_SEQUENCE, publication.sequence),
        _field(_SIMULATION, _FALSE),
        _integer_field(_REVISION, 1),
        _field(_NEEDS_COMMISSIONING, _FALSE),
        _integer_field(_ENTRY_COUNT, len(entries)),
        _field(_ENTRIES, b"".join(entries)),
    ]
    pdu = _field(_PDU, b"".join(fields))

    vlan_tag = struct.pack(">2H", _VLAN_ETHERTYPE, path.priority << _VLAN_PRIORITY_SHIFT)
    header = struct.pack(">3H", _GOOSE_ETHERTYPE, _APPLICATION_ID, _HEADER_BYTES + len(pdu))
    reserved = bytes(4)
    return vlan_tag + header + reserved + pdu


def _utc_time(epoch_s: int, time_ns: int) -> bytes:
    seconds, rest_ns = divmod(time_ns, 10**9)
    unix_time_s = epoch_s + seconds
    fraction = (rest_ns << _FRACTION_BITS) // 10**9
    return unix_time_s.to_bytes(4) + fraction.to_bytes(3) + bytes([_FRACTION_BITS])


def _field(tag: int, content: bytes) -> bytes:
    """Write a tag, the length of the content, and the content."""
    size = len(content)
    if size < _SHORT_LENGTHS:
        return bytes([tag, size]) + content
    return bytes([tag]) + _TWO_BYTE_LENGTH + size.to_bytes(2) + content


def _integer_field(tag: int, number: int) -> bytes:
    size = number.bit_length() // 8 + 1  # with room for the sign bit
    return _field(tag, number.to_bytes(size))
