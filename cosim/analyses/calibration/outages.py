"""Tries a calibrated runback on each of its outages, beside doing nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agents import BranchName, Positive
from agents.schemes.runback import Runback
from cosim.analyses.calibration.proving import LEAST_TRIAL_S, run_with, why_it_fails
from cosim.criteria.criterion import Criterion, CriterionResult
from cosim.criteria.flows import Overload
from cosim.criteria.history import RunHistory
from cosim.scenario.loading import Scenario
from cosim.simulation.cosimulation import rehearse
from grid.actions import Open
from grid.dynamics.simulation import Simulation
from grid.errors import listed

LASTING_SWING = 0.1  # from trough to crest, as a share of the rating
SWING_SEEN_NS = range(8_000_000_000, 20_000_000_000, 50_000_000)  # after the outage
MEAN_OVER_S = 6.0  # at the end of a run; longer than a swing between areas


@dataclass
class MeanFlows(Criterion):
    """Each branch's mean flow at the end of the run is within its rating."""

    ratings: dict[BranchName, Positive]
    """In MVA, by branch."""

    def prepare(self, run: RunHistory) -> None:
        """Ask for each branch's active and reactive power."""
        self._signals = {}
        for branch in self.ratings:
            self._signals[branch] = run.watch(f"branch.{branch}.p", f"branch.{branch}.q")

    def judge(self, run: RunHistory) -> CriterionResult:
        """Go by the branch that is most loaded."""
        is_recent = run.times_s > run.times_s[-1] - MEAN_OVER_S
        loadings = {}
        for branch, (active, reactive) in self._signals.items():
            flows_mva = np.hypot(run.values(active), run.values(reactive))
            loadings[branch] = float(flows_mva[is_recent].mean()) / self.ratings[branch]
        worst = max(loadings, key=loadings.__getitem__)
        detail = f"the mean flow on {worst} ends at {loadings[worst]:.1%} of its rating"
        return CriterionResult(loadings[worst] <= 1, loadings[worst], detail)


class OutageTrial(NamedTuple):
    """Why an outage fails without the scheme and with it. Each is empty if it passes."""

    outage: str
    why_without: str
    why_with: str

    def warning(self) -> str:
        """What to tell the user of an outage that fails with the scheme."""
        verdict = "does not save it" if self.why_without else "does harm"
        return (
            f"For the loss of {self.outage} the runback {verdict}, so it has no sensitivities and "
            f"will not act: {self.why_with}"
        )


def try_outage(scenario: Scenario, scheme: Runback, outage: str) -> OutageTrial:
    """Open one branch, with the scheme and without it."""
    script = [(0.0, Open(outage))]
    judged = _with_overloads_judged(scenario, scheme)
    unaided = rehearse(judged, script, for_s=LEAST_TRIAL_S)
    why_without = "" if unaided.passed else unaided.why
    return OutageTrial(outage, why_without, why_it_fails(run_with(judged, scheme, script)))


def finding_of(trials: Sequence[OutageTrial]) -> str:
    """What the trials showed, in sentences."""
    outages_by_verdict: dict[str, list[str]] = {}
    for trial in trials:
        if trial.why_with:
            verdict = "No protection was found for"
        elif trial.why_without:
            verdict = "In trials the runback saved"
        else:
            verdict = "The system passes with no runback after"
        outages_by_verdict.setdefault(verdict, []).append(trial.outage)
    sentences = []
    for verdict, outages in outages_by_verdict.items():
        sentences.append(f"{verdict} the loss of {listed(outages, len(outages))}.")
    return " ".join(sentences)


def _with_overloads_judged(scenario: Scenario, scheme: Runback) -> Scenario:
    """If the scenario has no limit on flows, add that each monitored one ends within its rating."""
    criteria = dict(scenario.criteria.by_name)
    if any(isinstance(criterion, Overload) for criterion in criteria.values()):
        return scenario
    ratings_mva = {}
    for branch in scheme.monitored:
        ratings_mva[branch] = scheme.rating_of(scenario.start.names, branch).normal_mva
    criteria["monitored branches"] = MeanFlows(ratings_mva)
    return replace(scenario, criteria=scenario.criteria._replace(by_name=criteria))


def swing_period_s(scenario: Scenario, scheme: Runback) -> float | None:
    """The period of the widest swing that lasts in a monitored flow after an outage, if any."""
    widest = LASTING_SWING
    period_s = None
    for outage in scheme.outages:
        simulation = Simulation(scenario.start, scenario.grid.step_s, stop_when_unstable=True)
        simulation.schedule(0, Open(outage))
        probes = simulation.signals.probes(f"branch.{name}.p" for name in scheme.monitored)
        flows_mw = np.array([simulation.sample(time_ns, probes) for time_ns in SWING_SEEN_NS])
        for name, flow_mw in zip(scheme.monitored, flows_mw.T, strict=True):
            width = np.ptp(flow_mw) / scheme.rating_of(scenario.start.names, name).normal_mva
            is_above = flow_mw > flow_mw.mean()
            rises = np.flatnonzero(is_above[1:] & ~is_above[:-1])
            if width > widest and len(rises) > 1:
                widest = width
                period_s = round(float(np.diff(rises).mean()) * SWING_SEEN_NS.step / 1e9, 1)
    return period_s
