"""Chooses how much of each plant to trip, by trying the trips in time against doing nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from agents.rehearsal import Rehearsal
from agents.schemes.angle_instability.plants import Plants
from agents.schemes.angle_instability.scheme import AngleInstability, Level, new_detector
from cosim.analyses.calibration.envelope import swings
from cosim.analyses.calibration.loop import shedding_of
from cosim.analyses.calibration.marginal import FAULT_AT_NS
from cosim.analyses.calibration.trial_faults import TrialFault
from cosim.scenario.loading import Scenario
from cosim.simulation.cosimulation import rehearse
from grid.actions import Action, Fault
from grid.errors import ComputationError

SHARES = (0.25, 0.5, 0.75, 1.0)

# Each fault is tried a little short of its critical time, where a needless trip must do no harm,
# and at these many cycles past it.
NEAR_CRITICAL = 0.95
PAST_CRITICAL_CYCLES = (1, 4)

MOST_COMPARED = 8  # failing trials of one plant on which all the shares are compared
LEAST_RUN_S = 10.0  # long enough for a collapse to show


@dataclass
class Trial:
    """One fault of one length, and what the scheme would do in it."""

    fault: Fault
    unaided: Rehearsal
    plant: int | None = None  # that the scheme trips
    trips_after_s: float = 0.0  # from the fault's start
    involved: set[int] = field(default_factory=set)  # the plants on which that choice depends
    aided: dict[float, Rehearsal] = field(default_factory=dict)  # by the share tripped


@dataclass(frozen=True, kw_only=True)
class Protection:
    """The share to trip of each plant, and how the trials fared with those shares."""

    shares: list[float]
    failing: int  # trials that fail with no scheme
    saved: int
    passing: int
    needless: int  # passing trials with a trip, all of which still pass
    unsaved: list[Fault]  # the shortest of each fault that fails even with the scheme
    last_failure: str  # why the last trip that was tried in vain failed; empty if there was none


class ShareSearch:
    """Finds the shares at one load level.

    A plant gets the share that saves most trials, among those that fail none which passes unaided.
    If no share saves any, the plant is left alone, and its trials fall to the other plants.
    """

    def __init__(
        self,
        scenario: Scenario,
        scheme: AngleInstability,
        plants: Plants,
        level: Level,
        delay_s: float,
    ) -> None:
        """`level` has the thresholds, and `delay_s` is the time from a frame to its trip."""
        self._scenario = scenario
        self._scheme = scheme
        self._plants = plants
        self._level = level
        self._delay_s = delay_s
        self._shedding = shedding_of(scenario, scheme)
        self._may_name = ~plants.is_equivalent
        self._last_failure = ""
        self._candidates: Sequence[float] = SHARES
        if scheme.fraction is not None:
            self._candidates = [scheme.fraction]

    def protection(self, faults: Sequence[TrialFault]) -> Protection:
        """Settle the shares on these faults."""
        trials = [Trial(fault, self._rehearse(fault, [])) for fault in self._lengths(faults)]
        stale = trials
        while True:
            for trial in stale:
                self._detect(trial)
            shares = self._best_shares(trials)
            left_alone = self._next_left_alone(trials, shares)
            if not left_alone:
                return self._outcome(trials, shares)
            self._may_name[list(left_alone)] = False
            stale = [trial for trial in trials if trial.involved & left_alone]

    def _lengths(self, faults: Sequence[TrialFault]) -> list[Fault]:
        cycle_s = 1 / self._scenario.start.case.frequency_hz
        lasting = []
        for fault in faults:
            if fault.critical_s:
                lasting.append(fault.lasting(NEAR_CRITICAL * fault.critical_s))
            if not fault.is_capped:
                for cycles in PAST_CRITICAL_CYCLES:
                    lasting.append(fault.lasting(fault.critical_s + cycles * cycle_s))
        return lasting

    def _detect(self, trial: Trial) -> None:
        """Follow the scheme's own detector through a trial, until it picks a plant."""
        detector = new_detector(
            self._scheme, self._plants, self._level, self._may_name, self._shedding
        )
        trial.plant = None
        trial.aided = {}
        trial.involved = detector.involved
        try:
            for measures in swings(self._scenario, self._plants, trial.fault):
                pick = detector.pick(measures)
                if pick:
                    trial.plant = pick.chosen
                    detected_after_s = max(measures.stamp_s - FAULT_AT_NS / 1e9, 0.0)
                    trial.trips_after_s = detected_after_s + self._delay_s
                    return
        except ComputationError:
            return  # the grid was lost before anything was detected

    def _best_shares(self, trials: Sequence[Trial]) -> list[float]:
        shares = []
        for plant in range(len(self._plants.buses)):
            own = [trial for trial in trials if trial.plant == plant]
            shares.append(self._best_share(own))
        return shares

    def _best_share(self, trials: Sequence[Trial]) -> float:
        """The harmless share that saves most of one plant's trials, and the least among equals."""
        passing = [trial for trial in trials if trial.unaided.passed]
        failing = [trial for trial in trials if not trial.unaided.passed]
        saved = dict.fromkeys(self._candidates, 0)
        for number, trial in enumerate(failing):
            if number >= MOST_COMPARED and any(saved.values()):
                break
            for share in saved:
                saved[share] += self._passes(trial, share)
        for share in sorted(saved, key=lambda share: (-saved[share], share)):
            if saved[share] and all(self._passes(trial, share) for trial in passing):
                return share
        return 0.0

    def _next_left_alone(self, trials: Sequence[Trial], shares: Sequence[float]) -> set[int]:
        """The plants with no share to take out of the scheme next.

        Those that were picked in vain go first, since their trials may yet prove the others.
        """
        in_the_scheme = np.flatnonzero(self._may_name).tolist()
        without_share = {plant for plant in in_the_scheme if not shares[plant]}
        picked = {trial.plant for trial in trials}
        return (without_share & picked) or without_share

    def _passes(self, trial: Trial, share: float) -> bool:
        """Whether a trial passes if this share of its plant is tripped."""
        if trial.plant is None:
            return trial.unaided.passed
        if share not in trial.aided:
            base_mva = self._scenario.start.case.base_mva
            units = self._plants.units[trial.plant]
            outputs_pu = [(self._level[name].output_mw or 0.0) / base_mva for name in units]
            actions = self._shedding.actions(units, outputs_pu, share)
            script = [(trial.trips_after_s, action) for action in actions]
            trial.aided[share] = self._rehearse(trial.fault, script)
            self._last_failure = trial.aided[share].why or self._last_failure
        return trial.aided[share].passed

    def _rehearse(self, fault: Fault, script: list[tuple[float, Action]]) -> Rehearsal:
        return rehearse(self._scenario, [(0.0, fault), *script], for_s=LEAST_RUN_S)

    def _outcome(self, trials: Sequence[Trial], shares: list[float]) -> Protection:
        passing = [trial for trial in trials if trial.unaided.passed]
        failing = [trial for trial in trials if not trial.unaided.passed]
        saved = 0
        unsaved: dict[Fault, Fault] = {}  # by the fault without its duration
        for trial in failing:
            if trial.plant is not None and self._passes(trial, shares[trial.plant]):
                saved += 1
            else:
                unsaved.setdefault(replace(trial.fault, duration_s=0.0), trial.fault)
        return Protection(
            shares=shares,
            failing=len(failing),
            saved=saved,
            passing=len(passing),
            needless=sum(trial.plant is not None for trial in passing),
            unsaved=list(unsaved.values()),
            last_failure=self._last_failure,
        )
