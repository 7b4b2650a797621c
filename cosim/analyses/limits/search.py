"""Runs one scenario at values of one key, and closes in on where its verdict changes."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from agents.runtime.switchyard import Operation
from cosim.analyses.bisection import bisect
from cosim.analyses.limits.answer import VerdictChange
from cosim.common import units
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.parsing import folded
from cosim.scenario.sections.planning import UnreachableLevel
from cosim.simulation.agent_warnings import agent_warnings
from cosim.simulation.budget import loop_delay_s
from cosim.simulation.cosimulation import Cosimulation
from grid.planning.transfer import Reach

SCAN = 64  # even intervals
MAX_SCAN = 10_000

# The default tolerance is the range in so many parts, and for a time no more than the second.
PARTS_OF_RANGE = 5000
TIME_TOLERANCE_S = 5e-5
FINEST_TOLERANCE = 1e-9  # of the range

# Neighbours with the same verdict may hide a window if they got there in different ways: on
# another swing, or with a much wider one. Such an interval is halved, up to this many times.
CLOSER_LOOKS = 4
ANOTHER_SWING_S = 0.1
WIDER_SWING_DEG = 12.0


class Trial(NamedTuple):
    """How the run at one value ended."""

    passed: bool
    why: str  # of a failure, in words
    for_want_of_evidence: bool  # it failed only by criteria that could not be judged
    lost_synchronism_s: float | None
    spread_deg: float
    loop_delay_s: float | None
    warnings: Sequence[str] = ()  # about its agents


class Search:
    """A scan of one key's range, with bisection. It keeps its `trials`, so no value runs twice."""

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
        self.vary = vary
        self._is_a_level = [folded(word) for word in vary.split(".")[-2:]] == ["transfer", "level"]
        self.scan = scan
        self.trials: dict[float, Trial] = {}

        kinds = []
        self.out_of_reach: list[Reach] = []  # where the range was cut short, and why
        reachable = [self._within_reach(end) for end in between]
        for end in reachable:
            scenario = self._load(end)
            kind = scenario.number_kind(vary)
            if kind is None:
                raise InputError(
                    f"--vary {vary}: this key does not take a number, so it has no limit."
                )
            kinds.append(kind)
        # An end of 0 may not show the unit.
        with_unit = [kind for kind in kinds if kind[0] is not units.PLAIN]
        self.dimension, number_type = (with_unit or kinds)[0]
        self.is_whole = number_type is int
        self.warnings = scenario.warnings
        transfer = scenario.grid.transfer
        self.subject = f"the transfer {transfer.over}" if transfer and self._is_a_level else vary
        self.duration_s = scenario.duration_ns / 1e9

        self.asked_ends = [scenario.number(end, self.dimension, "--between") for end in between]
        self.ends = [scenario.number(end, self.dimension, "--between") for end in reachable]
        self.width = abs(self.ends[1] - self.ends[0])
        if not self.width and self.out_of_reach:
            reach = self.out_of_reach[0]
            raise InputError(
                f"--between: no level in this range can be reached. The nearest that can is "
                f"{reach.level_mw:.10g} MW: {reach.why}. Give a range that reaches within that."
            )
        if not self.width:
            raise InputError("--between: the two ends are the same. Give a range.")
        self.tolerance = self._read_tolerance(scenario, tolerance)

    @property
    def agent_warnings(self) -> list[str]:
        """What any of the trials so far had to say about its agents."""
        found = (warning for trial in self.trials.values() for warning in trial.warnings)
        return list(dict.fromkeys(found))

    def lasting(self, duration_s: float) -> Search:
        """Make the same search, with no trials yet, on runs of another length."""
        other = copy.copy(self)
        other._document = self._document.overridden({"duration": duration_s})
        other.duration_s = duration_s
        other.trials = {}
        return other

    def written(self, value: float) -> str:
        """Write a value with its unit, as a scenario takes it."""
        return units.written(value, self.dimension)

    def snap(self, value: float) -> float:
        """Round to a value that the key takes, and that is the same once it is written."""
        if self.is_whole:
            return round(value)
        return float(f"{value:.12g}")

    def trial(self, value: float) -> Trial:
        """Run the scenario at a value, unless that has been done."""
        if value not in self.trials:
            self.trials[value] = self._run(self.written(value))
        return self.trials[value]

    def passes(self, value: float) -> bool:
        """Whether the scenario passes at a value."""
        return self.trial(value).passed

    def first_failure(self) -> VerdictChange | None:
        """Find where a scenario that passes at the first end stops, and run little beyond that."""
        values = self._even_values()
        for count, value in enumerate(values, 1):
            if not self.passes(value):
                values = values[:count]
                break
        for value, next_value in pairwise(self._with_closer_looks(values)):
            if not self.passes(next_value):
                return self.change_between(value, next_value)
        return None

    def changes(self) -> list[VerdictChange]:
        """Find every change of verdict that the scan shows, in order from the first end."""
        changes = []
        for value, next_value in pairwise(self._with_closer_looks(self._even_values())):
            if self.passes(value) != self.passes(next_value):
                changes.append(self.change_between(value, next_value))
        return changes

    def change_between(self, start: float, end: float) -> VerdictChange:
        """Bisect between two values whose verdicts differ."""
        if self.passes(start):
            passing, failing = self._bisect(start, end)
            return VerdictChange(limit=passing, between=(passing, failing), becomes="failed")
        passing, failing = self._bisect(end, start)
        return VerdictChange(limit=passing, between=(failing, passing), becomes="passed")

    def _bisect(self, passing: float, failing: float) -> tuple[float, float]:
        return bisect(
            self.passes,
            passing,
            failing,
            is_close_enough=lambda one, other: abs(other - one) <= self.tolerance,
            snap=self.snap,
        )

    def _read_tolerance(self, scenario: Scenario, given: str | float | None) -> float:
        if given is not None:
            asked = scenario.number(given, self.dimension, "--tolerance")
        elif self.dimension is units.TIME:
            asked = min(self.width / PARTS_OF_RANGE, TIME_TOLERANCE_S)
        else:
            asked = self.width / PARTS_OF_RANGE
        tolerance = max(asked, self.width * FINEST_TOLERANCE)
        if self.is_whole:
            return max(tolerance, 1.0)
        return tolerance

    def _even_values(self) -> list[float]:
        first, last = self.ends
        evenly = [first + (last - first) * k / self.scan for k in range(self.scan + 1)]
        return list(dict.fromkeys(map(self.snap, evenly)))

    def _with_closer_looks(self, values: list[float]) -> list[float]:
        """Add more values between those that may hide a change."""
        first, last = self.ends
        for _ in range(CLOSER_LOOKS):
            middles = []
            for value, next_value in pairwise(values):
                if self._may_hide_a_change(value, next_value):
                    middles.append(self.snap((value + next_value) / 2))
            # No look costs more runs than the scan itself.
            added = middles[: self.scan]
            values = sorted({*values, *added}, reverse=last < first)
        return values

    def _may_hide_a_change(self, value: float, next_value: float) -> bool:
        one = self.trial(value)
        other = self.trial(next_value)
        if one.lost_synchronism_s is None and other.lost_synchronism_s is None:
            return abs(one.spread_deg - other.spread_deg) > WIDER_SWING_DEG
        if one.lost_synchronism_s is None or other.lost_synchronism_s is None:
            return True
        return abs(one.lost_synchronism_s - other.lost_synchronism_s) > ANOTHER_SWING_S

    def _within_reach(self, end: str | float) -> str | float:
        """A transfer that the grid cannot make bounds the search, and is no error."""
        try:
            self._load(end)
        except UnreachableLevel as error:
            if not self._is_a_level:
                raise
            self.out_of_reach.append(error.reach)
            return f"{error.reach.level_mw:.12g} MW"
        return end

    def _load(self, given: str | float) -> Scenario:
        return load_scenario(self._document.overridden({self.vary: given}, "--vary"))

    def _run(self, given: str) -> Trial:
        with translated():
            run = Cosimulation(self._load(given), verdict_only=True, with_traffic=False)
        try:
            with translated():
                outcome = run.finish(Cosimulation.has_failed)
        except ComputationError as error:
            raise ComputationError(f"with {self.vary} at {given}: {error}") from None
        verdict = outcome.verdict
        return Trial(
            passed=verdict.passed,
            why=verdict.why,
            for_want_of_evidence=verdict.for_want_of_evidence,
            lost_synchronism_s=verdict.lost_synchronism_s,
            spread_deg=outcome.widest_spread_deg,
            loop_delay_s=loop_delay_s(self._delayed(run.host.operations), run.host.agents),
            warnings=agent_warnings(run),
        )

    def _delayed(self, operations: Sequence[Operation]) -> Sequence[Operation]:
        """Pick the actions that passed through the link or agent that is varied, or else all."""
        match self.vary.casefold().split("."):
            case ["network", "links", varied, *_] | ["agents", varied, *_]:
                return [each for each in operations if _passed_through(each, varied)] or operations
            case _:
                return operations


def _passed_through(operation: Operation, name: str) -> bool:
    """Tell whether an action's chain of causes has this link or agent, named in lower case."""
    return any(where.casefold() == name for _, where, _ in operation.cause.legs)
