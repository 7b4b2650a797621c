"""TCP on an open connection: a stream of bytes in order, with NewReno's window (RFC 6582).

A message leaves at once if the window has room, and messages that had to wait share segments. Each
segment is acknowledged at once, and the acknowledgement echoes its time stamp (RFC 7323), so that
repeats too measure the round trip and bring a doubled timer back.
"""

from collections import deque
from typing import NamedTuple

from comms.clock import NETWORK, nanoseconds
from comms.flows import Flow, NumberedMessage
from comms.packets import Datagram, Journey
from comms.paths import DatagramPath

HEADER_BYTES = 20
SEGMENT_BYTES = 1460
MAX_WINDOW_BYTES = 1 << 20
MAX_TIMEOUT_NS = 120 * 10**9  # as in Linux
FAST_RETRANSMIT_DUPLICATES = 3

# The estimator of the round trip, from RFC 6298, section 2.
_SMOOTHING_GAIN = 1 / 8
_VARIATION_GAIN = 1 / 4
_VARIATIONS_ALLOWED = 4


class StreamMessage(NamedTuple):
    """A message, and the bytes of the stream that it takes."""

    start: int
    end: int
    numbered: NumberedMessage


class Segment(NamedTuple):
    """Some bytes of the stream, and the messages that they belong to."""

    start: int
    end: int
    messages: tuple[StreamMessage, ...]


class Acknowledgement(NamedTuple):
    """The next byte that the receiver lacks, and when the segment that it answers was sent."""

    expected: int
    echo_ns: int


