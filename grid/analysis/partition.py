"""Where to split a network: relative electrical distances, and a cut with connected sides."""

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np
from scipy.sparse.linalg import splu

from grid.admittance import branch_arrays, bus_matrix, islands
from grid.arrays import Floats
from grid.case import Case
from grid.names import Names


def lines_in_loops(names: Names) -> list[str]:
    """The closed lines, not transformers, that can be opened without splitting the network."""
    import networkx as nx

    closed = [branch for branch in names.case.branches if all(branch.closed)]
    bridges = {
        frozenset(pair)
        for pair in nx.bridges(nx.MultiGraph((b.from_bus, b.to_bus) for b in closed))
    }
    return [b.name for b in closed if not b.transformer and {b.from_bus, b.to_bus} not in bridges]


def relative_distances(
    case: Case, generator_buses: list[int], opened: Collection[int] = ()
) -> dict[int, Floats]:
    """For each other bus, 1 - |F| to each generator bus, where F gives its voltage from theirs (Raju, eq. 4.14).

    `opened` are the positions of branches that have tripped.
    """
    ends, ports = branch_arrays(case)
    ports[list(opened)] = 0
    index = case.bus_index()
    sources = [index[bus] for bus in generator_buses]
    island = islands(len(index), ends[ports[:, 0, 1] != 0])
    others = np.setdiff1d(np.flatnonzero(np.isin(island, island[sources])), sources)
    y = bus_matrix(ends, ports, np.zeros(len(index), complex))[others]
    transfer = (
        splu(y[:, others].tocsc()).solve(-y[:, sources].toarray())
        if len(others)
        else np.zeros((0, 0))
    )
    return {
        case.buses[k].number: 1 - np.abs(row)
        for k, row in zip(others.tolist(), transfer, strict=True)
    }


def _toll(inside: set[int], _: int, to: int, __: object) -> float:
    return 0.001 + (to not in inside)


def least_cut(
    flows: Mapping[tuple[int, int], float],
    inner: Collection[int],
    outer: Collection[int],
    leanings: Mapping[int, bool],
) -> list[set[int]]:
    """Islands that part the generator buses `inner` from `outer`, across the least total of `flows`.

    Each bus in `leanings` goes to the inner side if True, else to the outer, unless that would leave it cut off from
    every generator. Each island is connected and has a generator; those with inner ones come first.
    """
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from([*inner, *outer])
    graph.add_edges_from(
        (a, b, {"capacity": round(abs(flow) * 10) + 1}) for (a, b), flow in flows.items()
    )
    firm = sum(capacity for *_, capacity in graph.edges(data="capacity")) + 1
    pulled = graph.copy()
    pulled.add_edges_from(
        ("in" if side else "out", bus, {"capacity": firm})
        for bus, side in leanings.items()
        if bus in graph
    )
    for pole, buses in (("in", inner), ("out", outer)):
        pulled.add_edges_from((pole, bus, {"capacity": firm * (len(graph) + 1)}) for bus in buses)
    inside = set(nx.minimum_cut(pulled, "in", "out")[1][0]) - {"in"}
    passable = graph.subgraph(set(graph) - set(outer))
    for bus in sorted(inner)[1:]:  # join the inner generators, taking over as few buses as can be
        if nx.has_path(passable, min(inner), bus):
            inside.update(nx.shortest_path(passable, min(inner), bus, partial(_toll, inside)))
    for side, generators in ((True, inner), (False, outer)):
        for part in list(
            nx.connected_components(graph.subgraph(inside if side else set(graph) - inside))
        ):
            if part.isdisjoint(generators):
                inside = inside - part if side else inside | part
    sides = (inside, set(graph) - inside)
    parts = [
        part
        for side in sides
        for part in sorted(nx.connected_components(graph.subgraph(side)), key=min)
    ]
    return [part for part in parts if not part.isdisjoint([*inner, *outer])]
