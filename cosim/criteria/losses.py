"""How much load and generation the grid ends without."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cosim.criteria.built_in import BuiltIn
from cosim.criteria.criterion import CriterionResult
from cosim.criteria.history import RunHistory
from grid.actions import Shed
from grid.settings import NotNegative

ROUNDING_MW = 1e-6


@dataclass
class PowerLost(BuiltIn):
    """A limit on the starting power of what is disconnected, dead or cut off at the end."""

    element: ClassVar[str]
    max_mw: NotNegative
    """The most that may be lost."""

    def judge(self, run: RunHistory) -> CriterionResult:
        """Compare the power lost with the limit."""
        lost_mw = run.simulation.effects.lost_mw(self.element)
        met = lost_mw <= self.max_mw + ROUNDING_MW
        return CriterionResult(met, lost_mw, f"{lost_mw:.1f} MW, of {self.max_mw:g} allowed")


@dataclass
class LoadLost(PowerLost):
    """A limit on the load that is shed or cut off."""

    element = "load"
    consequential: bool = True
    """Whether the load also counts that the scripted events, or a fault's clearing, take off."""

    def judge(self, run: RunHistory) -> CriterionResult:
        """Compare the load lost, or the part that the contingency did not take, with the limit."""
        if self.consequential:
            return super().judge(run)
        excused_mw = _consequential_mw(run)
        lost_mw = max(run.simulation.effects.lost_mw("load") - excused_mw, 0.0)
        detail = f"{lost_mw:.1f} MW, of {self.max_mw:g} allowed"
        if excused_mw > ROUNDING_MW:
            detail += f", besides {excused_mw:.1f} MW that the contingency itself took off"
        return CriterionResult(lost_mw <= self.max_mw + ROUNDING_MW, lost_mw, detail)


class GenerationLost(PowerLost):
    """A limit on the generation that is tripped or cut off."""

    element = "gen"


def _consequential_mw(run: RunHistory) -> float:
    """The load that the script shed, or that was cut off for good by it or by a clearing."""
    effects = run.simulation.effects
    start = run.simulation.start
    instants_ns = {end_ns for fault in effects.faults.values() for end_ns in fault.spell_ends_ns}
    scripted_shares = np.zeros(len(start.kinds))
    for time_s, action, _ in run.scripted:
        time_ns = round(time_s * 1e9)
        if time_ns > run.simulation.now_ns:
            continue
        instants_ns |= {time_ns, time_ns + round((action.lasts_s or 0.0) * 1e9)}
        if isinstance(action, Shed):
            load = start.position_of(action.resolved(start.names).target)
            scripted_shares[load] += action.fraction

    was_served = np.ones(len(start.kinds), bool)
    is_cut_off = np.zeros(len(start.kinds), bool)  # as a consequence
    for time_ns, islands in effects.topologies:
        is_served = islands.serving[start.ports["bus"]]
        is_cut_off[was_served & ~is_served] = time_ns in instants_ns
        is_cut_off[is_served] = False
        was_served = is_served
    shares = np.minimum(scripted_shares + is_cut_off * effects.engine.shares, 1.0)
    drawn_mw = np.maximum(-start.injections_mw, 0.0)
    return float((drawn_mw * shares)[start.kinds == "load"].sum())
