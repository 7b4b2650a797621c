"""The result of a power flow."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grid.admittance import two_port
from grid.arrays import Complexes
from grid.case import Case, Generator
from grid.errors import ComputationError
from grid.names import NamedBranch

NOTABLE_EXCESS_MW = 0.05
UNCHANGED_SHARE = 1e-3  # an output this near the recorded one counts as the same
MOST_UNITS_NAMED = 4


@dataclass
class PowerFlow:
    """A solution, in pu on the system base and in the order of the case's lists.

    A dead bus has a voltage of zero.
    """

    case: Case  # with taps and shunts where the solution left them
    converged: bool
    v: Complexes
    generation: Complexes
    dc_power: Complexes  # (link, end): into the AC system
    iterations: int
    at_q_limit: list[str]
    warnings: list[str]
    failure: str = ""
    operable: bool = True  # it converged, has not collapsed, and no plant is `overdriven`

    @cached_property
    def _bus_index(self) -> dict[int, int]:
        return self.case.bus_index()

    def current_into(self, position: int, side: int) -> complex:
        """Return the current into a branch at its from (0) or to (1) end."""
        branch = self.case.branches[position]
        index = self._bus_index
        v_ends = self.v[[index[branch.from_bus], index[branch.to_bus]]]
        admittances = two_port(branch, branch.closed)[side]
        return complex(np.dot(admittances, v_ends))

    def power_into(self, branches: Iterable[NamedBranch]) -> complex:
        """Return the sum of the powers into some branches at their first-named ends, in MVA."""
        total = 0j
        for branch in branches:
            end = branch.ends[0]
            voltage = self.v[self._bus_index[end.bus]]
            total += voltage * self.current_into(end.branch, end.side).conjugate()
        return complex(total * self.case.base_mva)

    def dispatch_warnings(self, *, changed_only: bool = False) -> list[str]:
        """Return a warning if any units run past their maximum.

        With `changed_only`, units that are at their recorded output are let be.
        """
        if not self.converged:
            return []
        base_mva = self.case.base_mva
        swing_buses = self.case.swing_buses()
        outputs = self.generation.real.tolist()
        overloads = []
        for unit, p in zip(self.case.generators, outputs, strict=True):
            is_swing = unit.bus in swing_buses
            excess_mw = (p - unit.p_max) * base_mva
            is_past = excess_mw > NOTABLE_EXCESS_MW and _has_maximum(unit, is_swing)
            if not (unit.in_service and is_past):
                continue
            if changed_only and np.isclose(p, unit.recorded_p, rtol=UNCHANGED_SHARE):
                continue
            kind = "the swing unit" if is_swing else "generator"
            overloads.append(
                f"{kind} {unit.name} past its maximum, "
                f"at {p * base_mva:.1f} of {unit.p_max * base_mva:.1f} MW"
            )
        if not overloads:
            return []
        named = "; ".join(overloads[:MOST_UNITS_NAMED])
        if len(overloads) > MOST_UNITS_NAMED:
            named += f"; and {len(overloads) - MOST_UNITS_NAMED} more units"
        return [f"The dispatch puts {named}. Move some output to other units."]

    def require_convergence(self) -> None:
        """Raise an error that explains the failure, unless the power flow converged."""
        if not self.converged:
            raise ComputationError(self.failure)


def _has_maximum(unit: Generator, is_swing: bool) -> bool:
    """Say whether `p_max` is meant. A zero is a placeholder on a unit that must produce."""
    if unit.p_max == 0:
        return not unit.recorded_p and not is_swing
    return unit.p_max > 0
