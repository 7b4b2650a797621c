"""Transient-stability-constrained optimal power flow (Shrestha, section 3.4.3).

SIME finds the critical machines of each unstable contingency. The optimal power flow is solved
again with a cap on their total output, until all the contingencies are stable.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from grid.analysis.screening import Contingency, screen
from grid.analysis.sime import Margin
from grid.case import Case
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import ComputationError, listed
from grid.optimisation.opf import Opf, Optimum

# Margins, as shares of the accelerating area.
AIM = 0.05
ENOUGH = 0.2  # the most that is not wasteful

# Cuts, as shares of a group's output.
FIRST_CUT = 0.015  # the thesis's lambda
LEAST_CUT = 0.002
CUT_GROWTH = 1.5  # of the least cut, for each that has not sufficed
LARGEST_CUT = 0.15

# A loss this many times later than the last is an after-effect of the same swing, whoever slips.
LATER = 1.6
MAX_ITERATIONS = 40
MAX_EASINGS = 4

Machines = tuple[str, ...]  # a critical group
Caps = dict[Machines, float]  # in MW


class Iteration(NamedTuple):
    """One dispatch that was tried, with its margins."""

    optimum: Optimum
    margins: dict[str, Margin]  # by contingency

    @property
    def secure(self) -> bool:
        """Whether every contingency is stable."""
        return all(margin.stable for margin in self.margins.values())


def secure(
    opf: Opf,
    contingencies: Sequence[Contingency],
    start_at: Callable[[Case], InitialConditions],
    step_s: float | None = None,
) -> tuple[Iteration, list[Iteration]]:
    """Return the cheapest dispatch found that rides through every contingency, and all those tried.

    Caps tighten until all are stable. Then, while the margins are wastefully large, the caps ease
    by bisection.
    """
    search = _Search(opf, contingencies, start_at, step_s)
    tight: Caps = {}
    loose: Caps = {}  # what the groups made in the last dispatch that was not secure
    best = search.attempt(tight)
    while not best.secure:
        tight |= search.tighter_caps(best)
        for group, cap_mw in tight.items():
            loose[group] = max(_output_mw(best.optimum.case, group), cap_mw)
        best = search.attempt(tight)

    for _ in range(MAX_EASINGS):
        if not search.is_wasteful(best):
            break
        middle = {group: (tight[group] + loose[group]) / 2 for group in tight}
        tried = search.attempt(middle)
        if tried.secure:
            tight = middle
            best = tried
        else:
            loose = middle
    return best, search.iterations


class _Search:
    """The dispatches that have been tried, and what they have shown of the critical groups."""

    def __init__(
        self,
        opf: Opf,
        contingencies: Sequence[Contingency],
        start_at: Callable[[Case], InitialConditions],
        step_s: float | None,
    ) -> None:
        self._opf = opf
        self._contingencies = contingencies
        self._start_at = start_at
        self._step_s = step_s
        self.iterations: list[Iteration] = []
        # For each contingency, the group that it last threw out of step, and when.
        self._groups: dict[str, Machines] = {}
        self._lost_s: dict[str, float] = {}
        self._histories: dict[Machines, list[Margin]] = defaultdict(list)

    def attempt(self, caps_mw: Caps) -> Iteration:
        """Find the optimum under these caps, and screen each contingency there."""
        for group, most_mw in caps_mw.items():
            self._opf.cap(group, most_mw)
        try:
            optimum = self._opf.optimum()
        except ComputationError as error:
            if not self.iterations:
                raise
            raise ComputationError(self._explain_infeasible(caps_mw)) from error
        start = self._start_at(optimum.case)
        margins = {}
        for contingency in self._contingencies:
            group = self._groups.get(contingency.name, ())
            margins[contingency.name] = screen(start, contingency, self._step_s, group)
        iteration = Iteration(optimum, margins)
        self.iterations.append(iteration)
        return iteration

    def _explain_infeasible(self, caps_mw: Caps) -> str:
        caps = [f"{listed(group)} to {most_mw:.1f} MW" for group, most_mw in caps_mw.items()]
        return (
            f"no dispatch was found that rides through {listed(self._groups)}: "
            f"in iteration {len(self.iterations) + 1} stability holds {listed(caps)}, "
            "and the other units cannot make that up within the limits. "
            "Shorten the fault, or let a scheme act."
        )

    def tighter_caps(self, insecure: Iteration) -> Caps:
        """Return a lower cap for each group that a dispatch has thrown out of step."""
        margins = insecure.margins
        unstable = [name for name in margins if not margins[name].stable]
        nothing_to_cut = any(margins[name].critical_mw <= 0 for name in unstable)
        if nothing_to_cut or len(self.iterations) == MAX_ITERATIONS:
            raise ComputationError(
                f"no dispatch was found that rides through {listed(unstable)}, "
                f"in {len(self.iterations)} iterations. "
                "Less output from the critical machines does not mend it: shorten the fault."
            )
        # The worst contingency of each group comes last, and so is the one that is kept.
        unstable.sort(key=lambda name: margins[name].severity(), reverse=True)
        worst: dict[Machines, Margin] = {}
        for name in unstable:
            margin = self._attribute_loss(name, margins[name], insecure.optimum.case)
            worst[self._groups[name]] = margin
        caps_mw = {}
        for group, margin in worst.items():
            history = self._histories[group]
            history.append(margin)
            caps_mw[group] = _next_cap_mw(history)
        return caps_mw

    def _attribute_loss(self, name: str, margin: Margin, case: Case) -> Margin:
        """Note which group a loss of synchronism is due to, and return that group's margin."""
        lost_s = margin.at_s or 0.0
        if name in self._groups and lost_s > LATER * self._lost_s[name]:
            output_mw = _output_mw(case, self._groups[name])
            later_swing = max(margin.swing, 2)
            return replace(margin, critical_mw=output_mw, swing=later_swing)
        self._groups[name] = tuple(margin.critical)
        self._lost_s[name] = lost_s
        return margin

    def is_wasteful(self, iteration: Iteration) -> bool:
        """Say whether every contingency that was ever unstable has more margin than it needs."""
        if not self._groups:
            return False
        least = min(iteration.margins[name].relative for name in self._groups)
        return least > ENOUGH


def _output_mw(case: Case, group: Machines) -> float:
    output_pu = sum(unit.p for unit in case.generators if unit.name in group)
    return output_pu * case.base_mva


def _next_cap_mw(history: list[Margin]) -> float:
    """Return a group's next cap, from its unstable margins so far."""
    cut = FIRST_CUT
    if len(history) >= 2:
        cut = _extrapolated_cut(history[-2], history[-1])
    least_cut = LEAST_CUT * CUT_GROWTH ** (len(history) - 1)
    cut = min(max(cut, least_cut), LARGEST_CUT)
    return history[-1].critical_mw * (1 - cut)


def _extrapolated_cut(earlier: Margin, latest: Margin) -> float:
    """Return the cut that reaches the margin aimed at, by solving equation 3.28 for the power.

    That takes two first-swing margins that rise. Without them, the first cut is made again.
    """
    for each in (earlier, latest):
        if each.swing != 1 or not each.intersects:
            return FIRST_CUT
    latest_margin = latest.margin or 0.0
    rise = latest_margin - (earlier.margin or 0.0)
    if rise <= 0:
        return FIRST_CUT
    wanted_rise = AIM * latest.accelerating_area - latest_margin
    last_cut = earlier.critical_mw / latest.critical_mw - 1
    return wanted_rise / rise * last_cut
