"""The points of a study: every combination of its axes, checked against the scenario before any is run."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice, product
from typing import Any

from cosim.common import units
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.parsing import folded
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.inputs import digest
from cosim.studies.points import PointTable
from cosim.studies.rows import Job, Row, varied_by
from cosim.studies.values import Span, Steps, Vary, varied

MAX_RUNS = 10_000_000
LONG = 100_000  # points on one axis, from which they are not held in memory
TRIED = 40  # points, in search of one that the scenario accepts


class LongAxis:
    """Too many points to hold, so they are made as they are needed."""

    def __init__(
        self, length: int, points: Callable[[], Iterator[DesignPoint]], fingerprint: str
    ) -> None:
        self._length = length
        self._points = points
        self._fingerprint = fingerprint

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[DesignPoint]:
        return self._points()

    def __repr__(self) -> str:
        """It stands for the points in the study's identity."""
        return f"LongAxis({self._fingerprint})"


Axis = list[DesignPoint] | LongAxis
Entries = Iterable[Mapping[str, Any]]  # the values as given, for each point


class Design:
    """`accepted` is the first point that can be run, and `scenario` its scenario. `units` is None for a key of text."""

    def __init__(
        self,
        document: Document,
        vary: Vary = None,
        table: Any = None,
        samples: int | None = None,
        flag: str = "--vary",
    ) -> None:
        self._document = document
        given = varied(vary, flag)
        sampled = {
            path: span
            for path, span in given.items()
            if isinstance(span, Span) and span.step is None
        }
        _require_a_step_or_samples(bool(sampled), samples, flag)
        points = None if table is None else PointTable(table)
        columns = points.keys if points else []
        if both := [path for path in columns if path in given]:
            raise InputError(f"{both[0]} is both varied and in the table. Choose one.")
        self._flags = dict.fromkeys(given, flag) | dict.fromkeys(columns, "--table")

        written = [
            [{path: v} for v in (vs[:2] if isinstance(vs, Span) else vs)]
            for path, vs in given.items()
        ]
        first_rows = [self._settings(row) for row in islice(points or (), TRIED)]
        self.scenario, self.accepted = self._first_accepted(
            [*written, first_rows] if points else written
        )
        self._kinds = {
            path: self._kind(path, axis) for path, axis in zip(given, written, strict=True)
        }
        for path in columns:  # text may name files, so all of it is tried
            self._kinds[path] = self._kind(path, first_rows) if len(points or ()) >= LONG else None
            self._kinds[path] = self._kinds[path] or self._kind(
                path, map(self._settings, points or ())
            )
        self.units = {path: kind and kind[0].unit for path, kind in self._kinds.items()}

        self.axes = [
            self._range_or_list(path, values)
            for path, values in given.items()
            if path not in sampled
        ]
        if samples:
            cube = self._hypercube(sampled, samples)
            self.axes.append(self._axis(list(sampled), samples, cube, f"{sampled} {samples}"))
        if points:
            self.units = dict.fromkeys(points.labels) | self.units
            self.axes.append(
                self._axis(
                    [*points.labels, *columns], len(points), points.__iter__, points.fingerprint
                )
            )
            self.scenario.warnings += points.warnings

    def __iter__(self) -> Iterator[DesignPoint]:
        return _combined(self.axes)

    def count(self, runs: int) -> int:
        if runs < 1:
            raise InputError(f"--runs is {runs}, but must be at least 1.")
        if (total := math.prod(map(len, self.axes)) * runs) > MAX_RUNS:
            raise InputError(f"that is {total:,} runs, past the limit of {MAX_RUNS:,}.")
        return total

    def jobs(self, runs: int = 1) -> Iterator[Job]:
        """Each point with the same `runs` seeds in a row, so that points share their random draws."""
        for k, point in enumerate(self):
            yield from (self.job(int(k * runs + n), point, n) for n in range(runs))

    def job(self, run: int, point: DesignPoint, draw: int) -> Job:
        given = next((value for key, value in point.labels.items() if folded(key) == "seed"), None)
        seed = self.scenario.seed if given is None else int(given)
        if draw:
            seed += draw * self._span_of_seeds
        return Job(
            run, point.labels | {"seed": seed}, point.overrides | {"seed": seed}, self._flags
        )

    @cached_property
    def _span_of_seeds(self) -> int:
        """Where seeds are varied, the further runs of each must not have another's."""
        if (key := next((key for key in self._kinds if folded(key) == "seed"), None)) is None:
            return 1
        axis = next(axis for axis in self.axes if key in next(iter(axis)).labels)

        def seeds() -> Iterator[int]:
            return (
                self.scenario.seed if point.labels[key] is None else int(point.labels[key])
                for point in axis
            )

        return max(seeds()) - min(seeds()) + 1

    def _settings(self, entry: Mapping[str, Any]) -> dict[str, Any]:
        """Without its labels, and with files of the current folder by their whole paths."""
        return self._document.from_here(
            {path: value for path, value in entry.items() if path in self._flags}
        )

    def _load(self, overrides: Mapping[str, Any]) -> Scenario:
        with translated():
            return load_scenario(varied_by(self._document, overrides, self._flags))

    def _first_accepted(self, axes: list[list[dict[str, Any]]]) -> tuple[Scenario, dict[str, Any]]:
        """One bad value makes a row with an error. If nothing can be run, the input is at fault."""
        diagonal = (
            [axis[k % len(axis)] for axis in axes]
            for k in range(min(max(map(len, axes), default=1), TRIED))
        )
        errors = []
        for parts in (*diagonal, *islice(product(*axes), TRIED * (len(axes) > 1))):
            overrides = self._settings(
                {path: value for part in parts for path, value in part.items()}
            )
            try:
                Cosimulation(
                    self._load(overrides), verdict_only=True
                )  # which also loads the compiled code, for the workers
                return self._load(overrides), overrides
            except (InputError, ComputationError) as error:
                errors.append(error)
        raise errors[0]

    def _kind(self, path: str, entries: Entries) -> tuple[units.Dimension, type] | None:
        """What kind of number a key takes. Loading also notes the files that its values name."""
        values = {
            json.dumps(entry[path], default=repr): entry
            for entry in entries
            if entry.get(path) is not None
        }
        found: list[tuple[units.Dimension, type] | None] = []
        errors: list[Exception] = []
        for entry in values.values():
            if len(found) < 2 or not _is_a_quantity(
                entry[path]
            ):  # a first value of 0 may not show the unit
                try:
                    found.append(
                        self._load(self.accepted | self._settings(entry)).number_kind(path)
                    )
                except (InputError, ComputationError) as error:
                    errors.append(error)
            if not found and len(errors) >= TRIED:
                break
        if errors and not found:
            raise errors[0]
        numbers = [kind for kind in found if kind]
        return (
            max(numbers, key=lambda kind: kind[0] is not units.PLAIN)
            if numbers and numbers == found
            else None
        )

    def _number(self, path: str, given: Any) -> float:
        return self.scenario.number(
            given, (self._kinds[path] or (units.PLAIN,))[0], f"{self._flags[path]} {path}"
        )

    def _range_or_list(self, path: str, values: list[Any] | Span) -> Axis:
        if not isinstance(values, Span):
            return self._axis(
                [path],
                len(values),
                lambda: ({path: value} for value in values),
                digest([path, values]),
            )
        try:
            steps = Steps(*(self._number(path, part) for part in values))
        except units.UnitError as error:
            raise InputError(f"{self._flags[path]} {path}: {error}") from None

        def entries() -> Entries:
            return ({path: value if self._kinds[path] else f"{value:.12g}"} for value in steps)

        return self._axis([path], len(steps), entries, f"{path} {values}")

    def _hypercube(self, spans: Mapping[str, Span], samples: int) -> Callable[[], Entries]:
        from scipy.stats.qmc import LatinHypercube

        columns = []
        cube = LatinHypercube(len(spans), seed=self.scenario.seed).random(samples)
        for (path, span), shares in zip(spans.items(), cube.T, strict=True):
            if (kind := self._kinds[path]) is None:
                raise InputError(
                    f"--vary {path}: this key does not take a number, so it cannot be sampled."
                )
            low, high = sorted(self._number(path, end) for end in span[:2])
            columns.append(
                (low + shares * (high + 1 - low)) // 1
                if kind[1] is int
                else low + shares * (high - low)
            )
        return lambda: (
            dict(zip(spans, map(float, row), strict=True)) for row in zip(*columns, strict=True)
        )

    def _axis(
        self, paths: list[str], length: int, entries: Callable[[], Entries], fingerprint: str
    ) -> Axis:
        """A value that is no number is refused at once; on a long axis, it makes a row with an error."""
        texts = (path for path in paths if not self._kinds.get(path))
        whole = {
            path
            for path in texts
            if all(_is_whole(entry[path]) for entry in entries() if path in entry)
        }
        if length < LONG:
            return [self._point(paths, entry, whole) for entry in entries()]

        def points() -> Iterator[DesignPoint]:
            for entry in entries():
                try:
                    yield self._point(paths, entry, whole)
                except InputError:
                    yield DesignPoint(dict.fromkeys(paths), self._settings(entry))

        return LongAxis(length, points, fingerprint)

    def _point(self, paths: list[str], entry: Mapping[str, Any], whole: set[str]) -> DesignPoint:
        """The keys in `whole` take text that is always a whole number, such as buses."""
        labels: Row = dict.fromkeys(paths)
        overrides = {}
        for path in (path for path in paths if path in entry):
            kind, value = self._kinds.get(path), entry[path]
            if kind and value is not None:
                number = self._number(path, value)
                labels[path] = int(number) if kind[1] is int and number == int(number) else number
                value = units.written(labels[path], kind[0])
            elif path in whole:
                labels[path] = int(value)
            else:
                labels[path] = (
                    value if isinstance(value, str | None) else json.dumps(value, default=str)
                )
            overrides[path] = value
        return DesignPoint(labels, self._settings(overrides))


