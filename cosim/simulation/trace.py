"""`trace.json`: what a report needs besides the summary and the signals, so that it can do without the case."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from agents.actuator import Actuator
from agents.participant import Participant
from cosim.simulation.trace_recorder import MAX_NOTED, FlowLog
from cosim.simulation.views import views_of
from grid.names import ALL, Names

if TYPE_CHECKING:
    from cosim.simulation.cosimulation import Cosimulation

MAX_MESSAGES = 900  # kept of each flow


def trace_of(run: Cosimulation, focus_s: float) -> dict[str, Any]:
    """Of a long run, what is nearest to `focus_s` is kept whole."""
    case, names, witness = run.scenario.start.case, run.scenario.start.names, run.trace
    lanes = witness.lanes if witness else {}
    return {
        "frequency": case.frequency_hz,
        "buses": [bus.number for bus in case.buses],
        "slack": case.swing_buses(),
        "generators": sorted({unit.bus for unit in case.generators if unit.in_service}),
        "branches": [[b.from_bus, b.to_bus, b.circuit] for b in case.branches if all(b.closed)],
        "agents": {
            name: {"node": agent.node, "bus": _bus(agent, names)}
            for name, agent in run.host.agents.items()
        },
        "flows": [
            {
                "from": sender,
                "to": receiver,
                "kind": lane.kind,
                **_messages(lane, focus_s, run.end_ns),
            }
            for (sender, receiver), lane in lanes.items()
            if lane
        ],
        "views": views_of(run, focus_s),
    }


def _bus(agent: Participant, names: Names) -> int | None:
    """Where it meets the grid, if that is one place."""
    if isinstance(bus := getattr(agent, "bus", None), int):
        return bus
    if isinstance(agent, Actuator):
        for kind, owned in (
            ("gen", agent.generators),
            ("load", agent.loads),
            ("branch", agent.branches),
        ):
            if len(owned) == 1 and str(owned[0]).casefold() != ALL:
                return int(names.full(kind, owned[0]).partition("/")[0].partition("-")[0])
    return None


def _messages(lane: FlowLog, focus_s: float, end_ns: int) -> dict[str, Any]:
    """One that was sent within the flow's longest delay of the end may be under way, so it is not called lost."""
    sent_s = np.fromiter(lane.sent_ns.values(), float) / 1e9
    arrived_s = np.array([lane.arrived_ns.get(key, np.nan) for key in lane.sent_ns], float) / 1e9
    missing, longest_s = np.isnan(arrived_s), np.fmax.reduce(arrived_s - sent_s, initial=0.0)
    settled = np.flatnonzero(~missing | (sent_s + longest_s < end_ns / 1e9))
    kept = np.sort(
        settled[np.argsort(np.abs(sent_s[settled] - focus_s), kind="stable")[:MAX_MESSAGES]]
    )
    return {
        "whole": len(kept) == len(settled) < MAX_NOTED,
        "sent": sent_s[kept].round(6).tolist(),
        "arrived": [at if at == at else None for at in arrived_s[kept].round(6).tolist()],
    }
