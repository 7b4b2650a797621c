"""How long each fault was fed."""

from dataclasses import dataclass
from typing import Any

from cosim.criteria.built_in import BuiltIn
from cosim.criteria.criterion import CriterionResult
from cosim.criteria.history import RunHistory
from grid.dynamics.simulation import Simulation
from grid.settings import NotNegative

ROUNDING_S = 1e-9


@dataclass
class ClearingTime(BuiltIn):
    """A limit on how long any fault is fed at a stretch."""

    max_s: NotNegative
    """The longest that a fault may be fed."""

    def has_failed(self, run: RunHistory) -> bool:
        """Whether a stretch that has ended was too long."""
        for fault in run.simulation.effects.faults.values():
            if max(fault.spells_ns, default=0) / 1e9 > self.max_s + ROUNDING_S:
                return True
        return False

    def judge(self, run: RunHistory) -> CriterionResult:
        """Compare the longest stretch with the limit."""
        times_s = [fault["clearing_time"] for fault in fault_summaries(run.simulation)]
        if None in times_s:
            return CriterionResult(False, None, "a fault is still fed at the end")
        longest_s = max(times_s, default=0.0)
        detail = f"{1e3 * longest_s:.1f} ms, of {1e3 * self.max_s:g} allowed"
        return CriterionResult(not self.has_failed(run), longest_s, detail)


def fault_summaries(simulation: Simulation) -> list[dict[str, Any]]:
    """Each fault so far. Its `clearing_time` is the longest it was fed; None if it still is."""
    summaries = []
    for history in simulation.effects.faults.values():
        is_cleared = history.fed_since_ns is None
        summary = {
            "source": history.source,
            "target": history.fault.target,
            "time": history.start_ns / 1e9,
            "clearing_time": max(history.spells_ns) / 1e9 if is_cleared else None,
        }
        summaries.append(summary)
    return summaries
