"""Holds a run to its criteria."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager

from cosim.criteria.criterion import Criterion, CriterionResult
from cosim.criteria.history import RunHistory
from cosim.criteria.trends import Trends
from cosim.criteria.verdict import COLLAPSE, Verdict
from grid.dynamics.series import Series
from grid.errors import CaseError

MAX_SAMPLES = 50_000_000
Blame = Callable[..., AbstractContextManager[None]]


class CriteriaMonitor:
    """Asks each criterion before, during and after a run, and gives the verdict."""

    def __init__(
        self,
        criteria: Mapping[str, Criterion],
        history: RunHistory,
        blaming: Blame,
        *,
        collapse_fails: bool,
    ) -> None:
        """`blaming(name)` gives an error in that criterion its place in the scenario."""
        self.history = history
        self.trends = Trends(history.simulation, round(history.duration_s * 1e9))
        self._criteria = criteria
        self._blaming = blaming
        self._collapse_fails = collapse_fails
        self._failed = False
        self._given_up: set[str] = set()  # the criteria that have said that they are missed
        for name, criterion in criteria.items():
            with blaming(name):
                criterion.prepare(history)
        if len(history.signals) * history.duration_s / history.cycle_s > MAX_SAMPLES:
            with blaming():
                raise CaseError(
                    f"these need over {MAX_SAMPLES:,} samples. Name fewer buses or branches."
                )
        history.begin()

    @property
    def series(self) -> list[Series]:
        """What the grid must sample for the verdict."""
        return [each for each in (self.history.series, self.trends.series) if each]

    def has_failed(self) -> bool:
        """During the run: whether a criterion is missed whatever follows."""
        if not self._failed:
            self._failed = self._fails_by_collapse() or any(map(self._has_failed, self._criteria))
        return self._failed

    def verdict(self, whole: bool) -> Verdict:
        """After the run. One that is not `whole` is not blamed for what it left unjudged."""
        simulation = self.history.simulation
        results = {name: self._judge(name) for name in self._criteria}
        in_step = simulation.lost_synchronism_s is None
        ran_its_course = whole and in_step
        missed = []
        if self._fails_by_collapse():
            missed.append(COLLAPSE)
        for name, result in results.items():
            if not result.met and (result.judged or ran_its_course):
                missed.append(name)
        unsettled = None
        if ran_its_course and COLLAPSE not in missed:
            unsettled = ", and ".join(self.trends.unsettled()) or None
        all_met = all(result.met for result in results.values())
        collapse = simulation.collapse
        return Verdict(
            passed=in_step and all_met and COLLAPSE not in missed,
            lost_synchronism_s=simulation.lost_synchronism_s,
            collapsed=collapse.cause if collapse else None,
            results=results,
            missed=missed,
            unsettled=unsettled,
        )

    def _fails_by_collapse(self) -> bool:
        return self._collapse_fails and self.history.simulation.collapse is not None

    def _has_failed(self, name: str) -> bool:
        with self._blaming(name):
            if self._criteria[name].has_failed(self.history):
                self._given_up.add(name)
        return name in self._given_up

    def _judge(self, name: str) -> CriterionResult:
        with self._blaming(name):
            result = self._criteria[name].judge(self.history)
            if not isinstance(result, CriterionResult):
                raise CaseError(
                    f"judge returned {result!r:.40}. "
                    "Return cosim.CriterionResult(met, value, detail)."
                )
            try:
                result = result.cleaned()
            except (TypeError, ValueError) as error:
                raise CaseError(
                    f"met must be true or false, and value one number or None: {error}."
                ) from None
            if result.met and name in self._given_up:
                raise CaseError(
                    "has_failed ended the run early, but judge finds the criterion met. "
                    "Let has_failed be true only once it is missed for good."
                )
        return result
