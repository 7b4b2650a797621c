"""Checks a limit on a longer run. A swing that is lost late passes on a short one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from cosim.analyses.limits.answer import Edge, LongerRun, VerdictChange
from cosim.analyses.limits.search import Search

LONGER = 2
ALWAYS_TRIED = 3  # the edge, and the first two steps back from it
FIRST_RETREAT, FURTHER = (
    16,
    4,
)  # the first step back is so many tolerances, and each next so many times as far


def check_on_a_longer_run(search: Search, changes: Sequence[VerdictChange]) -> LongerRun | None:
    """Each edge of each stretch that passes; the ends of the range too, if all of it does. None if nothing passes."""
    longer = search.lasting(LONGER * search.duration_s)
    limits = {change.limit for change in changes}
    edges = []
    for stretch in passing_stretches(search, changes):
        for edge, other in dict.fromkeys([stretch, (stretch[1], stretch[0])]):
            if edge in limits or not changes:
                edges.append(_recheck(longer, edge, other))
    if not edges:
        return None
    return LongerRun(longer.duration_s, any(edge.why for edge in edges), edges, len(longer.trials))


def passing_stretches(
    search: Search, changes: Sequence[VerdictChange]
) -> list[tuple[float, float]]:
    first, last = map(search.snap, search.ends)
    stretches = list(pairwise([first, *(change.limit for change in changes), last]))
    return stretches[0::2] if search.passes(first) else stretches[1::2]


def _recheck(longer: Search, edge: float, other: float) -> Edge:
    """Near an edge, late swings are lost and held by turns, so that one value may pass by luck."""
    probes = list(dict.fromkeys([edge, *_retreat(longer, edge, other)]))
    failing = [k for k, value in enumerate(probes[:ALWAYS_TRIED]) if not longer.passes(value)]
    if not failing:
        return Edge(value=edge, other_end=other, moves_to=edge, why="")
    why = longer.trial(probes[failing[0]]).why
    for outer, inner in pairwise(probes[failing[-1] :]):
        if longer.passes(inner):
            moves_to = longer.bisect(inner, outer).limit
            stays = abs(moves_to - edge) <= longer.closest and not longer.whole
            return Edge(
                value=edge,
                other_end=other,
                moves_to=edge if stays else moves_to,
                why="" if stays else why,
            )
    return Edge(value=edge, other_end=other, moves_to=None, why=why)


def _retreat(search: Search, edge: float, other: float) -> Iterator[float]:
    """Values ever further from one edge of a stretch, as far as its other edge."""
    width = abs(other - edge)
    distance = FIRST_RETREAT * search.closest
    while distance < width / 2:
        yield search.snap(edge + (other - edge) * distance / width)
        distance *= FURTHER
    yield search.snap((edge + other) / 2)
    yield other
