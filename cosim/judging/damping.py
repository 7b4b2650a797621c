"""Whether the oscillations after the last scripted change die away fast enough."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from cosim.criteria import DampingFloor
from cosim.judging.evidence import Ruling, Samples, ruling
from grid.actions import Action
from grid.analysis.modes import modes
from grid.dynamics.simulation import Simulation
from grid.errors import CaseError

if TYPE_CHECKING:
    from cosim.scenario.loading import Scenario

SHORTEST_RING_DOWN_S = 3.0
QUIET_PU = 1e-7  # an oscillation smaller than this is none


class RingDown:
    def __init__(
        self, given: float | DampingFloor, scenario: Scenario, simulation: Simulation, samples: Samples
    ) -> None:
        self._floor = floor = given if isinstance(given, DampingFloor) else DampingFloor(given)
        self._simulation, self._samples = simulation, samples
        select = simulation.signals.select
        self._ringing = samples.watch(select([floor.signal or "gen.*.speed"]))
        self._reference = samples.watch(select([floor.minus])[:1] if floor.minus else [])
        self._from_s = _last_change_s(scenario) + 1 if floor.from_s is None else floor.from_s
        if scenario.duration_ns / 1e9 - self._from_s < SHORTEST_RING_DOWN_S:
            raise CaseError(
                f"damping is measured from {self._from_s:g} s on, for at least {SHORTEST_RING_DOWN_S:g} s. "
                "Run for longer."
            )

    def ruling(self) -> Ruling:
        floor, cycle_s = self._floor, self._samples.cycle_s
        rows = np.array(self._samples.rows[math.ceil(self._from_s / cycle_s) :])
        if self._simulation.lost_synchronism_s is not None or len(rows) * cycle_s < SHORTEST_RING_DOWN_S - 0.1:
            return ruling(False, None, "there was no ring-down to measure")
        signals = rows[:, self._ringing]
        if floor.minus:
            signals = signals - rows[:, self._reference]
        elif not floor.signal:
            signals = signals - signals.mean(axis=1, keepdims=True)
        if not (found := [mode for mode in modes(signals, cycle_s) if mode.size > QUIET_PU]):
            return ruling(True, None, "nothing oscillates")
        worst = min(found, key=lambda mode: mode.damping)
        detail = f"{worst.damping:.1%} at {worst.frequency_hz:.2f} Hz, of {100 * floor.at_least:g}% required"
        return ruling(worst.damping >= floor.at_least, worst.damping, detail) | {"frequency": worst.frequency_hz}


def _last_change_s(scenario: Scenario) -> float:
    """A fault ends when it is cleared, and a ramp when it is over."""
    ends_s = (
        event.time_ns / 1e9 + (getattr(event.what, "duration_s", None) or getattr(event.what, "over_s", 0.0))
        for event in scenario.events
        if isinstance(event.what, Action)
    )
    return max(ends_s, default=0.0)
