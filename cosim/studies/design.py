"""The points of a study: every combination of its axes, checked against the scenario before any is run."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

from cosim.engines.parts import Parts
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario import units
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from cosim.studies.rows import Job, Row, varied_by
from cosim.studies.values import Span, Vary, steps, table_rows, varied

MAX_RUNS = 10_000_000
TRIED = 40  # points, in search of one that the scenario accepts


class Point(NamedTuple):
    labels: Row
    overrides: dict[str, Any]


class Design:
    """`accepted` is the first point that can be run, and `scenario` its scenario. `units` is None for a key of text."""

    def __init__(
        self, document: Document, vary: Vary = None, table: Any = None, samples: int | None = None, flag: str = "--vary"
    ) -> None:
        self._document, given = document, varied(vary, flag)
        sampled = {path: span for path, span in given.items() if isinstance(span, Span) and span.step is None}
        if sampled and flag != "--vary":
            raise InputError(f"{flag}: a range needs a step, as in 0ms:200ms:10ms.")
        if bool(sampled) != (samples is not None) or (samples is not None and not 0 < samples <= 1_000_000):
            raise InputError(
                "a range needs a step, as in 0ms:200ms:10ms. With none, as in 0ms:200ms, it needs --samples N, "
                "from 1 to 1,000,000, for a Latin hypercube."
            )
        written = [[{path: v} for v in (vs[:2] if isinstance(vs, Span) else vs)] for path, vs in given.items()]
        rows = [] if table is None else table_rows(table)
        columns = list(dict.fromkeys(path for row in rows for path in row))
        if both := [path for path in columns if path in given]:
            raise InputError(f"{both[0]} is both varied and in the table. Choose one.")
        self._flags = dict.fromkeys(given, flag) | dict.fromkeys(columns, "--table")
        self.scenario, self.accepted = self._first_accepted([*written, *[rows] * bool(rows)])
        self._kinds = {path: self._kind(path, axis) for path, axis in zip(given, written, strict=True)}
        self._kinds |= {path: self._kind(path, rows) for path in columns}
        self.units = {path: kind and kind[0].unit for path, kind in self._kinds.items()}
        self.axes = [self._axis([path], self._listed(path, vs)) for path, vs in given.items() if path not in sampled]
        self.axes += [self._axis(list(sampled), self._hypercube(sampled, samples))] if samples else []
        self.axes += [self._axis(columns, rows)] if rows else []

    def __iter__(self) -> Iterator[Point]:
        for points in product(*self.axes):
            labels = {key: label for point in points for key, label in point.labels.items()}
            overrides = {path: value for point in points for path, value in point.overrides.items()}
            yield Point(labels, overrides)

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

    def job(self, run: int, point: Point, draw: int) -> Job:
        seed = int(point.labels.get("seed") or (0 if "seed" in point.labels else self.scenario.seed)) + draw
        return Job(run, point.labels | {"seed": seed}, point.overrides | {"seed": seed}, self._flags)

    def _load(self, overrides: Mapping[str, Any]) -> Scenario:
        with translated():
            return load_scenario(varied_by(self._document, overrides, self._flags))

    def _first_accepted(self, axes: list[list[dict[str, Any]]]) -> tuple[Scenario, dict[str, Any]]:
        """One bad value makes a row with an error. If nothing can be run, the input is at fault."""
        diagonal = ([axis[k % len(axis)] for axis in axes] for k in range(min(max(map(len, axes), default=1), TRIED)))
        errors = []
        for parts in (*diagonal, *islice(product(*axes), TRIED * (len(axes) > 1))):
            overrides = {path: value for part in parts for path, value in part.items()}
            try:
                Parts(self._load(overrides), verdict_only=True)  # which also loads the compiled code, for the workers
                return self._load(overrides), overrides
            except (InputError, ComputationError) as error:
                errors.append(error)
        raise errors[0]

    def _kind(self, path: str, entries: Sequence[Mapping[str, Any]]) -> tuple[units.Dimension, type] | None:
        """What kind of number a key takes. Loading also notes the files that its values name."""
        values = {json.dumps(entry[path], default=repr): entry for entry in entries if entry.get(path) is not None}
        found: list[tuple[units.Dimension, type] | None] = []
        errors: list[Exception] = []
        for entry in values.values():
            if len(found) < 2 or not _is_a_quantity(entry[path]):  # a first value of 0 may not show the unit
                try:
                    found.append(self._load(self.accepted | dict(entry)).number_kind(path))
                except (InputError, ComputationError) as error:
                    errors.append(error)
            if not found and len(errors) >= TRIED:
                break
        if errors and not found:
            raise errors[0]
        numbers = [kind for kind in found if kind]
        return max(numbers, key=lambda kind: kind[0] is not units.PLAIN) if numbers and numbers == found else None

    def _number(self, path: str, given: Any) -> float:
        return self.scenario.number(given, (self._kinds[path] or (units.PLAIN,))[0], f"{self._flags[path]} {path}")

    def _listed(self, path: str, values: list[Any] | Span) -> list[dict[str, Any]]:
        if isinstance(values, Span):
            try:
                values = steps(*(self._number(path, part) for part in values))
            except units.UnitError as error:
                raise InputError(f"{self._flags[path]} {path}: {error}") from None
            values = values if self._kinds[path] else [f"{value:.12g}" for value in values]
        return [{path: value} for value in values]

    def _hypercube(self, spans: Mapping[str, Span], samples: int) -> list[dict[str, Any]]:
        from scipy.stats.qmc import LatinHypercube

        columns = []
        cube = LatinHypercube(len(spans), seed=self.scenario.seed).random(samples)
        for (path, span), shares in zip(spans.items(), cube.T, strict=True):
            if (kind := self._kinds[path]) is None:
                raise InputError(f"--vary {path}: this key does not take a number, so it cannot be sampled.")
            low, high = sorted(self._number(path, end) for end in span[:2])
            columns.append((low + shares * (high + 1 - low)) // 1 if kind[1] is int else low + shares * (high - low))
        return [dict(zip(spans, map(float, row), strict=True)) for row in zip(*columns, strict=True)]

    def _axis(self, paths: list[str], entries: Sequence[Mapping[str, Any]]) -> list[Point]:
        points = [Point(dict.fromkeys(paths), {}) for _ in entries]
        for path in paths:
            kind, given = self._kinds[path], [(p, e[path]) for p, e in zip(points, entries, strict=True) if path in e]
            whole = all(re.fullmatch(r"[0-9]{1,15}", str(value)) for _, value in given)  # such as buses
            for point, value in given:
                if kind and value is not None:
                    number = self._number(path, value)
                    label: Any = int(number) if kind[1] is int and number == int(number) else number
                    value = units.written(label, kind[0])
                else:
                    label = int(value) if whole else value if isinstance(value, str | None) else json.dumps(value)
                point.labels[path], point.overrides[path] = label, value
        return points


def _is_a_quantity(value: Any) -> bool:
    return bool(re.fullmatch(r"\s*[+\-−]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*[a-z%/°μ]*\s*", str(value), re.I))
