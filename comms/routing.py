"""Routes of least typical delay, over the links that the routers believe to be up."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from comms.links import Wire

# What it costs to share a link, or a node, between redundant routes: more than any detour.
_SHARED_LINK, _SHARED_NODE = 10**18, 10**14


def _cost(wire: Wire) -> int:
    return round(wire.channel.typical_delay_s * 1e9) + 1  # so that of equal delays, fewer hops win


class Router:
    def __init__(self, wires: Iterable[Wire]) -> None:
        self._wires = sorted(wires, key=lambda wire: (wire.link.casefold(), wire.start))
        self._costs = {wire: _cost(wire) for wire in self._wires}  # a degraded link keeps its place
        self.version = 0
        self.learn(self._wires)

    def learn(self, usable: Iterable[Wire]) -> None:
        """Take in which wires are up. Flows pick new routes when they next send."""
        known = set(usable)
        self._usable = [wire for wire in self._wires if wire in known]
        self._direct: dict[tuple[str, str], Wire] = {}
        for wire in sorted(self._usable, key=self._costs.__getitem__):
            self._direct.setdefault((wire.start, wire.end), wire)
        self._graph: Any = None
        self._trees: dict[tuple[str, bool], dict[str, list[str]]] = {}
        self.version += 1

    def routes(self, start: str, end: str, count: int) -> list[list[Wire]]:
        """Up to `count` different routes that share as little as they can; none if there is no way."""
        if start == end:
            return [[]]
        best = self._shortest(start, end)
        if best is None or count == 1:
            return [best] if best else []
        return self._disjoint(start, end, count)

    def _shortest(self, start: str, end: str) -> list[Wire] | None:
        import networkx as nx

        if self._graph is None:
            self._graph = nx.DiGraph()
            self._graph.add_weighted_edges_from((*pair, self._costs[wire]) for pair, wire in self._direct.items())
        if start not in self._graph or end not in self._graph:
            return None
        # Traffic converges on hubs and fans out from them, so one tree around the busier end serves many flows.
        inwards = self._graph.degree(end) >= self._graph.degree(start)
        root, leaf = (end, start) if inwards else (start, end)
        if (root, inwards) not in self._trees:
            graph = self._graph.reverse(copy=False) if inwards else self._graph
            self._trees[root, inwards] = nx.single_source_dijkstra_path(graph, root)
        if (nodes := self._trees[root, inwards].get(leaf)) is None:
            return None
        nodes = nodes[::-1] if inwards else nodes
        return [self._direct[pair] for pair in pairwise(nodes)]

    def _disjoint(self, start: str, end: str, count: int) -> list[list[Wire]]:
        """A least-cost flow of `count` units, in which the second use of anything is dear."""
        import networkx as nx

        graph = nx.MultiDiGraph()
        for node in dict.fromkeys(node for wire in self._usable for node in (wire.start, wire.end)):
            graph.add_edge((node, "in"), (node, "out"), capacity=1, weight=0)
            graph.add_edge((node, "in"), (node, "out"), capacity=count, weight=_SHARED_NODE)
        for wire in self._usable:
            ends = (wire.start, "out"), (wire.end, "in")
            graph.add_edge(*ends, (wire, 1), capacity=1, weight=self._costs[wire])
            graph.add_edge(*ends, (wire, 2), capacity=count, weight=self._costs[wire] + _SHARED_LINK)
        graph.nodes[start, "out"]["demand"], graph.nodes[end, "in"]["demand"] = -count, count
        flows = nx.network_simplex(graph)[1]
        routes: list[list[Wire]] = []
        for _ in range(count):
            route, node = [], start
            while node != end:
                edges, key = next((e, key) for e in flows[node, "out"].values() for key, units in e.items() if units)
                edges[key] -= 1
                route.append(key[0])
                node = key[0].end
            if route not in routes:
                routes.append(route)
        return routes
