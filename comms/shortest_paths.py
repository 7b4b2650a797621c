"""Shortest paths in a directed graph, by Dijkstra's algorithm.

Of paths that cost the same, one is chosen by walking it from one end: each step takes the dearest
edge that still leads on by a shortest path, and of equal edges that to the node listed last.

The work for one path does not grow with the graph if its ends are near each other, or if one of
them is an end of many paths.
"""

from __future__ import annotations

import heapq
import math
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

TREES_KEPT = 64  # a hub's is used again and again; those of a fleet's members only once
HUB_RATIO = 8  # an end that has been asked for this many times as often as the other is a hub
# In the time that a search here takes for one edge, SciPy's takes this many. But it goes through
# the whole graph, and has an overhead that is worth some edges more.
SCIPY_SPEED_RATIO = 16
SCIPY_OVERHEAD_EDGES = 200

Edge = tuple[int, int]  # its cost, and the position of the node at its other end


class ShortestPaths:
    """Finds paths in trees that it grows on demand, each only as far as is needed."""

    def __init__(self, nodes: Sequence[str], costs: Mapping[tuple[str, str], int]) -> None:
        self._nodes = nodes
        self._index = {node: position for position, node in enumerate(nodes)}
        leaving: list[list[Edge]] = [[] for _ in nodes]
        arriving: list[list[Edge]] = [[] for _ in nodes]
        for (start, end), cost in costs.items():
            leaving[self._index[start]].append((cost, self._index[end]))
            arriving[self._index[end]].append((cost, self._index[start]))
        self._forwards = _Graph(leaving)
        self._backwards = _Graph(arriving)
        self._times_asked: Counter[int] = Counter()
        self._trees: dict[tuple[int, _Graph], _Tree] = {}  # the one used last comes last

    def walk(self, first: str, last: str, *, forwards: bool) -> list[str]:
        """The nodes of a shortest path, walked along its edges or else against them.

        There are none if there is no path.
        """
        ahead, back = self._forwards, self._backwards
        if not forwards:
            ahead, back = back, ahead
        # A node with one edge, such as each in a star, needs no search of its own.
        head = [self._index[first]]
        tail = [self._index[last]]
        if head[-1] != tail[0] and len(ahead.edges[head[0]]) == 1:
            head.append(ahead.edges[head[0]][0][1])
        if head[-1] != tail[0] and len(back.edges[tail[0]]) == 1:
            tail.insert(0, back.edges[tail[0]][0][1])

        middle = self._walk(head[-1], tail[0], ahead, back)
        if not middle:
            return []
        return [self._nodes[position] for position in head[:-1] + middle + tail[1:]]

    def _walk(self, first: int, last: int, ahead: _Graph, back: _Graph) -> list[int]:
        """A tree around either end gives the same path, so a hub's serves all of its paths."""
        if first == last:
            return [first]
        self._times_asked.update((first, last))
        if self._times_asked[first] > HUB_RATIO * self._times_asked[last]:
            return self._tree(first, last, ahead, back).walk_from_root(last)
        return self._tree(last, first, back, ahead).walk_to_root(first)

    def _tree(self, root: int, node: int, outwards: _Graph, inwards: _Graph) -> _Tree:
        """A tree that reaches a node, if any can."""
        tree = self._trees.pop((root, outwards), None)
        if tree is None:
            tree = _Tree(root, outwards, inwards, node, least_size=0)
        elif not tree.is_whole and not tree.reaches(node):
            tree = _Tree(root, outwards, inwards, node, least_size=2 * len(tree.distances))
        self._trees[root, outwards] = tree
        if len(self._trees) > TREES_KEPT:
            del self._trees[next(iter(self._trees))]
        return tree


class _Graph:
    """For each node, its edges in one direction, the preferred one last."""

    def __init__(self, edges: list[list[Edge]]) -> None:
        self.edges = [sorted(of_node) for of_node in edges]
        self._edge_count = sum(map(len, edges))

    def near_distances(self, root: int, node: int, least_size: int) -> dict[int, float] | None:
        """The distances of the nodes nearest to a root: enough to have `node`, and `least_size`.

        The result is None if `all_distances` would be quicker.
        """
        edges_left = SCIPY_OVERHEAD_EDGES + self._edge_count // SCIPY_SPEED_RATIO
        distances: dict[int, float] = {}
        frontier = [(0, root)]
        while frontier:
            distance, nearest = heapq.heappop(frontier)
            if nearest in distances:
                continue
            distances[nearest] = distance
            if node in distances and len(distances) >= least_size:
                break
            edges_left -= len(self.edges[nearest])
            if edges_left < 0:
                return None
            for cost, neighbour in self.edges[nearest]:
                if neighbour not in distances:
                    heapq.heappush(frontier, (distance + cost, neighbour))
        return distances

    def all_distances(self, root: int) -> Sequence[float]:
        """The distance of each node from a root, which is infinite for one that is cut off."""
        from scipy.sparse.csgraph import dijkstra

        return array("d", dijkstra(self._matrix, indices=root).tobytes())

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        costs = array("d")
        # Some versions of csgraph take only 32-bit indices.
        neighbours = array("i")
        row_starts = array("i", [0])
        for of_node in self.edges:
            for cost, neighbour in of_node:
                costs.append(cost)
                neighbours.append(neighbour)
            row_starts.append(len(costs))
        size = len(self.edges)
        return csr_array((costs, neighbours, row_starts), shape=(size, size))


class _Tree:
    """The shortest paths between a root and the nodes around it, as far as `node` at least."""

    def __init__(
        self, root: int, outwards: _Graph, inwards: _Graph, node: int, least_size: int
    ) -> None:
        self._root = root
        self._outwards = outwards
        self._inwards = inwards
        near = outwards.near_distances(root, node, least_size)
        self.is_whole = near is None or node not in near
        self.distances = outwards.all_distances(root) if near is None else _Near(near)
        self._steps_to_root: dict[int, int] = {}

    def reaches(self, node: int) -> bool:
        """Whether the node is in the tree."""
        return self.distances[node] < math.inf

    def walk_to_root(self, node: int) -> list[int]:
        """The path from a node to the root. It is empty if the tree does not reach the node."""
        if not self.reaches(node):
            return []
        path = [node]
        while node != self._root:
            if node not in self._steps_to_root:
                self._steps_to_root[node] = self._step_to_root(node)
            node = self._steps_to_root[node]
            path.append(node)
        return path

    def walk_from_root(self, node: int) -> list[int]:
        """The path from the root to a node. It is empty if the tree does not reach the node."""
        if not self.reaches(node):
            return []
        path = [node]
        while node != self._root:
            node = self._reached_from[node]
            path.append(node)
        return path[::-1]

    def _step_to_root(self, node: int) -> int:
        distances = self.distances
        return next(
            neighbour
            for cost, neighbour in reversed(self._inwards.edges[node])
            if distances[neighbour] + cost == distances[node]
        )

    @cached_property
    def _reached_from(self) -> dict[int, int]:
        """The node before each, on the walk to it from the root.

        A depth-first search that tries the preferred edge first comes to each node by that walk.
        """
        distances = self.distances
        before: dict[int, int] = {}
        stack = [(self._root, self._root)]
        while stack:
            previous, node = stack.pop()
            if node in before:
                continue
            before[node] = previous
            for cost, neighbour in self._outwards.edges[node]:
                if distances[node] + cost == distances[neighbour]:
                    stack.append((node, neighbour))
        return before


class _Near(dict[int, float]):
    """The distances of some nodes. Any other counts as infinitely far."""

    def __missing__(self, node: int) -> float:
        return math.inf
