"""What a worker does for each row of a review. `scheme` names the controllers under review."""

from __future__ import annotations

import json
from collections.abc import Collection
from typing import Any

from agents.actuator import Actuator
from agents.controller import is_protection
from cosim.analyses.limits.analysis import limit
from cosim.analyses.limits.answer import Limit
from cosim.analyses.scripted_events import grid_events
from cosim.common import units
from cosim.reporting.criteria import criteria_sections
from cosim.reporting.page import Section
from cosim.reporting.signals import grid_sections
from cosim.reporting.traffic import budget_sections, is_in_network
from cosim.results.result import record_of
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation, Outcome
from cosim.simulation.summary import explain_operations, result_of
from cosim.studies.kinds.inadvertent import hindrance_in
from cosim.studies.rows import Row
from cosim.studies.store import DRAWN

ADDED_DELAY = "network.added_delay"
DELAY_SCAN = 6  # even intervals
DELAY_TOLERANCE_S = 0.002
SHOWN_AFTER_A_SLIP_S = 0.5

# A chart of signals is left out if one of the criteria has this word in its title.
_CRITERIA_THAT_REPLACE = {"Frequencies": "frequenc", "Voltages": "voltage"}

# Who carried out an operation.
SCHEME = "scheme"
RELAY = "relay"
SHEDDING = "load shedding"
OTHER_SCHEME = "other scheme"


def outcome_row(scheme: Collection[str], document: Document) -> Row:
    """Run to the end, or until synchronism is lost, and tell how the grid fared and who acted."""
    run = Cosimulation(load_scenario(document), verdict_only=True, with_traffic=False)
    return _outcome_columns(run, scheme)


def false_operation_row(scheme: Collection[str], document: Document) -> Row:
    """Run a trial of false operation. What an actuator does by itself counts as the scheme's."""
    run = Cosimulation(load_scenario(document), verdict_only=True, with_traffic=False)
    actuators = [name for name, agent in run.host.agents.items() if isinstance(agent, Actuator)]
    row = _outcome_columns(run, [*scheme, *actuators])
    return row | {"hindrance": hindrance_in(run, scheme)}


def _outcome_columns(run: Cosimulation, scheme: Collection[str]) -> Row:
    outcome = run.finish()
    began_s = min((event.time_ns / 1e9 for event in grid_events(run.scenario)), default=0.0)
    # A set point has no id, and is no operation unless it is a false one.
    actions = [each for each in explain_operations(run) if each["id"] or each["false_data"]]
    own = [action for action in actions if action["controller"] in scheme]
    operations = [_operation(run, action, scheme, began_s) for action in actions]
    return {
        **_verdict_columns(outcome),
        "actions": len(own),
        "latency": own[0]["time"] - began_s if own else None,
        "network_latency": _network_latency_s(own[0]) if own else None,
        "cleared_after": _cleared_after_s(outcome, began_s),
        "operations": json.dumps(operations),
    }


def _verdict_columns(outcome: Outcome) -> Row:
    verdict = outcome.verdict
    return {
        "passed": verdict.passed,
        "judged": not verdict.for_want_of_evidence,
        "stable": verdict.lost_synchronism_s is None,
        "criteria": len(verdict.results),
        "why": verdict.why,
        "unsettled": verdict.unsettled,
        "widest_angle_spread": outcome.widest_spread_deg,
        "generation_lost_mw": outcome.generation_lost_mw,
        "load_lost_mw": outcome.load_lost_mw,
    }


def _operation(
    run: Cosimulation, action: dict[str, Any], scheme: Collection[str], began_s: float
) -> dict[str, Any]:
    by = action["controller"]
    if by in scheme:
        role = SCHEME
    elif action["do"] == "shed":
        role = SHEDDING
    elif is_protection(run.host.agents.get(by)):
        role = RELAY
    else:
        role = OTHER_SCHEME
    detail = "" if action["detail"] == "100%" else action["detail"]
    what = f"{action['do']} {action['target']} {detail}".strip()
    return {"after": action["time"] - began_s, "by": by, "role": role, "what": what}


