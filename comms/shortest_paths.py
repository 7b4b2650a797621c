"""Shortest paths in a directed graph, by Dijkstra's algorithm."""

from collections.abc import Mapping, Sequence
from typing import Any

TREES_KEPT = 64  # a hub's is used again and again; those of a fleet's members only once


class ShortestPaths:
    """Grows trees of shortest paths on demand. SciPy does it, as NetworkX is slow to import."""

    def __init__(self, nodes: Sequence[str], costs: Mapping[tuple[str, str], int]) -> None:
        self._nodes = nodes
        self._index = {node: position for position, node in enumerate(nodes)}
        self._starts = [self._index[start] for start, _ in costs]
        self._ends = [self._index[end] for _, end in costs]
        self._costs = list(map(float, costs.values()))
        self._matrices: dict[bool, Any] = {}
        self._trees: dict[tuple[str, bool], Any] = {}  # the one used last comes last

    def way_to_root(self, node: str, root: str, *, inwards: bool) -> list[str]:
        """The nodes from one to the root, in the tree of paths to the root, or else from it.

        It holds only the first node if that is cut off.
        """
        parents = self._parents(root, inwards)
        way = [node]
        position = parents[self._index[node]]
        while position >= 0:
            way.append(self._nodes[position])
            position = parents[position]
        return way

    def _parents(self, root: str, inwards: bool) -> Any:
        """Each node's parent; negative for the root, and for a node that is cut off."""
        from scipy.sparse.csgraph import dijkstra

        parents = self._trees.pop((root, inwards), None)
        if parents is None:
            matrix = self._matrix(inwards)
            _, parents = dijkstra(matrix, indices=self._index[root], return_predecessors=True)
        self._trees[root, inwards] = parents
        if len(self._trees) > TREES_KEPT:
            del self._trees[next(iter(self._trees))]
        return parents

    def _matrix(self, inwards: bool) -> Any:
        """The graph as SciPy takes it; against the edges' direction, if `inwards`."""
        from scipy.sparse import csr_array

        if inwards not in self._matrices:
            edges = (self._ends, self._starts) if inwards else (self._starts, self._ends)
            size = len(self._nodes)
            matrix = csr_array((self._costs, edges), shape=(size, size))
            # Some versions of csgraph take only 32-bit indices.
            matrix.indices = matrix.indices.astype("i4")
            matrix.indptr = matrix.indptr.astype("i4")
            self._matrices[inwards] = matrix
        return self._matrices[inwards]
