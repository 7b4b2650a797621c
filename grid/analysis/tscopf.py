"""Stability-constrained dispatch: an OPF with a cap on each critical group's output (Shrestha, section 3.4.3)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from grid.analysis.screening import Contingency, screen
from grid.analysis.sime import Margin
from grid.case import Case
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import ComputationError, listed
from grid.optimisation.opf import Opf, Optimum

FIRST_CUT = 0.015  # lambda
AIM, ENOUGH = (
    0.05,
    0.2,
)  # of the accelerating area: the margin aimed at, and the most that is not wasteful
LEAST_CUT, LONGEST_CUT = 0.002, 0.15  # of the group's output
LATER = 1.6  # a loss this many times later than the last is an after-effect of the same swing, whoever slips
MAX_ITERATIONS, MAX_EASINGS = 40, 4

Group = tuple[str, ...]


class Iteration(NamedTuple):
    optimum: Optimum
    margins: dict[str, Margin]  # by contingency

    @property
    def secure(self) -> bool:
        return all(margin.stable for margin in self.margins.values())


def _output_mw(case: Case, group: Group) -> float:
    return sum(unit.p for unit in case.generators if unit.name in group) * case.base_mva


def _next_cap_mw(history: list[Margin]) -> float:
    """Equation 3.28 turned round, once a group has two first-swing margins. Cuts that do not suffice grow."""
    latest, usable = (
        history[-1],
        [each for each in history[-2:] if each.swing == 1 and each.intersects],
    )
    cut = FIRST_CUT
    if len(usable) == 2 and (rise := (latest.margin or 0.0) - (usable[0].margin or 0.0)) > 0:
        wanted = AIM * latest.accelerating_area - (latest.margin or 0.0)
        cut = wanted / rise * (usable[0].critical_mw / latest.critical_mw - 1)
    return latest.critical_mw * (
        1 - min(max(cut, LEAST_CUT * 1.5 ** (len(history) - 1)), LONGEST_CUT)
    )


def secure(
    opf: Opf,
    contingencies: Sequence[Contingency],
    start_at: Callable[[Case], InitialConditions],
    step_s: float | None = None,
) -> tuple[Iteration, list[Iteration]]:
    """The cheapest dispatch found that rides through every contingency, and all that were tried.

    Caps tighten until all are stable. Then, while the margins are wastefully large, they ease by bisection.
    """
    histories: dict[Group, list[Margin]] = {}
    groups: dict[str, Group] = {}  # for each contingency, the group that it last threw out of step
    first_lost_s: dict[str, float] = {}
    iterations: list[Iteration] = []

    def attempt(caps_mw: dict[Group, float]) -> Iteration:
        for group, most_mw in caps_mw.items():
            opf.cap(group, most_mw)
        try:
            optimum = opf.optimum()
        except ComputationError as error:
            if not iterations:
                raise
            capped = listed(
                f"{listed(group)} to {most_mw:.1f} MW" for group, most_mw in caps_mw.items()
            )
            raise ComputationError(
                f"no dispatch was found that rides through {listed(groups)}: in iteration {len(iterations) + 1} "
                f"stability holds {capped}, and the other units cannot make that up within the limits. "
                "Shorten the fault, or let a scheme act."
            ) from error
        start = start_at(optimum.case)
        margins = {c.name: screen(start, c, step_s, groups.get(c.name, ())) for c in contingencies}
        iterations.append(Iteration(optimum, margins))
        return iterations[-1]

    tight: dict[Group, float] = {}
    loose: dict[
        Group, float
    ] = {}  # the caps' groups made this in the last dispatch that was not secure
    while not (best := attempt(tight)).secure:
        unstable = {name: margin for name, margin in best.margins.items() if not margin.stable}
        if len(iterations) == MAX_ITERATIONS or any(
            margin.critical_mw <= 0 for margin in unstable.values()
        ):
            raise ComputationError(
                f"no dispatch was found that rides through {listed(unstable)}, in {len(iterations)} iterations. "
                "Less output from the critical machines does not mend it: shorten the fault."
            )
        case, cuts = best.optimum.case, {}
        for name, margin in sorted(
            unstable.items(), key=lambda item: item[1].severity(), reverse=True
        ):
            if name in groups and (margin.at_s or 0.0) > LATER * first_lost_s[name]:
                margin = replace(
                    margin, critical_mw=_output_mw(case, groups[name]), swing=max(margin.swing, 2)
                )
            else:
                groups[name] = tuple(margin.critical)
                first_lost_s[name] = margin.at_s or 0.0
            cuts[groups[name]] = margin  # the worst for each group comes last
        for group, margin in cuts.items():
            histories.setdefault(group, []).append(margin)
            tight[group] = _next_cap_mw(histories[group])
        loose = {group: max(_output_mw(case, group), tight[group]) for group in tight}
    for _ in range(MAX_EASINGS):
        if not groups or min(best.margins[name].severity() for name in groups)[1] <= ENOUGH:
            break
        middle = {group: (tight[group] + loose[group]) / 2 for group in tight}
        if (tried := attempt(middle)).secure:
            tight, best = middle, tried
        else:
            loose = middle
    return best, iterations
