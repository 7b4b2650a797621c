"""Runs one scenario at values of one key, and closes in on where its verdict changes."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from cosim.analyses.limits.answer import VerdictChange
from cosim.common import units
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.budget import loop_delay_s
from cosim.simulation.cosimulation import Cosimulation

SCAN, MAX_SCAN = 64, 10_000
TIME_TOLERANCE_S = 5e-5
# Neighbours with the same verdict may hide a window if they got there in different ways: on another swing, or with a
# much wider one. Such an interval is halved, up to this many times.
CLOSER_LOOKS, ANOTHER_SWING_S, WIDER_SWING_DEG = 4, 0.1, 12.0


class Trial(NamedTuple):
    """How the run at one value ended."""

    passed: bool
    why: str  # of a failure, in words
    for_want_of_evidence: bool  # it failed only by criteria that could not be judged
    lost_s: float | None
    spread_deg: float
    loop_delay_s: float | None


class Search:
    """The trials so far, by value."""

    def __init__(
        self,
        document: Document,
        vary: str,
        between: Sequence[str | float],
        scan: int,
        tolerance: str | float | None,
    ) -> None:
        """Loading at both ends checks them, and shows what kind of number the key takes."""
        if isinstance(between, str) or len(between) != 2 or not 1 <= scan <= MAX_SCAN:
            raise InputError(f"between takes two values, and scan a number from 1 to {MAX_SCAN}.")
        self._document = document
        self._vary = vary
        self._scan = scan
        self.trials: dict[float, Trial] = {}
        kinds = []
        for end in between:
            scenario = load_scenario(document.overridden({vary: end}, "--vary"))
            if (found := scenario.number_kind(vary)) is None:
                raise InputError(
                    f"--vary {vary}: this key does not take a number, so it has no limit."
                )
            kinds.append(found)
        self.dimension, kind = max(kinds, key=lambda each: each[0] is not units.PLAIN)
        self.whole = kind is int
        self.warnings = scenario.warnings
        self.duration_s = scenario.duration_ns / 1e9
        self.ends = [scenario.number(end, self.dimension, "--between") for end in between]
        if not (width := abs(self.ends[1] - self.ends[0])):
            raise InputError("--between: the two ends are the same. Give a range.")
        default = (
            min(width / 5000, TIME_TOLERANCE_S) if self.dimension is units.TIME else width / 5000
        )
        asked = (
            default
            if tolerance is None
            else scenario.number(tolerance, self.dimension, "--tolerance")
        )
        self.closest = max(asked, width * 1e-9, float(self.whole))

    def lasting(self, duration_s: float) -> Search:
        """The same search, with no trials yet, on runs of another length."""
        other = copy.copy(self)
        other._document = self._document.overridden({"duration": duration_s})
        other.duration_s = duration_s
        other.trials = {}
        return other

    def written(self, value: float) -> str:
        return units.written(value, self.dimension)

    def snap(self, value: float) -> float:
        return round(value) if self.whole else float(f"{value:.12g}")

    def passes(self, value: float) -> bool:
        return self.trial(value).passed

    def changes(self) -> list[VerdictChange]:
        """Every one that the scan finds, in order from the first end."""
        first, last = self.ends
        evenly = (self.snap(first + (last - first) * k / self._scan) for k in range(self._scan + 1))
        points = list(dict.fromkeys(evenly))
        for _ in range(CLOSER_LOOKS):
            doubtful = [
                self.snap((a + b) / 2) for a, b in pairwise(points) if self._may_hide_a_change(a, b)
            ]
            points = sorted({*points, *doubtful[: self._scan]}, reverse=last < first)
        return [self.bisect(a, b) for a, b in pairwise(points) if self.passes(a) != self.passes(b)]

    def bisect(self, a: float, b: float) -> VerdictChange:
        """Between two values whose verdicts differ."""
        passed = self.passes(a)
        while abs(b - a) > self.closest and (middle := self.snap((a + b) / 2)) not in (a, b):
            a, b = (middle, b) if self.passes(middle) == passed else (a, middle)
        return VerdictChange(a if passed else b, (a, b), "failed" if passed else "passed")

    def trial(self, value: float) -> Trial:
        if value not in self.trials:
            self.trials[value] = self._run(self.written(value))
        return self.trials[value]

    def _may_hide_a_change(self, a: float, b: float) -> bool:
        one, other = self.trial(a), self.trial(b)
        if one.lost_s is None and other.lost_s is None:
            return abs(one.spread_deg - other.spread_deg) > WIDER_SWING_DEG
        return (
            one.lost_s is None
            or other.lost_s is None
            or abs(one.lost_s - other.lost_s) > ANOTHER_SWING_S
        )

    def _run(self, given: str) -> Trial:
        with translated():
            run = Cosimulation(
                load_scenario(self._document.overridden({self._vary: given}, "--vary")),
                verdict_only=True,
            )
        try:
            with translated():
                run.finish(Cosimulation.has_failed)
        except ComputationError as error:
            raise ComputationError(f"with {self._vary} at {given}: {error}") from None
        simulation, verdict = run.simulation, run.finish().verdict
        return Trial(
            passed=verdict.passed,
            why=verdict.why,
            for_want_of_evidence=verdict.for_want_of_evidence,
            lost_s=simulation.lost_synchronism_s,
            spread_deg=simulation.widest_spread_deg,
            loop_delay_s=loop_delay_s(run.host.operations, run.host.agents),
        )
