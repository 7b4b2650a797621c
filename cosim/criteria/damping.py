"""Whether the oscillations after the last change die away fast enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.criteria.bands import require_a_range
from cosim.criteria.built_in import BuiltIn
from cosim.criteria.criterion import CriterionResult
from cosim.criteria.history import RunHistory
from grid.analysis.modes import Mode, envelope, modes
from grid.arrays import Floats
from grid.errors import CaseError
from grid.settings import NotNegative, Ratio

SETTLING_S = 1.0  # after a change, for limiters to let go
SHORTEST_RING_DOWN_S = 3.0
ROUNDING_S = 0.1  # by which whole samples may fall short of that
QUIET_PU = 1e-7  # an oscillation smaller than this is none
GROWTH = 1.05  # an envelope grows if each third of the ring-down is this much above the one before
PLAIN_GROWTH = 5.0  # from the first third to the last: more than noise gives


@dataclass
class DampingFloor(BuiltIn):
    """The least damping of any oscillation that matters in the ring-down."""

    at_least: Ratio
    """The least damping ratio."""
    signal: str | None = None
    """What rings; if not given, the machines' speeds."""
    minus: str | None = None
    """Another signal to take from it."""
    from_s: NotNegative | None = None
    """When the ring-down starts; if not given, a second after the last scripted change or
    switching."""
    min_hz: NotNegative | None = None
    """The slowest oscillation that is judged; if not given, any."""
    max_hz: NotNegative | None = None
    """The fastest oscillation that is judged; if not given, any."""

    def __post_init__(self) -> None:
        if self.max_hz is not None:
            require_a_range(self.min_hz or 0.0, self.max_hz)

    def prepare(self, run: RunHistory) -> None:
        """Ask for the signals that ring, and refuse a run that leaves them no time to."""
        start = run.simulation.start
        select = run.simulation.signals.select
        if self.signal:
            ringing = select([self.signal])
        else:
            ringing = [f"{start.units[machine].name}.speed" for machine in start.machines]
        self._ringing = run.reserve(ringing)
        self._reference = run.reserve(select([self.minus])[:1] if self.minus else [])
        from_s = self._start_s(run)
        if run.duration_s - from_s < SHORTEST_RING_DOWN_S:
            raise CaseError(
                f"damping is measured from {from_s:g} s on, for at least "
                f"{SHORTEST_RING_DOWN_S:g} s. Run for longer."
            )

    def judge(self, run: RunHistory) -> CriterionResult:
        """Fit the ring-down, if there was one."""
        unjudged = CriterionResult.unjudged
        if run.simulation.lost_synchronism_s is not None:
            return unjudged("synchronism was lost, so there was no ring-down")
        if not run.simulation.rotors["weight"].any():
            return unjudged("no machine serves load, so there was no ring-down")
        from_s = self._start_s(run)
        rows = np.array(run.rows[math.ceil(from_s / run.cycle_s) :])
        if len(rows) * run.cycle_s < SHORTEST_RING_DOWN_S - ROUNDING_S:
            return unjudged(
                f"the ring-down from {from_s:.2f} s is under {SHORTEST_RING_DOWN_S:g} s. "
                "Run for longer"
            )
        for given, columns in ((self.signal, self._ringing), (self.minus, self._reference)):
            if given and _is_dead(run, columns):
                return unjudged(f"{given} is dead, or out of service")
        return self.judge_ring_down(self._groups(run, rows), run.cycle_s)

    def judge_ring_down(self, groups: Sequence[Floats], interval_s: float) -> CriterionResult:
        """It is met or missed only where the uncertainty of the fit leaves no doubt."""
        duration_s = len(groups[0]) * interval_s
        found = self._modes(groups, interval_s)
        sure = [mode for mode in found if mode.repeatable and _cycles(mode, duration_s) >= 1]
        missed = [mode for mode in sure if mode.damping + mode.uncertainty < self.at_least]
        if missed:
            return self._result_for(_least_damped(missed), met=False)
        growth = max(map(_growth, groups))
        if growth:
            return self._result_of_growth(growth, sure)
        doubtful = [mode for mode in found if mode.damping - mode.uncertainty < self.at_least]
        if doubtful or (found and not sure):
            return self._doubt(doubtful or found, duration_s)
        if not sure:
            return CriterionResult(True, None, "nothing oscillates")
        return self._result_for(_least_damped(sure), met=True)

    def _start_s(self, run: RunHistory) -> float:
        """A fault ends when it is cleared, and a ramp when it is over."""
        if self.from_s is not None:
            return self.from_s
        changes_s = [0.0]
        for time_s, action, _ in run.scripted:
            changes_s.append(time_s + (action.lasts_s or 0.0))
        for time_s, action, _ in run.commanded:
            if action.switches:
                changes_s.append(time_s)  # it sets the grid ringing anew
        return max(changes_s) + SETTLING_S

    def _groups(self, run: RunHistory, rows: Floats) -> list[Floats]:
        """Sets of signals that are fitted apart, so that one's large swing hides no other's."""
        signals = rows[:, self._ringing]
        if self.minus:
            return [signals - rows[:, self._reference]]
        if self.signal:
            return [signals]
        rotors = run.simulation.rotors
        groups = []
        for island in np.unique(rotors["island"][rotors["weight"] > 0]):
            members = rotors[rotors["island"] == island]
            speeds = signals[:, np.searchsorted(run.simulation.start.machines, members["unit"])]
            against_each_other = speeds - speeds.mean(axis=1, keepdims=True)
            all_together = (speeds @ members["weight"])[:, None]  # as under governors and AGC
            groups += [against_each_other, all_together]
        return groups

    def _modes(self, groups: Sequence[Floats], interval_s: float) -> list[Mode]:
        band_hz = (self.min_hz or 0.0, self.max_hz or math.inf)
        found = []
        for signals in groups:
            duration_s = len(signals) * interval_s
            for mode in modes(signals, interval_s, band_hz):
                is_a_drift = not mode.repeatable and _cycles(mode, duration_s) < 1
                if mode.size > QUIET_PU and not is_a_drift:
                    found.append(mode)
        return found

    def _result_for(self, mode: Mode, *, met: bool) -> CriterionResult:
        detail = f"{_described(mode)}, of {100 * self.at_least:g}% required"
        more = {"frequency": mode.frequency_hz, "uncertainty": mode.uncertainty}
        return CriterionResult(met, mode.damping, detail, more=more)

    def _result_of_growth(self, growth: float, sure: Sequence[Mode]) -> CriterionResult:
        grows = f"the swings grow {growth:.2g}-fold over the ring-down"
        if sure and _least_damped(sure).damping < 0:
            found = self._result_for(_least_damped(sure), met=False)
            return replace(found, detail=f"{found.detail}, and {grows}")
        if growth > PLAIN_GROWTH:
            return CriterionResult(False, None, f"{grows}, and are too large for a linear fit")
        why = f"{grows}, and no mode explains it. Run for longer, or with less noise"
        return CriterionResult.unjudged(why)

    def _doubt(self, among: Sequence[Mode], duration_s: float) -> CriterionResult:
        largest = max(among, key=lambda mode: mode.size)
        if not largest.repeatable:
            return CriterionResult.unjudged(
                f"fits to parts of the ring-down disagree near {largest.frequency_hz:.2g} Hz: "
                "there is too much noise, or it is too short. "
                "Disturb the grid harder, or run for longer"
            )
        if _cycles(largest, duration_s) < 1:
            why = f"the ring-down holds less than one cycle of {largest.frequency_hz:.2g} Hz"
        else:
            why = f"{_described(largest)} is too near the {100 * self.at_least:g}% required"
        return self._result_for(largest, met=False).in_doubt(f"{why}. Run for longer")


