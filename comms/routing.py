"""Routes of least typical delay, over the links that the routers believe to be up."""

from collections import Counter
from collections.abc import Container, Iterable

from comms.links import Wire

# What it costs to share a link, or a node, between redundant routes: more than any detour.
_SHARED_LINK, _SHARED_NODE = 10**18, 10**14


def _cost(wire: Wire) -> int:
    return round(wire.channel.typical_delay_s * 1e9) + 1  # so that of equal delays, fewer hops win


class Router:
    def __init__(self, wires: Iterable[Wire], dedicated: Container[str] = ()) -> None:
        self._wires = sorted(wires, key=lambda wire: (wire.link.casefold(), wire.start))
        self._dedicated = {wire for wire in self._wires if wire.link in dedicated}
        self._costs = {wire: _cost(wire) for wire in self._wires}  # a degraded link keeps its place
        self.version = 0
        self.learn(self._wires)

    def learn(self, usable: Iterable[Wire]) -> None:
        """Take in which wires are up. Flows pick new routes when they next send."""
        known = set(usable)
        self._usable = [
            wire for wire in self._wires if wire in known and wire not in self._dedicated
        ]
        self._only: dict[tuple[str, str], list[Wire]] = {
            (wire.start, wire.end): [] for wire in self._dedicated
        }
        self._direct: dict[tuple[str, str], Wire] = {}
        for wire in sorted(
            (wire for wire in self._wires if wire in known), key=self._costs.__getitem__
        ):
            if wire in self._dedicated:
                self._only[wire.start, wire.end].append(wire)
            else:
                self._direct.setdefault((wire.start, wire.end), wire)
        self._degrees = Counter(node for pair in self._direct for node in pair)
        self._trees: dict[tuple[str, bool], dict[str, str]] = {}
        self.version += 1

    def routes(self, start: str, end: str, count: int) -> list[list[Wire]]:
        """Up to `count` different routes that share as little as they can; none if there is no way."""
        if start == end:
            return [[]]
        if (start, end) in self._only:
            return [[wire] for wire in self._only[start, end][:count]]
        best = self._shortest(start, end)
        if best is None or count == 1:
            return [best] if best else []
        return self._disjoint(start, end, count)

    def _shortest(self, start: str, end: str) -> list[Wire] | None:
        if start not in self._degrees or end not in self._degrees:
            return None
        # Traffic converges on hubs and fans out from them, so one tree around the busier end serves many flows.
        inwards = self._degrees[end] >= self._degrees[start]
        root, node = (end, start) if inwards else (start, end)
        if (root, inwards) not in self._trees:
            self._trees[root, inwards] = self._tree(root, inwards)
        route, nearer = [], self._trees[root, inwards]
        while node in nearer:
            route.append(self._direct[(node, nearer[node]) if inwards else (nearer[node], node)])
            node = nearer[node]
        return (route if inwards else route[::-1]) or None

    def _tree(self, root: str, inwards: bool) -> dict[str, str]:
        """For each node that is joined to the root, the next one towards it."""
        from scipy.sparse import (  # NetworkX takes a tenth of a short run to import
            csgraph,
            csr_array,
        )

        nodes = list(self._degrees)
        index = {node: k for k, node in enumerate(nodes)}
        ends = [
            [index[pair[side]] for pair in self._direct] for side in ((1, 0) if inwards else (0, 1))
        ]
        graph = csr_array(
            ([float(self._costs[wire]) for wire in self._direct.values()], ends), (len(nodes),) * 2
        )
        graph.indices, graph.indptr = graph.indices.astype("i4"), graph.indptr.astype("i4")
        parents = csgraph.dijkstra(graph, indices=index[root], return_predecessors=True)[1]
        return {
            node: nodes[parent]
            for node, parent in zip(nodes, parents.tolist(), strict=True)
            if parent >= 0
        }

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
            graph.add_edge(
                *ends, (wire, 2), capacity=count, weight=self._costs[wire] + _SHARED_LINK
            )
        graph.nodes[start, "out"]["demand"], graph.nodes[end, "in"]["demand"] = -count, count
        flows = nx.network_simplex(graph)[1]
        routes: list[list[Wire]] = []
        for _ in range(count):
            route, node = [], start
            while node != end:
                edges, key = next(
                    (e, key)
                    for e in flows[node, "out"].values()
                    for key, units in e.items()
                    if units
                )
                edges[key] -= 1
                route.append(key[0])
                node = key[0].end
            if route not in routes:
                routes.append(route)
        return routes
