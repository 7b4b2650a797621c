"""Branches as two-ports, the bus admittance matrix made from them, and the network's islands."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grid.arrays import Complexes, Indices
from grid.case import Branch, Case

# Below this, SciPy spends longer on checking a graph than a plain loop does on searching it.
FEW_BRANCHES = 300

# Each fault on a branch: its share of the length from the from end, and its admittance.
Faults = Sequence[tuple[float, complex]]


def two_port(
    branch: Branch, closed: Sequence[bool], faults: Faults = ()
) -> list[list[complex]] | Complexes:
    """Return the 2 by 2 admittance matrix that gives a branch's end currents from its end voltages.

    `closed` holds the states of the breakers at the from and to ends.
    """
    tap = cmath.rect(branch.ratio, math.radians(branch.shift_deg))
    if closed[0] and closed[1] and not faults:
        y_series = 1 / branch.z
        y_self = y_series + 0.5j * branch.b
        y_from_from = y_self / branch.ratio**2 + branch.y_from
        y_from_to = -y_series / tap.conjugate()
        y_to_from = -y_series / tap
        y_to_to = y_self + branch.y_to
        return [[y_from_from, y_from_to], [y_to_from, y_to_to]]
    if not any(closed):
        return np.zeros((2, 2), complex)
    sections = _section_matrix(branch, tap, faults)
    return _reduce_to_closed_ends(sections, closed)


def _section_matrix(branch: Branch, tap: complex, faults: Faults) -> Complexes:
    """Build the admittance matrix of a branch that is cut into a pi section between each fault.

    Its nodes run from the from end, through the faults, to the to end.
    """
    fault_distances = [distance for distance, _ in faults]
    distances = sorted({0.0, 1.0, *fault_distances})
    matrix = np.zeros((len(distances), len(distances)), complex)
    for node, length in enumerate(np.diff(distances)):
        y_series = 1 / (branch.z * length)
        y_self = y_series + 0.5j * branch.b * length
        section = slice(node, node + 2)
        matrix[section, section] += [[y_self, -y_series], [-y_series, y_self]]
    for distance, y_fault in faults:
        node = distances.index(distance)
        matrix[node, node] += y_fault
    matrix[0, :] /= tap.conjugate()
    matrix[:, 0] /= tap
    matrix[0, 0] += branch.y_from
    matrix[-1, -1] += branch.y_to
    return matrix


def _reduce_to_closed_ends(matrix: Complexes, closed: Sequence[bool]) -> Complexes:
    """Eliminate every node but the ends whose breakers are closed, by Kron reduction."""
    end_nodes = (0, len(matrix) - 1)
    sides = [side for side in (0, 1) if closed[side]]
    kept = [end_nodes[side] for side in sides]
    inner = [node for node in range(len(matrix)) if node not in kept]

    y_kept = matrix[np.ix_(kept, kept)]
    y_inner = matrix[np.ix_(inner, inner)]
    y_inner_kept = matrix[np.ix_(inner, kept)]
    y_kept_inner = matrix[np.ix_(kept, inner)]
    reduced = y_kept - y_kept_inner @ np.linalg.solve(y_inner, y_inner_kept)

    port = np.zeros((2, 2), complex)
    port[np.ix_(sides, sides)] = reduced
    return port


def branch_arrays(case: Case) -> tuple[Indices, Complexes]:
    """Return the bus positions (n, 2) and two-ports (n, 2, 2) of a case's n branches."""
    index = case.bus_index()
    ends = []
    ports = []
    for branch in case.branches:
        ends.append((index[branch.from_bus], index[branch.to_bus]))
        ports.append(two_port(branch, branch.closed))
    # A case with no branches needs the shapes too.
    end_array = np.array(ends, np.int64).reshape(-1, 2)
    port_array = np.array(ports, complex).reshape(-1, 2, 2)
    return end_array, port_array


def entry_places(ends: Indices, bus_count: int) -> tuple[Indices, Indices]:
    """The rows and columns, in the bus matrix, of the two-ports' entries and then of the shunts."""
    diagonal = np.arange(bus_count)
    port_rows = np.repeat(ends, 2, axis=1).ravel()  # from, from, to, to
    port_columns = np.tile(ends, 2).ravel()  # from, to, from, to
    return np.concatenate([port_rows, diagonal]), np.concatenate([port_columns, diagonal])


def bus_matrix(ends: Indices, ports: Complexes, shunts: Complexes) -> sparse.csr_array:
    """Build the bus admittance matrix. It stores every diagonal entry, even a zero."""
    bus_count = len(shunts)
    entries = np.concatenate([ports.ravel(), shunts])
    return sparse.csr_array((entries, entry_places(ends, bus_count)), shape=(bus_count, bus_count))


def in_groups_of(labels: Indices, members: Indices | list[int]) -> NDArray[np.bool_]:
    """Which entries share a label, such as an island's, with one at the positions `members`."""
    is_chosen = np.zeros(labels.max(initial=0) + 1, bool)
    is_chosen[labels[members]] = True
    return is_chosen[labels]


def islands(bus_count: int, joined: Indices) -> Indices:
    """Label each bus with the number of its island. `joined` holds the connected pairs of buses."""
    if len(joined) < FEW_BRANCHES:
        return _islands_by_union_find(bus_count, joined)
    weights = np.ones(len(joined))
    graph = sparse.csr_array((weights, (joined[:, 0], joined[:, 1])), shape=(bus_count, bus_count))
    _, labels = connected_components(graph, directed=False)
    return np.asarray(labels, np.int64)


def _islands_by_union_find(bus_count: int, joined: Indices) -> Indices:
    """Number the islands in the order of their first buses, as SciPy does."""
    # A bus's parent always comes before it, so the root of an island is its first bus.
    parents = list(range(bus_count))
    for first, second in joined.tolist():
        while first != parents[first]:
            first = parents[first]
        while second != parents[second]:
            second = parents[second]
        if first < second:
            parents[second] = first
        else:
            parents[first] = second

    labels = [0] * bus_count
    island_count = 0
    for bus, parent in enumerate(parents):
        if parent == bus:
            labels[bus] = island_count
            island_count += 1
        else:
            labels[bus] = labels[parent]
    return np.array(labels, np.int64)
