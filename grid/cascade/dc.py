"""The DC power flow, with any branches out and in any number of islands."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import islands
from grid.arrays import Floats, Indices, Mask
from grid.case import Case
from grid.errors import ComputationError

DENSE_BUSES = 150


class DcNetwork:
    """Powers are in MW, and arrays in the order of the case's lists."""

    def __init__(self, case: Case) -> None:
        index = case.bus_index()
        self.size = len(index)
        self.ends = np.array(
            [(index[b.from_bus], index[b.to_bus]) for b in case.branches], np.int64
        ).reshape(-1, 2)
        self.closed = np.array([all(branch.closed) for branch in case.branches], bool)
        self.mw_per_rad = case.base_mva / np.array(
            [(b.z.imag or abs(b.z)) * b.ratio for b in case.branches]
        )
        self.shift_rad = np.radians([branch.shift_deg for branch in case.branches])
        self._rows, self._columns = self.ends[:, [0, 1, 0, 1]], self.ends[:, [0, 1, 1, 0]]

    def islands(self, closed: Mask) -> Indices:
        return islands(self.size, self.ends[closed])

    def susceptances(self, closed: Mask, grounded: Indices) -> Floats | sparse.csc_array:
        """B, with the buses in `grounded` tied to the reference."""
        values = np.append(
            np.outer(self.mw_per_rad * closed, [1, 1, -1, -1]), np.full(len(grounded), 1e3)
        )
        rows, columns = np.append(self._rows, grounded), np.append(self._columns, grounded)
        if self.size <= DENSE_BUSES:
            return np.bincount(rows * self.size + columns, values, self.size**2).reshape(
                self.size, self.size
            )
        return sparse.csc_array((values, (rows, columns)), shape=(self.size, self.size))

    def _angles(self, closed: Mask, island: Indices, injections: Floats) -> Floats:
        matrix = self.susceptances(closed, np.unique(island, return_index=True)[1])
        try:
            if isinstance(matrix, np.ndarray):
                return np.asarray(np.linalg.solve(matrix, injections))
            options = {
                "permc_spec": "MMD_AT_PLUS_A",
                "diag_pivot_thresh": 0.01,
                "options": {"SymmetricMode": True},
            }
            return np.asarray(splu(matrix, **options).solve(injections))
        except (RuntimeError, np.linalg.LinAlgError):
            raise ComputationError(
                "the DC flow has no solution: negative reactances cancel the others."
            ) from None

    def flows(self, closed: Mask, island: Indices, injections: Floats) -> Floats:
        """From each branch's first bus. Each island's injections must add up to nothing."""
        pushed = self.mw_per_rad * closed * self.shift_rad
        shifted = np.bincount(self.ends.ravel(), np.outer(pushed, [1, -1]).ravel(), self.size)
        angles = self._angles(closed, island, injections + shifted)
        return np.asarray(
            self.mw_per_rad * closed * (angles[self.ends[:, 0]] - angles[self.ends[:, 1]]) - pushed
        )

    def shift_factors(self, closed: Mask, branches: list[int]) -> Floats:
        """For each of these branches, its flow per MW that enters at each bus and leaves at that island's first."""
        across = np.zeros((self.size, len(branches)))
        for column, branch in enumerate(branches):
            across[self.ends[branch], column] = self.mw_per_rad[branch] * np.array([1, -1])
        return self._angles(closed, self.islands(closed), across).T
