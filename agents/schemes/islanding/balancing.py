"""Balances one island by its mean frequency (section 4.8, tables 4.7 and 4.8)."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from agents import Action, Shed, Trip
from agents.schemes.islanding.blocks import Blocks
from grid.names import bus_of

LOAD_STEPS = 20
HALF_A_LOAD = LOAD_STEPS // 2
PERSISTS_S = 4.0  # longer than half a swing of the governors
# The imbalance that a lasting deviation is taken to show, as a share of the island's generation.
# It is half of what a droop of 5% gives at 60 Hz.
SHARE_PER_HZ = 1 / 6
RESCUE_BELOW_HZ = -2.5  # a frequency that is still falling here cannot wait for the set points
RESCUE_SHARE = 0.05  # of the generation, in one step; more ends in overspeed and high voltage
RIDDEN_SHARE = 0.6  # of its output: the most surplus that a unit rides through without overspeed
GOVERNED_SHARE = 0.1  # of an island's generation: the imbalance that may wait for the frequency

# The sides of nominal on which the frequency may be beyond a level.
OVER = 1
UNDER = -1
WITHIN = 0


class _Stage(NamedTuple):
    """What is taken off when the mean frequency is beyond a level."""

    level_hz: float  # from nominal
    places: int | None  # how many plants or loads act; None is all
    blocks_each: int
    wait_s: float  # before the next stage may act


# Each from the most severe.
_OVER_FREQUENCY = (
    _Stage(2.5, places=None, blocks_each=2, wait_s=1.0),
    _Stage(1.5, places=None, blocks_each=1, wait_s=0.8),
    _Stage(0.5, places=1, blocks_each=1, wait_s=0.5),
)
_UNDER_FREQUENCY = (
    _Stage(-1.0, places=3, blocks_each=HALF_A_LOAD, wait_s=0.5),
    _Stage(-0.5, places=2, blocks_each=HALF_A_LOAD, wait_s=0.8),
    _Stage(-0.25, places=1, blocks_each=HALF_A_LOAD, wait_s=1.0),
)


def _stage_for(deviation_hz: float) -> tuple[int, _Stage | None]:
    """On which side a deviation lies, and the most severe stage that it has passed."""
    for stage in _OVER_FREQUENCY:
        if deviation_hz > stage.level_hz:
            return OVER, stage
    for stage in _UNDER_FREQUENCY:
        if deviation_hz < stage.level_hz:
            return UNDER, stage
    return WITHIN, None


class Balancer:
    """Trips units or sheds load in one island.

    A large imbalance is taken off with the split, since the stages would be too slow for it. What
    remains goes stage by stage.

    The swings after a split pass the stages' levels on their own. So a block goes only as far as
    the island's imbalance from before the fault calls for it. A deviation that persists, and that
    the set points cannot remove, shows that there is more imbalance than was known.
    """

    def __init__(
        self,
        *,
        generation_mw: float,
        surplus_mw: float,
        generators: Sequence[Blocks],
        loads: Sequence[Blocks],
        from_s: float,
    ) -> None:
        self.surplus_mw = surplus_mw  # less what has been taken off
        self._generation_mw = generation_mw
        self._generators = generators
        self._loads = loads
        self._next_s = from_s
        self._side = WITHIN
        self._last_hz = 0.0
        self._since_s = math.inf  # when it came to this side, or last acted

    def at_split(self) -> list[Action]:
        """The actions that go with the split. They are spread evenly over the plants or loads."""
        if abs(self.surplus_mw) <= GOVERNED_SHARE * self._generation_mw:
            return []
        side = OVER if self.surplus_mw > 0 else UNDER
        taken: Counter[str] = Counter()
        self._spread(side, taken)
        if side == OVER:
            self._shut_down(taken)
        return self._actions(side, taken)

    def step(
        self, stamp_s: float, deviations_hz: Mapping[int, float], is_regulated: bool
    ) -> list[Action]:
        """The actions for one frame. `deviations_hz` has the island's buses that it shows.

        `is_regulated` says that the plants' set points can still move the way that is needed.
        """
        mean_hz = fmean(deviations_hz.values())
        is_sinking = mean_hz < min(self._last_hz, RESCUE_BELOW_HZ)
        self._last_hz = mean_hz
        side, stage = _stage_for(mean_hz)
        if side != self._side:
            self._side = side
            self._since_s = stamp_s
        if stage is None or stamp_s < self._next_s:
            return []

        taken: Counter[str] = Counter()
        persists = stamp_s >= self._since_s + PERSISTS_S and not is_regulated
        if persists or is_sinking:
            self._since_s = stamp_s
            self._next_s = stamp_s + stage.wait_s
            share = -RESCUE_SHARE if is_sinking else SHARE_PER_HZ * mean_hz
            self.surplus_mw = share * self._running_mw()
            self._spread(side, taken)
        else:
            places = self._places(side)
            places_acting = 0
            for bus in sorted(places, key=lambda bus: -side * deviations_hz.get(bus, mean_hz)):
                places_acting += self._remove(places[bus], side, stage.blocks_each, taken)
                if places_acting == stage.places:
                    break
        if taken:
            self._next_s = stamp_s + stage.wait_s
        return self._actions(side, taken)

    def _candidates(self, side: int) -> Sequence[Blocks]:
        return self._generators if side == OVER else self._loads

    def _places(self, side: int) -> dict[int, list[Blocks]]:
        """The plants or the loads, by their buses, from the one with the largest blocks."""
        places: dict[int, list[Blocks]] = {}
        for blocks in sorted(self._candidates(side), key=lambda blocks: -blocks.each_mw):
            places.setdefault(bus_of(blocks.name), []).append(blocks)
        return places

    def _running_mw(self) -> float:
        """What the units that are still on were making before the fault."""
        tripped_mw = sum(generator.gone * generator.each_mw for generator in self._generators)
        return self._generation_mw - tripped_mw

    def _shut_down(self, taken: Counter[str]) -> None:
        """Trip the plants' last units, from the largest, while they have too little load to run."""
        for generator in sorted(self._generators, key=lambda generator: -generator.each_mw):
            if generator.left and self.surplus_mw > RIDDEN_SHARE * self._running_mw():
                taken[generator.name] += generator.left
                self.surplus_mw -= generator.left * generator.each_mw
                generator.gone = generator.count

    def _spread(self, side: int, taken: Counter[str]) -> None:
        """Take a block off each bus in turn, until the imbalance is gone or nothing is left."""
        places = list(self._places(side).values())
        while places:
            places = [place for place in places if self._remove(place, side, 1, taken)]

    def _remove(self, place: Sequence[Blocks], side: int, most: int, taken: Counter[str]) -> bool:
        """Take blocks off one bus, count them in `taken`, and say whether there were any.

        It errs towards a surplus, since a plant can always make less but not always more.
        """
        kept = 1 if side == OVER else 0  # a plant's last unit holds up the voltage
        count = 0
        while count < most and sum(blocks.left for blocks in place) > kept:
            blocks = max(place, key=lambda blocks: blocks.left / blocks.count)
            if side == OVER and self.surplus_mw < blocks.each_mw:
                break
            if side == UNDER and self.surplus_mw >= 0:
                break
            blocks.gone += 1
            self.surplus_mw -= side * blocks.each_mw
            taken[blocks.name] += 1
            count += 1
        return count > 0

    def _actions(self, side: int, taken: Counter[str]) -> list[Action]:
        counts = {blocks.name: blocks.count for blocks in self._candidates(side)}
        kind = Trip if side == OVER else Shed
        return [kind(name, blocks / counts[name]) for name, blocks in taken.items()]
