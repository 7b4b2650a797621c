"""Checks a limit on a longer run. A swing that is lost late passes on a short one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from cosim.analyses.limits.answer import Edge, LongerRun, VerdictChange, passing_stretches
from cosim.analyses.limits.search import Search

TIMES_AS_LONG = 2
ALWAYS_TRIED = 3  # values: the edge, and the first two steps back from it
FIRST_STEP_BACK = 16  # tolerances
STEP_GROWTH = 4


def check_on_a_longer_run(search: Search, changes: Sequence[VerdictChange]) -> LongerRun | None:
    """Try each edge of each stretch that passes again, and return None if there is none.

    An end of the range counts as an edge only if the whole range passes.
    """
    longer = search.lasting(TIMES_AS_LONG * search.duration_s)
    limits = {change.limit for change in changes}
    ends = [search.snap(end) for end in search.ends]
    edges = []
    for start, end in passing_stretches(ends, changes, search.passes(ends[0])):
        if start in limits or not changes:
            edges.append(_recheck(longer, start, end))
        if end != start and (end in limits or not changes):
            edges.append(_recheck(longer, end, start))
    if not edges:
        return None
    return LongerRun(
        duration=longer.duration_s,
        moved=any(edge.why for edge in edges),
        edges=edges,
        runs=len(longer.trials),
    )


def _recheck(longer: Search, edge: float, other_end: float) -> Edge:
    """Find where a longer run puts an edge.

    Near an edge, late swings are lost and held by turns, so that one value may pass by luck. A few
    values are therefore always tried.
    """
    unmoved = Edge(value=edge, other_end=other_end, moves_to=edge, why="")
    values = list(dict.fromkeys([edge, *_steps_back(longer, edge, other_end)]))
    failing = [value for value in values[:ALWAYS_TRIED] if not longer.passes(value)]
    if not failing:
        return unmoved
    why = longer.trial(failing[0]).why
    from_last_failure = values[values.index(failing[-1]) :]
    for outer, inner in pairwise(from_last_failure):
        if not longer.passes(inner):
            continue
        moves_to = longer.change_between(inner, outer).limit
        if abs(moves_to - edge) <= longer.tolerance and not longer.is_whole:
            return unmoved
        return Edge(value=edge, other_end=other_end, moves_to=moves_to, why=why)
    return Edge(value=edge, other_end=other_end, moves_to=None, why=why)


def _steps_back(search: Search, edge: float, other_end: float) -> Iterator[float]:
    """Values ever further from one edge of a stretch, as far as its other end."""
    width = abs(other_end - edge)
    distance = FIRST_STEP_BACK * search.tolerance
    while distance < width / 2:
        yield search.snap(edge + (other_end - edge) * distance / width)
        distance *= STEP_GROWTH
    yield search.snap((edge + other_end) / 2)
    yield other_end
