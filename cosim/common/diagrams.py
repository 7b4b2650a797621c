"""Where to draw the nodes of a network that has no coordinates."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from grid.arrays import Floats, Indices

PIVOTS, RELAXED_UP_TO, RELAXATIONS, SPREAD_UP_TO = 40, 400, 150, 60


def layout(size: int, ends: Indices) -> Floats:
    """Distances on the page follow the number of hops: by pivot scaling, and for a small network by stress too."""
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    graph = sparse.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size))
    pivots = (
        np.arange(size) if size <= RELAXED_UP_TO else np.linspace(0, size - 1, PIVOTS).astype(int)
    )
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = (
        hops**2 - (hops**2).mean(axis=0) - (hops**2).mean(axis=1, keepdims=True) + (hops**2).mean()
    )
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    places = axes[:2].T * np.sqrt(sizes[:2] / 2) + np.random.default_rng(0).normal(
        0, 0.05, (size, 2)
    )
    if size <= RELAXED_UP_TO:
        weights = (hops > 0) / np.maximum(hops, 1) ** 2
        for _ in range(RELAXATIONS):
            apart = places[:, None] - places
            wanted = (
                places + apart * (hops / np.maximum(np.linalg.norm(apart, axis=2), 1e-9))[..., None]
            )
            places = (
                places + (weights[..., None] * wanted).sum(axis=1) / weights.sum(axis=1)[:, None]
            ) / 2
    return np.asarray(places)


def beside(places: Floats, anchors: Indices, ends: Indices) -> Floats:
    """Places for a second network's nodes: by the place that each is anchored to, or at -1, among its neighbours."""
    free, reach = anchors < 0, max(0.05 * float(np.ptp(places, axis=0).max()), 0.5)
    spots = np.where(free[:, None], places.mean(axis=0), places[anchors])
    both = np.vstack([ends, ends[:, ::-1]])
    graph = sparse.csr_array(
        (np.ones(len(both)), (both[:, 0], both[:, 1])), shape=(len(spots), len(spots))
    )
    for _ in range(RELAXATIONS):
        spots[free] = ((graph @ spots + spots) / (graph.sum(axis=1) + 1)[:, None])[free]
    if len(spots) > SPREAD_UP_TO:
        return np.asarray(spots + 0.3)
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    around, taken = reach * np.column_stack([np.cos(turns), np.sin(turns)]), places
    along = np.linspace(0, 0.8, 9)[:, None, None, None]
    for k in np.argsort(free, kind="stable"):  # each steps aside, to where there is most room
        options = spots[k] + (np.vstack([around, 2 * around]) if free[k] else around)
        room = np.linalg.norm(options[:, None] - taken, axis=2).min(axis=1)
        if (
            free[k] and 0 < len(peers := spots[both[both[:, 0] == k, 1]]) <= 4
        ):  # and its links miss the places
            passing = options[:, None] + along * (peers - options[:, None])
            room = np.minimum(
                room, 3 * np.linalg.norm(passing[..., None, :] - places, axis=4).min(axis=(0, 2, 3))
            )
        spots[k] = options[room.argmax()]
        taken = np.vstack([taken, spots[k]])
    return np.asarray(spots)


def strokes(places: Floats, ends: Indices) -> dict[str, list[float | None]]:
    """The `x` and `y` of one Plotly trace that draws all these edges."""
    rounded = places.round(3)[ends].tolist()
    return {
        axis: [v for a, b in rounded for v in (a[k], b[k], None)] for k, axis in enumerate("xy")
    }
