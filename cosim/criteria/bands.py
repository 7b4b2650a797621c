"""Whether frequencies, voltages and flows stay within their bands."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple

import numpy as np

from agents.errors import SettingError
from cosim.criteria.criterion import Criterion, CriterionResult
from cosim.criteria.history import RunHistory
from grid.arrays import Floats, Mask
from grid.errors import CaseError, listed
from grid.names import ALL
from grid.settings import BranchName, BusName, NotNegative, Positive

MOST_OVERLOAD = 10.0  # times the rating; more is surely meant as a percentage
ROUNDING_CYCLES = 1e-6


class Excursion(NamedTuple):
    """A stretch of samples for which one element is outside its band, or dead."""

    column: int
    first_row: int
    length: int

    @property
    def rows(self) -> slice:
        """The rows that it spans."""
        return slice(self.first_row, self.first_row + self.length)


@dataclass(kw_only=True)
class Band(Criterion):
    """From `from` on, a signal may be outside its limits for no longer than `for` at a time."""

    from_s: NotNegative = 0.0
    """When the criterion starts to count."""
    for_s: NotNegative = 0.0
    """How long each excursion may last."""

    @property
    @abstractmethod
    def limits(self) -> tuple[float | None, float | None]:
        """The lowest and the highest value allowed."""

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
        self._first_row = math.ceil(self.from_s / run.cycle_s - ROUNDING_CYCLES)
        self._rows_checked = 0
        # The fewest samples in a row that span more than `for`: n cycles lie between n + 1 samples.
        whole_cycles = int(self.for_s / run.cycle_s + ROUNDING_CYCLES)
        self._too_many = whole_cycles + 2 if self.for_s else 1
        judged_s = run.duration_s - self.from_s
        if judged_s <= 0:
            raise SettingError("this is not before the end of the run.", "from")
        if self.for_s >= judged_s - 1e-9:
            raise SettingError(
                f"only {judged_s:g} s of the run are judged, so no excursion could last longer "
                "than this. Shorten it, or run for longer.",
                "for",
            )

    def has_failed(self, run: RunHistory) -> bool:
        """Whether an excursion that reaches into the new rows has lasted too long."""
        first_row = max(self._first_row, self._rows_checked - self._too_many)
        self._rows_checked = len(run.rows)
        if len(run.rows) - first_row < self._too_many:
            return False
        outside = self._excess(self.values(run, first_row)) > 0
        return any(map(self._is_too_long, _stretches(outside)))

    def judge(self, run: RunHistory) -> CriterionResult:
        """The value is the furthest past a limit in the worst excursion, or the nearest to one."""
        if len(run.rows) <= self._first_row:
            return CriterionResult.unjudged(f"the run ended before {self.from_s:g} s")
        values = self.values(run, self._first_row)
        excess = self._excess(values)
        excursions = _stretches(excess > 0)
        too_long = list(filter(self._is_too_long, excursions))
        if too_long:
            return self._deepest(too_long, values, excess)
        nothing_to_judge = self._dead_stretch(values)
        if nothing_to_judge:
            return CriterionResult.unjudged(nothing_to_judge)
        unfinished = [each for each in excursions if each.rows.stop == len(values)]
        if unfinished:
            found = self._deepest(unfinished, values, excess)
            return found.in_doubt(f"{found.detail}, when the run ends. Run for longer")
        if excursions:
            return self._deepest(excursions, values, excess)
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        return self._at_sample(int(row), int(column), values, lasted_s=0.0)

    def _is_too_long(self, excursion: Excursion) -> bool:
        return excursion.length >= self._too_many

    def _time_s(self, row: int) -> float:
        return (self._first_row + row) * self._cycle_s

    def _excess(self, values: Floats) -> Floats:
        """How far outside the band each value is; negative inside."""
        lowest, highest = self.limits
        if lowest is None:
            lowest = -math.inf
        if highest is None:
            highest = math.inf
        excess = np.maximum(lowest - values, values - highest)
        return np.where(np.isnan(values), -math.inf, excess)

    def _dead_stretch(self, values: Floats) -> str:
        """In words, when a named bus or every bus is dead for longer than `for`, or at the end."""
        dead = np.isnan(values)
        if not self.names_its_buses:
            dead = np.asarray(dead.all(axis=1, keepdims=True))
        for stretch in _stretches(dead):
            if self._is_too_long(stretch) or stretch.rows.stop == len(values):
                when = f"at {self._time_s(stretch.first_row):.2f} s"
                if self.names_its_buses:
                    return f"{self._elements[stretch.column]} is dead {when}"
                return f"no load is served {when}"
        return ""

    def _at_sample(self, row: int, column: int, values: Floats, lasted_s: float) -> CriterionResult:
        value = float(values[row, column])
        element = self._elements[column]
        time_s = self._time_s(row)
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
        began_s = self._time_s(worst.first_row)
        detail = f"{found.detail}, and is outside for {lasted_s:.2f} s from {began_s:.2f} s"
        if self.for_s:
            detail += f", of {self.for_s:g} s allowed"
        return replace(found, met=not self._is_too_long(worst), detail=detail)


@dataclass(kw_only=True)
class BusBand(Band):
    """A band for one quantity of the live buses."""

    buses: tuple[BusName, ...] = ()
    """The buses that are judged; all if not given."""

    def __post_init__(self) -> None:
        require_a_range(*self.limits)

    @property
    def names_its_buses(self) -> bool:
        """Whether the scenario chose the buses."""
        return bool(self.buses)

    def values(self, run: RunHistory, first_row: int) -> Floats:
        """A dead bus reads zero, which becomes NaN."""
        values = _columns(run, first_row, self._sampled)
        return np.where(values == 0, np.nan, values)

    def _watch_buses(self, run: RunHistory, quantity: str) -> list[str]:
        names = run.simulation.start.names
        buses = self.buses or names.all("bus")
        self._positions = [names.index[int(bus)] for bus in buses]
        self._sampled = run.reserve([f"bus.{bus}.{quantity}" for bus in buses])
        return [f"bus.{bus}" for bus in buses]


@dataclass(kw_only=True)
class FrequencyBand(BusBand):
    """A band for the frequency of live buses."""

    min_hz: NotNegative | None = None
    """The lowest frequency."""
    max_hz: NotNegative | None = None
    """The highest frequency."""

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The band, in Hz."""
        return self.min_hz, self.max_hz

    def watch(self, run: RunHistory) -> list[str]:
        """Ask for the buses' frequencies."""
        return self._watch_buses(run, "f")

    def shown(self, value: float) -> str:
        """A frequency with its unit."""
        return f"{value:.3f} Hz"

    def values(self, run: RunHistory, first_row: int) -> Floats:
        """A machine that has lost all its load runs away, and is no part of the system."""
        values = super().values(run, first_row)
        topologies = run.simulation.effects.topologies
        if self.buses or len(topologies) == 1:
            return values
        starts = []
        for time_ns, _ in topologies:
            row = math.ceil(time_ns / 1e9 / run.cycle_s - 1e-7)
            starts.append(max(row - first_row, 0))
        ends = [*starts[1:], len(values)]
        for (_, islands), start, end in zip(topologies, starts, ends, strict=True):
            values[start:end, ~islands.serving[self._positions]] = np.nan
        return values


