"""GOOSE: a data set, published at once when it changes and then at doubling gaps.

Nothing is acknowledged. A subscriber that hears nothing in time takes the publisher to be lost.
"""

from operator import attrgetter
from typing import NamedTuple

from comms.clock import NETWORK, nanoseconds
from comms.flows import Flow, NumberedMessage
from comms.packets import Datagram, Journey, Message, Silence

HEADER_BYTES = 100  # the control block's names and counters
GAPS_TO_LIVE = 3  # so that one lost repeat raises no alarm

# A publication that arrives just as the time to live ends is still in time.
_AFTER_ARRIVALS = NETWORK + 1

_NUMBER = attrgetter("number")


class Publication(NamedTuple):
    """One transmission of the data set."""

    state: int  # stNum, which counts the changes
    sequence: int  # sqNum, which counts the repeats since the last change
    time_to_live_ns: int
    changed_ns: int
    entries: tuple[NumberedMessage, ...]


class GooseFlow(Flow):
    """A publisher and one subscriber. The data set holds the latest message of each topic."""

    def _open(self) -> None:
        now_ns = self.clock.now_ns

        # The publisher.
        self._entries: dict[str, NumberedMessage] = {}  # by topic
        self._state = 1
        self._changed_ns = now_ns
        self._heartbeat_ns = nanoseconds(self.transport.heartbeat_s)
        self.clock.at(now_ns, NETWORK, self._publish, (self._state, 0, self._heartbeat_ns))

        # The subscriber.
        self._last_heard = (0, 0)  # the state and the sequence
        self._last_number = 0  # of the messages that it has handed over
        self._is_silent = False
        self._timer = 0  # counts the starts, so that only the latest can expire
        self._restart_timer(GAPS_TO_LIVE * self._heartbeat_ns)

    def forget(self) -> None:
        """Empty the data set."""
        self._entries.clear()

    # The publisher.

    def _carry(self, numbered: NumberedMessage) -> None:
        self._entries[numbered.message.topic] = numbered
        self._state += 1
        self._changed_ns = self.clock.now_ns
        first_repeat_ns = nanoseconds(self.transport.first_repeat_s)
        gap_ns = min(first_repeat_ns, self._heartbeat_ns)
        self._publish((self._state, 0, gap_ns))

    def _publish(self, due: tuple[int, int, int]) -> None:
        """Send the data set and schedule its repeat, unless a later change has taken over."""
        state, sequence, gap_ns = due
        if state != self._state:
            return
        if sequence > 0:
            self.repeats += 1

        entries = sorted(self._entries.values(), key=_NUMBER)
        size_bytes = HEADER_BYTES
        for entry in entries:
            size_bytes += entry.message.size_bytes
        publication = Publication(
            state=state,
            sequence=sequence,
            time_to_live_ns=GAPS_TO_LIVE * gap_ns,
            changed_ns=self._changed_ns,
            entries=tuple(entries),
        )
        self.path.send(publication, size_bytes)

        next_gap_ns = min(2 * gap_ns, self._heartbeat_ns)
        repeat = (state, sequence + 1, next_gap_ns)
        self.clock.at(self.clock.now_ns + gap_ns, NETWORK, self._publish, repeat)

    # The subscriber.

    def _receive(self, datagram: Datagram, journey: Journey) -> None:
        publication: Publication = datagram.content
        counters = (publication.state, publication.sequence)
        if counters <= self._last_heard:
            return
        self._last_heard = counters
        self._restart_timer(publication.time_to_live_ns)
        self._set_silent(False)

        for entry in publication.entries:
            if entry.number <= self._last_number:
                continue
            self._last_number = entry.number
            if datagram.sent_ns > entry.sent_ns:
                wait = ("retransmission", "goose", datagram.sent_ns)
                self._hand_over(entry, (wait, *journey))
            else:
                self._hand_over(entry, journey)

    def _restart_timer(self, time_to_live_ns: int) -> None:
        self._timer += 1
        expiry_ns = self.clock.now_ns + time_to_live_ns
        self.clock.at(expiry_ns, _AFTER_ARRIVALS, self._expire, self._timer)

    def _expire(self, timer: int) -> None:
        if timer == self._timer:
            self._set_silent(True)

    def _set_silent(self, is_silent: bool) -> None:
        """Tell the receiver if the publisher has just been lost, or has just come back."""
        if is_silent == self._is_silent:
            return
        self._is_silent = is_silent
        notice = Message(
            sender=self.path.source.name,
            receiver=self.path.target.name,
            payload=Silence(lost=is_silent),
            size_bytes=0,
        )
        self._hand_over(notice, journey=())
