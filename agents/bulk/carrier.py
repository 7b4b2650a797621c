"""Runs the bulk path on the clock, between the clock's own events."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from agents.bulk import layout
from agents.bulk.choosing import choose, is_unread
from agents.bulk.contents import Origins, Readings, SetLayout
from agents.bulk.core import FLUSH_ORDER, News, offer, run, send_posted
from agents.bulk.counting import count_traffic, count_unread_sets
from agents.bulk.handing_back import Strangers, hand_back
from agents.bulk.tables import Tables
from agents.bulk.wires import DROPPED, SENT_AT_ONCE, WAITS
from agents.host import Host
from agents.pdc import Pdc
from agents.runtime.pmu_bank import LONGEST_UNREAD_NS, Samples
from comms.clock import Place
from comms.links import Packet, Wire
from comms.network import Network
from grid.dynamics.layout import Records

SamplesThrough = Callable[[int], Samples]  # runs the grid through an instant


def start_carrier(host: Host, network: Network, samples: SamplesThrough) -> Carrier | None:
    """Put in bulk whatever can go so, before the clock runs. The result is None if nothing can."""
    pmus, pdcs = choose(host, network)
    if not pmus:
        return None
    tables = Tables(pmus, pdcs, network)
    return Carrier(host, network, tables, samples) if tables.is_affordable else None


class Carrier:
    """Keeps a call on the clock for the core's next event.

    The core then runs on for as long as none of the clock's events comes first.
    """

    def __init__(
        self, host: Host, network: Network, tables: Tables, samples_through: SamplesThrough
    ) -> None:
        self._host = host
        self._network = network
        self._tables = tables
        self._samples_through = samples_through
        self._clock = host.clock
        self._bank = host.sampler.bank
        self._core = tables.new_core(self._clock.take_serial())
        self._layouts = [SetLayout(feeds) for feeds in tables.feeds_by_pdc]
        self._wires = list(tables.wires)
        self._in_the_bank = np.array([pmu.instrument.position for pmu in tables.pmus], np.int64)
        self._agents = {agent.name for agent in (*tables.pmus, *tables.pdcs)}
        self._strangers: dict[int, Strangers] = {}  # by wire
        self._full_logs: list[Records] = []
        self._measured_ns = layout.NONE
        self._next: Place | None = None  # where its call stands on the clock
        self.is_running = True
        self.has_posted = False

        self._take_over()
        self._draw_ahead()
        self._take(run(self._core, int(self._core.state["serial"][0]), 0, 0, 0.0))  # to no event

    def spare_unread_sets(self) -> None:
        """Have the sets that nobody will read again only counted, without entering Python."""
        for position, pdc in enumerate(self._tables.pdcs):
            flags = self._core.pdcs["is_unread"]
            if self.is_running and not flags[position]:
                flags[position] = is_unread(pdc, self._host, self._network)
                if flags[position]:  # one that fails and recovers is no longer spent
                    self._agents.update(pdc.receivers)

    def finish(self) -> None:
        """Count what has been carried, at the end of the run."""
        if self.is_running:
            self._let_go()

    def send_posted_before(self, order: int) -> None:
        """Send the frames that were posted before this point of the instant."""
        if self.has_posted:
            clock = self._clock
            self._take(send_posted(self._core, clock.take_serial(), clock.now_ns, order))

    def _take_over(self) -> None:
        host = self._host
        self._bank.keep(self._tables.slots)
        host.sampler.spare({pmu.instrument for pmu in self._tables.pmus})
        host.outbox.companion = self
        host.before_incident = self._before_agents_incident
        self._network.before_incident = self._before_incident
        for pdc in self._tables.pdcs:
            pdc.is_in_bulk = True
        for position, wire in enumerate(self._wires):
            if wire.channel.bandwidth_bps:
                wire.queue.keeper = partial(self._take_stranger, position)

    # Running.

    def _run(self, place: Place) -> None:
        if place is not self._next:
            return  # an earlier call has overtaken this one
        self._next = None
        clock = self._clock
        latest_ns = min(clock.horizon_ns, clock.now_ns + LONGEST_UNREAD_NS)
        while True:
            until_ns, order, serial = clock.next_place(latest_ns)
            news = run(self._core, clock.take_serial(), until_ns, order, float(serial))
            if not news[0] & layout.MORE_SETS:
                break
            self._take(news, is_last=False)
        self._take(news)

    def _take(self, news: News, *, is_last: bool = True) -> None:
        """Do for the core what it has stopped for, and keep a call for its next event."""
        stop, serial, sampled_ns, self.has_posted, place, leaving = news
        clock = self._clock
        clock.set_serial(serial)
        if sampled_ns > self._measured_ns:
            self._measured_ns = sampled_ns
            self._bank.measure(self._in_the_bank, sampled_ns, self._samples_through(sampled_ns))
        if stop & layout.SET_LEAVES:
            now_ns, order, position, report = leaving
            set_layout = self._layouts[position]
            contents = set_layout.copy_out(self._core, self._bank.readings, report)
            clock.at(now_ns, order, self._send_set, (set_layout.pdc, *contents))
        if stop & ~layout.SET_LEAVES:
            self._do_chores(stop)
        if is_last and (self._next is None or place < self._next):
            self._next = place
            clock.before(place, self._run, place)

    def _send_set(self, leaving: tuple[Pdc, Readings, Origins]) -> None:
        pdc, readings, origins = leaving
        turn = self._host.turn
        turn.agent = pdc.name
        turn.handling = None
        pdc.send_set(readings.stamp_ns, readings, origins)

    def _do_chores(self, stop: int) -> None:
        core = self._core
        if stop & layout.STRANGER_LEAVES:
            self._let_stranger_leave()
        if stop & layout.TAPE_IS_LOW:
            self._draw_ahead()
        if stop & layout.LOG_IS_FULL:
            self._full_logs.append(core.log.copy())
            core.state["delivered"] = 0
        if stop & layout.RINGS_ARE_FULL:
            self._clock.at(int(core.state["now_ns"][0]), FLUSH_ORDER + 1, self._hand_back)

    def _draw_ahead(self) -> None:
        """Fill each half of a tape that has been used up."""
        core = self._core
        stages = core.stages
        filled = stages["filled"]
        length = core.tapes.shape[1]
        half = length // 2
        has_room = (stages["tape"] != layout.NONE) & (filled - stages["drawn"] <= half)
        for tape in stages["tape"][has_room].tolist():
            stage, hop = self._tables.drawing[tape]
            start = filled[stage] % length
            core.tapes[tape, start : start + half] = hop.next_delays_ns(half)
        filled[has_room] += half

    # Other packets, which share a queue with the frames.

    def _take_stranger(self, position: int, packet: Packet, size_bytes: int) -> bool:
        clock = self._clock
        queue = self._wires[position].queue
        duration_ns = queue.duration_ns(size_bytes)
        outcome, news = offer(self._core, clock.take_serial(), clock.now_ns, position, duration_ns)
        if outcome == WAITS:
            strangers = self._strangers.setdefault(position, deque())
            ticket = int(self._core.wires["tickets"][position]) - 1
            strangers.append((ticket, packet, size_bytes))
            self._announce_stranger(position)
        self._take(news)
        if outcome == SENT_AT_ONCE:
            queue.transmit(packet, clock.now_ns + duration_ns)
        return outcome != DROPPED

    def _announce_stranger(self, position: int) -> None:
        """Tell the core how long the first stranger that waits at a wire will take."""
        strangers = self._strangers[position]
        if strangers:
            _, _, size_bytes = strangers[0]
            duration_ns = self._wires[position].queue.duration_ns(size_bytes)
            self._core.wires["stranger_duration_ns"][position] = duration_ns

    def _let_stranger_leave(self) -> None:
        clock = self._clock
        state = self._core.state[0]
        position = int(state["stranger_wire"])
        _, packet, _ = self._strangers[position].popleft()
        self._announce_stranger(position)
        serial = clock.take_serial()
        clock.set_serial(int(state["stranger_serial"]))
        self._wires[position].queue.transmit(packet, int(state["stranger_sent_ns"]))
        clock.set_serial(serial)

    # The end.

    def _before_agents_incident(self, agent: str) -> None:
        if agent in self._agents:
            self._hand_back()

    def _before_incident(self, wires: list[Wire]) -> None:
        if any(wire in self._tables.wires for wire in wires):
            self._hand_back()

    def _hand_back(self, _: None = None) -> None:
        if self.is_running:
            self._let_go()
            hand_back(self._host, self._tables, self._core, self._layouts, self._strangers)

    def _let_go(self) -> None:
        host = self._host
        core = self._core
        self.is_running = False
        self._next = None
        host.outbox.companion = None
        host.before_incident = None
        self._network.before_incident = None
        logs = [*self._full_logs, core.log[: core.state["delivered"][0]]]
        count_traffic(host.observers, self._tables, core, logs)
        count_unread_sets(host, self._network, self._tables, core)
        self._full_logs = []
