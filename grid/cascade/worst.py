"""The initial outages that lose the most load, by trying them all or by a beam search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import combinations, islice
from typing import NamedTuple

from grid.cascade.simulator import Cascade

Outage = tuple[int, ...]


class Worst(NamedTuple):
    ranked: list[
        tuple[Outage, float]
    ]  # those that were simulated, with the MW served, the least first
    exhaustive: bool  # whether no other set can be worse


def ranked(served: dict[Outage, float]) -> list[tuple[Outage, float]]:
    return sorted(served.items(), key=lambda item: (round(item[1], 6), len(item[0]), item[0]))


def search(
    cascade: Cascade, most: int, budget: int, tick: Callable[[int], None] = lambda _: None
) -> Worst:
    """Sets of up to `most` branches. Every single one is tried; `budget` bounds the rest. `tick` gets the total."""
    branches = list(cascade.legs)
    larger = sum(math.comb(len(branches), size) for size in range(2, most + 1))
    served: dict[Outage, float] = {}
    promise: dict[Outage, tuple[float, float]] = {}

    def simulate(outages: Iterable[Outage], at_most: int | None = None) -> None:
        for outage in islice((each for each in outages if each not in served), at_most):
            stages = cascade.run(outage)
            first, last = stages[0], stages[-1]
            served[outage] = last.served_mw
            stress = float(((first.flows_mw / cascade.ratings_mw) ** 4).sum())
            promise[outage] = round(last.served_mw, 6), -stress
            tick(len(branches) + min(larger, budget))

    simulate(combinations(branches, 1))
    if larger <= budget:
        for size in range(2, most + 1):
            simulate(combinations(branches, size))
        return Worst(ranked(served), True)
    # The worst sets of each size, or else those that load the network most, each take on the worst single branches.
    singles = [branch for (branch,) in sorted(promise, key=promise.__getitem__)]
    each_size = max(budget // (most - 1), 1)
    partners = singles[: max(min(math.isqrt(4 * each_size), each_size), 2)]
    for size in range(2, most + 1):
        beam = sorted((each for each in promise if len(each) == size - 1), key=promise.__getitem__)
        grown = (
            tuple(sorted((*each, more))) for each in beam for more in partners if more not in each
        )
        simulate(grown, each_size)
    return Worst(ranked(served), False)
