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

from agents.runtime.turns import Lifecycle
from grid.arrays import Floats, Mask

# The test costs about as much as calling this many relays, so fewer are always called.
SMALLEST_FLEET = 6


class Rest(NamedTuple):
    """How a relay can do without its samples. `Relay` explains each part."""

    may_stir: Callable[..., Mask]  # shared by the fleet
    memory: int  # in samples; likewise shared
    limits: Callable[[], tuple[complex, ...]]
    is_idle: Callable[[], bool]
    hear: Callable[..., object]
    forget: Callable[[], object]


class _Member(NamedTuple):
    """A relay of a fleet."""

    life: Lifecycle
    rest: Rest
    place: int  # among the listeners of its group
    columns: slice  # of the group's samples


class Fleet:
    """The relays of one type that sample at the same instants. They go by their numbers in it."""

    def __init__(self, members: list[_Member]) -> None:
        self._members = members
        self._may_stir = members[0].rest.may_stir
        self._memory = members[0].rest.memory
        # A fleet's sample has a row for each signal, and a column for each relay.
        columns = [range(each.columns.start, each.columns.stop) for each in members]
        self._columns = np.array(columns).T.copy()
        limits = [each.rest.limits() for each in members]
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
            rest = self._members[number].rest
            missed = self._taken - self._first_missed[number]
            if missed > self._memory:
                rest.forget()
            heard_already = max(len(self._recent) - missed, 0)
            for sample in islice(self._recent, heard_already, None):
                rest.hear(*sample[:, number].tolist())
        self._awake[number] = 0

    def _let_idle_rest(self) -> None:
        """A relay rests once it has been up and idle for as long as it remembers."""
        for number, idle_for in list(self._awake.items()):
            life, rest, _, _ = self._members[number]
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

    always_called: list[int]
    fleets: list[Fleet]

    def called(self, block: Floats) -> list[int]:
        """Take the group's next sample, and give those who must hear it, in their order."""
        places = list(self.always_called)
        for fleet in self.fleets:
            places += fleet.called(block[0])
        places.sort()
        return places


class Resting:
    """Knows which agents can rest, and in which fleet each of them is."""

    def __init__(self) -> None:
        self._rests: dict[str, Rest] = {}
        self._enrolled: dict[str, tuple[Fleet, int]] = {}

    def allow(self, owner: Lifecycle, rest: Rest) -> None:
        """Let an agent rest. It must have just one subscription, to single samples."""
        self._rests[owner.name] = rest

    def roster(self, listeners: Sequence[tuple[Lifecycle, slice, object]]) -> Roster | None:
        """Form the fleets among a group's listeners, if there are any."""
        alike: dict[object, list[_Member]] = defaultdict(list)
        for place, (owner, columns, _) in enumerate(listeners):
            rest = self._rests.get(owner.name)
            if rest is not None:
                alike[rest.may_stir, rest.memory].append(_Member(owner, rest, place, columns))

        fleets = []
        always_called = set(range(len(listeners)))
        for members in alike.values():
            if len(members) < SMALLEST_FLEET:
                continue
            fleet = Fleet(members)
            fleets.append(fleet)
            for number, member in enumerate(members):
                self._enrolled[member.life.name] = (fleet, number)
                always_called.remove(member.place)
        return Roster(sorted(always_called), fleets) if fleets else None

    def wake(self, owner: Lifecycle) -> None:
        """End an agent's rest as it fails, so that it keeps the memory that it has by then."""
        if owner.name in self._enrolled:
            fleet, number = self._enrolled[owner.name]
            fleet.wake(number)
