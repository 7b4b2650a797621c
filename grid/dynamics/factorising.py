"""From the admittances of branches and buses to the LU factors that the engine solves with."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import entry_places
from grid.arrays import Complexes, Indices
from grid.dynamics.compiling import kernel
from grid.dynamics.layout import ELIMINATION, Factors, Records
from grid.errors import ComputationError

# The matrix is nearly symmetric, so SuperLU orders it by minimum degree on A' + A. It keeps a
# diagonal pivot that has at least this share of its column's largest entry.
ORDERING = "MMD_AT_PLUS_A"
PIVOT_THRESHOLD = 0.01

Positions = NDArray[np.int32]  # as SuperLU has them


class MatrixPattern:
    """Where each admittance goes in the bus matrix.

    No switching changes that, since an open branch keeps its entries, as zeros.
    """

    def __init__(self, ends: Indices, bus_count: int) -> None:
        rows, columns = entry_places(ends, bus_count)
        self._shape = (bus_count, bus_count)
        self._order = _order_of_summing(rows, columns, bus_count)
        places = (columns * bus_count + rows)[self._order]
        distinct, self._slots = np.unique(places, return_inverse=True)
        self._rows = (distinct % bus_count).astype(np.int32)
        column_starts = np.searchsorted(distinct, bus_count * np.arange(bus_count + 1))
        self._column_starts = column_starts.astype(np.int32)

    def matrix(self, two_ports: Complexes, to_ground: Complexes) -> sparse.csc_array:
        """The matrix that `bus_matrix` would give, in a fraction of its time."""
        admittances = np.concatenate([two_ports.ravel(), to_ground])
        entries = np.zeros(len(self._rows), complex)
        np.add.at(entries, self._slots, admittances[self._order])
        return sparse.csc_array((entries, self._rows, self._column_starts), shape=self._shape)


def _order_of_summing(rows: Indices, columns: Indices, size: int) -> Indices:
    """The order in which SciPy adds up entries, so that the sums agree to the last digit."""
    by_row = np.argsort(rows, kind="stable")
    row_starts = np.searchsorted(rows[by_row], np.arange(size + 1))
    numbered = sparse.csr_array((by_row, columns[by_row], row_starts), shape=(size, size))
    numbered.sort_indices()
    return np.asarray(numbered.data, np.int64)


def factorise(matrix: sparse.csc_array) -> Factors:
    """Factorise an admittance matrix by sparse LU decomposition, with SuperLU."""
    try:
        lu = splu(
            matrix, ORDERING, diag_pivot_thresh=PIVOT_THRESHOLD, options={"SymmetricMode": True}
        )
    except RuntimeError:
        raise ComputationError(
            "the network's admittance matrix is singular. Look for reactances that cancel "
            "each other."
        ) from None

    # With the pivots taken out of U, both triangles have ones on their diagonals.
    upper = lu.U
    inverse_pivots = 1 / upper.diagonal()
    upper.data *= inverse_pivots[upper.indices]
    return Factors(
        row_of_bus=lu.perm_r.astype(np.uint32),
        column_of_bus=lu.perm_c.astype(np.uint32),
        lower=_eliminations(lu.L, backwards=False),
        inverse_pivots=inverse_pivots,
        upper=_eliminations(upper, backwards=True),
    )


def _eliminations(triangle: sparse.csc_array, *, backwards: bool) -> Records:
    """The steps that solve a triangular system, in the order of their levels.

    They are its entries off the diagonal, from its first column to its last, or else backwards.
    """
    size = triangle.shape[1]
    rows = triangle.indices
    columns = np.arange(size, dtype=np.int32).repeat(np.diff(triangle.indptr))
    needed = np.flatnonzero((rows != columns) & (triangle.data != 0))
    if backwards:
        needed = needed[::-1]

    levels = np.empty(len(needed), np.int32)
    last_written = np.zeros(size, np.int32)
    _find_levels(rows[needed].astype(np.int32), columns[needed], last_written, levels)
    ordered = needed[levels.argsort(kind="stable")]

    steps = np.empty(len(ordered), ELIMINATION)
    steps["row"] = rows[ordered]
    steps["column"] = columns[ordered]
    steps["factor"] = triangle.data[ordered]
    return steps


@kernel
def _find_levels(
    rows: Positions, columns: Positions, last_written: Positions, levels: Positions
) -> None:
    """Level scheduling: a step comes one level after the last to write its row or its column.

    Steps of one level do not wait for each other, so the processor overlaps them.
    """
    for step in range(len(levels)):
        row = rows[step]
        levels[step] = max(last_written[row], last_written[columns[step]]) + 1
        last_written[row] = levels[step]
