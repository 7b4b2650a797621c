"""The cheapest units whose tripping saves a contingency (Shrestha, section 4.3).

Each choice among the critical machines is priced by the optimal power flow that would follow it.
The choices are then simulated, from the cheapest on, until SIME finds one stable.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from grid.actions import Trip
from grid.analysis.screening import Contingency, screen
from grid.analysis.sime import Margin
from grid.case import Case
from grid.dynamics.initial_conditions import InitialConditions
from grid.names import bus_of
from grid.operating_point import at_operating_point
from grid.optimisation.opf import Objective, Opf

SAME_OUTPUT = 0.02  # relative: units of a plant that are this alike can stand for each other

Units = tuple[str, ...]


@dataclass
class Choice:
    """Some units that could be tripped, with what that costs and whether it helps."""

    units: Units
    shed_mw: float
    # Of the OPF that follows. None if that is infeasible, or if there are no costs.
    cost_after: float | None = None
    cost: float | None = None  # less the cost before
    margin: Margin | None = None  # None if it was not tried

    def rank(self) -> tuple[float, float]:
        """Return a key that sorts the cheapest first, and then that which sheds least."""
        if self.cost_after is None:
            return math.inf, self.shed_mw
        return self.cost_after, self.shed_mw


@dataclass
class Shedding:
    """The choices that were weighed for one contingency."""

    unaided: Margin
    cost_before: float | None
    choices: list[Choice]  # the cheapest first

    @property
    def chosen(self) -> Choice | None:
        """The first choice that was found stable."""
        for choice in self.choices:
            if choice.margin and choice.margin.stable:
                return choice
        return None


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
    """Find the cheapest units to trip, `after_s` after the fault is cleared.

    Without costs, the least power is the cheapest. With `try_all`, the dearer choices of the same
    kind are simulated as well.
    """
    unaided = screen(start, contingency, step_s)
    flow = start.flow
    case = at_operating_point(start.case, flow.v, flow.generation.tolist())
    outputs_mw = _sheddable_mw(case, unaided.critical, sheddable)
    found = Shedding(unaided, cost_before=None, choices=[])
    if unaided.stable or not outputs_mw:
        return found

    opf = None
    if objective == "redispatch" or any(unit.cost for unit in case.generators):
        found.cost_before = _cost_before(case, objective)
        outage = contingency.outage(start.names)
        opf = Opf(outage.apply(case, start.names), objective)
    for candidates in _candidates(outputs_mw):
        choices = []
        for units in candidates:
            choice = Choice(units, shed_mw=sum(outputs_mw[name] for name in units))
            if opf:
                _price(choice, opf, found.cost_before)
            choices.append(choice)
        choices.sort(key=Choice.rank)
        found.choices += choices
        for choice in choices:
            aided = _with_trips(contingency, choice.units, after_s)
            choice.margin = screen(start, aided, step_s, unaided.critical)
            if choice.margin.stable and not try_all:
                break
        if found.chosen:
            break
    return found


def _sheddable_mw(
    case: Case, critical: list[str], sheddable: Collection[str] | None
) -> dict[str, float]:
    """Return the output of each critical machine that can be shed."""
    units = {unit.name: unit for unit in case.generators}
    outputs_mw = {}
    for name in critical:
        unit = units[name]
        is_offered = sheddable is None or name in sheddable
        if is_offered and unit.p > 0 and not unit.external:
            outputs_mw[name] = unit.p * case.base_mva
    return outputs_mw


def _cost_before(case: Case, objective: Objective) -> float | None:
    if objective == "redispatch":
        return 0.0
    optimum = Opf(case).solve()
    if optimum is None:
        return None
    return optimum.cost


def _price(choice: Choice, opf: Opf, cost_before: float | None) -> None:
    optimum = opf.solve(off=choice.units)
    if optimum is None:
        return
    choice.cost_after = optimum.cost
    if cost_before is not None:
        choice.cost = optimum.cost - cost_before


def _with_trips(contingency: Contingency, units: Units, after_s: float) -> Contingency:
    actions = list(contingency.actions)
    for name in units:
        actions.append((contingency.cleared_s + after_s, Trip(name)))
    return contingency._replace(actions=actions)


def _candidates(outputs_mw: dict[str, float]) -> Iterator[list[Units]]:
    """Yield the choices within one plant, as in the thesis, and then those across the plants."""
    plants: dict[int, list[str]] = defaultdict(list)
    for name in outputs_mw:
        plants[bus_of(name)].append(name)

    within: list[Units] = []
    for plant in plants.values():
        within += _ever_more(plant)
        first_mw = outputs_mw[plant[0]]
        for name in plant[1:]:
            if not math.isclose(outputs_mw[name], first_mw, rel_tol=SAME_OUTPUT):
                within.append((name,))
    yield within

    # Each plant gives one unit before any gives a second, and the largest goes first.
    def turn(name: str) -> tuple[int, float]:
        plant = plants[bus_of(name)]
        return plant.index(name), -outputs_mw[name]

    across = _ever_more(sorted(outputs_mw, key=turn))
    yield [units for units in across if units not in within]


def _ever_more(names: Sequence[str]) -> list[Units]:
    """List the first unit, the first two, and so on."""
    return [tuple(names[:count]) for count in range(1, len(names) + 1)]
