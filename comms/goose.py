"""GOOSE: a data set, published at once when it changes and then at doubling gaps, with no acknowledgement."""

from typing import NamedTuple

from comms.clock import NETWORK, nanoseconds
from comms.flows import Flow, Numbered
from comms.packets import Datagram, Journey, Message, Silence

HEADER_BYTES = 100  # the control block's names and counters
GAPS_TO_LIVE = 3  # so that one lost repeat raises no alarm


class Publication(NamedTuple):
    state: int  # stNum
    sequence: int  # sqNum
    time_to_live_ns: int
    changed_ns: int
    entries: tuple[Numbered, ...]


class GooseFlow(Flow):
    def _open(self) -> None:
        self._entries: dict[str, Numbered] = {}
        self._state, self._changed_ns = 1, self.clock.now_ns
        self._heartbeat_ns = nanoseconds(self.transport.heartbeat_s)
        self._heard, self._seen, self._silent, self._watch = (0, 0), 0, False, 0
        self.clock.at(self.clock.now_ns, NETWORK, self._publish, (1, 0, self._heartbeat_ns))
        self._expect_within(GAPS_TO_LIVE * self._heartbeat_ns)

    def forget(self) -> None:
        self._entries.clear()

    def _carry(self, numbered: Numbered) -> None:
        self._entries[numbered.message.topic] = numbered
        self._state, self._changed_ns = self._state + 1, self.clock.now_ns
        self._publish(
            (self._state, 0, min(nanoseconds(self.transport.first_repeat_s), self._heartbeat_ns))
        )

    def _publish(self, turn: tuple[int, int, int]) -> None:
        state, sequence, gap_ns = turn
        if state != self._state:
            return
        entries = tuple(sorted(self._entries.values(), key=lambda entry: entry.number))
        self.repeats += sequence > 0
        publication = Publication(state, sequence, GAPS_TO_LIVE * gap_ns, self._changed_ns, entries)
        self.path.send(
            publication, HEADER_BYTES + sum(entry.message.size_bytes for entry in entries)
        )
        onward = state, sequence + 1, min(2 * gap_ns, self._heartbeat_ns)
        self.clock.at(self.clock.now_ns + gap_ns, NETWORK, self._publish, onward)

    def _arrived(self, datagram: Datagram, journey: Journey) -> None:
        publication = datagram.content
        if (publication.state, publication.sequence) <= self._heard:
            return
        self._heard = publication.state, publication.sequence
        self._expect_within(publication.time_to_live_ns)
        self._report(silent=False)
        for entry in publication.entries:
            if entry.number > self._seen:
                self._seen = entry.number
                repeated = (
                    (("retransmission", "goose", datagram.sent_ns),)
                    if datagram.sent_ns > entry.sent_ns
                    else ()
                )
                self._hand_over(entry, repeated + journey)

    def _expect_within(self, time_to_live_ns: int) -> None:
        self._watch += 1
        self.clock.at(self.clock.now_ns + time_to_live_ns, NETWORK + 1, self._expire, self._watch)

    def _expire(self, watch: int) -> None:
        if watch == self._watch:
            self._report(silent=True)

    def _report(self, silent: bool) -> None:
        if silent != self._silent:
            self._silent = silent
            self._hand_over(
                Message(self.path.source.name, self.path.target.name, Silence(silent), 0), ()
            )
