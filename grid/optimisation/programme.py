"""A nonlinear programme whose limits have names, so that it can say which stand in the way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np
from numpy.typing import ArrayLike

from grid.arrays import Floats
from grid.errors import ComputationError

_OPTIONS: Any = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,  # only multipliers of parameters need it
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-8,
        "max_iter": 300,
        "mu_strategy": "adaptive",
    },
}
VIOLATED = 1e-5


class InfeasibleError(ComputationError):
    def __init__(self, message: str, limits: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.limits = list(limits)


@dataclass
class Block:
    """Variables or constraints of one kind. Their bounds may be changed between solutions."""

    expression: Any
    low: Floats
    high: Floats
    names: Sequence[str]  # none if its bounds are no limits that anyone could lift
    unit: str
    scale: float  # from the programme's units to `unit`
    value: Floats  # the start, and then the last solution
    weight: float = 1.0  # of a violation, in looking for what stands in the way


class Programme:
    def __init__(self) -> None:
        self._variables: list[Block] = []
        self._constraints: list[Block] = []
        self._solver: tuple[object, int, Any] | None = None

    def variable(
        self,
        start: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        names: Sequence[str] = (),
        unit: str = "",
        scale: float = 1.0,
    ) -> Block:
        start = np.array(start, float)
        symbols = casadi.SX.sym(f"x{len(self._variables)}", len(start))
        self._variables.append(
            Block(symbols, *_spread(len(start), low, high), names, unit, scale, start)
        )
        return self._variables[-1]

    def constrain(
        self,
        expression: Any,
        low: ArrayLike,
        high: ArrayLike,
        names: Sequence[str] = (),
        unit: str = "",
        scale: float = 1.0,
    ) -> Block:
        expression = casadi.densify(casadi.SX(expression))
        size = expression.numel()
        self._constraints.append(
            Block(expression, *_spread(size, low, high), names, unit, scale, np.zeros(size))
        )
        return self._constraints[-1]

    def evaluate(self, expression: Any) -> Floats:
        """At the last solution."""
        function = casadi.Function("value", [_stack(self._variables)], [casadi.SX(expression)])
        return np.asarray(function(_joined(self._variables, "value"))).ravel()

    def minimise(self, objective: Any) -> bool:
        """Whether an optimum was found. If so it stands in each block's `value`."""
        blocks = [*self._variables, *self._constraints]
        if any((block.low > block.high).any() for block in blocks):
            return False
        if (
            self._solver is None
            or self._solver[0] is not objective
            or self._solver[1] != len(blocks)
        ):
            problem = {
                "x": _stack(self._variables),
                "f": casadi.densify(casadi.SX(objective)),
                "g": _stack(self._constraints),
            }
            self._solver = (
                objective,
                len(blocks),
                casadi.nlpsol("programme", "ipopt", problem, _OPTIONS),
            )
        solver, (x, g) = self._solver[2], (self._variables, self._constraints)
        lbx, ubx, lbg, ubg = (
            _joined(x, "low"),
            _joined(x, "high"),
            _joined(g, "low"),
            _joined(g, "high"),
        )
        found = solver(x0=_joined(x, "value"), lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        if not solver.stats()["success"]:
            return False
        for kind, blocks in (("x", x), ("g", g)):
            parts = np.split(
                np.asarray(found[kind]).ravel(), np.cumsum([len(block.low) for block in blocks])
            )
            for block, part in zip(blocks, parts, strict=False):
                block.value = np.clip(part, block.low, block.high)
        return True

    def infeasible(self, what: str) -> InfeasibleError:
        """Finds the least lifting of named limits that admits a solution."""
        elastic, excesses, objective = Programme(), [], 0
        for block in self._variables:
            free = np.full_like(block.low, np.inf)
            elastic._variables.append(
                replace(block, low=-free, high=free) if block.names else replace(block)
            )
        elastic._constraints += [replace(block) for block in self._constraints if not block.names]
        for block in (block for block in [*self._variables, *self._constraints] if block.names):
            for sign, bound in ((1, block.high), (-1, block.low)):
                if rows := np.flatnonzero(np.isfinite(bound)).tolist():
                    excess = elastic.variable(np.zeros(len(rows)), 0, np.inf)
                    elastic.constrain(
                        sign * block.expression[rows] - excess.expression,
                        -np.inf,
                        sign * bound[rows],
                    )
                    objective += block.weight * casadi.sum1(excess.expression)
                    excesses.append((block, sign, bound, rows, excess))
        if not elastic.minimise(objective):
            return InfeasibleError(
                f"{what} has no solution, even with every limit lifted: the network cannot carry the load."
            )
        found = [
            (
                block.weight * by,
                f"{block.names[row]} needs {block.scale * (bound[row] + sign * by):.4g} {block.unit}, "
                f"{'above its most' if sign > 0 else 'below its least'} of {block.scale * bound[row]:.4g}",
            )
            for block, sign, bound, rows, excess in excesses
            for row, by in zip(rows, excess.value.tolist(), strict=True)
            if by > VIOLATED
        ]
        if not found:
            return InfeasibleError(
                f"{what} is feasible, but the search for its optimum did not converge. Check the costs."
            )
        limits = [text for _, text in sorted(found, reverse=True)]
        lines = "".join(
            f"\n  {text}" for text in limits[:12]
        ) + f"\n  and {len(limits) - 12} more" * (len(limits) > 12)
        return InfeasibleError(
            f"{what} is infeasible. These limits stand in the way:{lines}", limits
        )


def _spread(size: int, *bounds: ArrayLike) -> tuple[Floats, Floats]:
    low, high = (np.array(np.broadcast_to(bound, size), float) for bound in bounds)
    return low, high


def _stack(blocks: Sequence[Block]) -> Any:
    return casadi.vertcat(*(block.expression for block in blocks))


def _joined(blocks: Sequence[Block], part: str) -> Floats:
    return np.concatenate([getattr(block, part) for block in blocks])
