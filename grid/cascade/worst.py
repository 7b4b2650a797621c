"""The initial outages that lose the most load, by trying them all or by a beam search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from grid.cascade.simulator import Cascade

RANKING_DIGITS = 6  # so that round-off does not decide between outages that are alike
STRESS_EXPONENT = 4  # makes the most loaded branches count most
PARTNERS_PER_SET = 4  # a beam has this many single branches to add for each set that it grows

BranchSet = tuple[int, ...]  # positions, ascending


class Worst(NamedTuple):
    """The result of a search for the worst initial outages."""

    ranked: list[tuple[BranchSet, float]]  # those simulated, with the MW served, the least first
    exhaustive: bool  # whether no other set can be worse


def ranked(served_mw: dict[BranchSet, float]) -> list[tuple[BranchSet, float]]:
    """Sort outages by the load that they leave served, and then the smaller first."""

    def rank(item: tuple[BranchSet, float]) -> tuple[float, int, BranchSet]:
        outage, mw = item
        return round(mw, RANKING_DIGITS), len(outage), outage

    return sorted(served_mw.items(), key=rank)


def search(
    cascade: Cascade, most: int, budget: int, tick: Callable[[int], None] = lambda _: None
) -> Worst:
    """Search the sets of up to `most` branches for those that lose the most load.

    Every single branch is tried, and so is every larger set if `budget` allows. If not, a beam
    search adds the worst single branches to the worst sets of each size. `tick` is called after
    each simulation, with the number that are expected in all.
    """
    branches = list(cascade.legs)
    larger_sizes = range(2, most + 1)
    larger_sets = sum(math.comb(len(branches), size) for size in larger_sizes)
    expected = len(branches) + min(larger_sets, budget)
    trials = _Trials(cascade, lambda: tick(expected))
    trials.simulate(combinations(branches, 1))
    if larger_sets <= budget:
        for size in larger_sizes:
            trials.simulate(combinations(branches, size))
        return Worst(ranked(trials.served_mw), exhaustive=True)

    size_budget = max(budget // len(larger_sizes), 1)
    partner_count = min(math.isqrt(PARTNERS_PER_SET * size_budget), size_budget)
    partner_count = max(partner_count, 2)  # since a branch cannot be its own partner
    partners = [single[0] for single in trials.worst_first(1)[:partner_count]]
    for size in larger_sizes:
        beam = trials.worst_first(size - 1)
        trials.simulate(_grown(beam, partners), size_budget)
    return Worst(ranked(trials.served_mw), exhaustive=False)


def _grown(beam: list[BranchSet], partners: list[int]) -> Iterator[BranchSet]:
    for outage in beam:
        for partner in partners:
            if partner not in outage:
                yield tuple(sorted((*outage, partner)))


class _Trials:
    """The outages that a search has simulated."""

    def __init__(self, cascade: Cascade, tick: Callable[[], None]) -> None:
        self._cascade = cascade
        self._tick = tick
        self.served_mw: dict[BranchSet, float] = {}
        self._stress: dict[BranchSet, float] = {}

    def simulate(self, outages: Iterable[BranchSet], budget: float = math.inf) -> None:
        """Simulate those of the outages that are new, up to `budget` of them."""
        cascade = self._cascade
        for outage in outages:
            if budget <= 0:
                break
            if outage in self.served_mw:
                continue
            stages = cascade.run(outage)
            loading = stages[0].flows_mw / cascade.ratings_mw
            self.served_mw[outage] = stages[-1].served_mw
            self._stress[outage] = float((loading**STRESS_EXPONENT).sum())
            budget -= 1
            self._tick()

    def worst_first(self, size: int) -> list[BranchSet]:
        """Sort the sets of one size by the load lost, or else by how they stress the network."""

        def rank(outage: BranchSet) -> tuple[float, float]:
            served_mw = round(self.served_mw[outage], RANKING_DIGITS)
            return served_mw, -self._stress[outage]

        of_size = [outage for outage in self.served_mw if len(outage) == size]
        return sorted(of_size, key=rank)
