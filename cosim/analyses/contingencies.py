"""Takes a scenario's faults one at a time, each as a contingency of its own."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, cast

from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.contingency_lists.axis import checked_list
from cosim.analyses.contingency_lists.axis import start_ns as list_start_ns
from cosim.analyses.contingency_lists.entries import refuse
from cosim.analyses.fault_places import Faults, fault_axis
from cosim.analyses.operating_points import FLAG, LABEL, operating_point_axis
from cosim.analyses.scripted_events import grid_events, scripted_faults, switchings_by_fault
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from grid.actions import Fault, Open, Shed, Switch, Trip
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


def fault_contingencies(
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


def listed_contingencies(scenario: Scenario, given: Contingencies) -> list[Contingency]:
    """List the contingencies of a list, for an analysis that runs no agents."""
    rest_of_run_s = (scenario.duration_ns - list_start_ns(scenario)) / 1e9
    found = []
    errors = []
    for entry, _, timeline, _ in checked_list(scenario, given):
        steps = sorted(timeline.steps, key=lambda step: step.after_s)
        actions = [(after_s, what) for after_s, what in steps if _is_an_outage(what)]
        if not actions or len(actions) < len(steps):
            errors.append(
                f"{entry.place}: {entry.name}: this analysis runs no relays, and takes only faults "
                "with a clearing and outages of whole elements. Choose the other contingencies by "
                "their names, as in --contingencies FILE,NAME,NAME."
            )
            continue
        contingency = Contingency(entry.name, cast(Any, actions), place=entry.name)
        watched_s = max(contingency.watched_s, rest_of_run_s - contingency.over_s)
        found.append(contingency._replace(watched_s=watched_s))
    refuse(errors)
    return found


def _is_an_outage(what: object) -> bool:
    if isinstance(what, Fault):
        return what.duration_s is not None
    return isinstance(what, Switch) or (isinstance(what, Trip | Shed) and what.fraction == 1)


def at_one_point(document: Document, given: str | Sequence[str] | None) -> Document:
    """Select the operating point of an analysis, which has one answer and so takes only one."""
    if given is None:
        return document
    axis = operating_point_axis(load_scenario(document.copy()), given)
    if len(axis) > 1:
        names = listed(point.labels[LABEL] for point in axis)
        raise InputError(f"{FLAG}: this analysis is of one point at a time. Name one of {names}.")
    return document.overridden(axis[0].overrides, FLAG)


def left_out_warnings(scenario: Scenario) -> list[str]:
    """Warn of what the scenario does to the grid that is part of none of its faults."""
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
