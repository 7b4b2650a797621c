"""Raju's balancing of one island by its mean frequency (section 4.8, tables 4.7 and 4.8)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import fmean

from grid.actions import Action, Shed, Trip

# From the most severe: the deviation in Hz; how many plants or loads act; units per plant; the wait afterwards in s.
OVER = ((2.5, None, 2, 1.0), (1.5, None, 1, 0.8), (0.5, 1, 1, 0.5))
UNDER = ((-1.0, 3, 0.5), (-0.5, 2, 0.8), (-0.25, 1, 1.0))
LOAD_STEP = 0.5


class Balancer:
    """A plant keeps its last unit, since an island with no machine is lost."""

    def __init__(self, buses: set[int], units: Mapping[str, int], loads: list[str], from_s: float) -> None:
        self.buses, self._units, self._next_s = buses, units, from_s
        self._running, self._loads = dict(units), dict.fromkeys(loads, 1.0)

    def step(self, stamp_s: float, deviations_hz: Mapping[int, float]) -> list[Action]:
        """`deviations_hz` has the island's buses that this frame shows."""
        if stamp_s < self._next_s or not deviations_hz:
            return []
        mean_hz = fmean(deviations_hz.values())

        def local(name: str) -> float:
            return deviations_hz.get(int(name.partition("/")[0]), mean_hz)

        actions: list[Action] = []
        wait_s = math.nan
        if over := next((stage for stage in OVER if mean_hz > stage[0]), None):
            _, plants, units, wait_s = over
            for name in sorted((name for name, left in self._running.items() if left > 1), key=local, reverse=True)[
                :plants
            ]:
                count = min(units, self._running[name] - 1)
                self._running[name] -= count
                actions.append(Trip(name, count / self._units[name]))
        elif under := next((stage for stage in UNDER if mean_hz < stage[0]), None):
            _, loads, wait_s = under
            for name in sorted((name for name, left in self._loads.items() if left > 0), key=local)[:loads]:
                self._loads[name] -= LOAD_STEP
                actions.append(Shed(name, LOAD_STEP))
        if actions:
            self._next_s = stamp_s + wait_s
        return actions
