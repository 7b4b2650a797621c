"""The network as it stands: breakers, faults and taps, its islands, and its factorisation."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import bus_matrix, islands, two_port
from grid.arrays import Complexes, Indices
from grid.case import Case
from grid.dynamics.layout import ELIMINATION, END, Factors, Flags, Records
from grid.errors import ComputationError

ALONG_DIGITS = 6  # faults that are closer than this along a branch are at one place
# The matrix is nearly symmetric, so SuperLU orders it by minimum degree on A' + A. It keeps a
# diagonal pivot that has at least this share of its column's largest entry.
ORDERING = "MMD_AT_PLUS_A"
PIVOT_THRESHOLD = 0.01


class SwitchedNetwork:
    """The branches and shunts of a case, as a run switches them.

    Buses and branches go by their positions in the case. A fault goes by a key of the caller's.
    """

    def __init__(self, case: Case, arrays: tuple[Indices, Complexes]) -> None:
        """`arrays` are the case's `branch_arrays`, which runs share."""
        ends, two_ports = arrays
        breakers = [branch.closed for branch in case.branches]
        self.bus_count = len(case.buses)
        self.branches = list(case.branches)
        self.shunts = list(case.shunts)
        # For each branch: its two buses, its two breakers, and its 2 x 2 admittance matrix.
        self.ends = ends
        self.closed = np.array(breakers, bool).reshape(-1, 2)
        self.two_ports = two_ports.copy()

        self._index = case.bus_index()
        self._bus_faults: dict[int, tuple[int, complex]] = {}  # the bus and the admittance
        # For each branch, its faults: how far along each is, and its admittance.
        self._branch_faults: dict[int, dict[int, tuple[float, complex]]] = defaultdict(dict)

    def move_breaker(self, branch: int, side: int, closed: bool) -> None:
        """Open or close one end of a branch. Side 0 is the from end."""
        self.closed[branch, side] = closed
        self._update_two_port(branch)

    def set_ratio(self, branch: int, ratio: float) -> None:
        """Give a transformer a new off-nominal ratio."""
        self.branches[branch] = replace(self.branches[branch], ratio=ratio)
        self._update_two_port(branch)

    def fault_bus(self, key: int, bus: int, y: complex) -> None:
        """Put a fault of admittance `y` on a bus."""
        self._bus_faults[key] = bus, y

    def fault_branch(self, key: int, branch: int, along: float, y: complex) -> None:
        """Put a fault of admittance `y` on a branch, a fraction of the way from its from end."""
        self._branch_faults[branch][key] = round(along, ALONG_DIGITS), y
        self._update_two_port(branch)

    def clear(self, key: int) -> None:
        """Remove a fault, if it is still there."""
        self._bus_faults.pop(key, None)
        for branch, faults in self._branch_faults.items():
            if key in faults:
                del faults[key]
                self._update_two_port(branch)

    def is_fed(self, key: int, live: Flags) -> bool:
        """Whether a fault is there, and joined to a live bus."""
        if key in self._bus_faults:
            bus, _ = self._bus_faults[key]
            return bool(live[bus])
        for branch, faults in self._branch_faults.items():
            if key in faults:
                return bool(live[self._buses_joined_to(branch)].any())
        return False

    def faulted_buses(self) -> list[int]:
        """The buses that have a fault on them, or on a branch that is closed at that end."""
        buses = [bus for bus, _ in self._bus_faults.values()]
        for branch, faults in self._branch_faults.items():
            if faults:
                buses += self._buses_joined_to(branch).tolist()
        return buses

    def islands(self) -> Indices:
        """A label for each bus, equal among those that closed branches join."""
        is_closed = self.closed.all(axis=1)
        return islands(self.bus_count, self.ends[is_closed])

    def end_table(self) -> Records:
        """A `layout.END` for each end of each branch."""
        table = np.zeros(self.ends.shape, END)
        for near, far in ((0, 1), (1, 0)):
            table["near"][:, near] = self.ends[:, near]
            table["far"][:, near] = self.ends[:, far]
            table["y_near"][:, near] = self.two_ports[:, near, near]
            table["y_far"][:, near] = self.two_ports[:, near, far]
        table["closed"] = self.closed
        return table.ravel()

    def factorise(self, unit_admittances: Complexes, live: Flags) -> Factors:
        """Factorise the admittance matrix by sparse LU decomposition, with SuperLU.

        `unit_admittances` is what generators and loads add at each bus.
        """
        matrix = self._admittance_matrix(unit_admittances, live)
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
            lower=_by_levels(_eliminations(lu.L), self.bus_count),
            inverse_pivots=inverse_pivots,
            upper=_by_levels(_eliminations(upper)[::-1], self.bus_count),
        )

    def _admittance_matrix(self, unit_admittances: Complexes, live: Flags) -> sparse.csc_array:
        """A dead bus gets the equation V = 0."""
        to_ground = unit_admittances.copy()
        for shunt in self.shunts:
            to_ground[self._index[shunt.bus]] += shunt.y
        for bus, y in self._bus_faults.values():
            to_ground[bus] += y
        end_is_live = live[self.ends]
        joins_live_ends = end_is_live[:, :, None] & end_is_live[:, None, :]
        two_ports = self.two_ports * joins_live_ends
        return bus_matrix(self.ends, two_ports, np.where(live, to_ground, 1.0)).tocsc()

    def _buses_joined_to(self, branch: int) -> Indices:
        return self.ends[branch][self.closed[branch]]

    def _update_two_port(self, branch: int) -> None:
        """Reduce a branch, with its faults and its open ends, to its two terminals."""
        faults = list(self._branch_faults.get(branch, {}).values())
        closed = self.closed[branch].tolist()
        self.two_ports[branch] = two_port(self.branches[branch], closed, faults)


def _eliminations(triangle: sparse.csc_array) -> Records:
    """The entries off a triangular matrix's diagonal, from its first column to its last."""
    entries_per_column = np.diff(triangle.indptr)
    steps = np.empty(triangle.nnz, ELIMINATION)
    steps["row"] = triangle.indices
    steps["column"] = np.repeat(np.arange(triangle.shape[1]), entries_per_column)
    steps["factor"] = triangle.data
    is_needed = (steps["row"] != steps["column"]) & (steps["factor"] != 0)
    return steps[is_needed]


def _by_levels(steps: Records, size: int) -> Records:
    """Order the steps of a triangular solution by level scheduling.

    A step's level is one more than that of the last step to write its row or its column. Steps of
    one level do not wait for each other, so the processor overlaps them.
    """
    rows = steps["row"].tolist()
    columns = steps["column"].tolist()
    last_written = [0] * size
    levels = []
    for row, column in zip(rows, columns, strict=True):
        level = last_written[row]
        if last_written[column] > level:  # calling `max` would take twice as long
            level = last_written[column]
        level += 1
        last_written[row] = level
        levels.append(level)
    return steps[np.argsort(np.array(levels, np.uint32), kind="stable")]
