"""Spares the relays that are at rest their samples, with no change to what any of them does.

Nearly all the time, a sample leaves a relay as it was, but for its memory of the last few. So the
relays of one type form a fleet, and one test on arrays says which of them a sample may stir. The
others are not called. One that wakes first hears the last samples that it missed, which restores
its memory.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from agents.runtime.turns import Lifecycle, Turn
from grid.arrays import Floats, Mask

# The test costs about as much as calling this many relays, so fewer are always called.
SMALLEST_FLEET = 6


class Rest(NamedTuple):
    """How a relay can do without its samples. `Setup.rest` explains each part."""

    may_stir: Callable[..., Mask]
    memory: int
    limits: Callable[[], Sequence[complex]]
    first_limits: Sequence[complex]
    is_idle: Callable[[], bool]
    hear: Callable[..., object]  # the function that takes its samples
    forget: Callable[[], object] | None


class _Member(NamedTuple):
    """A relay of a fleet."""

    life: Lifecycle
    rest: Rest
    place: int  # among the listeners of its group
    columns: slice  # of the group's samples


class Fleet:
    """The relays of one type that sample at the same instants. They go by their numbers in it."""

    def __init__(self, members: list[_Member], turn: Turn) -> None:
        self._turn = turn  # told whose code runs, so that an error names the right agent
        self._members = members
        self._may_stir = members[0].rest.may_stir
        self._memory = members[0].rest.memory
        # A fleet's sample has a row for each signal, and a column for each relay.
        columns = [range(each.columns.start, each.columns.stop) for each in members]
        self._columns = np.array(columns).T.copy()
        limits = [each.rest.first_limits for each in members]
        self._limits = [1.0 * np.array(limit) for limit in zip(*limits, strict=True)]

        self._recent: deque[Floats] = deque(maxlen=self._memory)
        self._taken = 0  # the samples so far
        self._first_missed = [0] * len(members)  # by a relay that is at rest
        # For each relay that is awake, how many samples in a row have found it idle.
        self._awake = dict.fromkeys(range(len(members)), 0)

    def called(self, row: Floats) -> list[int]:
        """Take the group's next sample, and give the places of the relays that must hear it."""
        if self._awake:
            self._let_idle_rest()
        sample = row[self._columns]
        earlier = self._recent[0] if self._recent else sample
        self._turn.agent = self._members[0].life.name
        (stirred,) = self._may_stir(sample, earlier, *self._limits).nonzero()
        for number in stirred.tolist():
            if number not in self._awake:
                self.wake(number)
        self._recent.append(sample)
        self._taken += 1
        return [self._members[number].place for number in self._awake]

    def wake(self, number: int) -> None:
        """Have a relay called from the next sample on, with its memory brought up to date."""
        if number not in self._awake:
            life, rest, _, _ = self._members[number]
            self._turn.agent = life.name
            missed = self._taken - self._first_missed[number]
            if rest.forget and missed > self._memory:
                rest.forget()
            heard_already = max(len(self._recent) - missed, 0)
            for sample in islice(self._recent, heard_already, None):
                rest.hear(*sample[:, number].tolist())
        self._awake[number] = 0

    def _let_idle_rest(self) -> None:
        """A relay rests once it has been up and idle for as long as it remembers."""
        for number, idle_for in list(self._awake.items()):
            life, rest, _, _ = self._members[number]
            self._turn.agent = life.name
            if life.failures or not rest.is_idle():
                self._awake[number] = 0
            elif idle_for < self._memory:
                self._awake[number] = idle_for + 1
            else:
                del self._awake[number]
                self._first_missed[number] = self._taken
                for limit, value in zip(self._limits, rest.limits(), strict=True):
                    limit[number] = value
        # A dict that was once large stays slow to go through.
        self._awake = dict(self._awake.items())


class Roster(NamedTuple):
    """The listeners of a group that has fleets, by their places in it."""

    always_called: list[int]  # which the group fills in
    fleets: list[Fleet]
    places_in_fleets: set[int]

    def called(self, block: Floats) -> list[int]:
        """Take the group's next sample, and give those who must hear it, in their order."""
        places = list(self.always_called)
        for fleet in self.fleets:
            places += fleet.called(block[0])
        places.sort()
        return places


class Resting:
    """Knows which agents can rest, and in which fleet each of them is."""

    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._rests: dict[object, Rest] = {}  # by listener, until the fleets are formed
        self._enrolled: dict[str, list[tuple[Fleet, int]]] = defaultdict(list)  # by agent

    def allow(self, listener: object, rest: Rest) -> None:
        """Let a listener rest. Each of its reports must be a single sample."""
        self._rests[listener] = rest

    def roster(self, listeners: Sequence[tuple[Lifecycle, slice, object]]) -> Roster | None:
        """Form the fleets among a group's listeners, if there are any."""
        alike: dict[object, list[_Member]] = defaultdict(list)
        for place, (owner, columns, listener) in enumerate(listeners):
            rest = self._rests.pop(listener, None)
            if rest is not None:
                shape = (columns.stop - columns.start, len(rest.first_limits), rest.memory)
                alike[rest.may_stir, shape].append(_Member(owner, rest, place, columns))

        fleets = []
        in_fleets = set()
        for members in alike.values():
            if len(members) < SMALLEST_FLEET:
                continue
            fleet = Fleet(members, self._turn)
            fleets.append(fleet)
            for number, member in enumerate(members):
                self._enrolled[member.life.name].append((fleet, number))
                in_fleets.add(member.place)
        return Roster([], fleets, in_fleets) if fleets else None

    def wake(self, owner: Lifecycle) -> None:
        """End an agent's rest as it fails, so that it keeps the memory that it has by then."""
        for fleet, number in self._enrolled.get(owner.name, ()):
            fleet.wake(number)