@dataclass(kw_only=True)
class VoltageBand(BusBand):
    """A band for the voltage of live buses."""

    min_pu: NotNegative | None = None
    """The lowest voltage."""
    max_pu: NotNegative | None = None
    """The highest voltage."""

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The band, in pu."""
        return self.min_pu, self.max_pu

    def watch(self, run: RunHistory) -> list[str]:
        """Ask for the buses' voltages."""
        return self._watch_buses(run, "v")

    def shown(self, value: float) -> str:
        """A voltage with its unit."""
        return f"{value:.3f} pu"


@dataclass
class Overload(Band):
    """A limit on the MVA into the first-named end of branches."""

    max: Positive = 1.0
    """The most flow, as a share of the rating."""
    _: KW_ONLY
    branches: tuple[BranchName, ...] = ()
    """The branches that are judged; all rated ones if not given."""
    rating_mva: Positive | None = None
    """A rating in place of the case's normal one."""

    def __post_init__(self) -> None:
        if self.max > MOST_OVERLOAD:
            raise CaseError(
                f"the limit is {self.max:g} times the rating. "
                f"For {self.max:g} percent, write {self.max:g}%."
            )

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The limit, as a share of the rating."""
        return None, self.max

    def watch(self, run: RunHistory) -> list[str]:
        """Ask for the flows of the rated branches. One that is named must have a rating."""
        names = run.simulation.start.names
        named = [name for name in self.branches if name.casefold() != ALL]
        ratings_mva = {}
        unrated = set()
        for name in named or names.all("branch"):
            branch = run.case.branches[names.branch(name).ends[0].branch]
            rating_mva = self.rating_mva or branch.rating_mva
            if rating_mva > 0:
                ratings_mva[f"branch.{name}"] = rating_mva
            else:
                unrated.add(name)
        if not ratings_mva or (named and unrated):
            which = listed(sorted(unrated), 3)
            raise CaseError(f"the case does not rate {which}. Give a rating here.")
        self._ratings_mva = np.array(list(ratings_mva.values()))
        self._active = run.reserve([f"{element}.p" for element in ratings_mva])
        self._reactive = run.reserve([f"{element}.q" for element in ratings_mva])
        return list(ratings_mva)

    def values(self, run: RunHistory, first_row: int) -> Floats:
        """The flows, as shares of the ratings."""
        p_mw = _columns(run, first_row, self._active)
        q_mvar = _columns(run, first_row, self._reactive)
        return np.asarray(np.hypot(p_mw, q_mvar) / self._ratings_mva)

    def shown(self, value: float) -> str:
        """A loading, in percent."""
        return f"{value:.1%} of its rating"


def require_a_range(lowest: float | None, highest: float | None) -> None:
    """Refuse limits that hold everything, or nothing."""
    is_unbounded = lowest is None and highest is None
    is_empty = lowest is not None and highest is not None and lowest >= highest
    if is_unbounded or is_empty:
        raise CaseError("a band needs a min, a max, or both with the min below the max.")


def _columns(run: RunHistory, first_row: int, columns: slice) -> Floats:
    return run.rows[first_row:, columns].copy()


def _stretches(flags: Mask) -> list[Excursion]:
    """Each run of rows for which a column is true."""
    edges = np.diff(flags.T.astype(np.int8), axis=1, prepend=0, append=0)
    columns, first_rows = np.nonzero(edges > 0)
    _, end_rows = np.nonzero(edges < 0)
    lengths = end_rows - first_rows
    return list(map(Excursion, columns.tolist(), first_rows.tolist(), lengths.tolist()))
