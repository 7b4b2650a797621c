"""Where to draw the nodes of a network that has no coordinates.

A place is a row of x and y, in units of about one hop. `ends` has a row for each edge, with the
indices of its two nodes.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from grid.arrays import Floats, Indices

UNANCHORED = -1

RELAXED_UP_TO = 400  # nodes; relaxing takes time as the square of their number
RELAXATIONS = 150
PIVOTS = 40  # the nodes from which hops are counted in a larger network
JITTER = 0.05  # parts nodes that have the same neighbours
LEAST_DISTANCE = 1e-9

SPREAD_UP_TO = 60  # nodes of the second network; more are only shifted
SHIFT = 0.3
STEP_SHARE = 0.05  # how far a node steps aside, as a share of the diagram's extent
LEAST_STEP = 0.5
STEP_DIRECTIONS = 16
MAX_LINKS_STEERED = 4  # a node with more links cannot keep them all clear
LINK_CLEARANCE_WEIGHT = 3  # a link needs a third of the room that a node does


def layout(size: int, ends: Indices) -> Floats:
    """Place the nodes so that distances on the page follow the number of hops.

    The method is multidimensional scaling from pivots. A small network is then improved by stress
    majorisation.
    """
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    if size > RELAXED_UP_TO:
        pivots = np.linspace(0, size - 1, PIVOTS).astype(int)
        return _scale(_hops(size, ends, pivots))
    hops = _hops(size, ends, np.arange(size))
    return _relax(_scale(hops), hops)


def _adjacency(size: int, ends: Indices) -> sparse.csr_array:
    ones = np.ones(len(ends))
    return sparse.csr_array((ones, (ends[:, 0], ends[:, 1])), shape=(size, size))


def _hops(size: int, ends: Indices, pivots: Indices) -> Floats:
    """Count the hops from each pivot to each node. Islands lie a hop beyond the furthest node."""
    graph = _adjacency(size, ends)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots)
    connected = np.isfinite(hops)
    hops[~connected] = hops[connected].max() + 1
    return np.asarray(hops)


def _scale(hops: Floats) -> Floats:
    """Take the two leading singular vectors of the doubly centred squared distances."""
    squares = hops**2
    column_means = squares.mean(axis=0)
    row_means = squares.mean(axis=1, keepdims=True)
    centred = squares - column_means - row_means + squares.mean()
    _, singular_values, axes = np.linalg.svd(centred, full_matrices=False)
    places = axes[:2].T * np.sqrt(singular_values[:2] / 2)
    jitter = np.random.default_rng(0).normal(0, JITTER, places.shape)
    return np.asarray(places + jitter)


def _relax(places: Floats, hops: Floats) -> Floats:
    """Move each node, time and again, halfway to where the others would have it."""
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0.0)
    total_weights = weights.sum(axis=1, keepdims=True)
    for _ in range(RELAXATIONS):
        offsets = places[:, None] - places
        distances = np.maximum(np.linalg.norm(offsets, axis=2), LEAST_DISTANCE)
        stretch = hops / distances
        # Row i, column j is where node i would lie at the right distance from node j.
        wanted = places + offsets * stretch[..., None]
        targets = (weights[..., None] * wanted).sum(axis=1) / total_weights
        places = (places + targets) / 2
    return places


def beside(places: Floats, anchors: Indices, ends: Indices) -> Floats:
    """Place the nodes of a second network beside those of a first, which are at `places`.

    `anchors` gives, for each new node, the index of the place that it belongs by. A node that is
    `UNANCHORED` goes among its neighbours.
    """
    is_free = anchors == UNANCHORED
    both_ways = np.vstack([ends, ends[:, ::-1]])
    spots = np.where(is_free[:, None], places.mean(axis=0), places[anchors])
    graph = _adjacency(len(spots), both_ways)
    neighbourhood_sizes = graph.sum(axis=1) + 1
    for _ in range(RELAXATIONS):
        centres = (graph @ spots + spots) / neighbourhood_sizes[:, None]
        spots[is_free] = centres[is_free]

    if len(spots) > SPREAD_UP_TO:
        return np.asarray(spots + SHIFT)
    _step_aside(spots, places, is_free, both_ways)
    return spots


def _step_aside(spots: Floats, places: Floats, is_free: np.ndarray, both_ways: Indices) -> None:
    """Move each spot a step, to where there is most room. The anchored ones choose first."""
    extent = float(np.ptp(places, axis=0).max())
    step = max(STEP_SHARE * extent, LEAST_STEP)
    angles_rad = np.linspace(0, 2 * np.pi, STEP_DIRECTIONS, endpoint=False)
    one_step = step * np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    up_to_two_steps = np.vstack([one_step, 2 * one_step])

    taken = places
    for node in np.argsort(is_free, kind="stable"):
        steps = up_to_two_steps if is_free[node] else one_step
        options = spots[node] + steps
        room = np.linalg.norm(options[:, None] - taken, axis=2).min(axis=1)
        neighbours = both_ways[both_ways[:, 0] == node, 1]
        if is_free[node] and 0 < len(neighbours) <= MAX_LINKS_STEERED:
            clearance = _link_clearance(options, spots[neighbours], places)
            room = np.minimum(room, LINK_CLEARANCE_WEIGHT * clearance)
        spots[node] = options[room.argmax()]
        taken = np.vstack([taken, spots[node]])


def _link_clearance(options: Floats, neighbours: Floats, places: Floats) -> Floats:
    """Find, for each option, how near its links to the neighbours would pass to any place."""
    # The last fifth of a link is left out, since a neighbour is meant to be near its anchor.
    fractions = np.linspace(0, 0.8, 9)[:, None, None, None]
    starts = options[:, None]
    points = starts + fractions * (neighbours - starts)
    # The axes are the fraction, the option, the neighbour and the place.
    distances = np.linalg.norm(points[..., None, :] - places, axis=4)
    return np.asarray(distances.min(axis=(0, 2, 3)))


def strokes(places: Floats, ends: Indices) -> dict[str, list[float | None]]:
    """Return the `x` and `y` of one Plotly trace that draws all these edges."""
    x: list[float | None] = []
    y: list[float | None] = []
    for start, end in places.round(3)[ends].tolist():
        # None lifts the pen.
        x += [start[0], end[0], None]
        y += [start[1], end[1], None]
    return {"x": x, "y": y}
