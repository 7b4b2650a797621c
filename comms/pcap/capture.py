"""The capture file, and the packets that stand in it for each transport's datagrams."""

import struct
from collections.abc import Callable
from typing import BinaryIO

from comms.altering import messages_in
from comms.c37118.frames import TCP_PORT, UDP_PORT
from comms.flows import NumberedMessage
from comms.goose import Publication
from comms.packets import Message
from comms.paths import DatagramPath
from comms.pcap.goose_frames import MULTICAST_PREFIX, goose_frame
from comms.pcap.internet import ACK, PUSH, SYN, Socket, tcp_packet, udp_packet
from comms.tcp import SEGMENT_BYTES, Acknowledgement, Segment

MAGIC = (0xA1B23C4D).to_bytes(4, "little")  # classic pcap, with nanoseconds
_FILE_HEADER = MAGIC + struct.pack(
    "<HHiIII",
    2,  # the major version
    4,  # the minor version
    0,  # times are in UTC
    0,  # their accuracy is not stated
    1 << 18,  # the most bytes in a frame
    1,  # the frames are Ethernet's
)

_NETWORK_ADDRESS = 10 << 24  # 10.0.0.0
_LOCAL_MAC_PREFIX = b"\x02\0"  # an endpoint's MAC address is this and its IP address
_FALSE_MAC_PREFIX = b"\x02\xfa"  # in its place, in the source of a packet with false data
_IP_ETHERTYPE = b"\x08\0"
_CLIENT_PORT = 50000
_FIRST_BYTE = 1  # a connection's SYN takes sequence number 0


