"""Takes a scenario's faults one at a time, each as a contingency of its own."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from cosim.analyses.fault_places import Faults, fault_axis
from cosim.analyses.scripted_events import grid_events, scripted_faults, switchings_by_fault
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from grid.actions import Fault, Open
from grid.analysis.screening import Contingency
from grid.errors import listed


def each_fault(
    scenario: Scenario, given: Faults | None, varied: Collection[str] = ()
) -> list[DesignPoint]:
    """Make a point for each of the scenario's faults, without the others and their switchings.

    If places are `given`, the points are those of the first fault at each of them.
    """
    own_events = {}
    all_events = []
    for fault, switchings in switchings_by_fault(scenario).items():
        own_events[fault] = [fault] + [event.name for event in switchings]
        all_events += own_events[fault]

    alone = []
    for fault, own in own_events.items():
        others_removed = {f"events.{name}": None for name in all_events if name not in own}
        alone.append(DesignPoint({"fault": fault, "place": fault}, others_removed))
    if given is None:
        return alone
    moved = fault_axis(scenario, given, varied)
    return [DesignPoint(point.labels, alone[0].overrides | point.overrides) for point in moved]


def contingencies(
    document: Document, scenario: Scenario, given: Faults | None
) -> list[Contingency]:
    """List the points of `each_fault` for an analysis that runs no agents.

    Each contingency meets the grid as it starts, and is watched for the rest of the run at least.
    """
    found: list[Contingency] = []
    for point in each_fault(scenario, given):
        alone = load_scenario(document.overridden(point.overrides | {"criteria": None}))
        start_ns, event_name, fault = scripted_faults(alone)[0]
        switchings = switchings_by_fault(alone)[event_name]
        opens_a_branch = any(isinstance(event.what, Open) for event in switchings)
        is_cleared_by_script = opens_a_branch and given is None
        if fault.duration_s is None and not is_cleared_by_script:
            raise document.error(
                ("events", event_name),
                "this fault never clears, as no relay runs here. Give it a duration.",
            )

        actions: list[tuple[float, Any]] = [(0.0, fault)]
        for event in switchings:
            actions.append(((event.time_ns - start_ns) / 1e9, event.what))
        name = point.labels["fault"]
        if fault.branch and any(earlier.name == name for earlier in found):
            # This is the same line again, so it is named from its far end.
            branch = alone.start.names.branch(fault.branch)
            name = f"branch.{branch.seen_from(branch.ends[1].bus)}"

        contingency = Contingency(name, actions, place=point.labels["place"])
        rest_of_run_s = (scenario.duration_ns - start_ns) / 1e9 - contingency.over_s
        watched_s = max(contingency.watched_s, rest_of_run_s)
        found.append(contingency._replace(watched_s=watched_s))
    return found


def left_out_warnings(scenario: Scenario) -> list[str]:
    """Warn of what the scenario does to the grid that is part of none of its `contingencies`."""
    kept: set[str] = set()
    for switchings in switchings_by_fault(scenario).values():
        kept.update(event.name for event in switchings)
    left_out = []
    for event in grid_events(scenario):
        if not isinstance(event.what, Fault) and event.name not in kept:
            left_out.append(event.name)
    if not left_out:
        return []
    names = listed(dict.fromkeys(left_out))
    return [
        f"Each fault meets the grid as it starts, so these events are left out: {names}. "
        "To study the state that they lead to, set it under grid."
    ]
