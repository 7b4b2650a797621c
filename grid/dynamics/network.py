"""The network as it stands: breakers, faults and taps, its islands, and its factorisation."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.admittance import branch_arrays, bus_matrix, islands, two_port
from grid.arrays import Complexes, Indices
from grid.case import Case
from grid.dynamics.layout import ELIMINATION, END, Factors, Records
from grid.errors import ComputationError


class SwitchedNetwork:
    """The branches and shunts of a case, as a run switches them."""

    def __init__(self, case: Case, arrays: tuple[Indices, Complexes] | None = None) -> None:
        self.bus_count = len(case.buses)
        self.branches = list(case.branches)
        self.ends, ports = arrays or branch_arrays(case)
        self.ports = ports.copy()
        self.closed = np.array([branch.closed for branch in case.branches], bool).reshape(-1, 2)
        self.shunts = list(case.shunts)
        self._index = case.bus_index()
        self._bus_faults: dict[object, tuple[int, complex]] = {}
        self._branch_faults: dict[int, dict[object, tuple[float, complex]]] = defaultdict(dict)

    def move_breaker(self, branch: int, side: int, closed: bool) -> None:
        self.closed[branch, side] = closed
        self._refresh(branch)

    def set_ratio(self, branch: int, ratio: float) -> None:
        self.branches[branch] = replace(self.branches[branch], ratio=ratio)
        self._refresh(branch)

    def fault_bus(self, key: object, bus: int, y: complex) -> None:
        self._bus_faults[key] = bus, y

    def fault_branch(self, key: object, branch: int, along: float, y: complex) -> None:
        self._branch_faults[branch][key] = round(along, 6), y
        self._refresh(branch)

    def clear(self, key: object) -> None:
        self._bus_faults.pop(key, None)
        for branch, faults in self._branch_faults.items():
            if faults.pop(key, None):
                self._refresh(branch)

    def is_fed(self, key: object, live: np.ndarray) -> bool:
        """Whether a fault is there, and joined to a live bus."""
        if key in self._bus_faults:
            return bool(live[self._bus_faults[key][0]])
        branches = [branch for branch, faults in self._branch_faults.items() if key in faults]
        return bool((self.closed[branches] & live[self.ends[branches]]).any())

    def faulted_buses(self) -> list[int]:
        """The buses that have a fault on them, or on a branch that is closed at that end."""
        branches = [branch for branch, faults in self._branch_faults.items() if faults]
        return [bus for bus, _ in self._bus_faults.values()] + self.ends[branches][
            self.closed[branches]
        ].tolist()

    def _refresh(self, branch: int) -> None:
        faults = list(self._branch_faults.get(branch, {}).values())
        self.ports[branch] = two_port(self.branches[branch], self.closed[branch].tolist(), faults)

    def islands(self) -> Indices:
        return islands(self.bus_count, self.ends[self.closed.all(axis=1)])

    def end_table(self) -> Records:
        table = np.zeros(self.ends.size, END)
        table["near"], table["far"] = self.ends.ravel(), self.ends[:, ::-1].ravel()
        table["y_near"] = self.ports[:, (0, 1), (0, 1)].ravel()
        table["y_far"] = self.ports[:, (0, 1), (1, 0)].ravel()
        table["closed"] = self.closed.ravel()
        return table

    def factorise(self, unit_y: Complexes, live: np.ndarray) -> Factors:
        """`unit_y` is what generators and loads add at each bus. A dead bus gets the equation V = 0."""
        shunts = unit_y.copy()
        for shunt in self.shunts:
            shunts[self._index[shunt.bus]] += shunt.y
        for bus, y in self._bus_faults.values():
            shunts[bus] += y
        alive = live[self.ends]
        ports = self.ports * (alive[:, :, None] & alive[:, None, :])
        matrix = bus_matrix(self.ends, ports, np.where(live, shunts, 1.0)).tocsc()
        try:
            lu = splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise ComputationError(
                "the network's admittance matrix is singular. Look for reactances that cancel each other."
            ) from None
        pivots = 1 / lu.U.diagonal()
        lower, upper = lu.L, lu.U
        upper.data *= pivots[upper.indices]
        order = lu.perm_r.astype(np.uint32), lu.perm_c.astype(np.uint32)
        return Factors(*order, _eliminations(lower, 1), pivots, _eliminations(upper, -1))


def _eliminations(triangle: sparse.csc_array, direction: int) -> Records:
    """A triangular solution as one flat list. Steps that do not wait for each other stand together, so that the
    processor overlaps them."""
    steps = np.empty(triangle.nnz, ELIMINATION)
    steps["row"], steps["factor"] = triangle.indices, triangle.data
    steps["column"] = np.repeat(np.arange(triangle.shape[1]), np.diff(triangle.indptr))
    steps = steps[(steps["row"] != steps["column"]) & (steps["factor"] != 0)][::direction]
    ready, turns = [0] * triangle.shape[0], []
    for row, column in zip(steps["row"].tolist(), steps["column"].tolist(), strict=True):
        ready[row] = turn = (ready[row] if ready[row] > ready[column] else ready[column]) + 1
        turns.append(turn)
    return steps[np.argsort(np.array(turns, np.uint32), kind="stable")]