def _network_latency_s(action: dict[str, Any]) -> float:
    return float(sum(leg["seconds"] for leg in action["budget"] if is_in_network(leg)))


def _cleared_after_s(outcome: Outcome, began_s: float) -> float | None:
    """When the last fault went out. It is None if there was none, or if one is still fed."""
    if not outcome.faults or any(fault["clearing_time"] is None for fault in outcome.faults):
        return None
    return float(max(fault["time"] + fault["clearing_time"] for fault in outcome.faults) - began_s)


def delay_row(scheme: Collection[str], between_s: tuple[float, float], document: Document) -> Row:
    """Slow the network until the case first fails, and give the last run that passes.

    If a run of twice the length fails sooner, that limit counts.
    """
    found = limit(document, ADDED_DELAY, between_s, scan=DELAY_SCAN, tolerance=DELAY_TOLERANCE_S)
    added_s, fails_by = _first_limit(found)
    row = outcome_row(scheme, _delayed(document, between_s[0] if added_s is None else added_s))
    if found.changes and added_s == found.limit:
        just_past = outcome_row(scheme, _delayed(document, found.changes[0].between[1]))
        if not just_past["actions"]:
            fails_by = f"the scheme does not act at all, and {fails_by}"
    return row | {"limit": added_s, "fails_by": fails_by, "trials": found.runs}


def _first_limit(found: Limit) -> tuple[float | None, str | None]:
    """Give the most added delay up to which all passes, if any does, and what fails beyond it."""
    first_s, last_s = found.between
    if not found.passed_at_start:
        return None, "it fails with no more delay"
    limit_s = last_s if found.limit is None else found.limit
    fails_by = found.fails_by
    longer = found.longer_run
    for edge in longer.edges if longer else ():
        if longer and edge.why and first_s in (edge.value, edge.other_end):
            fails_by = f"on a run of {longer.duration:g} s, {edge.why}"
            if edge.moves_to is None or edge.value == first_s:
                return None, fails_by
            limit_s = edge.moves_to
    return limit_s, fails_by


def _delayed(document: Document, added_s: float) -> Document:
    return document.overridden({ADDED_DELAY: units.written(added_s, units.TIME)})


def traces_row(scheme: Collection[str], document: Document) -> Row:
    """Run with signals, and keep the charts, so that a stored review needs no run to be shown."""
    paths = load_scenario(document.copy()).grid.paths
    signals = ["default", *(f"path.{name}.p" for name in paths)]
    run = Cosimulation(load_scenario(document.overridden({"record": signals})))
    outcome = run.finish(_has_slipped)
    record = record_of(result_of(run))
    own = [each for each in record.summary["actions"] if each["controller"] in scheme]
    # A steady state's limits are not drawn on a run that has none.
    charts = [each._replace(note="") for each in criteria_sections(record) if _has_limits(each)]
    is_judged_in = " ".join(section.title for section in charts).casefold()
    for section in grid_sections(record):
        quantity = _CRITERIA_THAT_REPLACE.get(section.title)
        if not quantity or quantity not in is_judged_in:
            charts.append(section)
    charts += budget_sections(own[:1])
    drawn = {"criteria": record.summary["criteria"], "sections": charts}
    return _verdict_columns(outcome) | {DRAWN: json.dumps(drawn)}


def _has_limits(section: Section) -> bool:
    traces = section.chart["data"] if section.chart else []
    of_criteria = [each for each in traces if each.get("legendgroup", "").startswith("criterion")]
    return any(trace["x"] for trace in of_criteria)


def _has_slipped(run: Cosimulation) -> bool:
    """Slipping poles for any longer would hide the swing that led to it."""
    lost_s = run.simulation.lost_synchronism_s
    return lost_s is not None and run.now_ns / 1e9 >= lost_s + SHOWN_AFTER_A_SLIP_S
