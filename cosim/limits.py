"""The value of one key at which a scenario stops, or starts, passing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from cosim.engines.on_simpy import run_on_simpy
from cosim.engines.parts import Parts
from cosim.errors import ComputationError, InputError, translated
from cosim.finding import Chart, Shown
from cosim.pictures import BAD, GOOD, text
from cosim.running import open_document
from cosim.scenario import units
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario

SCAN, MAX_SCAN = 64, 10_000
TIME_TOLERANCE_S = 5e-5
# Neighbours with the same verdict may hide a window if they got there in different ways: on another swing, or with a
# much wider one. Such an interval is halved, up to this many times.
CLOSER_LOOKS, ANOTHER_SWING_S, WIDER_SWING_DEG = 4, 0.1, 12.0


@dataclass(frozen=True)
class Change:
    """The verdict changes between two values that were both run."""

    limit: float  # the one of the two that passes
    between: tuple[float, float]
    becomes: str  # "passed" or "failed", going from the first end of the range


@dataclass(frozen=True)
class Limit(Shown):
    """`limit` is the first change from the first end of the range, in `unit`; None if there is none."""

    limit: float | None
    unit: str
    vary: str
    between: tuple[float, float]
    passed_at_start: bool
    changes: list[Change]
    runs: int
    scan: int
    warnings: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        first, last = (units.pretty(end, self.unit) for end in self.between)
        state = "passes" if self.passed_at_start else "fails"
        spacing = units.pretty(abs(self.between[1] - self.between[0]) / self.scan, self.unit)
        method = f"{self.runs} runs. A window narrower than {spacing} can be missed; --scan looks closer."
        if not self.changes:
            return f"No limit: the scenario {state} for every {self.vary} tried from {first} to {last}.\n{method}"
        lines = [
            f"The limit of {self.vary} is {units.pretty(self.changes[0].limit, self.unit)}.",
            f"  {state} from {first}",
        ]
        for change in self.changes:
            verb = "passes from" if change.becomes == "passed" else "fails beyond"
            lines.append(f"  {verb} {units.pretty(change.limit, self.unit)}")
        lines[-1] += f", up to {last}"
        if len(self.changes) > 1:
            lines.append(f"The verdict changes {len(self.changes)} times in this range.")
        return "\n".join([*lines, method])

    def chart(self) -> Chart:
        """The range that was searched, coloured by verdict."""
        in_ms = self.unit == "s" and max(map(abs, self.between)) < 2
        factor, unit = (1e3, "ms") if in_ms else (1, self.unit)
        edges = [factor * at for at in (self.between[0], *(change.limit for change in self.changes), self.between[1])]
        passing = [(k % 2 == 0) == self.passed_at_start for k in range(len(edges) - 1)]
        bars = {
            "type": "bar",
            "orientation": "h",
            "y": [0] * len(passing),
            "base": edges[:-1],
            "x": [end - start for start, end in pairwise(edges)],
            "text": ["passes" if passed else "fails" for passed in passing],
            "insidetextanchor": "middle",
            "textposition": "inside",
            "hoverinfo": "text",
            "marker": {"color": [GOOD if passed else BAD for passed in passing]},
        }
        axis = {"title": {"text": text(f"{self.vary} ({unit})" if unit else self.vary)}}
        frame = {"height": 150, "barmode": "overlay", "margin": {"l": 20, "r": 20, "t": 30, "b": 55}}
        return {"data": [bars], "layout": frame | {"xaxis": axis, "yaxis": {"visible": False}}}


def limit(
    scenario: Source,
    vary: str,
    between: Sequence[str | float],
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    scan: int = SCAN,
    tolerance: str | float | None = None,
) -> Limit:
    """Run at `scan` even intervals, look closer where neighbours differ, and bisect wherever `passed` changes.

    All runs share a seed. The default tolerance is 1/5000 of the range, and for a time at most 0.05 ms.
    """
    with translated():
        trials = Search(open_document(scenario, overrides, seed), vary, between, scan, tolerance)
        first, last = trials.ends
        points = list(dict.fromkeys(trials.snap(first + (last - first) * k / scan) for k in range(scan + 1)))
        for _ in range(CLOSER_LOOKS):
            doubtful = [trials.snap((a + b) / 2) for a, b in pairwise(points) if trials.may_hide_a_change(a, b)]
            points = sorted({*points, *doubtful[:scan]}, reverse=last < first)
        changes = [trials.bisect(a, b) for a, b in pairwise(points) if trials.passes(a) != trials.passes(b)]
    found = changes[0].limit if changes else None
    unit, runs = trials.dimension.unit, len(trials.outcomes)
    return Limit(found, unit, vary, (first, last), trials.passes(points[0]), changes, runs, scan, trials.warnings)


class _Outcome(NamedTuple):
    passed: bool
    lost_s: float | None
    spread_deg: float


class Search:
    def __init__(
        self, document: Document, vary: str, between: Sequence[str | float], scan: int, tolerance: str | float | None
    ) -> None:
        """Loading at both ends checks them, and shows what kind of number the key takes."""
        if isinstance(between, str) or len(between) != 2 or not 1 <= scan <= MAX_SCAN:
            raise InputError(f"between takes two values, and scan a number from 1 to {MAX_SCAN}.")
        self._document, self._vary = document, vary
        self.outcomes: dict[float, _Outcome] = {}
        kinds = []
        for end in between:
            scenario = load_scenario(document.overridden({vary: end}, "--vary"))
            if (found := scenario.number_kind(vary)) is None:
                raise InputError(f"--vary {vary}: this key does not take a number, so it has no limit.")
            kinds.append(found)
        self.dimension, kind = max(kinds, key=lambda each: each[0] is not units.PLAIN)
        self.whole, self.warnings = kind is int, scenario.warnings
        self.ends = [scenario.number(end, self.dimension, "--between") for end in between]
        if not (width := abs(self.ends[1] - self.ends[0])):
            raise InputError("--between: the two ends are the same. Give a range.")
        default = min(width / 5000, TIME_TOLERANCE_S) if self.dimension is units.TIME else width / 5000
        asked = default if tolerance is None else scenario.number(tolerance, self.dimension, "--tolerance")
        self.closest = max(asked, width * 1e-9, float(self.whole))

    def written(self, value: float) -> str:
        return units.written(value, self.dimension)

    def snap(self, value: float) -> float:
        return round(value) if self.whole else float(f"{value:.12g}")

    def passes(self, value: float) -> bool:
        return self._outcome(value).passed

    def bisect(self, a: float, b: float) -> Change:
        """Between two values whose verdicts differ."""
        passed = self.passes(a)
        while abs(b - a) > self.closest and (middle := self.snap((a + b) / 2)) not in (a, b):
            a, b = (middle, b) if self.passes(middle) == passed else (a, middle)
        return Change(a if passed else b, (a, b), "failed" if passed else "passed")

    def may_hide_a_change(self, a: float, b: float) -> bool:
        one, other = self._outcome(a), self._outcome(b)
        if one.lost_s is None and other.lost_s is None:
            return abs(one.spread_deg - other.spread_deg) > WIDER_SWING_DEG
        return one.lost_s is None or other.lost_s is None or abs(one.lost_s - other.lost_s) > ANOTHER_SWING_S

    def _outcome(self, value: float) -> _Outcome:
        if value not in self.outcomes:
            given = self.written(value)
            with translated():
                parts = Parts(
                    load_scenario(self._document.overridden({self._vary: given}, "--vary")), verdict_only=True
                )
            try:
                with translated():
                    run_on_simpy(parts, Parts.has_failed)
            except ComputationError as error:
                raise ComputationError(f"with {self._vary} at {given}: {error}") from None
            lost_s = parts.grid.simulation.lost_synchronism_s
            self.outcomes[value] = _Outcome(parts.verdict().passed, lost_s, parts.grid.simulation.widest_spread_deg)
        return self.outcomes[value]
