"""The bisection that every search for a limit ends with."""

from collections.abc import Callable


def bisect(
    passes: Callable[[float], bool],
    passing: float,
    failing: float,
    *,
    is_close_enough: Callable[[float, float], bool],
    snap: Callable[[float], float] = float,
) -> tuple[float, float]:
    """Close in from a value that passes and one that fails, and return the last such pair.

    `snap` rounds each midpoint to a value that can be tried. The search ends when the pair
    `is_close_enough`, or when no such value lies between them.
    """
    while not is_close_enough(passing, failing):
        middle = snap((passing + failing) / 2)
        if middle in (passing, failing):
            break
        if passes(middle):
            passing = middle
        else:
            failing = middle
    return passing, failing
