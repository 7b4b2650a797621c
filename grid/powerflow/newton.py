"""Newton's method in polar form, on a sparse Jacobian."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import Complexes, Floats, Indices

MAX_ITERATIONS = 40
TOLERANCE_PU = 1e-10
MAX_ANGLE_STEP_RAD, MAX_VOLTAGE_STEP_PU = (
    1.0,
    0.25,
)  # longer corrections are shortened, keeping their direction


class Problem(NamedTuple):
    """Each bus whose voltage is held gives up that unknown for the reactive output of its regulators."""

    y: sparse.csr_array
    injection: Callable[[Floats], Complexes]  # scheduled power into each bus, given the voltage magnitudes
    live: Indices
    free_angles: Indices
    free_magnitudes: Indices
    shares: sparse.csr_array  # (bus, group): the part of a group's reactive output that enters at a bus


class Outcome(NamedTuple):
    converged: bool
    v: Complexes
    group_q: Floats
    mismatch: Complexes
    iterations: int


def newton(problem: Problem, start: Complexes) -> Outcome:
    """Solve from `start`. Without convergence, the outcome is the closest point that was met."""
    y, injection, live, angles, magnitudes, shares = problem
    vm, va, group_q = np.abs(start), np.angle(start), np.zeros(shares.shape[1])
    allowed = TOLERANCE_PU + 1e-14 * np.abs(y.diagonal())  # round-off grows with a jumper's admittance
    best, least = Outcome(False, start, group_q, np.zeros_like(start), 0), np.inf
    for iteration in range(MAX_ITERATIONS + 1):
        direction = np.exp(1j * va)
        v = vm * direction
        current = y @ v
        mismatch = v * current.conj() - injection(vm) - 1j * (shares @ group_q)
        residual = np.concatenate([mismatch.real[angles], mismatch.imag[live]])
        excess = np.max(np.abs(residual) / np.concatenate([allowed[angles], allowed[live]]), initial=0.0)
        if excess <= 1:
            return Outcome(True, v, group_q, mismatch, iteration)
        if not np.isfinite(excess) or vm[live].min() < 1e-3:
            break
        if iteration and excess < least:
            best, least = Outcome(False, v, group_q, mismatch, iteration), excess
        slope = (injection(vm + 1e-6) - injection(vm - 1e-6)) / 2e-6
        diagonal = sparse.diags_array
        by_angle = (1j * diagonal(v) @ (diagonal(current) - y @ diagonal(v)).conj()).tocsc()[:, angles].tocsr()
        by_size = diagonal(v) @ (y @ diagonal(direction)).conj() + diagonal(current.conj() * direction - slope)
        by_size = by_size.tocsc()[:, magnitudes].tocsr()
        jacobian = sparse.block_array(
            [
                [by_angle[angles].real, by_size[angles].real, None],
                [by_angle[live].imag, by_size[live].imag, -shares[live]],
            ],
            format="csc",
        )
        try:
            step = splu(jacobian).solve(-residual)
        except RuntimeError:  # singular
            break
        d_angle, d_size, d_q = np.split(step, [len(angles), len(angles) + len(magnitudes)])
        overshoot = max(
            1.0,
            np.max(np.abs(d_angle), initial=0.0) / MAX_ANGLE_STEP_RAD,
            np.max(np.abs(d_size), initial=0.0) / MAX_VOLTAGE_STEP_PU,
        )
        va[angles] += d_angle / overshoot
        vm[magnitudes] += d_size / overshoot
        group_q = group_q + d_q / overshoot
    return best
