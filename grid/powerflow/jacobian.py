"""The Jacobian of the polar power flow, laid out so that factorising it adds few entries."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from grid.arrays import Complexes, Floats, Indices, Mask


class PowerEquations:
    """Y, and the order in which its buses are eliminated. Finding that order takes longer than a factorisation.

    Slot 2k stands for the angle of bus k and its active power, and 2k + 1 for its size and its reactive power.
    """

    def __init__(self, y: sparse.csr_array, live: Mask, swing: Mask) -> None:
        """`y` must have an entry on every diagonal place."""
        self.y, self.live, self.swing = y, live, swing
        counts = np.diff(y.indptr)
        self.rows, self.columns = rows, columns = np.repeat(np.arange(len(live)), counts), y.indices
        self.diagonal = np.flatnonzero(rows == columns)
        # SuperLU gives its order only with a factorisation, so it gets a matrix like Y that cannot be singular.
        dominant = sparse.csc_array(
            (np.where(rows == columns, counts[rows] + 1.0, -1.0), columns, y.indptr), y.shape
        )
        self.ranks = _slots(splu(dominant, "MMD_AT_PLUS_A", relax=1, panel_size=1).perm_c)
        equations = np.tile(_slots(rows), 2)
        unknowns = np.repeat(np.append(2 * columns, 2 * columns + 1), 2)
        self.sorted = np.argsort(self.ranks[unknowns] * len(self.ranks) + self.ranks[equations])
        self.equations, self.unknowns = (
            equations[self.sorted],
            unknowns[self.sorted],
        )  # of each derivative


def _slots(buses: Indices) -> Indices:
    return np.add.outer(2 * buses, np.arange(2)).ravel()


class Jacobian:
    """For one choice of held buses. The size of bus `held[k]` gives its place to the output of group k.

    For each unit of the output of `groups[n]`, which is usually reactive, `amounts[n]` enters at `buses[n]`.
    """

    def __init__(
        self,
        network: PowerEquations,
        held: Indices,
        buses: Indices,
        groups: Indices,
        amounts: Complexes,
    ) -> None:
        self.network, ranks = network, network.ranks.copy()
        np.maximum.at(
            ranks, 2 * held[groups] + 1, network.ranks[2 * buses + 1]
        )  # a group comes after its buses
        present = np.column_stack([network.live & ~network.swing, network.live]).ravel()
        slots = np.argsort(ranks, kind="stable")
        self.order = slots[present[slots]]  # the slot of each row and column
        size, place = len(self.order), np.full(len(ranks), -1)
        place[self.order] = np.arange(size)
        free = place.copy()
        free[2 * held + 1] = -1
        rows = np.append(place[network.equations], place[_slots(buses)])
        columns = np.append(free[network.unknowns], np.repeat(place[2 * held[groups] + 1], 2))
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        kept = kept[
            np.argsort(columns[kept] * size + rows[kept], kind="stable")
        ]  # quick, as they are nearly sorted
        self._picks = np.append(network.sorted, len(network.sorted) + np.arange(2 * len(buses)))[
            kept
        ]
        starts = np.searchsorted(columns[kept], np.arange(size + 1)).astype(np.int32)
        self._matrix = sparse.csc_array(
            (np.zeros(len(kept)), rows[kept].astype(np.int32), starts), (size, size)
        )
        self.held, self._buses, self._groups, self._amounts = held, buses, groups, amounts
        self.factors: SuperLU | None = None  # the latest, which a solution nearby can start with

    def output(self, group_q: Floats) -> Complexes:
        """What the groups put into each bus."""
        power = np.zeros(len(self.network.live), complex)
        np.add.at(power, self._buses, self._amounts * group_q[self._groups])
        return power

    def factorise(self, v: Complexes, current: Complexes, slope: Complexes) -> SuperLU:
        """`slope` is that of the scheduled injection against the voltage. A singular matrix raises RuntimeError."""
        network, vm = self.network, np.where(v == 0, 1.0, np.abs(v))
        mutual, own = (
            v[network.rows] * (network.y.data * v[network.columns]).conj(),
            v * current.conj(),
        )
        by_angle, by_size = -1j * mutual, mutual / vm[network.columns]
        by_angle[network.diagonal] += 1j * own
        by_size[network.diagonal] += own / vm - slope
        self._matrix.data = np.concatenate([by_angle, by_size, -self._amounts]).view(float)[
            self._picks
        ]
        self.factors = splu(self._matrix, "NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=1)
        return self.factors