class Capture:
    """A tap for `Fabric.taps`, which writes each packet to a file as it arrives.

    Each endpoint gets an address in 10.0.0.0/8, in order of name. `epoch_s` is the Unix time at
    which the run starts. `content` turns a message into bytes, and `opening` gives what a flow's
    sender says before its first message. Over TCP the sender is the server, as a PMU is.
    A packet with a message that `is_false` is marked in its source's MAC address.
    """

    def __init__(
        self,
        file: BinaryIO,
        endpoints: list[str],
        epoch_s: int,
        content: Callable[[Message], bytes],
        opening: Callable[[Message], bytes],
        is_false: Callable[[Message], bool] | None = None,
    ) -> None:
        self._file = file
        self._epoch_s = epoch_s
        self._content = content
        self._opening = opening
        self._is_false = is_false
        self._source_prefix = _LOCAL_MAC_PREFIX  # of the packet that is being written
        self._now_ns = 0
        self._addresses: dict[str, bytes] = {}
        for host_number, name in enumerate(sorted(endpoints), start=1):
            address = _NETWORK_ADDRESS | host_number
            self._addresses[name] = address.to_bytes(4)
        # The size of the opening of each flow that has begun, by sender and receiver.
        self._opening_bytes: dict[tuple[str, str], int] = {}
        file.write(_FILE_HEADER)

    def __call__(self, now_ns: int, path: DatagramPath, content: object) -> None:
        """Write a packet that has arrived."""
        self._now_ns = now_ns
        source = path.source.name
        target = path.target.name
        self._source_prefix = _LOCAL_MAC_PREFIX
        if isinstance(content, NumberedMessage):
            self._open_udp(content.message)
        elif isinstance(content, Segment):
            self._open_tcp(content.messages[0].numbered.message)
        if self._is_false and any(map(self._is_false, messages_in(content))):
            self._source_prefix = _FALSE_MAC_PREFIX
        match content:
            case NumberedMessage():
                self._write_udp(source, target, self._content(content.message))
            case Segment():
                self._write_segment(source, target, content)
            case Acknowledgement():
                self._write_acknowledgement(target, source, content)
            case Publication():
                self._write_goose(path, content)

    # UDP.

    def _open_udp(self, message: Message) -> None:
        """Write the opening of the message's flow, unless the flow has begun."""
        ends = (message.sender, message.receiver)
        if ends in self._opening_bytes:
            return
        opening = self._opening(message)
        self._opening_bytes[ends] = len(opening)
        if opening:
            self._write_udp(*ends, opening)

    def _write_udp(self, sender: str, receiver: str, payload: bytes) -> None:
        source = Socket(self._addresses[sender], UDP_PORT)
        target = Socket(self._addresses[receiver], UDP_PORT)
        self._write_ip(source, target, udp_packet(source, target, payload))

    # TCP.

    def _open_tcp(self, message: Message) -> None:
        """Write the handshake and the opening of the message's flow, unless the flow has begun."""
        ends = (message.sender, message.receiver)
        if ends in self._opening_bytes:
            return
        opening = self._opening(message)
        self._opening_bytes[ends] = len(opening)

        server, client = self._tcp_sockets(*ends)
        self._write_tcp(client, server, SYN, sequence=0, acknowledged=0)
        self._write_tcp(server, client, SYN | ACK, sequence=0)
        self._write_tcp(client, server, ACK)
        for start in range(0, len(opening), SEGMENT_BYTES):
            payload = opening[start : start + SEGMENT_BYTES]
            sequence = _FIRST_BYTE + start
            self._write_tcp(server, client, ACK | PUSH, sequence=sequence, payload=payload)

    def _write_segment(self, sender: str, receiver: str, segment: Segment) -> None:
        stream = b""
        for carried in segment.messages:
            # An empty message takes one byte of the stream.
            stream += self._content(carried.numbered.message) or b"\0"
        stream_start = segment.messages[0].start
        payload = stream[segment.start - stream_start : segment.end - stream_start]

        server, client = self._tcp_sockets(sender, receiver)
        sequence = self._sequence_number(sender, receiver, segment.start)
        self._write_tcp(server, client, ACK | PUSH, sequence=sequence, payload=payload)

    def _write_acknowledgement(self, sender: str, receiver: str, answer: Acknowledgement) -> None:
        """Write what the receiver of a flow answers to its sender."""
        server, client = self._tcp_sockets(sender, receiver)
        acknowledged = self._sequence_number(sender, receiver, answer.expected)
        self._write_tcp(client, server, ACK, acknowledged=acknowledged)

    def _sequence_number(self, sender: str, receiver: str, place: int) -> int:
        """Number a byte of the simulated stream, which in the capture follows the opening."""
        return _FIRST_BYTE + self._opening_bytes[sender, receiver] + place

    def _tcp_sockets(self, sender: str, receiver: str) -> tuple[Socket, Socket]:
        server = Socket(self._addresses[sender], TCP_PORT)
        client = Socket(self._addresses[receiver], _CLIENT_PORT)
        return server, client

    def _write_tcp(
        self,
        source: Socket,
        target: Socket,
        flags: int,
        *,
        sequence: int = _FIRST_BYTE,
        acknowledged: int = _FIRST_BYTE,
        payload: bytes = b"",
    ) -> None:
        """Write a segment. The client sends no data, so its place in the stream never moves."""
        packet = tcp_packet(
            source,
            target,
            sequence=sequence,
            acknowledged=acknowledged,
            flags=flags,
            payload=payload,
        )
        self._write_ip(source, target, packet)

    # Ethernet.

    def _write_ip(self, source: Socket, target: Socket, packet: bytes) -> None:
        source_mac = self._source_prefix + source.address
        target_mac = _LOCAL_MAC_PREFIX + target.address
        self._write_frame(target_mac + source_mac + _IP_ETHERTYPE + packet)

    def _write_goose(self, path: DatagramPath, publication: Publication) -> None:
        source_mac = self._source_prefix + self._addresses[path.source.name]
        group_mac = MULTICAST_PREFIX + self._addresses[path.target.name][-2:]
        rest = goose_frame(path, publication, self._epoch_s, self._content)
        self._write_frame(group_mac + source_mac + rest)

    def _write_frame(self, frame: bytes) -> None:
        seconds, rest_ns = divmod(self._now_ns, 10**9)
        stamp = struct.pack("<2I", self._epoch_s + seconds, rest_ns)
        sizes = struct.pack("<2I", len(frame), len(frame))  # as captured, and as sent
        self._file.write(stamp + sizes + frame)
