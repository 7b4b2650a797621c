"""Gathers a finished run into a result."""

from __future__ import annotations

import json
from functools import partial
from typing import TYPE_CHECKING, Any

from agents.relays.base import Relay
from cosim.common.files import earlier_files
from cosim.common.version import VERSION
from cosim.results.result import CASE, FORMAT, TRACE, Result
from cosim.scenario.document import is_pandapower
from cosim.simulation.budget import explain_operation
from cosim.simulation.trace import trace_of
from grid.analysis.screening import margin_of
from grid.dynamics.effects import Change

if TYPE_CHECKING:
    from cosim.simulation.cosimulation import Parts


def _changes(parts: Parts) -> tuple[list[Change], list[Change]]:
    """The grid's changes: those that nobody commanded, and those that actuators made."""
    commanded = {(operation.time_ns, operation.actuator) for operation in parts.host.operations}
    uncommanded, ordered = list[Change](), list[Change]()
    for change in parts.grid.simulation.changes:
        (ordered if (change.time_ns, change.source) in commanded else uncommanded).append(change)
    return uncommanded, ordered


def explain_operations(parts: Parts) -> list[dict[str, Any]]:
    script = {event.name for event in parts.scenario.events}
    scripted = [change for change in _changes(parts)[0] if change.source in script]
    done = (each for each in parts.host.operations if each.time_ns <= parts.end_ns)
    return [explain_operation(each, scripted, parts.host.agents) for each in done]


def conclude(parts: Parts, engine: str) -> Result:
    scenario, simulation, host = parts.scenario, parts.grid.simulation, parts.host
    uncommanded, ordered = _changes(parts)
    # Within an instant, causes come before their effects.
    events = sorted(
        [*uncommanded, *parts.network.notes, *host.notes, *ordered], key=lambda row: row[0]
    )
    rows: list[tuple[Any, ...]] = [
        (time_ns / 1e9, *rest) for time_ns, *rest in events if time_ns <= parts.end_ns
    ]
    if (lost_s := simulation.lost_synchronism_s) is not None:
        rows.append((round(lost_s, 9), "grid", "unstable", "", simulation.how_synchronism_was_lost))
    if collapse := simulation.collapse:
        rows.append((collapse.time_s, "grid", "collapse", "", collapse.cause))
    rows.sort(key=lambda row: row[0])
    verdict = parts.verdict()
    actions = explain_operations(parts)
    summary = {
        "format": FORMAT,
        "version": VERSION,
        "scenario": scenario.document.source,
        "engine": engine,
        "seed": scenario.seed,
        "duration": parts.end_ns / 1e9,
        "stable": lost_s is None,
        "collapsed": verdict.collapsed,
        "passed": verdict.passed,
        "criteria": verdict.findings,
        "unsettled": verdict.unsettled,
        "lost_synchronism_at": lost_s,
        "collapsed_at": collapse.time_s if collapse else None,
        "widest_angle_spread": simulation.widest_spread_deg,
        "load_lost_mw": simulation.effects.lost_mw("load"),
        "generation_lost_mw": simulation.effects.lost_mw("gen"),
        "final_frequency": simulation.frequency_range_hz(),
        "faults": parts.grid.judge.faults(),
        "sime": margin_of(simulation).summary() if scenario.sime else None,
        "typical_dynamics": scenario.start.typical,
        "timing": {
            "simulation": parts.wall_s,
            "step": simulation.step_s,
            "steps": simulation.steps,
        },
        "actions": actions,
        "network": parts.network.statistics(parts.end_ns),
        "agents": host.statistics(),
        "warnings": parts.warnings + verdict.warnings,
    }
    document, attachments = scenario.document, {}
    if is_pandapower(net := scenario.grid.case):
        import pandapower

        attachments[CASE] = lambda: str(pandapower.to_json(net))
    elif (file := document.folder / net).name == CASE and CASE in earlier_files(file.parent):
        attachments[CASE] = file.read_text(
            encoding="utf-8"
        ).__str__  # this result may replace that one
    if attachments:
        document.put(document.key_of("grid.case"), CASE)
    relays_last = sorted(
        actions, key=lambda each: isinstance(host.agents.get(each["controller"]), Relay)
    )
    focus_s = next((each["time"] for each in relays_last), rows[0][0] if rows else 0.0)
    trace = partial(json.dumps, trace_of(parts, focus_s), separators=(",", ":"))
    return Result(
        summary,
        ["time", *parts.grid.recorded],
        simulation.recording.table()[:, : 1 + len(parts.grid.recorded)],
        rows,
        {"scenario.yaml": document.text, TRACE: trace, **attachments},
    )
