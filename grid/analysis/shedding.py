"""The cheapest units whose tripping saves a contingency (Shrestha, section 4.3)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from grid.actions import Trip
from grid.analysis.screening import Contingency, screen
from grid.analysis.sime import Margin
from grid.dynamics.initial_conditions import InitialConditions
from grid.names import bus_of
from grid.operating_point import at_operating_point
from grid.optimisation.opf import Objective, Opf


@dataclass
class Choice:
    units: tuple[str, ...]
    shed_mw: float
    cost_after: float | None = (
        None  # of the OPF that follows; None if that is infeasible, or there are no costs
    )
    cost: float | None = None  # less the cost before
    margin: Margin | None = None  # None if it was not tried


@dataclass
class Shedding:
    unaided: Margin
    cost_before: float | None
    choices: list[Choice]  # the cheapest first

    @property
    def chosen(self) -> Choice | None:
        return next(
            (choice for choice in self.choices if choice.margin and choice.margin.stable), None
        )


def choose(
    start: InitialConditions,
    contingency: Contingency,
    after_s: float,
    sheddable: Collection[str] | None = None,
    objective: Objective = "fuel",
    *,
    step_s: float | None = None,
    try_all: bool = False,
) -> Shedding:
    """Units trip `after_s` after the fault is cleared. Without costs, the least power is the cheapest."""
    unaided = screen(start, contingency, step_s)
    case = at_operating_point(start.case, start.flow.v, start.flow.generation.tolist())
    outputs_mw = {
        unit.name: 0.0 if unit.external else unit.p * case.base_mva for unit in case.generators
    }
    units = [
        name
        for name in unaided.critical
        if (sheddable is None or name in sheddable) and outputs_mw[name] > 0
    ]
    found = Shedding(unaided, None, [])
    if unaided.stable or not units:
        return found
    opf = None
    if objective == "redispatch" or any(unit.cost for unit in case.generators):
        before = None if objective == "redispatch" else Opf(case).solve()
        found.cost_before = 0.0 if objective == "redispatch" else before and before.cost
        opf = Opf(contingency.outage(start.names).apply(case, start.names), objective)
    for candidates in _candidates(units, outputs_mw):
        choices = [Choice(each, sum(outputs_mw[name] for name in each)) for each in candidates]
        for choice in choices:
            if opf and (optimum := opf.solve(choice.units)):
                choice.cost_after = optimum.cost
                choice.cost = (
                    None if found.cost_before is None else optimum.cost - found.cost_before
                )
        found.choices += sorted(
            choices,
            key=lambda each: (
                math.inf if each.cost_after is None else each.cost_after,
                each.shed_mw,
            ),
        )
        for choice in (
            each for each in found.choices if each.margin is None and (try_all or not found.chosen)
        ):
            trips = [(contingency.cleared_s + after_s, Trip(name)) for name in choice.units]
            aided = contingency._replace(actions=[*contingency.actions, *trips])
            choice.margin = screen(start, aided, step_s, unaided.critical)
        if found.chosen:
            break
    return found


def _candidates(
    units: Sequence[str], outputs_mw: dict[str, float]
) -> Iterator[list[tuple[str, ...]]]:
    """So many units of one plant, as the thesis has it. Only if none will do: ever more, across the plants."""
    plants: dict[int, list[str]] = defaultdict(list)
    for name in units:
        plants[bus_of(name)].append(name)
    within: list[tuple[str, ...]] = []
    for plant in plants.values():
        within += accumulate((name,) for name in plant)
        # Units that differ from the first are each a choice of their own.
        within += [
            (name,)
            for name in plant[1:]
            if not math.isclose(outputs_mw[name], outputs_mw[plant[0]], rel_tol=0.02)
        ]
    yield within
    in_turn = sorted(units, key=lambda name: (plants[bus_of(name)].index(name), -outputs_mw[name]))
    yield [each for each in accumulate((name,) for name in in_turn) if each not in within]
