"""Where to split a network: relative electrical distances, and a cut with connected sides."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.linalg import splu

from grid.admittance import branch_arrays, bus_matrix, islands
from grid.arrays import Floats
from grid.case import Case
from grid.names import Names

if TYPE_CHECKING:
    from networkx import Graph

CAPACITY_PER_FLOW = 10  # capacities are whole numbers, which keeps the minimum cut exact
STEP_COST = 0.001  # of a path's step, beside a cost of 1 for each bus that it takes over
SOURCE = "in"
SINK = "out"


def lines_in_loops(names: Names) -> list[str]:
    """Name the closed lines, not transformers, that can be opened without splitting the network."""
    import networkx as nx

    closed = [branch for branch in names.case.branches if all(branch.closed)]
    graph = nx.MultiGraph()
    for branch in closed:
        graph.add_edge(branch.from_bus, branch.to_bus)
    bridges = {frozenset(pair) for pair in nx.bridges(graph)}
    lines = []
    for branch in closed:
        ends = frozenset((branch.from_bus, branch.to_bus))
        if not branch.transformer and ends not in bridges:
            lines.append(branch.name)
    return lines


def relative_distances(
    case: Case, generator_buses: list[int], opened: Collection[int] = ()
) -> dict[int, Floats]:
    """Return, for each other bus, its relative electrical distance to each generator bus.

    That is 1 - |F|, where F gives its voltage from theirs (Raju, equations 4.13 and 4.14).
    `opened` are the positions of branches that have tripped.
    """
    index = case.bus_index()
    ends, ports = branch_arrays(case)
    ports[list(opened)] = 0
    is_closed = ports[:, 0, 1] != 0
    island = islands(len(index), ends[is_closed])
    sources = [index[bus] for bus in generator_buses]
    supplied = np.flatnonzero(np.isin(island, island[sources]))
    others = np.setdiff1d(supplied, sources)
    if len(others) == 0:
        return {}

    no_shunts = np.zeros(len(index), complex)
    y = bus_matrix(ends, ports, no_shunts)[others]
    y_ll = y[:, others].tocsc()
    y_lg = y[:, sources].toarray()
    f_lg = splu(y_ll).solve(-y_lg)
    distances = {}
    for k, row in zip(others.tolist(), f_lg, strict=True):
        distances[case.buses[k].number] = 1 - np.abs(row)
    return distances


def least_cut(
    flows: Mapping[tuple[int, int], float],
    inner: Collection[int],
    outer: Collection[int],
    leanings: Mapping[int, bool],
) -> list[set[int]]:
    """Return islands that part the generator buses `inner` from `outer`, cutting the least flow.

    The method is a minimum cut by maximum flow, which is then mended so that each island is
    connected and has a generator. The islands with inner generators come first.

    Each bus in `leanings` goes to the inner side if True, and else to the outer, unless that would
    leave it cut off from every generator.
    """
    import networkx as nx

    generators = [*inner, *outer]
    graph = nx.Graph()
    graph.add_nodes_from(generators)
    for (near, far), flow in flows.items():
        capacity = round(abs(flow) * CAPACITY_PER_FLOW) + 1  # even an idle branch costs something
        graph.add_edge(near, far, capacity=capacity)
    inside = _minimum_cut(graph, inner, outer, leanings)
    _join_generators(graph, inside, inner, outer)

    # A part with no generator of its own side goes over to the other.
    for part in _parts(graph, inside):
        if part.isdisjoint(inner):
            inside -= part
    for part in _parts(graph, set(graph) - inside):
        if part.isdisjoint(outer):
            inside |= part
    parts = _parts(graph, inside) + _parts(graph, set(graph) - inside)
    return [part for part in parts if not part.isdisjoint(generators)]


def _minimum_cut(
    graph: Graph, inner: Collection[int], outer: Collection[int], leanings: Mapping[int, bool]
) -> set[int]:
    """Return the buses on the inner side.

    Buses are tied to a source or a sink. A leaning's tie is stronger than all the branches, and a
    generator's is stronger than all the leanings.
    """
    import networkx as nx

    capacities = nx.get_edge_attributes(graph, "capacity")
    leaning_tie = sum(capacities.values()) + 1
    generator_tie = leaning_tie * (len(graph) + 1)
    tied = graph.copy()
    for bus, leans_inwards in leanings.items():
        if bus in graph:
            terminal = SOURCE if leans_inwards else SINK
            tied.add_edge(terminal, bus, capacity=leaning_tie)
    for bus in inner:
        tied.add_edge(SOURCE, bus, capacity=generator_tie)
    for bus in outer:
        tied.add_edge(SINK, bus, capacity=generator_tie)
    _, (source_side, _) = nx.minimum_cut(tied, SOURCE, SINK)
    return set(source_side) - {SOURCE}


def _join_generators(
    graph: Graph, inside: set[int], inner: Collection[int], outer: Collection[int]
) -> None:
    """Add to `inside` the shortest paths between the inner generators, by buses taken over."""
    import networkx as nx

    def step_cost(_start: int, end: int, _edge: object) -> float:
        if end in inside:
            return STEP_COST
        return STEP_COST + 1

    passable = graph.subgraph(set(graph) - set(outer))
    first, *others = sorted(inner)
    for bus in others:
        if nx.has_path(passable, first, bus):
            inside.update(nx.shortest_path(passable, first, bus, step_cost))


def _parts(graph: Graph, buses: set[int]) -> list[set[int]]:
    """Split some buses into their connected parts, in the order of their lowest numbers."""
    import networkx as nx

    parts = nx.connected_components(graph.subgraph(buses))
    return sorted(parts, key=min)
