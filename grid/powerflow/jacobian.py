"""The Jacobian of the polar power flow, laid out so that factorising it adds few entries.

Each bus has two slots. Slot 2k holds the angle of bus k and its balance of active power, and
slot 2k + 1 holds its voltage magnitude and its balance of reactive power. That is also how
NumPy lays out complex powers, so `view(float)` gives them by slot.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from grid.arrays import Complexes, Floats, Indices, Mask

ABSENT = -1  # the row or column of a slot that has none
PIVOT_THRESHOLD = 0.01  # low, so that pivoting seldom upsets the order of elimination


class Share(NamedTuple):
    """The power that enters one bus for each unit of a group's output."""

    bus: int
    group: int
    power: complex  # usually reactive


class PowerEquations:
    """A network's admittance matrix, with the order in which its buses are eliminated.

    The order is by minimum degree. Finding it takes longer than a factorisation, so all the
    Jacobians of one network share it.
    """

    def __init__(self, y: sparse.csr_array, live: Mask, swing: Mask) -> None:
        """`y` must have an entry on every diagonal place."""
        self.y = y
        self.live = live
        self.swing = swing
        # The two buses of each entry of Y.
        self.rows = np.repeat(np.arange(len(live)), np.diff(y.indptr))
        self.columns = y.indices
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        self.ranks = _slots(self._minimum_degree_ranks())

        # Each entry gives four derivatives. `Jacobian.factorise` computes those of P and Q by
        # angle for all entries, and then those by magnitude.
        equations = np.tile(_slots(self.rows), 2)
        angle_slots = 2 * self.columns
        unknowns = np.repeat(np.append(angle_slots, angle_slots + 1), 2)
        places = self.ranks[unknowns] * len(self.ranks) + self.ranks[equations]
        self.derivatives = np.argsort(places)  # column by column, in the order of elimination
        self.equations = equations[self.derivatives]
        self.unknowns = unknowns[self.derivatives]

    def _minimum_degree_ranks(self) -> Indices:
        """Return the turn at which each bus is eliminated.

        SuperLU gives its order only with a factorisation. So it gets a matrix that has the
        pattern of Y, and is diagonally dominant, so that it cannot be singular.
        """
        y = self.y
        row_lengths = np.diff(y.indptr)[self.rows]
        values = np.where(self.rows == self.columns, row_lengths + 1.0, -1.0)
        dominant = sparse.csc_array((values, self.columns, y.indptr), y.shape)
        factors = splu(dominant, "MMD_AT_PLUS_A", relax=1, panel_size=1)
        return factors.perm_c


def _slots(buses: Indices) -> Indices:
    """Return both slots of each bus in turn."""
    return np.add.outer(2 * buses, np.arange(2)).ravel()


class Jacobian:
    """The Jacobian for one choice of held buses.

    Group k holds the voltage of bus `held[k]`. That magnitude is then known, so its slot is given
    to the group's output, which `shares` spreads over the buses.
    """

    def __init__(self, network: PowerEquations, held: list[int], shares: list[Share]) -> None:
        self.network = network
        self.held = np.array(held)
        self.shares = shares
        buses, groups, powers = zip(*shares, strict=True)
        self._share_buses = np.array(buses)
        self._share_groups = np.array(groups)
        self._share_powers = np.array(powers)
        self._share_slots = 2 * self.held[self._share_groups] + 1
        self.order = self._elimination_order()  # the slot of each row and column
        self._matrix, self._entries = self._pattern()
        self.factors: SuperLU | None = None  # the latest, which a solution nearby can start with

    def _elimination_order(self) -> Indices:
        """Return the slots that have an equation, in the order of their elimination."""
        network = self.network
        # A group's output is eliminated after all the buses that it feeds.
        ranks = network.ranks.copy()
        fed_ranks = network.ranks[2 * self._share_buses + 1]
        np.maximum.at(ranks, self._share_slots, fed_ranks)
        slots = np.argsort(ranks, kind="stable")
        has_free_angle = network.live & ~network.swing
        has_equation = np.column_stack([has_free_angle, network.live]).ravel()
        return slots[has_equation[slots]]

    def _pattern(self) -> tuple[sparse.csc_array, Indices]:
        """Return the matrix, filled with zeros, and which derivative belongs in each entry."""
        network = self.network
        size = len(self.order)
        place = np.full(len(network.ranks), ABSENT)
        place[self.order] = np.arange(size)
        voltage_place = place.copy()
        voltage_place[2 * self.held + 1] = ABSENT

        # The derivatives by the groups' outputs come after the network's.
        share_rows = place[_slots(self._share_buses)]
        share_columns = np.repeat(place[self._share_slots], 2)
        share_derivatives = len(network.derivatives) + np.arange(len(share_rows))
        rows = np.append(place[network.equations], share_rows)
        columns = np.append(voltage_place[network.unknowns], share_columns)
        derivatives = np.append(network.derivatives, share_derivatives)

        kept = np.flatnonzero((rows != ABSENT) & (columns != ABSENT))
        # They are nearly in order already, which makes a stable sort quick.
        by_column = np.argsort(columns[kept] * size + rows[kept], kind="stable")
        kept = kept[by_column]
        indices = rows[kept].astype(np.int32)
        column_starts = np.searchsorted(columns[kept], np.arange(size + 1))
        indptr = column_starts.astype(np.int32)
        zeros = np.zeros(len(kept))
        matrix = sparse.csc_array((zeros, indices, indptr), (size, size))
        return matrix, derivatives[kept]

    def injection(self, outputs: Floats) -> Complexes:
        """Return the power that the groups put into each bus at these outputs."""
        power = np.zeros(len(self.network.live), complex)
        by_share = self._share_powers * outputs[self._share_groups]
        np.add.at(power, self._share_buses, by_share)
        return power

    def factorise(self, v: Complexes, current: Complexes, slope: Complexes) -> SuperLU:
        """Compute the derivatives of the mismatch at these voltages, and factorise them by LU.

        `slope` is that of the scheduled injection against the voltage magnitude. A singular
        matrix raises RuntimeError.
        """
        network = self.network
        rows = network.rows
        columns = network.columns
        vm = np.where(v == 0, 1.0, np.abs(v))
        entry_power = v[rows] * (network.y.data * v[columns]).conj()
        bus_power = v * current.conj()

        by_angle = -1j * entry_power
        by_angle[network.diagonal] += 1j * bus_power
        by_magnitude = entry_power / vm[columns]
        by_magnitude[network.diagonal] += bus_power / vm - slope
        by_output = -self._share_powers

        derivatives = np.concatenate([by_angle, by_magnitude, by_output])
        self._matrix.data = derivatives.view(float)[self._entries]
        self.factors = splu(
            self._matrix, "NATURAL", diag_pivot_thresh=PIVOT_THRESHOLD, relax=1, panel_size=1
        )
        return self.factors
