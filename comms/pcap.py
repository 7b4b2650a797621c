"""Writes the packets that arrive as an Ethernet capture, for Wireshark."""

import struct
from collections.abc import Callable
from typing import BinaryIO

from comms.c37118.frames import TCP_PORT, UDP_PORT
from comms.flows import Numbered
from comms.goose import Publication
from comms.packets import Message
from comms.paths import Path
from comms.tcp import SEGMENT_BYTES, Acknowledgement, Segment

MAGIC = (0xA1B23C4D).to_bytes(4, "little")  # classic pcap, with nanoseconds
_ETHERNET = 1
_TCP, _UDP = 6, 17
_SYN, _PUSH, _ACK = 0x02, 0x08, 0x10
_CLIENT_PORT = 50000
_MAX_UDP_BYTES = 65507


def _checksum(content: bytes) -> bytes:
    total = (
        int.from_bytes(content + b"\0" * (len(content) % 2)) % 0xFFFF
    )  # the ones' complement sum of the words
    return (0xFFFF - total).to_bytes(2)


def _tagged(tag: int, content: bytes) -> bytes:
    """One value in BER."""
    size = len(content)
    return bytes([tag]) + (bytes([size]) if size < 128 else b"\x82" + size.to_bytes(2)) + content


def _whole(tag: int, number: int) -> bytes:
    return _tagged(tag, number.to_bytes(number.bit_length() // 8 + 1))


class Capture:
    """A tap for `Fabric.taps`. Each endpoint gets an address in 10.0.0.0/8, in order of name.

    `content` turns a message into bytes; `opening` gives what a flow's sender says before its first message.
    """

    def __init__(
        self,
        file: BinaryIO,
        endpoints: list[str],
        epoch_s: int,
        content: Callable[[Message], bytes],
        opening: Callable[[Message], bytes],
    ) -> None:
        self._file, self._epoch_s, self._content, self._opening = file, epoch_s, content, opening
        self._addresses = {
            name: (10 << 24 | k).to_bytes(4) for k, name in enumerate(sorted(endpoints), 1)
        }
        self._opened: dict[tuple[str, str], int] = {}  # bytes of each flow's opening
        self._now_ns = 0
        file.write(MAGIC + struct.pack("<HHiIII", 2, 4, 0, 0, 1 << 18, _ETHERNET))

    def __call__(self, now_ns: int, path: Path, content: object) -> None:
        self._now_ns, source, target = now_ns, path.source.name, path.target.name
        match content:
            case Numbered():
                self._open(content.message, tcp=False)
                self._udp(source, target, self._content(content.message))
            case Segment():
                lead = self._open(content.messages[0].numbered.message, tcp=True)
                stream = b"".join(
                    self._content(each.numbered.message) or b"\0" for each in content.messages
                )
                offset = content.messages[0].start
                piece = stream[content.start - offset : content.end - offset]
                self._tcp(source, target, True, 1 + lead + content.start, 1, _ACK | _PUSH, piece)
            case Acknowledgement():
                self._tcp(
                    source,
                    target,
                    False,
                    1,
                    1 + self._opened[target, source] + content.expected,
                    _ACK,
                )
            case Publication():
                self._goose(path, content)

    def _open(self, message: Message, tcp: bool) -> int:
        source, target = message.sender, message.receiver
        if (source, target) not in self._opened:
            opening = self._opening(message)
            self._opened[source, target] = len(opening)
            if tcp:
                self._tcp(target, source, False, 0, 0, _SYN)
                self._tcp(source, target, True, 0, 1, _SYN | _ACK)
                self._tcp(target, source, False, 1, 1, _ACK)
                for start in range(0, len(opening), SEGMENT_BYTES):
                    piece = opening[start : start + SEGMENT_BYTES]
                    self._tcp(source, target, True, 1 + start, 1, _ACK | _PUSH, piece)
            elif opening:
                self._udp(source, target, opening)
        return self._opened[source, target]

    def _udp(self, source: str, target: str, payload: bytes) -> None:
        payload = payload[:_MAX_UDP_BYTES]
        self._ip(
            source, target, _UDP, struct.pack(">3H", UDP_PORT, UDP_PORT, 8 + len(payload)), payload
        )

    def _tcp(
        self,
        source: str,
        target: str,
        serving: bool,
        sequence: int,
        acked: int,
        flags: int,
        payload: bytes = b"",
    ) -> None:
        ports = (TCP_PORT, _CLIENT_PORT) if serving else (_CLIENT_PORT, TCP_PORT)
        front = struct.pack(
            ">2H2I2BH", *ports, sequence % (1 << 32), acked % (1 << 32), 5 << 4, flags, 0xFFFF
        )
        self._ip(source, target, _TCP, front, b"\0\0" + payload)

    def _ip(
        self, source: str, target: str, protocol: int, before_checksum: bytes, after_checksum: bytes
    ) -> None:
        addresses = self._addresses[source] + self._addresses[target]
        size = len(before_checksum) + 2 + len(after_checksum)
        checksum = _checksum(
            addresses + struct.pack(">2H", protocol, size) + before_checksum + after_checksum
        )
        front = struct.pack(">2B3H2B", 0x45, 0, 20 + size, 0, 0x4000, 64, protocol)
        packet = (
            front
            + _checksum(front + addresses)
            + addresses
            + before_checksum
            + checksum
            + after_checksum
        )
        self._ethernet(b"\x02\0" + self._addresses[target], source, b"\x08\0" + packet)

    def _goose(self, path: Path, publication: Publication) -> None:
        name = f"{path.source.name}/LLN0$GO${path.target.name}".encode("ascii", "replace")[:129]
        seconds, rest_ns = divmod(publication.changed_ns, 10**9)
        values = [
            _tagged(0x89, self._content(entry.message)[:8000]) for entry in publication.entries[:8]
        ]
        fields = (
            _tagged(0x80, name),
            _whole(0x81, -(-publication.time_to_live_ns // 10**6)),
            _tagged(0x82, name.replace(b"$GO$", b"$")),
            _tagged(
                0x84,
                (self._epoch_s + seconds).to_bytes(4)
                + ((rest_ns << 24) // 10**9).to_bytes(3)
                + b"\x18",
            ),
            _whole(0x85, publication.state),
            _whole(0x86, publication.sequence),
            _tagged(0x87, b"\0"),
            _whole(0x88, 1),
            _tagged(0x89, b"\0"),
            _whole(0x8A, len(values)),
            _tagged(0xAB, b"".join(values)),
        )
        unit = _tagged(0x61, b"".join(fields))
        front = struct.pack(">7H", 0x8100, path.priority << 13, 0x88B8, 1, 8 + len(unit), 0, 0)
        self._ethernet(
            b"\x01\x0c\xcd\x01" + self._addresses[path.target.name][2:],
            path.source.name,
            front + unit,
        )

    def _ethernet(self, destination: bytes, source: str, rest: bytes) -> None:
        frame = destination + b"\x02\0" + self._addresses[source] + rest
        seconds, rest_ns = divmod(self._now_ns, 10**9)
        self._file.write(
            struct.pack("<4I", self._epoch_s + seconds, rest_ns, len(frame), len(frame)) + frame
        )
