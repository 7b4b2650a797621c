"""Periodic measurements. Devices that sample at the same instants share one request to the grid."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from agents.runtime.resting import Resting, Roster
from agents.runtime.turns import Lifecycle, Turn
from agents.timing import Timing
from comms.clock import SAMPLE, Clock
from grid.arrays import Floats

Listener = Callable[[int, Floats], None]  # takes the report's number, and its samples as rows
Request = Callable[[int, list[int]], None]  # takes the time, and the positions of the groups due


class _Subscription(NamedTuple):
    """What one agent has asked to have sampled."""

    owner: Lifecycle
    signals: list[str]
    timing: Timing
    listener: Listener


@dataclass
class SampleGroup:
    """All the signals that are sampled with one timing, and who gets which columns of them."""

    timing: Timing
    report: int  # the number of the next
    signals: list[str] = field(default_factory=list)
    listeners: list[tuple[Lifecycle, slice, Listener]] = field(default_factory=list)
    roster: Roster | None = None  # if some of the listeners are relays that can rest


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

    def subscribe(
        self, owner: Lifecycle, signals: list[str], timing: Timing, listener: Listener
    ) -> None:
        """Have signals sampled for an agent, from `start` on. They go by their full names."""
        self._subscriptions.append(_Subscription(owner, signals, timing, listener))

    def start(self) -> None:
        """Gather the subscriptions into groups, in the agents' order, and schedule each group."""
        self._subscriptions.sort(key=lambda each: each.owner.rank)
        by_timing: dict[Timing, SampleGroup] = {}
        for owner, signals, timing, listener in self._subscriptions:
            if timing not in by_timing:
                by_timing[timing] = SampleGroup(timing, timing.first_report)
            group = by_timing[timing]
            first_column = len(group.signals)
            group.signals += signals
            columns = slice(first_column, len(group.signals))
            group.listeners.append((owner, columns, listener))
        self.groups += by_timing.values()
        for position, group in enumerate(self.groups):
            group.roster = self.resting.roster(group.listeners)
            self._schedule(position)

    def take(self, blocks: Mapping[int, Floats]) -> None:
        """Hand out the grid's answer, which has a block of samples for each group that was due."""
        turn = self._turn
        for position, block in blocks.items():
            group = self.groups[position]
            called = group.listeners
            if group.roster is not None:
                called = [called[place] for place in group.roster.called(block)]
            for owner, columns, listener in called:
                if not owner.failures:
                    turn.agent = owner.name
                    turn.handling = None
                    listener(group.report, block[:, columns])
            group.report += 1
            self._schedule(position)

    def _schedule(self, position: int) -> None:
        group = self.groups[position]
        time_ns = group.timing.report_ns(group.report)
        if time_ns not in self._due:
            self._clock.at(time_ns, SAMPLE, self._ask, time_ns)
        self._due[time_ns].append(position)

    def _ask(self, time_ns: int) -> None:
        positions = self._due.pop(time_ns)
        self.request(time_ns, sorted(positions))
