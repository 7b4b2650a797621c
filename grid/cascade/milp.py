"""A mixed-integer linear problem, written by vectors and solved by HiGHS's branch and cut."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from grid.arrays import Floats, Indices

INFEASIBLE = 2  # a status of SciPy's milp
RELATIVE_GAP = 1e-7
STDOUT = 1

Term = tuple[Any, Indices]  # a matrix, or a factor for each variable; and the variables


class _Constraint(NamedTuple):
    """Rows of `low <= sum of the terms <= high`."""

    terms: tuple[Term, ...]
    low: ArrayLike
    high: ArrayLike


class MixedIntegerProblem:
    """Variables, known by their indices, and linear constraints on them.

    Conditions on binary variables are written by the big-M method. There `big` must bound the size
    of what is being switched.
    """

    def __init__(self) -> None:
        self._low: list[float] = []
        self._high: list[float] = []
        self._is_integer: list[bool] = []
        self._constraints: list[_Constraint] = []

    def variables(self, count: int, low: ArrayLike = 0, high: ArrayLike = 1) -> Indices:
        """Add continuous variables."""
        first = len(self._low)
        self._low += np.broadcast_to(low, count).tolist()
        self._high += np.broadcast_to(high, count).tolist()
        self._is_integer += [False] * count
        return first + np.arange(count)

    def binaries(self, count: int) -> Indices:
        """Add variables that are 0 or 1."""
        added = self.variables(count)
        for k in added:
            self._is_integer[k] = True
        return added

    def require(self, *terms: Term, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> None:
        """Keep the sum of the terms between bounds."""
        self._constraints.append(_Constraint(terms, low, high))

    def equate(self, *terms: Term, to: ArrayLike = 0) -> None:
        """Make the terms add up to a value."""
        self.require(*terms, low=to, high=to)

    def zero_if(self, switch: Indices, big: ArrayLike, *terms: Term) -> None:
        """Make the terms add up to nothing where `switch` is 1."""
        big = np.asarray(big)
        self.require(*terms, (big, switch), high=big)
        self.require(*terms, (-big, switch), low=-big)

    def zero_unless(self, switch: Indices, big: ArrayLike, variables: Indices) -> None:
        """Make the variables zero where `switch` is 0."""
        big = np.asarray(big)
        for sign in (1, -1):
            self.require((sign, variables), (-big, switch), high=0)

    def maximise(self, gains: Floats, variables: Indices, within_s: float) -> OptimizeResult:
        """Maximise a weighted sum of variables. The result's `fun` is the negative of that sum."""
        costs = np.zeros(len(self._low))
        costs[variables] = -gains
        constraints = []
        for terms, low, high in self._constraints:
            matrix = sum(self._matrix(*term) for term in terms)
            constraints.append(LinearConstraint(matrix, low, high))
        with _stdout_discarded():
            return milp(
                costs,
                constraints=constraints,
                integrality=self._is_integer,
                bounds=Bounds(self._low, self._high),
                options={"time_limit": within_s, "mip_rel_gap": RELATIVE_GAP},
            )

    def _matrix(self, factors: Any, variables: Indices) -> sparse.csr_array:
        """Return a term as a matrix over all the variables."""
        identity = sparse.eye_array(len(self._low), format="csr")
        selection = identity[variables]
        if np.ndim(factors) == 2:
            return sparse.csr_array(factors) @ selection
        diagonal = np.broadcast_to(factors, len(variables)).astype(float)
        return sparse.diags_array(diagonal) @ selection


@contextmanager
def _stdout_discarded() -> Iterator[None]:
    """Discard what is written to standard output, which may be meant for JSON alone.

    HiGHS prints some of its steps from C, whatever it is told.
    """
    saved = os.dup(STDOUT)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), STDOUT)
    try:
        yield
    finally:
        c_library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
        c_library.fflush(None)
        os.dup2(saved, STDOUT)
        os.close(saved)
