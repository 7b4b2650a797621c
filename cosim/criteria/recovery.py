"""Whether voltages come back in time after a fault."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from cosim.criteria import timeline
from cosim.criteria.built_in import BuiltIn
from cosim.criteria.buses import (
    NEVER,
    RELATIVE_VOLTAGE,
    Buses,
    BusSamples,
    recovery_rows,
    shown_voltage,
)
from cosim.criteria.criterion import CriterionResult
from cosim.criteria.drawing import Axis, Drawing, Limit, drawn
from cosim.criteria.history import RunHistory
from cosim.criteria.timeline import Period
from grid.arrays import Floats
from grid.errors import CaseError
from grid.settings import Positive

ROUNDING_S = 1e-6
MOST_LEVEL = 1.5  # more is surely meant as a percentage


class Slowest(NamedTuple):
    """The last bus to recover after one clearing."""

    column: int
    row: int  # at which it recovered, or else the last that was seen
    recovered: bool
    origin_s: float
    took_s: float
    period: Period


@dataclass(kw_only=True)
class Recovery(BuiltIn):
    """After each clearing, every live bus must reach a voltage by a time."""

    to_pu: Positive
    """The voltage that each bus must reach."""
    within_s: Positive
    """The time that it has."""
    after: Literal["clearing", "disturbance"] = "clearing"
    """What that time runs from."""
    relative: bool = False
    """Whether the level is a share of each bus's own voltage before the fault."""
    buses: Buses = ()
    """The buses that are judged, or `load` for those that serve load; all if not given."""

    def __post_init__(self) -> None:
        if self.to_pu > MOST_LEVEL:
            raise CaseError(f"no bus could reach {self.to_pu:g}. Write {self.to_pu:g}%.")

    def prepare(self, run: RunHistory) -> None:
        """Ask for the buses' voltages."""
        self._samples = BusSamples(run, self.buses, "v")

    def has_failed(self, run: RunHistory) -> bool:
        """Whether a bus was still low when its time was up."""
        periods = timeline.periods(run, "clearing")
        if not periods or timeline.end_s(run) < self.within_s:
            return False
        return any(map(self._is_late, self._slowest(run, periods)))

    def judge(self, run: RunHistory) -> CriterionResult:
        """The value is the time that the slowest bus took."""
        periods = timeline.final_periods(run, "clearing")
        found = self._slowest(run, periods)
        late = list(filter(self._is_late, found))
        if late:
            return self._result(run, max(late, key=lambda each: each.took_s))
        if timeline.fault_is_fed(run):
            return CriterionResult.unjudged(timeline.STILL_FED)
        if not periods[-1].rows(run):
            return CriterionResult.unjudged("the run ends as the fault is cleared. Run for longer")
        dead = np.isnan(self._values(run)[-1])
        if dead.all() or (dead.any() and self._samples.are_named):
            return CriterionResult.unjudged(f"{self._samples.elements[dead.argmax()]} is dead")
        if not found[-1].recovered:
            result = self._result(run, found[-1])
            due_s = found[-1].origin_s + self.within_s
            return result.in_doubt(f"{result.detail}. Run to {due_s:.2f} s")
        recovered = [each for each in found if each.recovered]
        return self._result(run, max(recovered, key=lambda each: each.took_s))

    def drawing(self, run: RunHistory, result: CriterionResult) -> Drawing:
        """The level, from the clearing until it is due."""
        values = self._values(run)
        outside = np.zeros(values.shape, bool)
        limits = []
        for slowest in self._slowest(run, timeline.final_periods(run, "clearing")):
            rows = slowest.period.rows(run)
            due_s = min(slowest.origin_s + self.within_s, rows[-1] * run.cycle_s)
            limits.append(Limit(self.to_pu, min(slowest.period.origin_s, due_s), due_s))
            if self._is_late(slowest):
                outside[rows.start : slowest.row + 1, slowest.column] = True
        return drawn(
            RELATIVE_VOLTAGE if self.relative else Axis("Voltage", "pu"),
            result,
            times_s=run.times_s,
            elements=self._samples.elements,
            values=values,
            outside=outside,
            limits=limits,
            rule=f"to be reached in {self.within_s:g} s",
        )

    def _values(self, run: RunHistory) -> Floats:
        return self._samples.relative(run, 0) if self.relative else self._samples.live(run, 0)

    def _slowest(self, run: RunHistory, periods: list[Period]) -> list[Slowest]:
        """One for each period. A bus that has gone dead is waited for only while it was live."""
        values = self._values(run)
        found = []
        for period in periods:
            rows = period.rows(run)
            is_live = ~np.isnan(values[rows.start : rows.stop])
            if not is_live.any():
                continue
            reached = recovery_rows(values, rows, self.to_pu)
            last_live = rows[-1] - is_live[::-1].argmax(axis=0)
            waits = np.where(is_live.any(axis=0), np.minimum(reached, last_live), -1)
            is_low = (reached == NEVER) & is_live[-1]
            lowness = -np.nan_to_num(values[waits, np.arange(len(waits))])
            column = int(np.lexsort((lowness, is_low, waits))[-1])
            row = int(waits[column])
            origin_s = self._origin_s(run, period)
            found.append(
                Slowest(
                    column=column,
                    row=row,
                    recovered=not is_low[column],
                    origin_s=origin_s,
                    took_s=round(max(row * run.cycle_s - origin_s, 0.0), 8),
                    period=period,
                )
            )
        return found

    def _origin_s(self, run: RunHistory, period: Period) -> float:
        if self.after == "disturbance" and period.follows_fault:
            return timeline.onset_ns(run, period) / 1e9
        return period.origin_s

    def _is_late(self, slowest: Slowest) -> bool:
        if slowest.recovered:
            return slowest.took_s > self.within_s + ROUNDING_S
        return slowest.took_s >= self.within_s - ROUNDING_S

    def _result(self, run: RunHistory, slowest: Slowest) -> CriterionResult:
        element = self._samples.elements[slowest.column]
        level = shown_voltage(self.to_pu, self.relative)
        reached = self._values(run)[slowest.row, slowest.column] >= self.to_pu
        state = "is at or above" if reached else "is still under"
        origin = self.after if slowest.period.follows_fault else "disturbance"
        detail = (
            f"{element} {state} {level} {slowest.took_s:.2f} s after the {origin}, "
            f"of {self.within_s:g} s allowed"
        )
        more = {"element": element, "time": slowest.row * run.cycle_s}
        return CriterionResult(not self._is_late(slowest), slowest.took_s, detail, more=more)
