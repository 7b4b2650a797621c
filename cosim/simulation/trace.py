"""`trace.json`: what a report needs besides the summary and the signals, in place of the case."""

import math
from typing import Any

import numpy as np

from agents.actuator import Actuator
from agents.participant import Participant
from cosim.scenario.sources import buses_of
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.trace_recorder import MAX_NOTED, FlowLog
from cosim.simulation.views import views_of
from grid.names import ALL, Names

MAX_MESSAGES = 900  # kept of each flow


def trace_of(run: Cosimulation, focus_s: float) -> dict[str, Any]:
    """The trace of a finished run. Of a long one, what is nearest to `focus_s` is kept whole."""
    case = run.scenario.start.case
    in_service = [branch for branch in case.branches if all(branch.closed)]
    agents = {}
    for name, agent in run.host.agents.items():
        agents[name] = {"node": agent.node, "bus": _bus(agent, run.scenario.start.names)}
    basis = run.scenario.basis
    return {
        "basis": basis | {"cases": [basis["cases"][0] | {"buses": buses_of(case)}]},
        "frequency": case.frequency_hz,
        "buses": [bus.number for bus in case.buses],
        "slack": case.swing_buses(),
        "generators": sorted({unit.bus for unit in case.generators if unit.in_service}),
        "branches": [[branch.from_bus, branch.to_bus, branch.circuit] for branch in in_service],
        "agents": agents,
        "flows": _flows(run, focus_s),
        "views": views_of(run, focus_s),
    }


def _bus(agent: Participant, names: Names) -> int | None:
    """Where an agent meets the grid, if that is one place."""
    bus = getattr(agent, "bus", None)
    if isinstance(bus, int):
        return bus
    if not isinstance(agent, Actuator):
        return None
    by_kind = {"gen": agent.generators, "load": agent.loads, "branch": agent.branches}
    for kind, owned in by_kind.items():
        if len(owned) == 1 and str(owned[0]).casefold() != ALL:
            buses, _, _ = names.full(kind, owned[0]).partition("/")
            return int(buses.partition("-")[0])
    return None


def _flows(run: Cosimulation, focus_s: float) -> list[dict[str, Any]]:
    if not run.trace:
        return []
    found = []
    followed = [(ends, flow) for ends, flow in run.trace.flows.items() if flow]
    for (sender, receiver), flow in sorted(followed, key=_first_sent):
        heading = {"from": sender, "to": receiver, "kind": flow.kind}
        found.append(heading | _messages(flow, focus_s, run.end_ns / 1e9))
    return found


def _first_sent(followed: tuple[tuple[str, str], FlowLog]) -> tuple[int, bool, str]:
    """Within an instant PMUs come first, by name, whenever their frames were noted."""
    (sender, _), flow = followed
    is_pmu = flow.kind == "PMU frames"
    first_ns = flow.in_bulk.sent_ns[0] if flow.in_bulk else next(iter(flow.sent_ns.values()))
    return first_ns, not is_pmu, sender.casefold() if is_pmu else ""


def _messages(flow: FlowLog, focus_s: float, end_s: float) -> dict[str, Any]:
    """One that was sent just before the end may be under way, so it is left out and not lost."""
    sent_s, arrived_s = (times_ns / 1e9 for times_ns in flow.times_ns())
    longest_s = np.fmax.reduce(arrived_s - sent_s, initial=0.0)
    overdue = sent_s + longest_s < end_s
    settled = np.flatnonzero(~np.isnan(arrived_s) | overdue)
    nearest_first = np.argsort(np.abs(sent_s[settled] - focus_s), kind="stable")
    kept = np.sort(settled[nearest_first[:MAX_MESSAGES]])
    arrivals_s = arrived_s[kept].round(6).tolist()
    return {
        "whole": len(kept) == len(settled) < MAX_NOTED,
        "sent": sent_s[kept].round(6).tolist(),
        "arrived": [None if math.isnan(time_s) else time_s for time_s in arrivals_s],
    }
