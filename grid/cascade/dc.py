"""The DC power flow, with any branches out and in any number of islands (Zaag, section 2.8)."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import islands
from grid.arrays import Floats, Indices, Mask
from grid.case import Branch, Case
from grid.errors import ComputationError

DENSE_BUSES = 150  # up to this many, a dense solution is quicker than a sparse one
# Ties each island's first bus to the reference. Its size is of no account, as no power takes it.
GROUND_MW_PER_RAD = 1e3


class DcNetwork:
    """A case's branches as reactances, with no losses and 1 pu everywhere.

    Powers are in MW, and arrays are in the order of the case's lists.
    """

    def __init__(self, case: Case) -> None:
        index = case.bus_index()
        branches = case.branches
        self.size = len(index)
        ends = [(index[branch.from_bus], index[branch.to_bus]) for branch in branches]
        self.ends = np.array(ends, np.int64).reshape(-1, 2)
        self.closed = np.array([all(branch.closed) for branch in branches], bool)
        reactances = np.array([_reactance(branch) for branch in branches])
        self.mw_per_rad = case.base_mva / reactances
        self.shift_rad = np.radians([branch.shift_deg for branch in branches])
        # Each branch has four entries in B: two on the diagonal, and then two off it.
        self._rows = self.ends[:, [0, 1, 0, 1]]
        self._columns = self.ends[:, [0, 1, 1, 0]]

    def islands(self, closed: Mask) -> Indices:
        """Label each bus with its island."""
        return islands(self.size, self.ends[closed])

    def susceptances(self, closed: Mask, grounded: Indices) -> Floats | sparse.csc_array:
        """Return the matrix B, with the buses in `grounded` tied to the reference."""
        size = self.size
        of_branches = np.outer(self.mw_per_rad * closed, [1, 1, -1, -1])
        of_grounds = np.full(len(grounded), GROUND_MW_PER_RAD)
        values = np.append(of_branches, of_grounds)
        rows = np.append(self._rows, grounded)
        columns = np.append(self._columns, grounded)
        if size > DENSE_BUSES:
            return sparse.csc_array((values, (rows, columns)), shape=(size, size))
        flat = np.bincount(rows * size + columns, values, size**2)
        return flat.reshape(size, size)

    def flows(self, closed: Mask, island: Indices, injections: Floats) -> Floats:
        """Return the flow into each branch at its from end (equation 2.31).

        Each island's injections must add up to nothing.
        """
        mw_per_rad = self.mw_per_rad * closed
        # A phase shift acts like equal and opposite injections at its two ends.
        shift_mw = mw_per_rad * self.shift_rad
        at_ends = np.outer(shift_mw, [1, -1])
        from_shifts = np.bincount(self.ends.ravel(), at_ends.ravel(), self.size)
        angles = self._angles(closed, island, injections + from_shifts)
        from_buses, to_buses = self.ends.T
        across = angles[from_buses] - angles[to_buses]
        return mw_per_rad * across - shift_mw

    def shift_factors(self, closed: Mask, branches: list[int]) -> Floats:
        """Return the power transfer distribution factors of these branches, a row for each.

        A factor is the flow for each MW that enters at a bus, and leaves at its island's first.
        """
        across = np.zeros((self.size, len(branches)))
        for column, branch in enumerate(branches):
            from_bus, to_bus = self.ends[branch]
            across[from_bus, column] = self.mw_per_rad[branch]
            across[to_bus, column] = -self.mw_per_rad[branch]
        # B is symmetric, so one solution for each branch gives its factors for all buses.
        return self._angles(closed, self.islands(closed), across).T

    def _angles(self, closed: Mask, island: Indices, injections: Floats) -> Floats:
        """Solve equation 2.30 for all islands at once."""
        _, first_buses = np.unique(island, return_index=True)
        matrix = self.susceptances(closed, first_buses)
        try:
            if isinstance(matrix, np.ndarray):
                return np.asarray(np.linalg.solve(matrix, injections))
            factors = splu(
                matrix,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
            return factors.solve(injections)
        except (RuntimeError, np.linalg.LinAlgError):
            raise ComputationError(
                "the DC flow has no solution: negative reactances cancel the others."
            ) from None


def _reactance(branch: Branch) -> float:
    """A branch with no reactance counts with its resistance."""
    x = branch.z.imag or abs(branch.z)
    return x * branch.ratio
