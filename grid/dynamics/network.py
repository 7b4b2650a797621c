"""The network as it stands: breakers, faults and taps, its islands, and its factorisation."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from grid.admittance import islands, two_port
from grid.arrays import Complexes, Indices
from grid.case import Case
from grid.dynamics.factorising import MatrixPattern, factorise
from grid.dynamics.layout import END, Factors, Flags, Records

ALONG_DIGITS = 6  # faults that are closer than this along a branch are at one place


class SwitchedNetwork:
    """The branches and shunts of a case, as a run switches them.

    Buses, branches and shunts go by their positions in the case. A fault goes by a key of the
    caller's.
    """

    def __init__(self, case: Case, arrays: tuple[Indices, Complexes]) -> None:
        """`arrays` are the case's `branch_arrays`."""
        ends, two_ports = arrays
        breakers = [branch.closed for branch in case.branches]
        self.bus_count = len(case.buses)
        self.branches = list(case.branches)
        self.shunts = list(case.shunts)
        # For each branch: its two buses, its two breakers, and its 2 x 2 admittance matrix.
        self.ends = ends
        self.closed = np.array(breakers, bool).reshape(-1, 2)
        self.two_ports = two_ports.copy()

        index = case.bus_index()
        self._shunt_buses = np.array([index[shunt.bus] for shunt in case.shunts], np.int64)
        self._shunt_admittances = np.array([shunt.y for shunt in case.shunts], complex)
        self._pattern = MatrixPattern(ends, self.bus_count)
        self._labels: Indices | None = self._find_islands()  # None once a breaker has moved
        self._bus_faults: dict[int, tuple[int, complex]] = {}  # the bus and the admittance
        # For each branch that has had any, its faults: how far along each is, and its admittance.
        self._branch_faults: dict[int, dict[int, tuple[float, complex]]] = {}

    def copy(self) -> SwitchedNetwork:
        """Make a network that switches on its own, and shares what no switching changes."""
        twin = copy.copy(self)
        twin.branches = self.branches.copy()
        twin.shunts = self.shunts.copy()
        twin.closed = self.closed.copy()
        twin.two_ports = self.two_ports.copy()
        twin._shunt_admittances = self._shunt_admittances.copy()
        twin._bus_faults = self._bus_faults.copy()
        twin._branch_faults = {branch: on.copy() for branch, on in self._branch_faults.items()}
        return twin

    def state(self) -> Hashable:
        """A value that is equal for two copies only if all their tables and factors are."""
        return (
            self.closed.tobytes(),
            self.two_ports.tobytes(),
            self._shunt_admittances.tobytes(),
            tuple(self._bus_faults.values()),
            tuple(self.faulted_buses()),
        )

    def move_breaker(self, branch: int, side: int, closed: bool) -> None:
        """Open or close one end of a branch. Side 0 is the from end."""
        self.closed[branch, side] = closed
        self._labels = None
        self._update_two_port(branch)

    def set_shunt(self, shunt: int, y: complex) -> None:
        """Give a shunt a new admittance."""
        self.shunts[shunt] = replace(self.shunts[shunt], y=y)
        self._shunt_admittances[shunt] = y

    def set_ratio(self, branch: int, ratio: float) -> None:
        """Give a transformer a new off-nominal ratio."""
        self.branches[branch] = replace(self.branches[branch], ratio=ratio)
        self._update_two_port(branch)

    def fault_bus(self, key: int, bus: int, y: complex) -> None:
        """Put a fault of admittance `y` on a bus."""
        self._bus_faults[key] = bus, y

    def fault_branch(self, key: int, branch: int, along: float, y: complex) -> None:
        """Put a fault of admittance `y` on a branch, a fraction of the way from its from end."""
        self._branch_faults.setdefault(branch, {})[key] = round(along, ALONG_DIGITS), y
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
        if self._labels is None:
            self._labels = self._find_islands()
        return self._labels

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
        """Factorise the admittance matrix, in which a dead bus has the equation V = 0.

        `unit_admittances` is what generators and loads add at each bus.
        """
        to_ground = unit_admittances.copy()
        np.add.at(to_ground, self._shunt_buses, self._shunt_admittances)
        for bus, y in self._bus_faults.values():
            to_ground[bus] += y
        end_is_live = live[self.ends]
        joins_live_ends = end_is_live[:, :, None] & end_is_live[:, None, :]
        two_ports = self.two_ports * joins_live_ends
        return factorise(self._pattern.matrix(two_ports, np.where(live, to_ground, 1.0)))

    def _find_islands(self) -> Indices:
        is_closed = self.closed[:, 0] & self.closed[:, 1]
        return islands(self.bus_count, self.ends[is_closed])

    def _buses_joined_to(self, branch: int) -> Indices:
        return self.ends[branch][self.closed[branch]]

    def _update_two_port(self, branch: int) -> None:
        """Reduce a branch, with its faults and its open ends, to its two terminals."""
        faults = list(self._branch_faults.get(branch, {}).values())
        closed = self.closed[branch].tolist()
        self.two_ports[branch] = two_port(self.branches[branch], closed, faults)
