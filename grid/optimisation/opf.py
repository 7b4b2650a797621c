"""The AC optimal power flow, at the least cost of fuel or of redispatch."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import casadi
import numpy as np

from grid.case import Case
from grid.errors import CaseError, counted, listed
from grid.optimisation.network import AcNetwork
from grid.optimisation.programme import Block, Programme

Objective = Literal["fuel", "redispatch"]
STAYING = (
    10.0  # per pu squared: in redispatch, keeps voltages where they were unless moving them pays
)


class Optimum(NamedTuple):
    cost: float  # per hour
    case: Case  # at that dispatch
    loaded: list[str]  # the branch ends that are at their ratings


class Opf:
    """Built once, and solved again with other units off or other caps. Redispatch is from the case's outputs."""

    def __init__(self, case: Case, objective: Objective = "fuel") -> None:
        self._network = network = AcNetwork(Programme(), case)
        self._positions = {unit.name: k for k, unit in enumerate(network.units)}
        self._caps: dict[frozenset[str], Block] = {}
        self.warnings: list[str] = []
        network.balance()
        for k in (k for k, unit in enumerate(network.units) if not unit.dispatchable):
            self._hold(k)
        self._costs = self._fuel() if objective == "fuel" else self._redispatch()
        self._objective = casadi.sum1(self._costs) / case.base_mva
        if objective == "redispatch":
            self._objective += STAYING * casadi.sumsqr(network.v.expression - network.v.value)
        self._start = [
            (block, block.value) for block in (network.v, network.angle, network.p, network.q)
        ]

    def _fuel(self) -> Any:
        network, costs = self._network, []
        if not any(unit.cost for unit in network.units):
            raise CaseError(
                "the case has no costs. Give them under grid.generators, as in {2: {cost: [0.0075, 1.5, 120]}}, "
                "or set grid.objective to redispatch.",
                network.case.source,
            )
        for k, unit in enumerate(network.units):
            mw, cost = network.p.expression[k] * network.case.base_mva, casadi.SX(0)
            if unit.cost is None:
                self._hold(k)
            elif points := sorted(unit.cost.points):
                first_cost = points[0][1]
                least = -np.inf if len(points) > 1 else first_cost
                cost = network.programme.variable([first_cost], least, np.inf).expression
                for (x0, y0), (x1, y1) in pairwise(points):
                    network.programme.constrain(
                        cost - y0 - (mw - x0) * (y1 - y0) / max(x1 - x0, 1e-9), 0, np.inf
                    )
                slopes = [(y1 - y0) / max(x1 - x0, 1e-9) for (x0, y0), (x1, y1) in pairwise(points)]
                if any(
                    later < earlier - 1e-6 * abs(earlier) for earlier, later in pairwise(slopes)
                ):
                    self.warnings.append(
                        f"The cost of gen.{unit.name} is not convex; the highest of its segments counts."
                    )
            else:
                for coefficient in unit.cost.polynomial:
                    cost = cost * mw + coefficient
            costs.append(cost)
        if unpriced := [unit.name for unit in network.units if unit.cost is None and unit.p]:
            self.warnings.append(
                f"With no cost, and so kept at their output: {counted(len(unpriced), 'unit')} ({listed(unpriced)})."
            )
        return casadi.vertcat(*costs)

    def _hold(self, position: int) -> None:
        network = self._network
        live = network.live[network.index[network.units[position].bus]]
        network.p.low[position] = network.p.high[position] = network.p.value[position] * live

    def _redispatch(self) -> Any:
        network, none = self._network, np.zeros(len(self._positions))
        up, down = (network.programme.variable(none, 0, np.inf).expression for _ in range(2))
        network.programme.constrain(
            network.p.expression - up + down, network.p.value, network.p.value
        )
        for k in (
            k
            for k, unit in enumerate(network.units)
            if not (unit.v_set_pu or unit.cost) or not unit.rotating
        ):
            self._hold(k)
        prices = np.array([(unit.up_price, unit.down_price) for unit in network.units]).T
        return (up * prices[0] + down * prices[1]) * network.case.base_mva

    def cap(self, units: Collection[str], most_mw: float) -> None:
        """Limit the total output of these units, from now on."""
        network = self._network
        if (key := frozenset(units)) not in self._caps:
            total = casadi.sum1(network.p.expression[sorted(self._positions[name] for name in key)])
            name = f"for stability, the total of {listed(sorted(key))}"
            self._caps[key] = network.programme.constrain(
                total, -np.inf, np.inf, [name], "MW", network.case.base_mva
            )
            self._caps[
                key
            ].weight = 100.0  # so that the limits which keep it from being met are the ones named
        self._caps[key].high[0] = most_mw / network.case.base_mva

    def optimum(self) -> Optimum:
        """Or an error that names the limits in the way."""
        if (found := self.solve()) is None:
            raise self._network.programme.infeasible("the optimal power flow")
        return found

    def solve(self, off: Collection[str] = ()) -> Optimum | None:
        """With the units named in `off` tripped, at no cost of their own. None if that is infeasible."""
        network, positions = self._network, [self._positions[name] for name in off]
        for block, value in self._start:
            block.value = value
        with self._idle(positions):
            if not network.programme.minimise(self._objective):
                return None
        cost = float(np.delete(network.programme.evaluate(self._costs), positions).sum())
        return Optimum(cost, network.solved_case(), network.loaded())

    @contextmanager
    def _idle(self, positions: list[int]) -> Iterator[None]:
        bounds = [
            bound
            for block in (self._network.p, self._network.q)
            for bound in (block.low, block.high)
        ]
        kept = [bound[positions] for bound in bounds]
        for bound in bounds:
            bound[positions] = 0.0
        try:
            yield
        finally:
            for bound, values in zip(bounds, kept, strict=True):
                bound[positions] = values
