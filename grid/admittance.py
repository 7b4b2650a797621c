"""Branches as two-ports, and the bus admittance matrix made from them."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grid.arrays import Complexes, Indices
from grid.case import Branch, Case

FEW_BRANCHES = 300  # below this, SciPy spends longer on checking a graph than a plain loop does on searching it


def two_port(
    branch: Branch, closed: Sequence[bool], faults: Sequence[tuple[float, complex]] = ()
) -> list[list[complex]] | Complexes:
    """The currents into a branch's ends per volt at its ends, with faults as (share of length, admittance)."""
    tap = cmath.rect(branch.ratio, math.radians(branch.shift_deg))
    if closed[0] and closed[1] and not faults:
        y, own = 1 / branch.z, 1 / branch.z + 0.5j * branch.b
        return [
            [own / branch.ratio**2 + branch.y_from, -y / tap.conjugate()],
            [-y / tap, own + branch.y_to],
        ]
    result = np.zeros((2, 2), complex)
    if not any(closed):
        return result
    stations = sorted({0.0, 1.0, *(along for along, _ in faults)})
    chain = np.zeros((len(stations), len(stations)), complex)
    for k, length in enumerate(np.diff(stations)):
        y, half = 1 / (branch.z * length), 0.5j * branch.b * length
        chain[k : k + 2, k : k + 2] += [[y + half, -y], [-y, y + half]]
    for along, y in faults:
        chain[stations.index(along), stations.index(along)] += y
    chain[0, :] /= tap.conjugate()
    chain[:, 0] /= tap
    chain[0, 0] += branch.y_from
    chain[-1, -1] += branch.y_to
    sides = [side for side in (0, 1) if closed[side]]
    outer = [side * (len(stations) - 1) for side in sides]
    inner = [k for k in range(len(stations)) if k not in outer]
    through_inner = np.linalg.solve(chain[np.ix_(inner, inner)], chain[np.ix_(inner, outer)])
    result[np.ix_(sides, sides)] = (
        chain[np.ix_(outer, outer)] - chain[np.ix_(outer, inner)] @ through_inner
    )
    return result


def branch_arrays(case: Case) -> tuple[Indices, Complexes]:
    """The bus positions (n, 2) and two-ports (n, 2, 2) of a case's branches, as recorded."""
    index = case.bus_index()
    ends = np.array(
        [(index[b.from_bus], index[b.to_bus]) for b in case.branches], np.int64
    ).reshape(-1, 2)
    return ends, np.array([two_port(b, b.closed) for b in case.branches], complex).reshape(-1, 2, 2)


def bus_matrix(ends: Indices, ports: Complexes, shunts: Complexes) -> sparse.csr_array:
    """Y, with an entry on every diagonal place."""
    diagonal = np.arange(len(shunts))
    rows = np.concatenate([np.repeat(ends, 2, axis=1).ravel(), diagonal])
    columns = np.concatenate([np.tile(ends, 2).ravel(), diagonal])
    return sparse.csr_array(
        (np.concatenate([ports.ravel(), shunts]), (rows, columns)), shape=(len(shunts),) * 2
    )


def islands(bus_count: int, joined: Indices) -> Indices:
    """A label for each bus, the same for buses that the pairs in `joined` connect."""
    if len(joined) < FEW_BRANCHES:
        leader = list(range(bus_count))
        for a, b in joined.tolist():
            while a != leader[a]:
                a = leader[a]
            while b != leader[b]:
                b = leader[b]
            leader[a] = leader[b] = a if a < b else b
        labels, count = [0] * bus_count, 0
        for bus, lower in enumerate(leader):
            labels[bus], count = (count, count + 1) if lower == bus else (labels[lower], count)
        return np.array(labels, np.int64)
    graph = sparse.csr_array(
        (np.ones(len(joined)), (joined[:, 0], joined[:, 1])), shape=(bus_count,) * 2
    )
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)
