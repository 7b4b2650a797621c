"""Newton's method in polar form, on a sparse Jacobian."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import Complexes, Floats, Indices

MAX_ITERATIONS = 40
TOLERANCE_PU = 1e-10
STILL_GOOD = 0.15  # a Jacobian is used again if its step left no more than this share of the mismatch
# Longer corrections are shortened, keeping their direction.
MAX_ANGLE_STEP_RAD, MAX_VOLTAGE_STEP_PU = 1.0, 0.25


class Problem(NamedTuple):
    """Each bus whose voltage is held gives up that unknown for the output of a group, usually reactive."""

    y: sparse.csr_array
    injection: Callable[[Floats], Complexes]  # scheduled power into each bus, given the voltage magnitudes
    live: Indices
    free_angles: Indices
    free_magnitudes: Indices
    shares: sparse.coo_array  # (bus, group): the power that enters at a bus for each unit of a group's output


class Outcome(NamedTuple):
    converged: bool
    v: Complexes
    group_q: Floats
    mismatch: Complexes
    iterations: int


class _Pattern:
    """Where each entry of Y, and of the shares, goes in the Jacobian. It is the same in every iteration."""

    def __init__(self, problem: Problem) -> None:
        y, _, live, angles, magnitudes, shares = problem
        self._y, buses, self._shares = y.tocoo(), np.arange(y.shape[0]), shares.tocoo()
        by_p, by_q, by_size = np.full((3, len(buses)), -1)
        by_p[angles], by_q[live] = np.arange(len(angles)), len(angles) + np.arange(len(live))
        by_size[magnitudes] = len(angles) + np.arange(len(magnitudes))
        at, of = np.append(self._y.row, buses), np.append(self._y.col, buses)
        at = np.concatenate([at, at, self._shares.row])
        columns = np.concatenate([by_p[of], by_size[of], len(angles) + len(magnitudes) + self._shares.col])
        rows, columns, self._size = np.append(by_p[at], by_q[at]), np.tile(columns, 2), len(angles) + len(live)
        self._kept = (rows >= 0) & (columns >= 0)
        places, self._slots = np.unique((columns * self._size + rows)[self._kept], return_inverse=True)
        self._structure = places % self._size, np.searchsorted(places, np.arange(self._size + 1) * self._size)

    def jacobian(self, v: Complexes, current: Complexes, slope: Complexes) -> sparse.csc_array:
        """`slope` is that of the scheduled injection against the voltage."""
        y, vm = self._y, np.where(v == 0, 1.0, np.abs(v))
        mutual, own = v[y.row] * (y.data * v[y.col]).conj(), v * current.conj()
        entries = np.concatenate([-1j * mutual, 1j * own, mutual / vm[y.col], own / vm - slope, -self._shares.data])
        values = np.bincount(self._slots, np.append(entries.real, entries.imag)[self._kept])
        return sparse.csc_array((values, *self._structure), shape=(self._size,) * 2)


def newton(
    problem: Problem, start: Complexes, tolerance_pu: float = TOLERANCE_PU, most: int = MAX_ITERATIONS
) -> Outcome:
    """Solve from `start`. Without convergence, the outcome is the closest point that was met."""
    y, injection, live, angles, magnitudes, shares = problem
    vm, va, group_q = np.abs(start), np.angle(start), np.zeros(shares.shape[1])
    allowed = tolerance_pu + 1e-14 * np.abs(y.diagonal())  # round-off grows with a jumper's admittance
    best, least = Outcome(False, start, group_q, np.zeros_like(start), 0), np.inf
    pattern, factors, before = _Pattern(problem), None, np.inf
    for iteration in range(most + 1):
        v = vm * np.exp(1j * va)
        current = y @ v
        mismatch = v * current.conj() - injection(vm) - shares @ group_q
        residual = np.concatenate([mismatch.real[angles], mismatch.imag[live]])
        excess = np.max(np.abs(residual) / np.concatenate([allowed[angles], allowed[live]]), initial=0.0)
        if excess <= 1:
            return Outcome(True, v, group_q, mismatch, iteration)
        if not np.isfinite(excess) or vm[live].min() < 1e-3:
            break
        if iteration and excess < least:
            best, least = Outcome(False, v, group_q, mismatch, iteration), excess
        if factors is None or excess > STILL_GOOD * before:
            slope = (injection(vm + 1e-6) - injection(vm - 1e-6)) / 2e-6
            try:
                factors = splu(pattern.jacobian(v, current, slope), diag_pivot_thresh=0.01, relax=1, panel_size=1)
            except RuntimeError:  # singular
                break
        step, before = factors.solve(-residual), excess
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
