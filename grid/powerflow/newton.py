"""Newton's method in polar form, on a sparse Jacobian."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grid.arrays import Complexes, Floats
from grid.powerflow.jacobian import Jacobian

STILL_GOOD = (
    0.15  # a Jacobian is used again if its step left no more than this share of the mismatch
)
# Longer corrections are shortened, keeping their direction.
MAX_ANGLE_STEP_RAD, MAX_VOLTAGE_STEP_PU = 1.0, 0.25


class Patience(NamedTuple):
    tolerance_pu: float = 1e-10
    iterations: int = 40
    setbacks: int = 40  # iterations in a row that may fail to come closer than an earlier one


class Outcome(NamedTuple):
    converged: bool
    v: Complexes
    group_q: Floats
    mismatch: Complexes
    iterations: int


def newton(
    jacobian: Jacobian,
    injection: Callable[[Floats], Complexes],
    start: Complexes,
    patience: Patience,
) -> Outcome:
    """Solve from `start`. Without convergence, the outcome is the closest point that was met.

    `injection` is the scheduled power into each bus, given the sizes of the voltages.
    """
    network, order, held = jacobian.network, jacobian.order, jacobian.held
    vm, va, group_q = np.abs(start), np.angle(start), np.zeros(len(held))
    round_off = 1e-14 * np.abs(
        network.y.data[network.diagonal]
    )  # it grows with a jumper's admittance
    allowed = patience.tolerance_pu + round_off[order // 2]
    best, least = Outcome(False, start, group_q, np.zeros_like(start), 0), np.inf
    factors, before, step = jacobian.factors, np.inf, np.zeros(2 * len(start))
    d_angle, d_size = step[::2], step[1::2]
    for iteration in range(patience.iterations + 1):
        v = vm * np.exp(1j * va)
        current = network.y @ v
        mismatch = v * current.conj() - injection(vm) - jacobian.output(group_q)
        residual = mismatch.view(float)[order]
        excess = (np.abs(residual) / allowed).max()
        if excess <= 1:
            return Outcome(True, v, group_q, mismatch, iteration)
        if not np.isfinite(excess) or vm[network.live].min() < 1e-3:
            break
        if iteration and excess < least:
            best, least = Outcome(False, v, group_q, mismatch, iteration), excess
        if iteration == patience.iterations or iteration - best.iterations >= patience.setbacks:
            break
        if factors is None or excess > STILL_GOOD * before:
            slope = (injection(vm + 1e-6) - injection(vm - 1e-6)) / 2e-6
            try:
                factors = jacobian.factorise(v, current, slope)
            except RuntimeError:  # singular
                break
        step[order], before = factors.solve(-residual), excess
        d_q, d_size[held] = d_size[held], 0.0
        overshoot = max(
            1.0,
            np.abs(d_angle).max() / MAX_ANGLE_STEP_RAD,
            np.abs(d_size).max() / MAX_VOLTAGE_STEP_PU,
        )
        va += d_angle / overshoot
        vm += d_size / overshoot
        group_q = group_q + d_q / overshoot
    return best
