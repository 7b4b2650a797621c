"""TCP on an open connection: a stream of bytes in order, with NewReno's window (RFC 6582) and a timer.

A message leaves at once if the window has room, and messages that had to wait share segments. Each segment is
acknowledged at once, and the acknowledgement echoes its time stamp (RFC 7323), so that repeats too measure the round
trip and bring a doubled timer back.
"""

from collections import deque
from itertools import takewhile
from typing import NamedTuple

from comms.clock import NETWORK, nanoseconds
from comms.flows import Flow, Numbered
from comms.packets import Datagram, Journey
from comms.paths import Path

HEADER_BYTES, SEGMENT_BYTES, WINDOW_BYTES = 20, 1460, 1 << 20
MAX_TIMEOUT_NS = 120 * 10**9
DUPLICATES_FOR_A_REPEAT = 3


class Written(NamedTuple):
    """A message, and the bytes of the stream that it takes."""

    start: int
    end: int
    numbered: Numbered


class Segment(NamedTuple):
    """Some bytes of the stream, and the messages that they belong to."""

    start: int
    end: int
    messages: tuple[Written, ...]


class Acknowledgement(NamedTuple):
    """The next byte that the receiver lacks, and when the segment that it answers was sent."""

    expected: int
    echo_ns: int


class TcpFlow(Flow):
    """Both ends of one connection."""

    def _open(self) -> None:
        out = self.path
        self._back = Path(
            out.fabric, out.target, out.source, self.transport, self._acknowledged, purpose="ack"
        )
        # The sender. Its places in the stream are in the order acked <= next <= highest <= written.
        self._acked = self._next = self._highest_sent = self._written = 0
        self._under_way: deque[Written] = deque()  # sent at least in part, and not yet acknowledged
        self._waiting: deque[Written] = deque()  # with bytes from `_next` on
        self._window = self._threshold = WINDOW_BYTES
        self._duplicate_acks = 0
        self._recovery_end = 0  # no fast retransmit starts before this byte is acknowledged
        self._recovering = False
        self._timer = 0
        self._smoothed_ns = (
            out.typical_delay_s() + self._back.typical_delay_s()
        ) * 1e9  # from the handshake
        self._variation_ns = self._smoothed_ns / 2
        self._timeout_ns = self._computed_timeout()
        # The receiver.
        self._expected = 0
        self._held: dict[
            int, tuple[Segment, int, Journey]
        ] = {}  # after a gap, by start; with when each was sent

    def forget(self) -> None:
        """As a new connection would, the stream goes on after all that was written."""
        for held in (self._waiting, self._under_way, self._held):
            held.clear()
        self._acked = self._next = self._highest_sent = self._expected = self._written
        self._window = WINDOW_BYTES
        self._recovering = False
        self._timeout_ns = self._computed_timeout()

    # The sender.

    def _carry(self, numbered: Numbered) -> None:
        start = self._written
        self._written += max(numbered.message.size_bytes, 1)
        self._waiting.append(Written(start, self._written, numbered))
        self._fill_window()

    def _fill_window(self) -> None:
        """Each duplicate acknowledgement in a recovery stands for a segment that has left the network."""
        window = self._window + (self._duplicate_acks * SEGMENT_BYTES if self._recovering else 0)
        while (
            self._next
            < (end := min(self._next + SEGMENT_BYTES, self._written))
            <= self._acked + window
        ):
            if self._next == self._acked:
                self._restart_timer()
            self._transmit(self._next, end, self._waiting)
            self._advance_to(end)

    def _advance_to(self, place: int) -> None:
        """A message that `place` cuts in two is both under way and waiting."""
        self._next = place
        while self._waiting and (first := self._waiting[0]).start < place:
            if not self._under_way or self._under_way[-1] is not first:
                self._under_way.append(first)
            if first.end > place:
                break
            self._waiting.popleft()

    def _transmit(self, start: int, end: int, messages: deque[Written]) -> None:
        self.repeats += start < self._highest_sent
        self._highest_sent = max(self._highest_sent, end)
        carried = tuple(takewhile(lambda message: message.start < end, messages))
        self.path.send(Segment(start, end, carried), end - start + HEADER_BYTES)

    def _repeat_the_first(self) -> None:
        self._transmit(self._acked, min(self._acked + SEGMENT_BYTES, self._next), self._under_way)

    def _computed_timeout(self) -> int:
        """Linux puts its floor under the term for the variation, where RFC 6298 has it under the whole."""
        allowance_ns = max(4 * self._variation_ns, nanoseconds(self.transport.min_timeout_s))
        return min(round(self._smoothed_ns + allowance_ns), MAX_TIMEOUT_NS)

    def _restart_timer(self) -> None:
        self._timer += 1
        self.clock.at(self.clock.now_ns + self._timeout_ns, NETWORK, self._expire, self._timer)

    def _expire(self, timer: int) -> None:
        """Go back to the first byte that is not acknowledged, and start slowly from there."""
        if timer != self._timer or self._next == self._acked:
            return
        self._slow_down()
        self._window = SEGMENT_BYTES
        self._recovering = False
        spared_ns = round(self._smoothed_ns) if self.transport.backoff == "allowance" else 0
        self._timeout_ns = min(2 * self._timeout_ns - spared_ns, MAX_TIMEOUT_NS)
        if self._waiting and self._waiting[0] is self._under_way[-1]:
            self._waiting.popleft()
        self._waiting.extendleft(reversed(self._under_way))
        self._under_way.clear()
        self._next = self._acked
        self._fill_window()

    def _slow_down(self) -> None:
        self._recovery_end = self._highest_sent
        self._window = self._threshold = max((self._next - self._acked) // 2, 2 * SEGMENT_BYTES)

    def _acknowledged(self, datagram: Datagram, _: Journey) -> None:
        expected, echo_ns = datagram.content
        if expected > self._acked:
            self._measure(self.clock.now_ns - echo_ns)
            self._take_progress(expected)
        elif expected == self._acked < self._next:
            self._duplicate_acks += 1
            if (
                self._duplicate_acks == DUPLICATES_FOR_A_REPEAT
                and self._acked >= self._recovery_end
            ):
                self._slow_down()
                self._recovering = True
                self._repeat_the_first()
        self._fill_window()

    def _take_progress(self, expected: int) -> None:
        gained = expected - self._acked
        self._acked = expected
        self._duplicate_acks = 0
        self._advance_to(max(self._next, expected))
        while self._under_way and self._under_way[0].end <= expected:
            self._under_way.popleft()
        self._recovering &= expected < self._recovery_end
        if self._recovering:
            self._repeat_the_first()  # a partial acknowledgement shows the next hole
        elif self._window < self._threshold:
            self._window = min(self._window + gained, self._threshold)
        else:
            self._window = min(
                self._window + max(SEGMENT_BYTES * gained // self._window, 1), WINDOW_BYTES
            )
        if self._next > expected:
            self._restart_timer()

    def _measure(self, round_trip_ns: int) -> None:
        """RFC 6298, section 2."""
        self._variation_ns += (abs(self._smoothed_ns - round_trip_ns) - self._variation_ns) / 4
        self._smoothed_ns += (round_trip_ns - self._smoothed_ns) / 8
        self._timeout_ns = self._computed_timeout()

    # The receiver.

    def _arrived(self, datagram: Datagram, journey: Journey) -> None:
        segment: Segment = datagram.content
        if segment.start <= self._expected:
            self._read(segment, datagram.sent_ns, journey)
            for start in sorted(self._held):
                if start > self._expected:
                    break
                blocked, sent_ns, way = self._held.pop(start)
                self._read(
                    blocked, sent_ns, (*way, ("head-of-line blocking", "tcp", self.clock.now_ns))
                )
        elif segment.start not in self._held or segment.end > self._held[segment.start][0].end:
            self._held[segment.start] = segment, datagram.sent_ns, journey
        self._back.send(Acknowledgement(self._expected, datagram.sent_ns), HEADER_BYTES)

    def _read(self, segment: Segment, sent_ns: int, journey: Journey) -> None:
        """Hand over the messages that this segment completes."""
        known = self._expected
        self._expected = max(known, segment.end)
        for _, end, numbered in segment.messages:
            if known < end <= segment.end:
                waited = (("retransmission", "tcp", sent_ns),) if sent_ns > numbered.sent_ns else ()
                self._hand_over(numbered, waited + journey)
