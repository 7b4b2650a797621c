"""The AC optimal power flow, at the least cost of fuel or of redispatch.

The objectives are Shrestha's equations 3.36 and 3.37.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Literal, NamedTuple

import casadi
import numpy as np

from grid.case import Case
from grid.errors import CaseError, counted, listed
from grid.optimisation.network import AcNetwork
from grid.optimisation.programme import BoundedVector, Expression, Programme, sum_of

Objective = Literal["fuel", "redispatch"]

# Per pu squared. In redispatch, it keeps voltages where they were unless moving them pays.
VOLTAGE_PENALTY = 10.0
# A cap is hard to lift, so that the limits which keep it from being met are the ones named.
CAP_WEIGHT = 100.0
LEAST_SEGMENT_MW = 1e-9
SAME_SLOPE = 1e-6  # relative


class Optimum(NamedTuple):
    """The solution of an optimal power flow."""

    cost: float  # per hour
    case: Case  # at that dispatch
    loaded: list[str]  # the branch ends that are at their ratings


class Opf:
    """An optimal power flow, built once and solved again with other units off or other caps.

    Redispatch is counted from the outputs in the case.
    """

    def __init__(self, case: Case, objective: Objective = "fuel") -> None:
        self.warnings: list[str] = []
        self._case = case
        self._programme = Programme()
        network = AcNetwork(self._programme, case)
        network.balance()
        self._network = network
        self._caps: dict[frozenset[str], BoundedVector] = {}
        self._positions: dict[str, int] = {}
        for k, unit in enumerate(network.units):
            self._positions[unit.name] = k
            if not unit.dispatchable:
                self._hold(k)

        if objective == "fuel":
            self._costs = self._fuel_costs()
        else:
            self._costs = self._redispatch_costs()
        self._objective = sum_of(self._costs) / case.base_mva
        if objective == "redispatch":
            moved_pu = network.v.expression - network.v.value
            self._objective += VOLTAGE_PENALTY * casadi.sumsqr(moved_pu)

        # In every solution the network starts from the case, and not from the solution before.
        vectors = (network.v, network.angle, network.p, network.q)
        self._starts = [(vector, vector.value) for vector in vectors]

    def cap(self, units: Collection[str], most_mw: float) -> None:
        """Limit the total output of these units in all later solutions (Shrestha, eq. 3.40)."""
        base_mva = self._case.base_mva
        key = frozenset(units)
        if key not in self._caps:
            positions = sorted(self._positions[name] for name in key)
            total = sum_of(self._network.p.expression[positions])
            cap = self._programme.constrain(
                total,
                -np.inf,
                np.inf,
                names=[f"for stability, the total of {listed(sorted(key))}"],
                unit="MW",
                scale=base_mva,
            )
            cap.weight = CAP_WEIGHT
            self._caps[key] = cap
        self._caps[key].high[0] = most_mw / base_mva

    def optimum(self) -> Optimum:
        """Return the optimum, or raise an error that names the limits in the way."""
        found = self.solve()
        if found is None:
            raise self._programme.infeasible("the optimal power flow")
        return found

    def solve(self, off: Collection[str] = ()) -> Optimum | None:
        """Return the optimum, or None if there is none.

        The units named in `off` are tripped, and cost nothing.
        """
        tripped = [self._positions[name] for name in off]
        for vector, start in self._starts:
            vector.value = start
        with self._idle(tripped):
            if not self._programme.minimise(self._objective):
                return None
        costs = self._programme.evaluate(self._costs)
        return Optimum(
            cost=float(np.delete(costs, tripped).sum()),
            case=self._network.solved_case(),
            loaded=self._network.loaded(),
        )

    @contextmanager
    def _idle(self, positions: list[int]) -> Iterator[None]:
        """Hold the outputs of these units at zero for a while."""
        p = self._network.p
        q = self._network.q
        saved = []
        for bound in (p.low, p.high, q.low, q.high):
            saved.append((bound, bound[positions]))
            bound[positions] = 0.0
        try:
            yield
        finally:
            for bound, values in saved:
                bound[positions] = values

    def _hold(self, position: int) -> None:
        """Keep a unit at the output that it has in the case."""
        network = self._network
        unit = network.units[position]
        output = unit.p if network.is_live(unit.bus) else 0.0
        network.p.fix(position, output)

    def _fuel_costs(self) -> Expression:
        """Return each unit's cost per hour. One that has no cost is held at its output."""
        network = self._network
        if not any(unit.cost for unit in network.units):
            raise CaseError(
                "the case has no costs. Give them under grid.generators, "
                "as in {2: {cost: [0.0075, 1.5, 120]}}, or set grid.objective to redispatch.",
                self._case.source,
            )
        costs = []
        unpriced = []
        for k, unit in enumerate(network.units):
            mw = network.p.expression[k] * self._case.base_mva
            cost = casadi.SX(0)
            if unit.cost is None:
                self._hold(k)
                if unit.p:
                    unpriced.append(unit.name)
            elif unit.cost.points:
                cost = self._piecewise_cost(unit.name, mw, sorted(unit.cost.points))
            else:
                for coefficient in unit.cost.polynomial:
                    cost = cost * mw + coefficient
            costs.append(cost)
        if unpriced:
            self.warnings.append(
                "With no cost, and so kept at their output: "
                f"{counted(len(unpriced), 'unit')} ({listed(unpriced)})."
            )
        return casadi.vertcat(*costs)

    def _piecewise_cost(
        self, name: str, mw: Expression, points: list[tuple[float, float]]
    ) -> Expression:
        """Return a cost in epigraph form: a variable that lies on or above every segment."""
        _, first_cost = points[0]
        least = -np.inf if len(points) > 1 else first_cost
        cost = self._programme.variable([first_cost], least, np.inf).expression
        slopes = []
        for (start_mw, start_cost), (end_mw, end_cost) in pairwise(points):
            rise = end_cost - start_cost
            width_mw = max(end_mw - start_mw, LEAST_SEGMENT_MW)
            above_segment = cost - start_cost - (mw - start_mw) * rise / width_mw
            self._programme.constrain(above_segment, 0, np.inf)
            slopes.append(rise / width_mw)
        if not _never_falls(slopes):
            self.warnings.append(
                f"The cost of gen.{name} is not convex; the highest of its segments counts."
            )
        return cost

    def _redispatch_costs(self) -> Expression:
        """Return what each unit is paid per hour for moving up or down."""
        network = self._network
        zeros = np.zeros(len(network.units))
        up = self._programme.variable(zeros, 0, np.inf).expression
        down = self._programme.variable(zeros, 0, np.inf).expression
        scheduled = network.p.value
        self._programme.constrain(network.p.expression - up + down, scheduled, scheduled)
        for k, unit in enumerate(network.units):
            can_move = unit.rotating and (unit.v_set_pu or unit.cost)
            if not can_move:
                self._hold(k)
        up_prices = np.array([unit.up_price for unit in network.units])
        down_prices = np.array([unit.down_price for unit in network.units])
        return (up * up_prices + down * down_prices) * self._case.base_mva


def _never_falls(slopes: list[float]) -> bool:
    return all(later >= earlier - SAME_SLOPE * abs(earlier) for earlier, later in pairwise(slopes))