def _is_dead(run: RunHistory, columns: slice) -> bool:
    """A dead bus reads 0, and a machine that is tripped or cut off rings no more."""
    start = run.simulation.start
    elements = {".".join(signal.split(".")[:2]) for signal in run.signals[columns]}
    stopped = np.setdiff1d(start.machines, run.simulation.rotors["unit"])
    if elements <= {start.units[machine].name for machine in stopped}:
        return True
    are_units = elements <= {unit.name for unit in start.units}
    return not are_units and not run.rows[-1][columns].any()


def _cycles(mode: Mode, duration_s: float) -> float:
    return mode.frequency_hz * duration_s


def _least_damped(among: Sequence[Mode]) -> Mode:
    return min(among, key=lambda mode: mode.damping)


def _described(mode: Mode) -> str:
    digits = ".2f" if mode.frequency_hz >= 0.1 else ".2g"
    return f"{mode.damping:.1%} ± {mode.uncertainty:.1%} at {mode.frequency_hz:{digits}} Hz"


def _growth(signals: Floats) -> float:
    """By how much an envelope grows steadily, whatever the fit says; 0 if it does not."""
    first, middle, last = envelope(signals)
    if last > GROWTH * middle > GROWTH**2 * first and last > QUIET_PU:
        return last / max(first, QUIET_PU)
    return 0.0
