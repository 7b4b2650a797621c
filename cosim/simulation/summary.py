"""Gathers a finished run into a result."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any

from cosim.common.files import earlier_files
from cosim.common.version import VERSION
from cosim.criteria.built_in import BuiltIn
from cosim.criteria.drawing import Drawing
from cosim.results.result import CASE, FORMAT, TRACE, Result
from cosim.scenario.document import Document, is_pandapower
from cosim.scenario.loading import Scenario
from cosim.simulation.agent_warnings import warnings_from_running
from cosim.simulation.budget import decisive_operation, disturbances_of, explain_operation
from cosim.simulation.cosimulation import Cosimulation, Outcome
from cosim.simulation.margins import assess_run
from cosim.simulation.trace import trace_of
from grid.dynamics.history import Change

EventRow = tuple[Any, ...]  # time in seconds, source, kind, target and detail


def result_of(run: Cosimulation, applied: Mapping[str, Any] | None = None) -> Result:
    """Finish a run, and give its result. `applied` are overrides for the events that were added."""
    outcome = run.finish()
    document = run.scenario.document.overridden(applied)
    summary = _summary(run, outcome, document)
    events = _events(run)
    trace = trace_of(run, _decisive_time_s(run, events))
    trace["criteria"] = _drawings(run, outcome)
    case_text = _case_to_keep(run.scenario)
    texts: dict[str, Callable[[], str]] = {
        "scenario.yaml": document.text,
        TRACE: partial(json.dumps, trace, separators=(",", ":")),
    }
    if case_text:
        texts[CASE] = case_text
        document.put(document.key_of("grid.case"), CASE)
    columns = ["time", *run.recorded]
    table = run.simulation.recording.table()[:, : len(columns)]
    return Result(summary, columns, table, events, texts)


def explain_operations(run: Cosimulation) -> list[dict[str, Any]]:
    """Each action that an actuator carried out, with its budget of time."""
    script = {event.name for event in run.events}
    uncommanded, _ = _changes(run)
    scripted = disturbances_of([change for change in uncommanded if change.source in script])
    return [
        explain_operation(operation, scripted, run.host.agents)
        for operation in run.host.operations
        if operation.time_ns <= run.end_ns
    ]


def _summary(run: Cosimulation, outcome: Outcome, document: Document) -> dict[str, Any]:
    scenario = run.scenario
    simulation = run.simulation
    verdict = outcome.verdict
    collapse = simulation.collapse
    return {
        "format": FORMAT,
        "version": VERSION,
        "scenario": scenario.document.source,
        "engine": "mosaik" if run.on_mosaik else "simpy",
        "seed": scenario.seed,
        "duration": outcome.ended_ns / 1e9,
        "stable": verdict.lost_synchronism_s is None,
        "collapsed": verdict.collapsed,
        "passed": verdict.passed,
        "criteria": {name: result.summary() for name, result in verdict.results.items()},
        "category": scenario.category,
        "criteria_not_applied": scenario.criteria.not_applied,
        "unsettled": verdict.unsettled,
        "lost_synchronism_at": verdict.lost_synchronism_s,
        "collapsed_at": collapse.time_s if collapse else None,
        "widest_angle_spread": outcome.widest_spread_deg,
        "load_lost_mw": outcome.load_lost_mw,
        "generation_lost_mw": outcome.generation_lost_mw,
        "final_frequency": simulation.frequency_range_hz(),
        "faults": outcome.faults,
        "sime": assess_run(run, document).summary() if scenario.sime else None,
        "operating_point": scenario.edited.point_summary(),
        "typical_dynamics": scenario.start.typical,
        "timing": {"simulation": run.wall_s, "step": simulation.step_s, "steps": simulation.steps},
        "actions": explain_operations(run),
        "network": run.network.statistics(outcome.ended_ns),
        "agents": run.host.statistics(),
        "warnings": run.warnings + warnings_from_running(run) + verdict.warnings,
    }


def _drawings(run: Cosimulation, outcome: Outcome) -> dict[str, Drawing]:
    """What a report needs to draw each criterion that it can."""
    drawings = {}
    for name, criterion in run.scenario.criteria.by_name.items():
        if isinstance(criterion, BuiltIn) and len(run.history.rows):
            drawing = criterion.drawing(run.history, outcome.verdict.results[name])
            if drawing:
                drawings[name] = drawing
    return drawings


def _changes(run: Cosimulation) -> tuple[list[Change], list[Change]]:
    """The grid's changes: those that nobody commanded, and those that actuators made."""
    operated = {(operation.time_ns, operation.actuator) for operation in run.host.operations}
    uncommanded = []
    commanded = []
    for change in run.simulation.changes:
        if (change.time_ns, change.source) in operated:
            commanded.append(change)
        else:
            uncommanded.append(change)
    return uncommanded, commanded


def _events(run: Cosimulation) -> list[EventRow]:
    """All that happened, in order. Within an instant, causes come before their effects."""
    simulation = run.simulation
    uncommanded, commanded = _changes(run)
    rows: list[EventRow] = []
    for time_ns, *words in [*uncommanded, *run.network.notes, *run.host.notes, *commanded]:
        if time_ns <= run.end_ns:
            rows.append((time_ns / 1e9, *words))
    lost_s = simulation.lost_synchronism_s
    if lost_s is not None:
        rows.append((round(lost_s, 9), "grid", "unstable", "", simulation.how_synchronism_was_lost))
    collapse = simulation.collapse
    if collapse:
        rows.append((collapse.time_s, "grid", "collapse", "", collapse.cause))
    return sorted(rows, key=itemgetter(0))


def _decisive_time_s(run: Cosimulation, events: list[EventRow]) -> float:
    """That of the decisive action, or else of the first event."""
    operation = decisive_operation(run.host.operations, run.host.agents)
    if operation:
        return operation.time_ns / 1e9
    return float(events[0][0]) if events else 0.0


def _case_to_keep(scenario: Scenario) -> Callable[[], str] | None:
    """The text of a case that has no lasting file of its own, so that the result must hold it."""
    case = scenario.grid.case
    if is_pandapower(case):
        import pandapower

        return partial(pandapower.to_json, case)
    file = scenario.document.folder / case
    if file.name == CASE and CASE in earlier_files(file.parent):
        # It is read now, since this result may replace the one that it belongs to.
        return partial(str, file.read_text(encoding="utf-8"))
    return None
