"""The columns that sweeps, audits and risks keep of a run: its verdict, actions and traffic."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.analyses.scheme_actions import relays_beside_a_scheme
from cosim.scenario.document import Document
from cosim.scenario.reseeding import load_or_reseed
from cosim.simulation.agent_warnings import agent_warnings
from cosim.simulation.cosimulation import Cosimulation, Outcome, Stop
from cosim.simulation.margins import assess_run
from cosim.simulation.summary import explain_operations
from cosim.studies.row_warnings import warning_column
from cosim.studies.rows import Row
from grid.analysis.screening import margin_of


def verdict_row(document: Document, stop: Stop | None = None, *, schemes_only: bool = False) -> Row:
    """Run a scenario until synchronism is lost or `stop` says so, and give its columns.

    With `schemes_only`, the trips of relays beside a scheme do not count as actions.
    """
    scenario = load_or_reseed(document)
    run = Cosimulation(scenario, verdict_only=True)
    outcome = run.finish(stop)
    verdict = outcome.verdict
    actions = _commanded_actions(run, schemes_only)
    first_action = actions[0] if actions else {}
    last_action = actions[-1] if actions else {}
    row: Row = {
        "stable": _stability(outcome),
        "collapsed": verdict.collapsed,
        "passed": verdict.passed,
        "missed": ", ".join(verdict.missed),
        "unsettled": verdict.unsettled,
        "lost_synchronism_at": verdict.lost_synchronism_s,
        "widest_angle_spread": outcome.widest_spread_deg,
        "ended_at": outcome.ended_ns / 1e9,
        "actions": len(actions),
        "first_action_at": first_action.get("time"),
        "last_action_at": last_action.get("time"),
        "latency": first_action.get("latency"),
        "load_lost_mw": outcome.load_lost_mw,
        "generation_lost_mw": outcome.generation_lost_mw,
    }
    if scenario.criteria.not_applied:
        row["criteria_not_applied"] = ", ".join(scenario.criteria.not_applied)
    row |= warning_column(agent_warnings(run))
    if scenario.sime:
        margin = margin_of(run.simulation)
        if margin.stable:  # an unstable margin needs no more runs
            margin = assess_run(run, document).margin
        row["margin"] = margin.margin
    row |= _traffic_columns(run.network.statistics(outcome.ended_ns))
    for name, result in verdict.results.items():
        row[f"value.{name}"] = result.value
    for action in reversed(actions):  # so that of a repeated action, the first time stays
        row[f"at.{action['do']}.{action['target']}"] = action["time"]
    return row


def _stability(outcome: Outcome) -> bool | None:
    """It is unknown for a run that was stopped with its machines still in step."""
    if outcome.verdict.lost_synchronism_s is not None:
        return False
    if outcome.whole:
        return True
    return None


def _commanded_actions(run: Cosimulation, schemes_only: bool) -> list[dict[str, Any]]:
    ignored = relays_beside_a_scheme(run) if schemes_only else set()
    actions = []
    for action in explain_operations(run):
        is_set_point = not action["id"]
        if not is_set_point and action["controller"] not in ignored:
            actions.append(action)
    return actions


def _traffic_columns(statistics: Mapping[str, Any]) -> Row:
    flows = statistics["flows"].values()
    arriving = [flow for flow in flows if flow["delivered"]]
    delivered = sum(flow["delivered"] for flow in arriving)
    mean_delay_s = None
    max_delay_s = None
    if arriving:
        total_delay_s = sum(flow["latency"]["mean"] * flow["delivered"] for flow in arriving)
        mean_delay_s = total_delay_s / delivered
        max_delay_s = max(flow["latency"]["max"] for flow in arriving)
    packets_lost = 0
    for link in statistics["links"].values():
        packets_lost += link["lost"] + link["dropped_by_queue"] + link["lost_to_outage"]
    return {
        "messages_sent": sum(flow["sent"] for flow in flows),
        "messages_delivered": delivered,
        "packets_lost": packets_lost,
        "mean_delay": mean_delay_s,
        "max_delay": max_delay_s,
    }
