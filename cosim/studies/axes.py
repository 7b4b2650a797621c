"""The axes of a study. Each is a series of points, and the study runs every combination."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from cosim.scenario.design_point import DesignPoint

LONG = 100_000  # points on one axis, from which they are not held in memory


class LongAxis:
    """An axis with too many points to hold, which makes them as they are needed."""

    def __init__(
        self,
        length: int,
        make_points: Callable[[], Iterator[DesignPoint]],
        fingerprint: str,
    ) -> None:
        self._length = length
        self._make_points = make_points
        self._fingerprint = fingerprint

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[DesignPoint]:
        return self._make_points()

    def __repr__(self) -> str:
        """This stands for the points in the study's identity, so it must never change."""
        return f"LongAxis({self._fingerprint})"


Axis = list[DesignPoint] | LongAxis


def every_combination(axes: Sequence[Axis]) -> Iterator[DesignPoint]:
    """Combine one point of each axis in every way, with the last axis changing fastest.

    `itertools.product` would hold a long axis whole.
    """
    if not axes:
        yield DesignPoint({}, {})
        return
    for outer in every_combination(axes[:-1]):
        for inner in axes[-1]:
            yield DesignPoint(
                labels=outer.labels | inner.labels,
                overrides=outer.overrides | inner.overrides,
            )
