"""Raju's balancing of one island by its mean frequency (section 4.8, tables 4.7 and 4.8)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

from grid.actions import Action, Shed, Trip
from grid.names import bus_of

# From the most severe: the deviation in Hz; how many plants or loads act; units per plant; the wait afterwards in s.
OVER = ((2.5, None, 2, 1.0), (1.5, None, 1, 0.8), (0.5, 1, 1, 0.5))
UNDER = ((-1.0, 3, 0.5), (-0.5, 2, 0.8), (-0.25, 1, 1.0))
LOAD_STEPS = 2
PERSISTS_S = 4.0  # longer than half a swing of the governors


@dataclass
class Blocks:
    """A plant's units, or a load's steps."""

    count: int
    each_mw: float
    gone: int = 0


class Balancer:
    """The swings after a split pass the thresholds on their own, so a block goes at once only if that brings the
    island's pre-fault power nearer to balance. Otherwise the deviation must persist, and then one block goes.
    """

    def __init__(
        self,
        buses: set[int],
        surplus_mw: float,
        plants: dict[str, Blocks],
        loads: dict[str, Blocks],
        from_s: float,
    ) -> None:
        self.buses, self._surplus_mw, self._plants, self._loads, self._next_s = (
            buses,
            surplus_mw,
            plants,
            loads,
            from_s,
        )
        self._side, self._since_s = 0, math.inf

    def step(self, stamp_s: float, deviations_hz: Mapping[int, float]) -> list[Action]:
        """`deviations_hz` has the island's buses that this frame shows."""
        if not deviations_hz:
            return []
        mean_hz = fmean(deviations_hz.values())
        over = next((stage[1:] for stage in OVER if mean_hz > stage[0]), None)
        under = next(
            ((count, 1, wait_s) for level_hz, count, wait_s in UNDER if mean_hz < level_hz), None
        )
        if (side := bool(over) - bool(under)) != self._side:
            self._side, self._since_s = side, stamp_s
        if (stage := over or under) is None or stamp_s < self._next_s:
            return []
        places, each, wait_s = stage
        kept = int(side > 0)  # a plant keeps its last unit, since an island with no machine is lost
        left = {
            name: b
            for name, b in (self._plants if side > 0 else self._loads).items()
            if b.count - b.gone > kept
        }
        order = sorted(left, key=lambda name: -side * deviations_hz.get(bus_of(name), mean_hz))
        actions: list[Action] = []
        for name in order:
            blocks, persists = left[name], stamp_s >= self._since_s + PERSISTS_S and not actions
            helpful = round(side * self._surplus_mw / blocks.each_mw)
            if (count := min(max(helpful, persists), each, blocks.count - blocks.gone - kept)) > 0:
                blocks.gone += count
                self._surplus_mw -= side * count * blocks.each_mw
                actions.append((Trip if side > 0 else Shed)(name, count / blocks.count))
            if len(actions) == places:
                break
        if actions:
            self._next_s, self._since_s = stamp_s + wait_s, stamp_s
        return actions
