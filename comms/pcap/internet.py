"""The bytes of IPv4 packets that carry UDP or TCP. An address is four bytes."""

import struct
from typing import NamedTuple

from comms.flows import UDP_HEADER_BYTES
from comms.paths import IP_HEADER_BYTES

# TCP's flags.
SYN = 0x02
PUSH = 0x08
ACK = 0x10

_TCP_PROTOCOL = 6
_UDP_PROTOCOL = 17
_CHECKSUM_BYTES = 2

_IP_VERSION_AND_LENGTH = 0x45  # version 4, and a header of five words
_DO_NOT_FRAGMENT = 0x4000
_TIME_TO_LIVE = 64

_MAX_UDP_PAYLOAD_BYTES = 0xFFFF - IP_HEADER_BYTES - UDP_HEADER_BYTES

_TCP_DATA_OFFSET = 5 << 4  # a header of five words
_TCP_WINDOW = 0xFFFF
_TCP_SEQUENCE_SPACE = 1 << 32
_NO_URGENT_POINTER = bytes(2)


class Socket(NamedTuple):
    """One end of a packet's way."""

    address: bytes
    port: int


def udp_packet(source: Socket, target: Socket, payload: bytes) -> bytes:
    """Build the IP packet of a UDP datagram. A payload that is too long for one is cut short."""
    payload = payload[:_MAX_UDP_PAYLOAD_BYTES]
    size = UDP_HEADER_BYTES + len(payload)
    header = struct.pack(">3H", source.port, target.port, size)
    return _ip_packet(source, target, _UDP_PROTOCOL, header, payload)


def tcp_packet(
    source: Socket,
    target: Socket,
    *,
    sequence: int,
    acknowledged: int,
    flags: int,
    payload: bytes = b"",
) -> bytes:
    """Build the IP packet of a TCP segment."""
    header = struct.pack(
        ">2H2I2BH",
        source.port,
        target.port,
        sequence % _TCP_SEQUENCE_SPACE,
        acknowledged % _TCP_SEQUENCE_SPACE,
        _TCP_DATA_OFFSET,
        flags,
        _TCP_WINDOW,
    )
    return _ip_packet(source, target, _TCP_PROTOCOL, header, _NO_URGENT_POINTER + payload)


def _ip_packet(
    source: Socket,
    target: Socket,
    protocol: int,
    before_checksum: bytes,
    after_checksum: bytes,
) -> bytes:
    """Put the checksum between the two parts of a datagram or segment, and IP's header in front."""
    addresses = source.address + target.address
    size = len(before_checksum) + _CHECKSUM_BYTES + len(after_checksum)
    pseudo_header = addresses + struct.pack(">2H", protocol, size)
    checksum = _checksum(pseudo_header + before_checksum + after_checksum)
    content = before_checksum + checksum + after_checksum

    front = struct.pack(
        ">2B3H2B",
        _IP_VERSION_AND_LENGTH,
        0,  # the type of service
        IP_HEADER_BYTES + size,
        0,  # the identification, which only fragments need
        _DO_NOT_FRAGMENT,
        _TIME_TO_LIVE,
        protocol,
    )
    header = front + _checksum(front + addresses) + addresses
    return header + content


def _checksum(content: bytes) -> bytes:
    """Compute the Internet checksum: the complement of the ones' complement sum of 16-bit words."""
    if len(content) % 2:
        content += b"\0"
    # Each word's place value leaves 1 when divided by 0xFFFF, so the remainder is that sum.
    total = int.from_bytes(content) % 0xFFFF
    return (0xFFFF - total).to_bytes(_CHECKSUM_BYTES)
