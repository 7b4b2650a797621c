"""How long each fault was fed."""

from typing import Any

from cosim.criteria.evidence import Ruling, ruling
from grid.dynamics.simulation import Simulation


def fault_summaries(simulation: Simulation) -> list[dict[str, Any]]:
    """`clearing_time` is the longest that a fault was fed at a stretch; None if it still is."""
    return [
        {
            "source": history.source,
            "target": history.fault.target,
            "time": history.start_ns / 1e9,
            "clearing_time": max(history.spells_ns) / 1e9 if history.fed_since_ns is None else None,
        }
        for history in simulation.effects.faults.values()
    ]


def was_fed_longer(simulation: Simulation, most_s: float) -> bool:
    """Of the stretches that have ended."""
    return any(
        ns / 1e9 > most_s + 1e-9
        for history in simulation.effects.faults.values()
        for ns in history.spells_ns
    )


def clearing_ruling(simulation: Simulation, most_s: float) -> Ruling:
    times_s = [fault["clearing_time"] for fault in fault_summaries(simulation)]
    if None in times_s:
        return ruling(False, None, "a fault is still fed at the end")
    longest_s = max(times_s, default=0.0)
    detail = f"{1e3 * longest_s:.1f} ms, of {1e3 * most_s:g} allowed"
    return ruling(not was_fed_longer(simulation, most_s), longest_s, detail)
