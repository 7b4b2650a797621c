"""Routes of least typical delay, over the links that the routers believe to be up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

from comms.clock import nanoseconds
from comms.links import Wire
from comms.shortest_paths import ShortestPaths

Route = list[Wire]
NodePair = tuple[str, str]

# Costs are in nanoseconds. To share a node between redundant routes costs more than any detour,
# and to share a link costs more again.
_SHARED_NODE_COST = 10**14
_SHARED_LINK_COST = 10**18
_HOP_COST = 1  # so that of two routes of equal delay, that with fewer hops wins


class Router:
    """Finds the routes between nodes. `version` rises whenever they may have changed.

    `dedicated` names the links that carry only the traffic between their own two nodes.
    """

    def __init__(self, wires: Iterable[Wire], dedicated: Container[str] = ()) -> None:
        # Sorted, so that ties between routes never depend on the order of a file.
        ordered = sorted(wires, key=_link_and_start)
        self._dedicated_links = dedicated
        # The costs are fixed here, so a degraded link keeps its traffic.
        self._costs = {wire: _cost(wire) for wire in ordered}
        self._down: set[Wire] = set()
        self._finder: _RouteFinder | None = None  # for the wires that are down, once asked for
        self.version = 1

    def learn(self, is_up: Mapping[Wire, bool]) -> None:
        """Take in the new state of some wires. Flows pick new routes when they next send."""
        for wire, up in is_up.items():
            if up:
                self._down.discard(wire)
            else:
                self._down.add(wire)
        self._finder = None
        self.version += 1

    def routes(self, start: str, end: str, count: int) -> list[Route]:
        """Find up to `count` different routes that share as little as they can.

        There are none if there is no way. From a node to itself there is one, which is empty.
        """
        if not self._down:
            return self.intact_routes(start, end, count)
        if self._finder is None:
            self._finder = _RouteFinder(self._costs, self._down, self._dedicated_links)
        return self._finder.routes(start, end, count)

    def intact_routes(self, start: str, end: str, count: int) -> list[Route]:
        """As `routes`, when all links are up."""
        return self._intact_finder.routes(start, end, count)

    @cached_property
    def _intact_finder(self) -> _RouteFinder:
        return _RouteFinder(self._costs, (), self._dedicated_links)


class _RouteFinder:
    """The routes while one set of wires is down."""

    def __init__(
        self, costs: Mapping[Wire, int], down: Container[Wire], dedicated: Container[str]
    ) -> None:
        """`costs` has every wire, in the order that settles ties."""
        self._costs = costs
        self._found: dict[tuple[str, str, int], list[Route]] = {}
        # The ends of a dedicated link are listed even while it is down: they have no other way.
        self._dedicated: dict[NodePair, list[Wire]] = {}
        self._shared: list[Wire] = []
        for wire in costs:
            if wire.link in dedicated:
                self._dedicated[wire.start, wire.end] = []
            elif wire not in down:
                self._shared.append(wire)

        # Of the shared wires that run side by side, a single route takes the cheapest.
        self._cheapest: dict[NodePair, Wire] = {}
        for wire in sorted(costs, key=costs.__getitem__):
            if wire in down:
                continue
            if wire.link in dedicated:
                self._dedicated[wire.start, wire.end].append(wire)
            else:
                self._cheapest.setdefault((wire.start, wire.end), wire)

        self._degrees: Counter[str] = Counter()
        for start, end in self._cheapest:
            self._degrees[start] += 1
            self._degrees[end] += 1

    def routes(self, start: str, end: str, count: int) -> list[Route]:
        """As `Router.routes`. Those who ask for the same routes share them."""
        if (start, end, count) not in self._found:
            self._found[start, end, count] = self._find(start, end, count)
        return self._found[start, end, count]

    def _find(self, start: str, end: str, count: int) -> list[Route]:
        if start == end:
            return [[]]
        if (start, end) in self._dedicated:
            wires = self._dedicated[start, end]
            return [[wire] for wire in wires[:count]]
        shortest = self._shortest_route(start, end)
        if not shortest:
            return []
        if count == 1:
            return [shortest]
        return self._disjoint_routes(start, end, count)

    def _shortest_route(self, start: str, end: str) -> Route:
        """Find the route of least cost, which is empty if there is none.

        Ties are settled on a walk from the end that has fewer links. Traffic converges on hubs and
        fans out from them, so the routes of one hub then form a tree.
        """
        if start not in self._degrees or end not in self._degrees:
            return []
        if self._degrees[end] >= self._degrees[start]:
            nodes = self._paths.walk(start, end, forwards=True)
        else:
            nodes = self._paths.walk(end, start, forwards=False)[::-1]
        return [self._cheapest[hop] for hop in pairwise(nodes)]

    @cached_property
    def _paths(self) -> ShortestPaths:
        costs = {ends: self._costs[wire] for ends, wire in self._cheapest.items()}
        return ShortestPaths(list(self._degrees), costs)

    def _disjoint_routes(self, start: str, end: str, count: int) -> list[Route]:
        """Send `count` units from `start` to `end` at least cost, by the network simplex method."""
        import networkx as nx

        graph = self._flow_graph(count)
        graph.nodes[start, "out"]["demand"] = -count
        graph.nodes[end, "in"]["demand"] = count
        _, flow = nx.network_simplex(graph)

        routes: list[Route] = []
        for _ in range(count):
            route = []
            node = start
            while node != end:
                wire = _take_unit(flow[node, "out"])
                route.append(wire)
                node = wire.end
            if route not in routes:
                routes.append(route)
        return routes

    def _flow_graph(self, count: int) -> Any:
        """Build a graph in which the first use of a node or a wire is cheap, and any other dear.

        Each node is split into an entrance and an exit, so that passing through it is an edge too.
        """
        import networkx as nx

        graph = nx.MultiDiGraph()
        for wire in self._shared:
            for node in (wire.start, wire.end):
                if (node, "in") not in graph:
                    through = ((node, "in"), (node, "out"))
                    graph.add_edge(*through, capacity=1, weight=0)
                    graph.add_edge(*through, capacity=count, weight=_SHARED_NODE_COST)
        for wire in self._shared:
            along = ((wire.start, "out"), (wire.end, "in"))
            cost = self._costs[wire]
            shared_cost = cost + _SHARED_LINK_COST
            graph.add_edge(*along, key=(wire, "first"), capacity=1, weight=cost)
            graph.add_edge(*along, key=(wire, "again"), capacity=count, weight=shared_cost)
        return graph


def _take_unit(outflow: dict[Any, dict[tuple[Wire, str], int]]) -> Wire:
    """Remove one unit from the flow that leaves a node, and return the wire that it is on."""
    for units_by_edge in outflow.values():
        for edge, units in units_by_edge.items():
            if units:
                units_by_edge[edge] -= 1
                wire, _ = edge
                return wire
    raise AssertionError("a flow that enters a node must leave it")


def _cost(wire: Wire) -> int:
    return nanoseconds(wire.channel.typical_delay_s) + _HOP_COST


def _link_and_start(wire: Wire) -> tuple[str, str]:
    return wire.link.casefold(), wire.start