class TcpFlow(Flow):
    """Both ends of one connection."""

    def _open(self) -> None:
        self._return_path = DatagramPath(
            self.path.fabric,
            source=self.path.target,
            target=self.path.source,
            transport=self.transport,
            on_arrival=self._receive_acknowledgement,
            purpose="ack",
        )

        # The sender's places in the stream. None of them is ever beyond the one after it.
        self._acked = 0
        self._next = 0
        self._highest_sent = 0
        self._written = 0

        # A message that `_next` cuts in two is both in flight and waiting.
        self._in_flight: deque[StreamMessage] = deque()
        self._waiting: deque[StreamMessage] = deque()

        # Congestion control.
        self._window_bytes = MAX_WINDOW_BYTES
        self._slow_start_threshold = MAX_WINDOW_BYTES
        self._duplicate_acks = 0
        self._is_recovering = False
        self._recovery_end = 0  # no fast retransmit starts before this byte is acknowledged

        # The retransmission timer. The handshake, which is not simulated, has measured one trip.
        round_trip_s = self.path.typical_delay_s() + self._return_path.typical_delay_s()
        self._smoothed_rtt_ns = round_trip_s * 1e9
        self._rtt_variation_ns = self._smoothed_rtt_ns / 2
        self._timeout_ns = self._estimated_timeout_ns()
        self._timer = 0  # counts the starts, so that only the latest can expire

        # The receiver. It keeps the segments beyond a gap by their start, each with the time at
        # which it was sent and its journey.
        self._expected = 0
        self._out_of_order: dict[int, tuple[Segment, int, Journey]] = {}

    def forget(self) -> None:
        """Drop all that has not got through, and go on after it, as a new connection would."""
        self._waiting.clear()
        self._in_flight.clear()
        self._out_of_order.clear()
        self._acked = self._written
        self._next = self._written
        self._highest_sent = self._written
        self._expected = self._written
        self._window_bytes = MAX_WINDOW_BYTES
        self._is_recovering = False
        self._timeout_ns = self._estimated_timeout_ns()

    # Sending.

    def _carry(self, numbered: NumberedMessage) -> None:
        start = self._written
        self._written += max(numbered.message.size_bytes, 1)  # an empty one needs a place too
        self._waiting.append(StreamMessage(start, self._written, numbered))
        self._fill_window()

    def _fill_window(self) -> None:
        """Send as many segments as the window has room for."""
        window_bytes = self._window_bytes
        if self._is_recovering:
            # Each duplicate acknowledgement stands for a segment that has left the network.
            window_bytes += self._duplicate_acks * SEGMENT_BYTES
        while self._next < self._written:
            end = min(self._next + SEGMENT_BYTES, self._written)
            if end > self._acked + window_bytes:
                return
            if self._next == self._acked:
                self._restart_timer()
            self._send_segment(self._next, end, self._waiting)
            self._advance_to(end)

    def _advance_to(self, place: int) -> None:
        """Move `_next` to `place`, and put the messages that start before it in flight."""
        self._next = place
        while self._waiting:
            message = self._waiting[0]
            if message.start >= place:
                return
            if not self._in_flight or self._in_flight[-1] is not message:
                self._in_flight.append(message)
            if message.end > place:
                return
            self._waiting.popleft()

    def _send_segment(self, start: int, end: int, messages: deque[StreamMessage]) -> None:
        """Send the bytes from `start` to `end`, which begin in the first of `messages`."""
        if start < self._highest_sent:
            self.repeats += 1
        self._highest_sent = max(self._highest_sent, end)
        carried = []
        for message in messages:
            if message.start >= end:
                break
            carried.append(message)
        segment = Segment(start, end, tuple(carried))
        self.path.send(segment, end - start + HEADER_BYTES)

    def _retransmit_first_segment(self) -> None:
        end = min(self._acked + SEGMENT_BYTES, self._next)
        self._send_segment(self._acked, end, self._in_flight)

    # The retransmission timer.

    def _measure_round_trip(self, rtt_ns: int) -> None:
        deviation_ns = abs(self._smoothed_rtt_ns - rtt_ns)
        self._rtt_variation_ns += _VARIATION_GAIN * (deviation_ns - self._rtt_variation_ns)
        self._smoothed_rtt_ns += _SMOOTHING_GAIN * (rtt_ns - self._smoothed_rtt_ns)
        self._timeout_ns = self._estimated_timeout_ns()

    def _estimated_timeout_ns(self) -> int:
        """Return the round trip, plus an allowance for its variation.

        The floor is under the allowance, as in Linux, where RFC 6298 has it under the whole.
        """
        floor_ns = nanoseconds(self.transport.min_timeout_s)
        allowance_ns = max(_VARIATIONS_ALLOWED * self._rtt_variation_ns, floor_ns)
        timeout_ns = round(self._smoothed_rtt_ns + allowance_ns)
        return min(timeout_ns, MAX_TIMEOUT_NS)

    def _restart_timer(self) -> None:
        self._timer += 1
        expiry_ns = self.clock.now_ns + self._timeout_ns
        self.clock.at(expiry_ns, NETWORK, self._expire, self._timer)

    def _expire(self, timer: int) -> None:
        """Go back to the first byte that is not acknowledged, and start slowly from there."""
        if timer != self._timer or self._next == self._acked:
            return
        self._halve_window()
        self._window_bytes = SEGMENT_BYTES
        self._is_recovering = False

        timeout_ns = 2 * self._timeout_ns
        if self.transport.backoff == "allowance":
            timeout_ns -= round(self._smoothed_rtt_ns)
        self._timeout_ns = min(timeout_ns, MAX_TIMEOUT_NS)

        # All that is in flight waits again. A message that is cut in two must not wait twice.
        if self._waiting and self._waiting[0] is self._in_flight[-1]:
            self._waiting.popleft()
        self._waiting.extendleft(reversed(self._in_flight))
        self._in_flight.clear()
        self._next = self._acked
        self._fill_window()

    # Acknowledgements and congestion control.

    def _receive_acknowledgement(self, datagram: Datagram, _: Journey) -> None:
        expected, echo_ns = datagram.content
        if expected > self._acked:
            self._measure_round_trip(self.clock.now_ns - echo_ns)
            self._take_new_acknowledgement(expected)
        elif expected == self._acked and self._acked < self._next:
            self._take_duplicate_acknowledgement()
        self._fill_window()

    def _take_new_acknowledgement(self, expected: int) -> None:
        gained_bytes = expected - self._acked
        self._acked = expected
        self._duplicate_acks = 0
        # After a timeout, the receiver may have more than has been sent again.
        self._advance_to(max(self._next, expected))
        while self._in_flight and self._in_flight[0].end <= expected:
            self._in_flight.popleft()

        if expected >= self._recovery_end:
            self._is_recovering = False
        window_bytes = self._window_bytes
        if self._is_recovering:
            # A partial acknowledgement shows the next hole.
            self._retransmit_first_segment()
        elif window_bytes < self._slow_start_threshold:
            # Slow start: the window doubles in each round trip.
            self._window_bytes = min(window_bytes + gained_bytes, self._slow_start_threshold)
        else:
            # Congestion avoidance: it grows by one segment in each round trip.
            growth_bytes = max(SEGMENT_BYTES * gained_bytes // window_bytes, 1)
            self._window_bytes = min(window_bytes + growth_bytes, MAX_WINDOW_BYTES)

        if self._next > expected:
            self._restart_timer()

    def _take_duplicate_acknowledgement(self) -> None:
        self._duplicate_acks += 1
        is_new_loss = self._acked >= self._recovery_end
        if is_new_loss and self._duplicate_acks == FAST_RETRANSMIT_DUPLICATES:
            self._halve_window()
            self._is_recovering = True
            self._retransmit_first_segment()

    def _halve_window(self) -> None:
        """Answer a loss: allow half of what is in flight, but at least two segments."""
        self._recovery_end = self._highest_sent
        in_flight_bytes = self._next - self._acked
        self._slow_start_threshold = max(in_flight_bytes // 2, 2 * SEGMENT_BYTES)
        self._window_bytes = self._slow_start_threshold

    # Receiving.

    def _receive(self, datagram: Datagram, journey: Journey) -> None:
        segment: Segment = datagram.content
        if segment.start <= self._expected:
            self._read(segment, datagram.sent_ns, journey)
            if self._out_of_order:
                self._read_unblocked_segments()
        else:
            self._keep_out_of_order(segment, datagram.sent_ns, journey)
        acknowledgement = Acknowledgement(self._expected, datagram.sent_ns)
        self._return_path.send(acknowledgement, HEADER_BYTES)

    def _keep_out_of_order(self, segment: Segment, sent_ns: int, journey: Journey) -> None:
        """Keep a segment that lies beyond a gap. Of two with one start, the longer is kept."""
        if segment.start in self._out_of_order:
            kept, _, _ = self._out_of_order[segment.start]
            if kept.end >= segment.end:
                return
        self._out_of_order[segment.start] = (segment, sent_ns, journey)

    def _read_unblocked_segments(self) -> None:
        wait = ("head-of-line blocking", "tcp", self.clock.now_ns)
        for start in sorted(self._out_of_order):
            if start > self._expected:
                return
            segment, sent_ns, journey = self._out_of_order.pop(start)
            self._read(segment, sent_ns, (*journey, wait))

    def _read(self, segment: Segment, sent_ns: int, journey: Journey) -> None:
        """Hand over the messages that this segment completes."""
        already_read = self._expected
        self._expected = max(already_read, segment.end)
        for _, end, numbered in segment.messages:
            if not already_read < end <= segment.end:
                continue
            if sent_ns > numbered.sent_ns:
                wait = ("retransmission", "tcp", sent_ns)
                self._hand_over(numbered, (wait, *journey))
            else:
                self._hand_over(numbered, journey)
