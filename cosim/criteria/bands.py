"""A band that a quantity must stay within: when it counts, and how it is judged."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.errors import SettingError
from cosim.criteria import steady, timeline
from cosim.criteria.built_in import BuiltIn
from cosim.criteria.criterion import CriterionResult
from cosim.criteria.drawing import Axis, Drawing, Limit, drawn
from cosim.criteria.excursions import Excursion, stretches
from cosim.criteria.history import RunHistory
from cosim.criteria.timeline import ROUNDING_CYCLES, After, Period
from grid.arrays import Floats, Mask
from grid.errors import CaseError
from grid.settings import NotNegative, Positive

ROUNDING_S = 1e-9
FEWEST_STEADY_CYCLES = 3


@dataclass(kw_only=True)
class Band(BuiltIn):
    """From `from` on, a signal may be outside its limits for no longer than `for` at a time."""

    after: After = "start"
    """What `from` and `until` are timed from. With `clearing`, nothing counts while a fault is
    fed."""
    from_s: NotNegative = 0.0
    """When the criterion starts to count."""
    until_s: Positive | None = None
    """When it stops counting; at the end of the run if not given."""
    for_s: NotNegative = 0.0
    """How long each excursion may last."""
    last_s: Positive | None = None
    """Makes it a limit on the steady state, which is judged over this much of the run's end."""

    @property
    @abstractmethod
    def limits(self) -> tuple[float | None, float | None]:
        """The lowest and the highest value allowed."""

    @property
    @abstractmethod
    def axis(self) -> Axis:
        """How the values are drawn."""

    @abstractmethod
    def watch(self, run: RunHistory) -> list[str]:
        """Ask for the samples. The result is the elements that are judged."""

    @abstractmethod
    def values(self, run: RunHistory, first_row: int) -> Floats:
        """A column for each element, from a row on. What is dead, or left out, has NaN."""

    @abstractmethod
    def shown(self, value: float) -> str:
        """A value with its unit."""

    @property
    def names_its_buses(self) -> bool:
        """Whether the scenario chose buses, each of which must then be alive."""
        return False

    def prepare(self, run: RunHistory) -> None:
        """Ask for the samples, and refuse a band that no run of this length could miss."""
        self._elements = self.watch(run)
        self._cycle_s = run.cycle_s
        self._rows_checked = 0
        # The fewest samples in a row that span more than `for`: n cycles lie between n + 1 samples.
        whole_cycles = int(self.for_s / run.cycle_s + ROUNDING_CYCLES)
        self._too_many = whole_cycles + 2 if self.for_s else 1
        self._check_times(run)

    def has_failed(self, run: RunHistory) -> bool:
        """Whether an excursion that reaches into the new rows has lasted too long."""
        first_row = max(self._rows_checked - self._too_many, 0)
        periods = timeline.periods(run, self.after)
        self._rows_checked = len(run.rows)
        if self.last_s or len(run.rows) - first_row < self._too_many:
            return False
        outside = self._excess(self.values(run, first_row)) > 0
        if not outside.any():
            return False
        outside &= self.counted(run, periods, first_row)
        return any(map(self._is_too_long, stretches(outside)))

    def judge(self, run: RunHistory) -> CriterionResult:
        """The value is the furthest past a limit in the worst excursion, or the nearest to one."""
        periods = timeline.final_periods(run, self.after)
        values = self.values(run, 0)
        counted = self.counted(run, periods, 0)
        excess = np.where(counted, self._excess(values), -math.inf)
        excursions = stretches(excess > 0)
        too_long = list(filter(self._is_too_long, excursions))
        if too_long and not self.last_s:
            return self._deepest(too_long, values, excess)
        no_grounds = self.why_incomplete(run, periods) or self._dead_stretch(values, counted)
        if no_grounds or not np.isfinite(excess).any():
            return CriterionResult.unjudged(no_grounds or "no sample falls in the time that counts")
        if self.last_s:
            return self._steady_state(values, excess, int(counted.any(axis=1).argmax()))
        unfinished = [each for each in excursions if each.rows.stop == len(values)]
        if unfinished:
            found = self._deepest(unfinished, values, excess)
            return found.in_doubt(f"{found.detail}, when the run ends. Run for longer")
        if excursions:
            return self._deepest(excursions, values, excess)
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        return self._at_sample(int(row), int(column), values, lasted_s=0.0)

    def drawing(self, run: RunHistory, result: CriterionResult) -> Drawing:
        """The samples, and the limits wherever they counted for the worst element."""
        values = self.values(run, 0)
        counted = self.counted(run, timeline.final_periods(run, self.after), 0)
        in_force = np.asarray(counted.any(axis=1, keepdims=True))
        if "element" in result.more:
            in_force = counted[:, [self._elements.index(result.more["element"])]]
        limits = []
        for _, first_row, length in stretches(in_force):
            span_s = first_row * run.cycle_s, (first_row + length - 1) * run.cycle_s
            limits += [Limit(level, *span_s) for level in self.limits if level is not None]
        rule = f"{self.for_s:.3g} s allowed" if self.for_s else ""
        return drawn(
            self.axis,
            result,
            times_s=run.times_s,
            elements=self._elements,
            values=values,
            outside=counted & (self._excess(values) > 0),
            limits=limits,
            rule="steady state" if self.last_s else rule,
        )

    def counted(self, run: RunHistory, periods: Sequence[Period], first_row: int) -> Mask:
        """Which samples count, from a row on."""
        rows = np.arange(first_row, len(run.rows))
        counts = np.zeros((len(rows), len(self._elements)), bool)
        for period in periods:
            window = period.rows(run, self.from_s, self.until_s)
            counts[(rows >= window.start) & (rows < window.stop)] = True
        if self.last_s:
            counts[rows * run.cycle_s < run.duration_s - self.last_s - ROUNDING_S] = False
        return counts

    def why_incomplete(self, run: RunHistory, periods: Sequence[Period]) -> str:
        """In words, why the run does not hold all that the band is about; empty if it does."""
        if self.after == "clearing" and timeline.fault_is_fed(run):
            return timeline.STILL_FED
        origin_s = periods[-1].origin_s
        begins_s = origin_s + self.from_s
        if self.last_s:
            unsteady = steady.why_not_steady(run, self.last_s)
            if unsteady:
                return unsteady
        if len(run.rows) <= periods[-1].rows(run, self.from_s).start:
            return f"the run ended before {begins_s:g} s"
        needed_s = 0.0
        if self.until_s:
            needed_s = origin_s + self.until_s
        elif self.last_s:
            needed_s = begins_s + self.last_s
        elif self.for_s and self.after != "start":
            needed_s = begins_s + self._too_many * run.cycle_s
        if timeline.end_s(run) < needed_s - ROUNDING_S:
            return f"it takes a run of at least {needed_s:.2f} s. Run for longer"
        return ""

    def _check_times(self, run: RunHistory) -> None:
        if self.last_s and (self.for_s or self.until_s):
            raise SettingError("a steady state has no for or until. Leave those out.", "last")
        if self.last_s and self.last_s < FEWEST_STEADY_CYCLES * run.cycle_s:
            raise SettingError("this is too short to show a steady state. Try 2 s.", "last")
        if self.until_s and self.until_s - self.from_s <= self.for_s + ROUNDING_S:
            raise SettingError("this must come later than from, by more than for.", "until")
        if self.after != "start":
            return  # only the run will tell how much of it counts
        judged_s = run.duration_s - self.from_s
        if judged_s <= 0:
            raise SettingError("this is not before the end of the run.", "from")
        if self.for_s >= judged_s - ROUNDING_S:
            raise SettingError(
                f"only {judged_s:g} s of the run are judged, so no excursion could last longer "
                "than this. Shorten it, or run for longer.",
                "for",
            )

    def _is_too_long(self, excursion: Excursion) -> bool:
        return excursion.length >= self._too_many

    def _excess(self, values: Floats) -> Floats:
        """How far outside the band each value is; negative inside."""
        lowest, highest = self.limits
        if lowest is None:
            lowest = -math.inf
        if highest is None:
            highest = math.inf
        excess = np.maximum(lowest - values, values - highest)
        return np.where(np.isnan(values), -math.inf, excess)

    def _dead_stretch(self, values: Floats, counted: Mask) -> str:
        """In words, when a named bus or every bus is dead for longer than `for`, or at the end."""
        dead = np.isnan(values) & counted.any(axis=1, keepdims=True)
        if not self.names_its_buses:
            dead = np.asarray(dead.all(axis=1, keepdims=True))
        for stretch in stretches(dead):
            if self._is_too_long(stretch) or stretch.rows.stop == len(values):
                when = f"at {stretch.first_row * self._cycle_s:.2f} s"
                if self.names_its_buses:
                    return f"{self._elements[stretch.column]} is dead {when}"
                return f"no load is served {when}"
        return ""

    def _steady_state(self, values: Floats, excess: Floats, first_row: int) -> CriterionResult:
        """An element is inside or outside only if all its samples are, and it drifts no other."""
        ends_outside = self._excess(steady.extrapolated(values[first_row:], self._cycle_s)) > 0
        outside = excess[first_row:] > 0
        missed = outside.all(axis=0) & ends_outside
        unsure = outside.any(axis=0) | ends_outside
        if unsure.any():
            excess = np.where(missed if missed.any() else unsure, excess, -math.inf)
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        lasted_s = int(outside[:, column].sum()) * self._cycle_s
        found = self._at_sample(int(row), int(column), values, lasted_s)
        if missed.any():
            detail = f"{found.detail}, and is outside for all the last {self.last_s:g} s"
            return replace(found, met=False, detail=detail)
        if unsure.any():
            how = "swings or drifts across the limit"
            return found.in_doubt(f"{found.detail}, and still {how}. Run for longer")
        return found

    def _at_sample(self, row: int, column: int, values: Floats, lasted_s: float) -> CriterionResult:
        value = float(values[row, column])
        element = self._elements[column]
        time_s = row * self._cycle_s
        detail = f"{element} has {self.shown(value)} at {time_s:.2f} s"
        more = {"element": element, "time": time_s, "lasted": lasted_s}
        return CriterionResult(True, value, detail, more=more)

    def _deepest(
        self, excursions: Sequence[Excursion], values: Floats, excess: Floats
    ) -> CriterionResult:
        worst = max(excursions, key=lambda each: excess[each.rows, each.column].max())
        row = worst.first_row + int(excess[worst.rows, worst.column].argmax())
        lasted_s = worst.length * self._cycle_s
        found = self._at_sample(row, worst.column, values, lasted_s)
        began_s = worst.first_row * self._cycle_s
        detail = f"{found.detail}, and is outside for {lasted_s:.2f} s from {began_s:.2f} s"
        if self.for_s:
            detail += f", of {self.for_s:g} s allowed"
        return replace(found, met=not self._is_too_long(worst), detail=detail)


def require_a_range(lowest: float | None, highest: float | None) -> None:
    """Refuse limits that hold everything, or nothing."""
    is_unbounded = lowest is None and highest is None
    is_empty = lowest is not None and highest is not None and lowest >= highest
    if is_unbounded or is_empty:
        raise CaseError("a band needs a min, a max, or both with the min below the max.")
