"""Periodic measurements. Devices that sample at the same instants share one request to the grid."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agents.runtime.pmu_bank import Instrument, PmuBank, Samples
from agents.runtime.resting import Resting, Roster
from agents.runtime.turns import Lifecycle, Turn
from comms.clock import OUTBOX, SAMPLE, Clock
from grid.arrays import Floats, Indices
from grid.dynamics.timing import Timing

Listener = Callable[[int, Floats], None]  # takes the report's number, and its sample as one row
Request = Callable[[int, list[int]], None]  # takes the time, and the positions of the groups due


class Answer(NamedTuple):
    """The grid's answer to a request."""

    groups: Sequence[int]
    samples: Samples


class _Subscription(NamedTuple):
    """What one agent has asked to have sampled."""

    owner: Lifecycle
    signals: list[str]
    timing: Timing
    listener: Listener
    instrument: Instrument | None = None  # of a PMU


@dataclass
class SampleGroup:
    """All the signals that are sampled with one timing, and who gets which columns of them."""

    timing: Timing
    report: int  # the number of the next
    signals: list[str] = field(default_factory=list)
    listeners: list[tuple[Lifecycle, slice, Listener]] = field(default_factory=list)
    instruments: dict[int, Instrument] = field(default_factory=dict)  # by place among those
    roster: Roster | None = None  # if some of the listeners are relays that can rest
    first_order: int = 0  # of its first listener, within an instant
    # Which listeners are served. The PMUs whose frames are carried in bulk are not.
    served: list[int] = field(default_factory=list)
    pmus: Indices = field(init=False)  # those among them, by their positions in the bank
    is_scheduled: bool = False

    def serve_all_but(self, spared: Collection[Instrument]) -> None:
        """Say which of its PMUs, if any, are not to be served."""
        instruments = self.instruments
        places = range(len(self.listeners))
        self.served = [place for place in places if instruments.get(place) not in spared]
        positions = [each.position for each in instruments.values() if each not in spared]
        self.pmus = np.array(positions, np.int64)
        if self.roster is not None:
            resting = self.roster.places_in_fleets
            always_called = [place for place in self.served if place not in resting]
            self.roster = self.roster._replace(always_called=always_called)


class Sampler:
    """Asks the grid for samples as they fall due, and hands each agent its own."""

    request: Request  # given by the engine, which answers by `take`

    def __init__(self, clock: Clock, turn: Turn) -> None:
        self._clock = clock
        self._turn = turn
        self._subscriptions: list[_Subscription] = []
        self._due: dict[int, list[int]] = defaultdict(list)  # positions of groups, by time
        self.groups: list[SampleGroup] = []
        self.resting = Resting(turn)
        self.bank = PmuBank()

    def subscribe(
        self, owner: Lifecycle, signals: list[str], timing: Timing, listener: Listener
    ) -> None:
        """Have signals sampled for an agent, from `start` on. They go by their full names."""
        self._subscriptions.append(_Subscription(owner, signals, timing, listener))

    def subscribe_pmu(
        self, owner: Lifecycle, signals: list[str], instrument: Instrument, listener: Listener
    ) -> None:
        """Likewise for a PMU. When its listener is called, the bank has made its reading."""
        self.bank.add(owner.name, instrument)
        subscription = _Subscription(owner, signals, instrument.timing, listener, instrument)
        self._subscriptions.append(subscription)

    def start(self) -> None:
        """Gather the subscriptions into groups, in the agents' order, and schedule each group."""
        self._subscriptions.sort(key=lambda each: each.owner.rank)
        by_timing: dict[Timing, SampleGroup] = {}
        for owner, signals, timing, listener, instrument in self._subscriptions:
            if timing not in by_timing:
                by_timing[timing] = SampleGroup(timing, timing.first_report)
            group = by_timing[timing]
            first_column = len(group.signals)
            group.signals += signals
            if instrument:
                instrument.column = first_column
                group.instruments[len(group.listeners)] = instrument
            group.listeners.append((owner, slice(first_column, len(group.signals)), listener))
        self.groups += by_timing.values()

        order = SAMPLE
        for position, group in enumerate(self.groups):
            group.first_order = order
            order += len(group.listeners)
            for place, instrument in group.instruments.items():
                instrument.group = position
                instrument.order = group.first_order + place
            group.roster = self.resting.roster(group.listeners)
            group.serve_all_but(())
            self._schedule(position)
        self.bank.start()

    def spare(self, instruments: Collection[Instrument]) -> None:
        """Stop serving some PMUs."""
        for position in {instrument.group for instrument in instruments}:
            self.groups[position].serve_all_but(instruments)

    def serve_again(self, position: int, report: int) -> None:
        """Serve all of a group's PMUs again. `report` is the next that they have to make."""
        group = self.groups[position]
        group.serve_all_but(())
        if not group.is_scheduled:
            group.report = report
            self._schedule(position)

    def take(self, answer: Answer) -> None:
        """Hand out the samples of each group that was due."""
        turn = self._turn
        positions, samples = answer
        turn.sampled_ns = self._clock.now_ns
        for position in positions:
            group = self.groups[position]
            report = group.report
            if len(group.pmus):
                self.bank.measure(group.pmus, turn.sampled_ns, samples)
            sample = samples.series[position].row(report)
            called = group.served if group.roster is None else group.roster.called(sample)
            for place in called:
                owner, columns, listener = group.listeners[place]
                if not owner.failures:
                    turn.agent = owner.name
                    turn.handling = None
                    turn.order = group.first_order + place
                    listener(report, sample[:, columns])
            group.report += 1
            self._schedule(position)
        turn.order = OUTBOX

    def _schedule(self, position: int) -> None:
        group = self.groups[position]
        group.is_scheduled = True
        time_ns = group.timing.report_ns(group.report)
        if time_ns not in self._due:
            self._clock.at(time_ns, SAMPLE, self._ask, time_ns)
        self._due[time_ns].append(position)

    def _ask(self, time_ns: int) -> None:
        positions = []
        for position in sorted(self._due.pop(time_ns)):
            group = self.groups[position]
            group.is_scheduled = False
            if group.served:
                positions.append(position)
        if positions:
            self.request(time_ns, positions)
