"""Finds, among a scenario's events, its faults and the switchings that follow each."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from cosim.scenario.loading import Scenario
from cosim.scenario.sections.events import ScriptedEvent
from grid.actions import Action, Fault, Switch
from grid.names import End


class ScriptedFault(NamedTuple):
    """An event that is a fault."""

    time_ns: int
    name: str
    fault: Fault


def scripted_faults(scenario: Scenario) -> list[ScriptedFault]:
    """List the scenario's faults, in the order of its events."""
    faults = []
    for event in scenario.events:
        if isinstance(event.what, Fault):
            faults.append(ScriptedFault(event.time_ns, event.name, event.what))
    return faults


def first_fault(scenario: Scenario) -> ScriptedFault | None:
    """Find the scenario's first fault, if it has any."""
    return next(iter(scripted_faults(scenario)), None)


def grid_events(scenario: Scenario) -> list[ScriptedEvent]:
    """List the events that act on the grid, and not on the network or the agents."""
    return [event for event in scenario.events if isinstance(event.what, Action)]


def undisturbed(scenario: Scenario) -> dict[str, Any]:
    """Make the overrides for a run in which nothing happens to the grid, and nothing is judged.

    What befalls the network and the agents is kept.
    """
    removed = {f"events.{event.name}": None for event in grid_events(scenario)}
    return removed | {"criteria": None}


def switchings_by_fault(scenario: Scenario) -> dict[str, list[ScriptedEvent]]:
    """List for each fault the switchings from its start up to the next fault's."""
    starts_ns = {fault.name: fault.time_ns for fault in scripted_faults(scenario)}
    switchings = []
    for event in scenario.events:
        if isinstance(event.what, Action) and event.what.switches:
            switchings.append(event)
    by_fault = {}
    for name, start_ns in starts_ns.items():
        later_starts_ns = [time_ns for time_ns in starts_ns.values() if time_ns > start_ns]
        end_ns = min(later_starts_ns, default=math.inf)
        by_fault[name] = [event for event in switchings if start_ns <= event.time_ns < end_ns]
    return by_fault


def scripted_clearing(scenario: Scenario, scripted: ScriptedFault) -> list[tuple[str, Switch]]:
    """List, with their names, the events that switch a branch at a fault after it starts."""
    names = scenario.start.names
    fault = scripted.fault
    branches = [names.branch(name) for name in fault.open]
    if fault.branch:
        branches.append(names.branch(fault.branch))
    else:
        branches += names.branches_at(names.bus(fault.bus))
    ends: set[End] = set()
    for branch in branches:
        ends.update(branch.ends)

    clearing = []
    for event in switchings_by_fault(scenario)[scripted.name]:
        action = event.what
        if isinstance(action, Switch) and names.branch(action.branch).ends[0] in ends:
            clearing.append((event.name, action))
    return clearing
