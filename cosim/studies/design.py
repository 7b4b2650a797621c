"""The points of a study, which are checked against the scenario before any is run."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from cosim.analyses.conditions import Conditions
from cosim.common import units
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.parsing import folded
from cosim.studies.axes import LONG, Axis, LongAxis, every_combination
from cosim.studies.inputs import digest
from cosim.studies.keys import KeyUnits
from cosim.studies.points import PointTable
from cosim.studies.rows import Job, Row
from cosim.studies.trial_loads import MOST_TRIED, Entry, NumericKey, TrialLoader
from cosim.studies.values import Span, Steps, Vary, varied
from grid.arrays import Floats

MAX_RUNS = 10_000_000
MAX_SAMPLES = 1_000_000

_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,14}")


class Design:
    """Every combination of a study's axes, and the jobs that run them.

    There is an axis for each list or range in `vary`, one for all its sampled ranges together, and
    one for the `table`. A kind of study may add to `axes`. `accepted` has the overrides of the
    first point that can be run, and `scenario` is that point's scenario.
    """

    def __init__(
        self,
        document: Document,
        vary: Vary = None,
        table: Any = None,
        samples: int | None = None,
        flag: str = "--vary",
    ) -> None:
        given = varied(vary, flag)
        sampled = _ranges_without_step(given)
        _require_a_step_or_samples(bool(sampled), samples, flag)
        point_table = None if table is None else PointTable(table)
        self._flags = _flags_by_key(given, flag, point_table)
        self._loader = TrialLoader(document, self._flags)
        self._numeric: dict[str, NumericKey | None] = {}
        self._try_values(given, point_table)

        self.units: KeyUnits = {}
        if point_table:
            self.units = dict.fromkeys(point_table.labels)
        for path, numeric in self._numeric.items():
            self.units[path] = numeric.dimension.unit if numeric else None

        self.axes: list[Axis] = []
        for path, values in given.items():
            if not isinstance(values, Span):
                self.axes.append(self._list_axis(path, values))
            elif path not in sampled:
                self.axes.append(self._range_axis(path, values))
        if samples:
            self.axes.append(self._sampled_axis(sampled, samples))
        if point_table:
            self.axes.append(self._table_axis(point_table))
            self.scenario.warnings += point_table.warnings

    def run_under(self, conditions: Conditions) -> None:
        """Run every point under each operating point and contingency, which change slowest.

        The design must have been made on `conditions.document`.
        """
        self.axes[:0] = conditions.axes
        self.units = conditions.keys | self.units
        self._flags = conditions.flags | self._flags
        warnings = conditions.with_warnings(self.scenario.warnings)
        self.scenario.warnings[:] = warnings + conditions.warnings_at_points(warnings)

    def __iter__(self) -> Iterator[DesignPoint]:
        return every_combination(self.axes)

    def count(self, runs: int) -> int:
        """Count the jobs with `runs` seeds at each point, and refuse too many."""
        if runs < 1:
            raise InputError(f"--runs is {runs}, but must be at least 1.")
        total = math.prod(map(len, self.axes)) * runs
        if total > MAX_RUNS:
            raise InputError(f"that is {total:,} runs, past the limit of {MAX_RUNS:,}.")
        return total

    def jobs(self, runs: int = 1) -> Iterator[Job]:
        """Make `runs` jobs for each point. All points get the same seeds, and so the same draws."""
        for position, point in enumerate(self):
            for repetition in range(runs):
                run = int(position * runs + repetition)  # `runs` may be NumPy's
                yield self.job(run, point, repetition)

    def job(self, run: int, point: DesignPoint, repetition: int) -> Job:
        """Make the job numbered `run`. Each repetition of a point has another seed."""
        seed = self._first_seed(point)
        if repetition:
            seed += repetition * self._seed_stride
        return Job(
            run=run,
            labels=point.labels | {"seed": seed},
            overrides=point.overrides | {"seed": seed},
            flags=self._flags,
        )

    # Seeds.

    def _first_seed(self, point: DesignPoint) -> int:
        key = _seed_key(point.labels)
        if key is None or point.labels[key] is None:
            return self.scenario.seed
        return int(point.labels[key])

    @cached_property
    def _seed_stride(self) -> int:
        """Where seeds are varied, the repetitions of one must step over all the others."""
        key = _seed_key(self._numeric)
        if key is None:
            return 1
        axis = next(axis for axis in self.axes if key in next(iter(axis)).labels)
        lowest = min(map(self._first_seed, axis))
        highest = max(map(self._first_seed, axis))
        return highest - lowest + 1

    # What the keys take.

    def _try_values(self, given: Mapping[str, list[Any] | Span], table: PointTable | None) -> None:
        """Find a point that can be run, and the kind of number that each key takes."""
        loader = self._loader
        written = {path: _written_entries(path, values) for path, values in given.items()}
        axes = list(written.values())
        first_rows: list[Entry] = []
        if table:
            first_rows = [loader.overrides_of(row) for row in islice(table, MOST_TRIED)]
            axes.append(first_rows)
        self.scenario, self.accepted = loader.first_accepted(axes)

        for path, entries in written.items():
            self._numeric[path] = loader.numeric_key(path, entries, self.accepted)
        if not table:
            return
        for path in table.keys:
            numeric = None
            if len(table) >= LONG:
                numeric = loader.numeric_key(path, first_rows, self.accepted)
            if numeric is None:
                # Text may name files, so all of it is tried, even in a long table.
                all_rows = map(loader.overrides_of, table)
                numeric = loader.numeric_key(path, all_rows, self.accepted)
            self._numeric[path] = numeric

    def _number(self, path: str, given: Any) -> float:
        """A value of a key, in SI units."""
        numeric = self._numeric[path]
        dimension = numeric.dimension if numeric else units.PLAIN
        return self.scenario.number(given, dimension, f"{self._flags[path]} {path}")

    # Axes.

    def _list_axis(self, path: str, values: list[Any]) -> Axis:
        def entries() -> Iterator[Entry]:
            for value in values:
                yield {path: value}

        return self._axis([path], len(values), entries, digest([path, values]))

    def _range_axis(self, path: str, span: Span) -> Axis:
        try:
            low, high, step = (self._number(path, part) for part in span)
            steps = Steps(low, high, step)
        except units.UnitError as error:
            raise InputError(f"{self._flags[path]} {path}: {error}") from None

        def entries() -> Iterator[Entry]:
            for value in steps:
                if self._numeric[path]:
                    yield {path: value}
                else:
                    yield {path: f"{value:.12g}"}  # a name that looks like a number, such as a bus

        return self._axis([path], len(steps), entries, f"{path} {span}")

    def _sampled_axis(self, spans: dict[str, Span], samples: int) -> Axis:
        """A Latin hypercube, drawn from the scenario's seed."""
        from scipy.stats.qmc import LatinHypercube

        hypercube = LatinHypercube(len(spans), seed=self.scenario.seed).random(samples)
        columns = []
        for path, shares in zip(spans, hypercube.T, strict=True):
            columns.append(self._spread_over(path, spans[path], shares))

        def entries() -> Iterator[Entry]:
            for row in zip(*columns, strict=True):
                yield dict(zip(spans, map(float, row), strict=True))

        return self._axis(list(spans), samples, entries, f"{spans} {samples}")

    def _spread_over(self, path: str, span: Span, shares: Floats) -> Floats:
        """Turn shares from 0 to 1 into values of a key."""
        numeric = self._numeric[path]
        if numeric is None:
            raise InputError(
                f"--vary {path}: this key does not take a number, so it cannot be sampled."
            )
        ends = [self._number(path, span.low), self._number(path, span.high)]
        low, high = sorted(ends)
        if numeric.is_whole:
            # One is added so that the highest number is as likely as any other.
            return (low + shares * (high + 1 - low)) // 1
        return low + shares * (high - low)

    def _table_axis(self, table: PointTable) -> Axis:
        return self._axis(table.labels + table.keys, len(table), table.__iter__, table.fingerprint)

    def _axis(
        self,
        paths: list[str],
        length: int,
        entries: Callable[[], Iterable[Entry]],
        fingerprint: str,
    ) -> Axis:
        """A value that is no number is refused at once. On a long axis, its row has an error."""
        numbered = set()
        for path in paths:
            if not self._numeric.get(path) and _is_always_whole(path, entries()):
                numbered.add(path)
        if length < LONG:
            return [self._point(paths, entry, numbered) for entry in entries()]

        def points() -> Iterator[DesignPoint]:
            for entry in entries():
                try:
                    yield self._point(paths, entry, numbered)
                except InputError:
                    yield DesignPoint(dict.fromkeys(paths), self._loader.overrides_of(entry))

        return LongAxis(length, points, fingerprint)

    def _point(self, paths: list[str], entry: Entry, numbered: set[str]) -> DesignPoint:
        """The keys in `numbered` take text that is always a whole number, such as buses."""
        labels: Row = dict.fromkeys(paths)
        values = {}
        for path in paths:
            if path not in entry:
                continue
            value = entry[path]
            numeric = self._numeric.get(path)
            if numeric and value is not None:
                number = self._number(path, value)
                if numeric.is_whole and number == int(number):
                    number = int(number)
                labels[path] = number
                value = units.written(number, numeric.dimension)
            elif path in numbered:
                labels[path] = int(value)
            elif isinstance(value, str | None):
                labels[path] = value
            else:
                labels[path] = json.dumps(value, default=str)
            values[path] = value
        return DesignPoint(labels, self._loader.overrides_of(values))


