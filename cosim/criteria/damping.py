"""Whether the oscillations after the last change die away fast enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from agents.host import Operation
from cosim.criteria.evidence import Ruling, Samples, ruling, unjudged
from cosim.criteria.settings import DampingFloor
from grid.actions import Action, Close, Open, Shed, Trip
from grid.analysis.modes import Mode, envelope, modes
from grid.arrays import Floats
from grid.dynamics.simulation import Simulation
from grid.errors import CaseError

if TYPE_CHECKING:
    from cosim.scenario.loading import Scenario

SETTLING_S = 1.0  # after a change, for limiters to let go
SHORTEST_RING_DOWN_S = 3.0
QUIET_PU = 1e-7  # an oscillation smaller than this is none
GROWTH = (
    1.05  # an envelope grows if each third of the ring-down is this much larger than the one before
)
PLAIN_GROWTH = 5.0  # from the first third to the last: more than noise gives


class RingDown:
    """The damping criterion, with the samples of what rings."""

    def __init__(
        self,
        given: float | DampingFloor,
        scenario: Scenario,
        simulation: Simulation,
        samples: Samples,
    ) -> None:
        self._floor = floor = given if isinstance(given, DampingFloor) else DampingFloor(given)
        self._simulation = simulation
        self._samples = samples
        start, select = simulation.start, simulation.signals.select
        speeds = [f"{start.units[machine].name}.speed" for machine in start.machines]
        self._ringing = samples.watch(select([floor.signal]) if floor.signal else speeds)
        self._reference = samples.watch(select([floor.minus])[:1] if floor.minus else [])
        self._from_s = (
            _last_change_s(scenario) + SETTLING_S if floor.from_s is None else floor.from_s
        )
        if scenario.duration_ns / 1e9 - self._from_s < SHORTEST_RING_DOWN_S:
            raise CaseError(
                f"damping is measured from {self._from_s:g} s on, for at least {SHORTEST_RING_DOWN_S:g} s. "
                "Run for longer."
            )

    def ruling(self, operations: Sequence[Operation]) -> Ruling:
        if self._simulation.lost_synchronism_s is not None:
            return unjudged("synchronism was lost, so there was no ring-down")
        if not self._simulation.rotors["weight"].any():
            return unjudged("no machine serves load, so there was no ring-down")
        from_s, cycle_s = self._start_s(operations), self._samples.cycle_s
        rows = np.array(self._samples.rows[math.ceil(from_s / cycle_s) :])
        if len(rows) * cycle_s < SHORTEST_RING_DOWN_S - 0.1:
            return unjudged(
                f"the ring-down from {from_s:.2f} s is under {SHORTEST_RING_DOWN_S:g} s. Run for longer"
            )
        if dead := self._dead_signal(rows):
            return unjudged(f"{dead} is dead, or out of service")
        return damping_ruling(self._groups(rows), cycle_s, self._floor)

    def _dead_signal(self, rows: Floats) -> str | None:
        """One that the criterion names: a dead bus reads 0, and a machine that is tripped or cut off rings no more."""
        units, rotors = self._simulation.start.units, self._simulation.rotors
        idle = {
            units[machine].name
            for machine in np.setdiff1d(self._simulation.start.machines, rotors["unit"])
        }
        for given, columns in (
            (self._floor.signal, self._ringing),
            (self._floor.minus, self._reference),
        ):
            elements = {signal.rpartition(".")[0] for signal in self._samples.signals[columns]}
            reads_zero = not rows[-1, columns].any() and not elements <= {
                unit.name for unit in units
            }
            if given and (reads_zero or elements <= idle):
                return given
        return None

    def _start_s(self, operations: Sequence[Operation]) -> float:
        """A switching by an agent sets the grid ringing anew."""
        if self._floor.from_s is not None:
            return self._from_s
        switchings = (
            each for each in operations if isinstance(each.action, Open | Close | Trip | Shed)
        )
        return max([self._from_s, *(each.time_ns / 1e9 + SETTLING_S for each in switchings)])

    def _groups(self, rows: Floats) -> list[Floats]:
        """Sets of signals that are fitted apart, so that a large swing in one hides nothing in another."""
        signals = rows[:, self._ringing]
        if self._floor.minus:
            return [signals - rows[:, self._reference]]
        if self._floor.signal:
            return [signals]
        rotors = self._simulation.rotors
        groups = []
        for island in np.unique(rotors["island"][rotors["weight"] > 0]):
            members = rotors[rotors["island"] == island]
            speeds = signals[:, np.searchsorted(self._simulation.start.machines, members["unit"])]
            groups.append(
                speeds - speeds.mean(axis=1, keepdims=True)
            )  # the machines against each other
            groups.append(
                (speeds @ members["weight"])[:, None]
            )  # and all together, as under governors and AGC
        return groups


def damping_ruling(groups: Sequence[Floats], interval_s: float, floor: DampingFloor) -> Ruling:
    """Met or missed only where the uncertainty of the fit leaves no doubt."""
    band_hz = (floor.min_hz or 0.0, floor.max_hz or math.inf)
    duration_s = len(groups[0]) * interval_s
    found = [
        mode
        for signals in groups
        for mode in modes(signals, interval_s, band_hz)
        if mode.size > QUIET_PU
    ]
    found = [
        mode for mode in found if mode.repeatable or mode.frequency_hz * duration_s >= 1
    ]  # or it is a drift
    sure = [mode for mode in found if mode.repeatable and mode.frequency_hz * duration_s >= 1]
    if missed := [mode for mode in sure if mode.damping + mode.uncertainty < floor.at_least]:
        return _finding(_worst(missed), floor)
    doubtful = [mode for mode in found if mode.damping - mode.uncertainty < floor.at_least]
    if growth := max(map(_growth, groups)):
        grows = f"the swings grow {growth:.2g}-fold over the ring-down"
        if sure and _worst(sure).damping < 0:
            found_growing = _finding(_worst(sure), floor)
            return found_growing | {"detail": f"{found_growing['detail']}, and {grows}"}
        if growth > PLAIN_GROWTH:
            return ruling(False, None, f"{grows}, and are too large for a linear fit")
        return unjudged(f"{grows}, and no mode explains it. Run for longer, or with less noise")
    if doubtful or (found and not sure):
        return _doubt(doubtful or found, floor, duration_s)
    if not sure:
        return ruling(True, None, "nothing oscillates")
    return _finding(_worst(sure), floor) | {"met": True}


def _worst(among: Sequence[Mode]) -> Mode:
    return min(among, key=lambda mode: mode.damping)


def _finding(mode: Mode, floor: DampingFloor) -> Ruling:
    detail = f"{_described(mode)}, of {100 * floor.at_least:g}% required"
    return ruling(False, mode.damping, detail) | {
        "frequency": mode.frequency_hz,
        "uncertainty": mode.uncertainty,
    }


def _described(mode: Mode) -> str:
    frequency = (
        f"{mode.frequency_hz:.2f}" if mode.frequency_hz >= 0.1 else f"{mode.frequency_hz:.2g}"
    )
    return f"{mode.damping:.1%} ± {mode.uncertainty:.1%} at {frequency} Hz"


def _doubt(among: Sequence[Mode], floor: DampingFloor, duration_s: float) -> Ruling:
    largest = max(among, key=lambda mode: mode.size)
    if not largest.repeatable:
        return unjudged(
            f"fits to parts of the ring-down disagree near {largest.frequency_hz:.2g} Hz: there is too much noise, or "
            "it is too short. Disturb the grid harder, or run for longer"
        )
    found = _finding(largest, floor)
    if largest.frequency_hz * duration_s < 1:
        why = f"the ring-down holds less than one cycle of {largest.frequency_hz:.2g} Hz"
    else:
        why = f"{_described(largest)} is too near the {100 * floor.at_least:g}% required"
    return found | unjudged(f"{why}. Run for longer", largest.damping)


def _growth(signals: Floats) -> float:
    """By how much an envelope grows steadily, whatever the fit says; 0 if it does not."""
    first, middle, last = envelope(signals)
    grows = last > GROWTH * middle > GROWTH**2 * first and last > QUIET_PU
    return last / max(first, QUIET_PU) if grows else 0.0


def _last_change_s(scenario: Scenario) -> float:
    """A fault ends when it is cleared, and a ramp when it is over."""
    ends_s = (
        event.time_ns / 1e9
        + (getattr(event.what, "duration_s", None) or getattr(event.what, "over_s", 0.0))
        for event in scenario.events
        if isinstance(event.what, Action)
    )
    return max(ends_s, default=0.0)
