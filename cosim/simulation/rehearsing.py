"""Sets up the trial of a plan: the scenario's grid and criteria, with the plan as its events."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from agents.rehearsal import Rehearsal, Script
from comms.clock import nanoseconds
from cosim.scenario.loading import Scenario
from cosim.scenario.sections.events import ScriptedEvent
from grid.actions import Action, Fault
from grid.case import Case
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import CaseError
from grid.powerflow import solve_power_flow

USUAL_DISTURBANCE_S = 1.0  # in a scenario that has no event on the grid
LEAST_AFTERMATH_S = 3.0  # after a plan's last action: long enough for a first swing and its return

# What the trials from each starting state showed, by all else that decides a trial.
_trials: WeakKeyDictionary[InitialConditions, dict[str, Rehearsal]] = WeakKeyDictionary()


def remembered(trial: Scenario, run: Callable[[Scenario], Rehearsal]) -> Rehearsal:
    """Run a trial unless it has been run already, as it has in most runs of a study.

    A user's own criterion may depend on anything, so a trial that has one is always run.
    """
    if trial.criteria.has_users_own:
        return run(trial)
    known = _trials.setdefault(trial.start, {})
    key = repr((trial.events, trial.criteria, trial.duration_ns, trial.grid.step_s))
    if key not in known:
        known[key] = run(trial)
    return known[key]


def scenario_of_rehearsal(
    scenario: Scenario, script: Script, start: InitialConditions, for_s: float
) -> Scenario:
    """The scenario with a script in place of its events, and no agents.

    The criteria count from the start of the run, so the script begins when the scenario's own
    first disturbance does.
    """
    begins_ns = _disturbance_ns(scenario, script)
    events = []
    for after_s, action in script:
        if not isinstance(action, Action) or not 0 <= after_s < math.inf:
            raise CaseError("rehearse takes pairs of a time and an action, as in [(0.2, Trip(2))].")
        events.append(ScriptedEvent(begins_ns + nanoseconds(after_s), "plan", action))
        for_s = max(for_s, after_s + (action.lasts_s or 0.0) + LEAST_AFTERMATH_S)
    criteria: dict[str, Any] = scenario.criteria.by_name
    unused = {name: replace(criterion) for name, criterion in criteria.items()}
    return replace(
        scenario,
        start=start,
        duration_ns=max(scenario.duration_ns, begins_ns + nanoseconds(for_s)),
        events=sorted(events, key=lambda event: (event.time_ns, getattr(event.what, "rank", 0))),
        agents={},
        links={},
        record=replace(scenario.record, signals=()),
        criteria=scenario.criteria._replace(by_name=unused),
        sime=False,
    )


def _disturbance_ns(scenario: Scenario, script: Script) -> int:
    """The time of the scenario's first event on the grid, or of its first fault for a fault."""
    on_the_grid = [event for event in scenario.events if isinstance(event.what, Action)]
    faults = [event for event in on_the_grid if isinstance(event.what, Fault)]
    if faults and any(isinstance(action, Fault) for _, action in script):
        return faults[0].time_ns
    if on_the_grid:
        return on_the_grid[0].time_ns
    return nanoseconds(USUAL_DISTURBANCE_S)


def start_from(scenario: Scenario, case: Case | None) -> InitialConditions:
    """The scenario's models at a case's operating point, with no reactive limits applied."""
    if case is None:
        return scenario.start
    return InitialConditions(solve_power_flow(case, q_limits=False), scenario.start.data)
