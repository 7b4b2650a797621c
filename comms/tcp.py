"""TCP on an open connection: in-order delivery, RFC 6298's timer, fast retransmit and Reno's window.

Each message is sent at once in segments of its own, and each segment is acknowledged at once.
"""

from collections import deque
from typing import NamedTuple

from comms.clock import NETWORK, nanoseconds
from comms.flows import Flow, Numbered
from comms.packets import Datagram, Journey
from comms.paths import Path

HEADER_BYTES, SEGMENT_BYTES, WINDOW_BYTES = 20, 1460, 1 << 20
MAX_TIMEOUT_NS, GRANULARITY_NS = 120 * 10**9, 10**6


class Segment(NamedTuple):
    start: int  # bytes into the stream
    end: int
    offset: int  # bytes into the message
    numbered: Numbered


class Acknowledgement(NamedTuple):
    expected: int


class TcpFlow(Flow):
    def _open(self) -> None:
        out = self.path
        self._back = Path(out.fabric, out.target, out.source, self.transport, self._acknowledged, purpose="ack")
        self._unsent: deque[Segment] = deque()
        self._in_flight: deque[Segment] = deque()
        self._first_sent_ns: dict[int, int | None] = {}  # None once resent: Karn's rule takes no sample then
        self._written = self._acked = self._repeated_acks = self._recovery_end = self._timer = 0
        self._window = self._threshold = WINDOW_BYTES
        self._smoothed_ns = (out.typical_delay_s() + self._back.typical_delay_s()) * 1e9  # from the handshake
        self._variation_ns = self._smoothed_ns / 2
        self._timeout_ns = self._computed_timeout()
        self._expected = 0
        self._held: dict[int, tuple[Segment, Journey]] = {}

    def forget(self) -> None:
        """As a new connection would, the stream goes on after all that was written."""
        for held in (self._unsent, self._in_flight, self._first_sent_ns, self._held):
            held.clear()
        self._acked = self._expected = self._written
        self._window, self._timeout_ns = WINDOW_BYTES, self._computed_timeout()

    def _computed_timeout(self) -> int:
        timeout_ns = self._smoothed_ns + max(GRANULARITY_NS, 4 * self._variation_ns)
        return min(max(round(timeout_ns), nanoseconds(self.transport.min_timeout_s)), MAX_TIMEOUT_NS)

    def _carry(self, numbered: Numbered) -> None:
        size = max(numbered.message.size_bytes, 1)
        for offset in range(0, size, SEGMENT_BYTES):
            start, self._written = self._written, self._written + min(SEGMENT_BYTES, size - offset)
            self._unsent.append(Segment(start, self._written, offset, numbered))
        self._fill_window()

    def _fill_window(self) -> None:
        while self._unsent and self._unsent[0].end - self._acked <= self._window:
            if not self._in_flight:
                self._restart_timer()
            self._in_flight.append(self._unsent.popleft())
            self._transmit(self._in_flight[-1])

    def _transmit(self, segment: Segment) -> None:
        again = segment.end in self._first_sent_ns
        self.repeats += again
        self._first_sent_ns[segment.end] = None if again else self.clock.now_ns
        self.path.send(segment, segment.end - segment.start + HEADER_BYTES)

    def _restart_timer(self) -> None:
        self._timer += 1
        self.clock.at(self.clock.now_ns + self._timeout_ns, NETWORK, self._expire, self._timer)

    def _expire(self, timer: int) -> None:
        if timer != self._timer or not self._in_flight:
            return
        self._slow_down()
        self._window, self._timeout_ns = SEGMENT_BYTES, min(2 * self._timeout_ns, MAX_TIMEOUT_NS)
        self._unsent.extendleft(reversed(self._in_flight))
        self._in_flight.clear()
        self._fill_window()

    def _slow_down(self) -> None:
        self._recovery_end = max(self._recovery_end, self._in_flight[-1].end)
        self._window = self._threshold = max((self._in_flight[-1].end - self._acked) // 2, 2 * SEGMENT_BYTES)

    def _acknowledged(self, datagram: Datagram, _: Journey) -> None:
        expected = datagram.content.expected
        if expected <= self._acked:
            self._repeated_acks += expected == self._acked
            if self._repeated_acks == 3 and self._in_flight and self._acked >= self._recovery_end:
                self._slow_down()
                self._transmit(self._in_flight[0])
            return
        times = []
        for line in (self._in_flight, self._unsent):
            while line and line[0].end <= expected:
                times.append(self._first_sent_ns.pop(line.popleft().end))
        if None not in times:
            self._measure(self.clock.now_ns - (times[-1] or 0))
        gained, self._acked, self._repeated_acks = expected - self._acked, expected, 0
        growth = gained if self._window < self._threshold else SEGMENT_BYTES * gained // self._window
        self._window = min(self._window + growth, WINDOW_BYTES)
        if self._in_flight:
            self._restart_timer()
            if expected < self._recovery_end and self._first_sent_ns[self._in_flight[0].end] is not None:
                self._transmit(self._in_flight[0])  # a partial acknowledgement shows the next hole
        self._fill_window()

    def _measure(self, round_trip_ns: int) -> None:
        self._variation_ns += (abs(self._smoothed_ns - round_trip_ns) - self._variation_ns) / 4
        self._smoothed_ns += (round_trip_ns - self._smoothed_ns) / 8
        self._timeout_ns = self._computed_timeout()

    def _arrived(self, datagram: Datagram, journey: Journey) -> None:
        segment, now = datagram.content, self.clock.now_ns
        if segment.start >= self._expected:
            if datagram.sent_ns > segment.numbered.sent_ns:
                journey = (("retransmission", "tcp", datagram.sent_ns), *journey)
            self._held.setdefault(segment.start, (segment, journey))
        while self._expected in self._held:
            ready, way = self._held.pop(self._expected)
            self._expected = ready.end
            if ready.offset + ready.end - ready.start >= ready.numbered.message.size_bytes:
                blocked = () if ready is segment else (("head-of-line blocking", "tcp", now),)
                self._hand_over(ready.numbered, way + blocked)
        self._back.send(Acknowledgement(self._expected), HEADER_BYTES)
