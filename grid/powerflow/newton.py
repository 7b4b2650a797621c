"""Newton's method in polar form, with damped steps and a Jacobian that is kept while it works."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grid.arrays import Complexes, Floats
from grid.powerflow.jacobian import Jacobian

# A Jacobian is used again if its step left no more than this share of the mismatch.
REUSE_SHARE = 0.15
# A longer step is shortened, and keeps its direction.
MAX_ANGLE_STEP_RAD = 1.0
MAX_VOLTAGE_STEP_PU = 0.25
# A bus's mismatch is known only to this share of its admittance, which a jumper makes large.
ROUND_OFF = 1e-14
DIVERGED_PU = 1e-3  # a voltage below this does not come back
PERTURBATION_PU = 1e-6

Injection = Callable[[Floats], Complexes]


class StoppingRule(NamedTuple):
    """When Newton's method has converged, and when it gives up."""

    tolerance_pu: float = 1e-10
    iterations: int = 40
    setbacks: int = 40  # iterations in a row that may fail to come closer than an earlier one


class Iterate(NamedTuple):
    """The point at which Newton's method ended."""

    converged: bool
    v: Complexes
    outputs: Floats  # of each group that holds a bus
    mismatch: Complexes
    iterations: int

    @classmethod
    def unsolved(cls, v: Complexes, groups: int) -> "Iterate":
        """Return a start from which no step was taken."""
        return cls(
            converged=False,
            v=v,
            outputs=np.zeros(groups),
            mismatch=np.zeros_like(v),
            iterations=0,
        )


def newton(
    jacobian: Jacobian, injection: Injection, start: Complexes, rule: StoppingRule
) -> Iterate:
    """Solve the power flow from `start`, or failing that return the closest point that was met.

    `injection` gives the scheduled power into each bus from the voltage magnitudes.
    """
    network = jacobian.network
    allowed = _allowed_mismatch(jacobian, rule.tolerance_pu)
    vm = np.abs(start)
    va = np.angle(start)
    outputs = np.zeros(len(jacobian.held))
    closest = Iterate.unsolved(start, len(outputs))
    least_error = np.inf
    last_error = np.inf
    factors = jacobian.factors
    for iteration in range(rule.iterations + 1):
        v = vm * np.exp(1j * va)
        current = network.y @ v
        mismatch = v * current.conj() - injection(vm) - jacobian.injection(outputs)
        residual = mismatch.view(float)[jacobian.order]
        error = (np.abs(residual) / allowed).max()
        point = Iterate(
            converged=bool(error <= 1),
            v=v,
            outputs=outputs,
            mismatch=mismatch,
            iterations=iteration,
        )
        if point.converged:
            return point
        if not np.isfinite(error) or vm[network.live].min() < DIVERGED_PU:
            break
        if iteration > 0 and error < least_error:
            closest = point
            least_error = error
        setbacks = iteration - closest.iterations
        if iteration == rule.iterations or setbacks >= rule.setbacks:
            break
        if factors is None or error > REUSE_SHARE * last_error:
            try:
                factors = jacobian.factorise(v, current, _slope(injection, vm))
            except RuntimeError:  # singular
                break
        last_error = error
        d_va, d_vm, d_outputs = _damped(jacobian, factors.solve(-residual))
        va += d_va
        vm += d_vm
        outputs = outputs + d_outputs  # not in place, since `closest` may hold it
    return closest


def _allowed_mismatch(jacobian: Jacobian, tolerance_pu: float) -> Floats:
    """Return the tolerance of each row: that which was asked for, and its bus's round-off."""
    network = jacobian.network
    round_off = ROUND_OFF * np.abs(network.y.data[network.diagonal])
    buses = jacobian.order // 2
    return tolerance_pu + round_off[buses]


def _slope(injection: Injection, vm: Floats) -> Complexes:
    """Differentiate each bus's injection by its voltage magnitude, by central differences."""
    above = injection(vm + PERTURBATION_PU)
    below = injection(vm - PERTURBATION_PU)
    return (above - below) / (2 * PERTURBATION_PU)


def _damped(jacobian: Jacobian, full_step: Floats) -> tuple[Floats, Floats, Floats]:
    """Split a step into changes of angles, magnitudes and outputs, and shorten it if need be."""
    by_slot = np.zeros(len(jacobian.network.ranks))
    by_slot[jacobian.order] = full_step
    d_va = by_slot[::2]
    d_vm = by_slot[1::2]
    d_outputs = d_vm[jacobian.held]
    d_vm[jacobian.held] = 0.0
    overshoot = max(
        1.0,
        np.abs(d_va).max() / MAX_ANGLE_STEP_RAD,
        np.abs(d_vm).max() / MAX_VOLTAGE_STEP_PU,
    )
    return d_va / overshoot, d_vm / overshoot, d_outputs / overshoot
