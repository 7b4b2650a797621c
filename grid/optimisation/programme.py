"""A nonlinear programme whose limits have names, so that it can say which stand in the way.

It is solved by IPOPT's interior-point method, with exact derivatives from CasADi.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.typing import ArrayLike

from grid.arrays import Floats
from grid.errors import ComputationError

Expression = Any  # one of CasADi's, whose type annotations do not cover its arithmetic

_OPTIONS: Any = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,  # only multipliers of parameters need it
    "ipopt": {
        "print_level": 0,
        "sb": "yes",  # suppresses the banner
        "tol": 1e-8,
        "max_iter": 300,
        "mu_strategy": "adaptive",
    },
}
VIOLATED = 1e-5  # a limit that must be lifted by less is met
MOST_LIMITS_NAMED = 12
UPPER = 1
LOWER = -1


class InfeasibleError(ComputationError):
    """A programme has no solution. `limits` describes those in the way, the worst first."""

    def __init__(self, message: str, limits: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.limits = list(limits)


@dataclass
class BoundedVector:
    """Variables or constraints of one kind. Their bounds may be changed between solutions."""

    expression: Expression
    low: Floats
    high: Floats
    names: Sequence[str]  # none if its bounds are no limits that anyone could lift
    unit: str
    scale: float  # from the programme's units to `unit`
    value: Floats  # the start, and then the last solution
    weight: float = 1.0  # of a violation, in looking for what stands in the way

    def bound(self, row: int, low: float, high: float) -> None:
        """Set both bounds of one row."""
        self.low[row] = low
        self.high[row] = high

    def fix(self, row: int, value: float) -> None:
        """Hold one row at a value."""
        self.bound(row, value, value)


class _Slack(NamedTuple):
    """How far some rows of a vector go beyond their upper or their lower limits."""

    vector: BoundedVector
    side: int  # UPPER or LOWER
    rows: list[int]
    limits: Floats
    excess: BoundedVector

    def violations(self) -> list[tuple[float, str]]:
        """Return the weighted size and the description of each limit that had to be lifted."""
        vector = self.vector
        beyond = "above its most" if self.side == UPPER else "below its least"
        found = []
        for k, excess in enumerate(self.excess.value.tolist()):
            if excess <= VIOLATED:
                continue
            name = vector.names[self.rows[k]]
            limit = vector.scale * self.limits[k]
            needed = vector.scale * (self.limits[k] + self.side * excess)
            text = f"{name} needs {needed:.4g} {vector.unit}, {beyond} of {limit:.4g}"
            found.append((vector.weight * excess, text))
        return found


class Programme:
    """Variables and constraints, over which one objective after another can be minimised."""

    def __init__(self) -> None:
        self._variables: list[BoundedVector] = []
        self._constraints: list[BoundedVector] = []
        # Building a solver is slow, so the last is kept, with what it was built for.
        self._solver: Any = None
        self._objective: Expression = None

    def variable(
        self,
        start: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        *,
        names: Sequence[str] = (),
        unit: str = "",
        scale: float = 1.0,
    ) -> BoundedVector:
        """Add as many variables as `start` has values."""
        start = np.array(start, float)
        size = len(start)
        vector = BoundedVector(
            expression=casadi.SX.sym(f"x{len(self._variables)}", size),
            low=_filled(size, low),
            high=_filled(size, high),
            names=names,
            unit=unit,
            scale=scale,
            value=start,
        )
        self._variables.append(vector)
        self._solver = None
        return vector

    def constrain(
        self,
        expression: Expression,
        low: ArrayLike,
        high: ArrayLike,
        *,
        names: Sequence[str] = (),
        unit: str = "",
        scale: float = 1.0,
    ) -> BoundedVector:
        """Keep each row of an expression between its bounds."""
        expression = _dense(expression)
        size = expression.numel()
        vector = BoundedVector(
            expression=expression,
            low=_filled(size, low),
            high=_filled(size, high),
            names=names,
            unit=unit,
            scale=scale,
            value=np.zeros(size),
        )
        self._constraints.append(vector)
        self._solver = None
        return vector

    def evaluate(self, expression: Expression) -> Floats:
        """Return the value of an expression at the last solution."""
        inputs = [_stacked(self._variables)]
        outputs = [casadi.SX(expression)]
        function = casadi.Function("value", inputs, outputs)
        value = function(_values(self._variables))
        return np.asarray(value).ravel()

    def minimise(self, objective: Expression) -> bool:
        """Say whether an optimum was found. If so, it stands in each vector's `value`."""
        x_low, x_high = _bounds(self._variables)
        g_low, g_high = _bounds(self._constraints)
        if (x_low > x_high).any() or (g_low > g_high).any():
            return False
        solver = self._solver_for(objective)
        found = solver(
            x0=_values(self._variables),
            lbx=x_low,
            ubx=x_high,
            lbg=g_low,
            ubg=g_high,
        )
        if not solver.stats()["success"]:
            return False
        _store(found["x"], self._variables)
        _store(found["g"], self._constraints)
        return True

    def _solver_for(self, objective: Expression) -> Any:
        if self._solver is None or self._objective is not objective:
            problem = {
                "x": _stacked(self._variables),
                "f": _dense(objective),
                "g": _stacked(self._constraints),
            }
            self._solver = casadi.nlpsol("programme", "ipopt", problem, _OPTIONS)
            self._objective = objective
        return self._solver

    def infeasible(self, what: str, advice: str = "Check the costs.") -> InfeasibleError:
        """Return an error that says why `what` has no solution.

        The method is elastic programming: each named limit gets a slack, and the least weighted
        sum of the slacks shows which limits have to be lifted. If none has, `advice` is given.
        """
        elastic, slacks = self._elastic()
        objective: Expression = 0
        for slack in slacks:
            objective += slack.vector.weight * sum_of(slack.excess.expression)
        if not elastic.minimise(objective):
            return InfeasibleError(
                f"{what} has no solution, even with every limit lifted: "
                "the network cannot carry the load."
            )
        violations = []
        for slack in slacks:
            violations += slack.violations()
        if not violations:
            return InfeasibleError(
                f"{what} is feasible, but the search for its optimum did not converge. {advice}"
            )
        limits = [text for _, text in sorted(violations, reverse=True)]
        lines = [f"{what} is infeasible. These limits stand in the way:"]
        lines += limits[:MOST_LIMITS_NAMED]
        if len(limits) > MOST_LIMITS_NAMED:
            lines.append(f"and {len(limits) - MOST_LIMITS_NAMED} more")
        return InfeasibleError("\n  ".join(lines), limits)

    def _elastic(self) -> tuple[Programme, list[_Slack]]:
        """Return a copy of this programme in which slacks can lift the named limits."""
        elastic = Programme()
        for vector in self._variables:
            copy = replace(vector)
            if vector.names:
                copy.low = np.full_like(vector.low, -np.inf)
                copy.high = np.full_like(vector.high, np.inf)
            elastic._variables.append(copy)
        for vector in self._constraints:
            if not vector.names:
                elastic._constraints.append(replace(vector))
        slacks = []
        for vector in self._variables + self._constraints:
            if not vector.names:
                continue
            for side, bound in ((UPPER, vector.high), (LOWER, vector.low)):
                rows = np.flatnonzero(np.isfinite(bound)).tolist()
                if not rows:
                    continue
                limits = bound[rows]
                excess = elastic.variable(np.zeros(len(rows)), 0, np.inf)
                relieved = side * vector.expression[rows] - excess.expression
                elastic.constrain(relieved, -np.inf, side * limits)
                slacks.append(
                    _Slack(vector=vector, side=side, rows=rows, limits=limits, excess=excess)
                )
        return elastic, slacks


def sum_of(column: Expression) -> Expression:
    """Return the sum of a column's rows."""
    return casadi.sum1(column)


def _filled(size: int, bound: ArrayLike) -> Floats:
    return np.array(np.broadcast_to(bound, size), float)


def _dense(expression: Expression) -> Expression:
    return casadi.densify(casadi.SX(expression))


def _stacked(vectors: list[BoundedVector]) -> Expression:
    expressions = [vector.expression for vector in vectors]
    return casadi.vertcat(*expressions)


def _values(vectors: list[BoundedVector]) -> Floats:
    return np.concatenate([vector.value for vector in vectors])


def _bounds(vectors: list[BoundedVector]) -> tuple[Floats, Floats]:
    low = np.concatenate([vector.low for vector in vectors])
    high = np.concatenate([vector.high for vector in vectors])
    return low, high


def _store(solution: Any, vectors: list[BoundedVector]) -> None:
    """Give each vector its part of a solution, which IPOPT may leave just outside the bounds."""
    values = np.asarray(solution).ravel()
    start = 0
    for vector in vectors:
        end = start + len(vector.low)
        vector.value = np.clip(values[start:end], vector.low, vector.high)
        start = end