def varied_keys(vary: Vary, table: Any = None, flag: str = "--vary") -> Iterator[str]:
    """Yield the keys that a design would set, but read nothing that can be read only once."""
    yield from vary if isinstance(vary, Mapping) else varied(vary, flag)
    if isinstance(table, str | Path):
        yield from PointTable(table).keys


def _ranges_without_step(given: Mapping[str, list[Any] | Span]) -> dict[str, Span]:
    spans = {}
    for path, values in given.items():
        if isinstance(values, Span) and values.step is None:
            spans[path] = values
    return spans


def _require_a_step_or_samples(lacks_step: bool, samples: int | None, flag: str) -> None:
    if lacks_step and flag != "--vary":
        raise InputError(f"{flag}: a range needs a step, as in 0ms:200ms:10ms.")
    if samples is None and not lacks_step:
        return
    if samples is not None and lacks_step and 0 < samples <= MAX_SAMPLES:
        return
    raise InputError(
        "a range needs a step, as in 0ms:200ms:10ms. With none, as in 0ms:200ms, "
        f"it needs --samples N, from 1 to {MAX_SAMPLES:,}, for a Latin hypercube."
    )


def _flags_by_key(paths: Iterable[str], flag: str, table: PointTable | None) -> dict[str, str]:
    """The option that gave each key, for errors to name."""
    flags = dict.fromkeys(paths, flag)
    if table:
        for path in table.keys:
            if path in flags:
                raise InputError(f"{path} is both varied and in the table. Choose one.")
            flags[path] = "--table"
    return flags


def _written_entries(path: str, values: list[Any] | Span) -> list[Entry]:
    """The values that the user wrote: all of a list, or the ends of a range."""
    if isinstance(values, Span):
        values = [values.low, values.high]
    return [{path: value} for value in values]


def _seed_key(keys: Iterable[str]) -> str | None:
    """The key `seed` as the user spelt it, if it is among these."""
    for key in keys:
        if folded(key) == "seed":
            return key
    return None


def _is_always_whole(path: str, entries: Iterable[Entry]) -> bool:
    values = (entry[path] for entry in entries if path in entry)
    return all(_WHOLE_NUMBER.fullmatch(str(value)) for value in values)