def _require_a_step_or_samples(has_open_ranges: bool, samples: int | None, flag: str) -> None:
    if has_open_ranges and flag != "--vary":
        raise InputError(f"{flag}: a range needs a step, as in 0ms:200ms:10ms.")
    if has_open_ranges != (samples is not None) or (
        samples is not None and not 0 < samples <= 1_000_000
    ):
        raise InputError(
            "a range needs a step, as in 0ms:200ms:10ms. With none, as in 0ms:200ms, it needs --samples N, "
            "from 1 to 1,000,000, for a Latin hypercube."
        )


def _combined(axes: Sequence[Axis]) -> Iterator[DesignPoint]:
    """Every combination, the last axis changing fastest. `itertools.product` would hold a long axis whole."""
    if not axes:
        yield DesignPoint({}, {})
        return
    for outer in _combined(axes[:-1]):
        for inner in axes[-1]:
            yield DesignPoint(outer.labels | inner.labels, outer.overrides | inner.overrides)


def _is_whole(value: Any) -> bool:
    return bool(re.fullmatch(r"0|[1-9][0-9]{0,14}", str(value)))


def _is_a_quantity(value: Any) -> bool:
    return bool(
        re.fullmatch(r"\s*[+\-−]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*[a-z%/°μ]*\s*", str(value), re.I)
    )
