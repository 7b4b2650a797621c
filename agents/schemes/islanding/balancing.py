"""Balances one island by its mean frequency (section 4.8, tables 4.7 and 4.8)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from agents import Action, Shed, Trip
from grid.names import bus_of

LOAD_STEPS = 2
PERSISTS_S = 4.0  # longer than half a swing of the governors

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
    _Stage(-1.0, places=3, blocks_each=1, wait_s=0.5),
    _Stage(-0.5, places=2, blocks_each=1, wait_s=0.8),
    _Stage(-0.25, places=1, blocks_each=1, wait_s=1.0),
)


@dataclass
class Blocks:
    """A plant's units, or a load's steps."""

    count: int
    each_mw: float
    gone: int = 0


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
    """Trips units or sheds load in one island, stage by stage.

    The swings after a split pass the levels on their own. So a block goes at once only if that
    brings the island's power from before the fault nearer to balance. Otherwise the deviation must
    persist, and then one block goes.
    """

    def __init__(
        self,
        buses: set[int],
        surplus_mw: float,
        plants: dict[str, Blocks],
        loads: dict[str, Blocks],
        from_s: float,
    ) -> None:
        self.buses = buses
        self._surplus_mw = surplus_mw
        self._plants = plants
        self._loads = loads
        self._next_s = from_s
        self._side = WITHIN
        self._since_s = math.inf  # when it came to this side, or last acted

    def step(self, stamp_s: float, deviations_hz: Mapping[int, float]) -> list[Action]:
        """The actions for one frame. `deviations_hz` has the island's buses that it shows."""
        if not deviations_hz:
            return []
        mean_hz = fmean(deviations_hz.values())
        side, stage = _stage_for(mean_hz)
        if side != self._side:
            self._side = side
            self._since_s = stamp_s
        if stage is None or stamp_s < self._next_s:
            return []

        candidates = self._plants if side == OVER else self._loads
        furthest_first = sorted(
            candidates, key=lambda name: -side * deviations_hz.get(bus_of(name), mean_hz)
        )
        persists = stamp_s >= self._since_s + PERSISTS_S
        actions: list[Action] = []
        for name in furthest_first:
            blocks = candidates[name]
            count = self._blocks_to_take(blocks, stage, at_least_one=persists and not actions)
            if count > 0:
                actions.append(self._take_off(name, blocks, count))
            if len(actions) == stage.places:
                break
        if actions:
            self._next_s = stamp_s + stage.wait_s
            self._since_s = stamp_s
        return actions

    def _blocks_to_take(self, blocks: Blocks, stage: _Stage, *, at_least_one: bool) -> int:
        wanted = round(self._side * self._surplus_mw / blocks.each_mw)
        if at_least_one:
            wanted = max(wanted, 1)
        available = blocks.count - blocks.gone
        if self._side == OVER:
            available -= 1  # a plant keeps its last unit, since an island with no machine is lost
        return min(wanted, stage.blocks_each, available)

    def _take_off(self, name: str, blocks: Blocks, count: int) -> Action:
        blocks.gone += count
        self._surplus_mw -= self._side * count * blocks.each_mw
        share = count / blocks.count
        if self._side == OVER:
            return Trip(name, share)
        return Shed(name, share)
