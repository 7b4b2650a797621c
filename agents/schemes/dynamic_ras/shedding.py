"""The cheapest units whose tripping saves a contingency (Shrestha, section 4.3).

Each choice among the critical machines is priced by the optimal power flow that would follow it.
The choices are then simulated, from the cheapest on. The thesis takes the first that SIME finds
stable. Here it must also leave a flow within the limits, and pass a rehearsal.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from agents import Rehearsal, Trip
from grid.analysis.screening import Contingency, screen
from grid.analysis.sime import Margin
from grid.case import Case
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import listed
from grid.names import bus_of
from grid.operating_point import at_operating_point
from grid.optimisation.opf import Objective, Opf

SAME_OUTPUT = 0.02  # relative: units of a plant that are this alike can stand for each other
TRIP_WATCHED_S = 30.0  # at least, however short the scenario: governors take that long to settle
SETTLING_S = 60.0  # how much longer it is watched, if the grid is then still on the move
# Where the scenario sets no band of its own, a trip must end within these. Beyond them,
# protection that a rehearsal does not model would shed load and trip units.
FREQUENCY_WITHIN = 0.03  # of nominal
LEAST_VOLTAGE_PU = 0.8
NO_FLOW = "no power flow within the limits is left"

Units = tuple[str, ...]
# Takes the keywords `script` and `for_s`, and starts from the operating point that is studied.
Rehearse = Callable[..., Rehearsal]


@dataclass
class Choice:
    """Some units that could be tripped, with what that costs and whether it helps.

    What has not been tried is None.
    """

    units: Units
    shed_mw: float
    # Of the OPF that follows. None if that is infeasible, or if there are no costs.
    cost_after: float | None = None
    cost: float | None = None  # less the cost before
    feasible: bool | None = None  # whether the other units can carry the load within the limits
    margin: Margin | None = None
    rehearsal: Rehearsal | None = None

    @property
    def acceptable(self) -> bool:
        """Whether it has been seen to pass, and leaves a feasible flow."""
        return bool(self.feasible and self.rehearsal and self.rehearsal.passed)

    @property
    def keeps_in_step(self) -> bool:
        """Whether it has been tried, and no trial has lost synchronism."""
        if self.rehearsal:
            return self.rehearsal.stable
        return bool(self.margin and self.margin.stable)

    @property
    def why(self) -> str:
        """What rules it out, in words. It is empty if nothing has."""
        if self.margin and not self.margin.stable:
            return "synchronism is lost"
        if self.rehearsal and not self.rehearsal.passed:
            return self.rehearsal.why
        if self.feasible is False:
            return NO_FLOW
        return ""

    def rank(self) -> tuple[float, float]:
        """Return a key that sorts the cheapest first, and then that which sheds least."""
        if self.cost_after is None:
            return math.inf, self.shed_mw
        return self.cost_after, self.shed_mw


@dataclass(kw_only=True)
class Shedding:
    """The choices that were weighed for one contingency, beside doing nothing."""

    unaided: Margin
    doing_nothing: Rehearsal
    cost_before: float | None = None
    choices: list[Choice] = field(default_factory=list)  # the cheapest first
    beyond_limits_before: bool = False  # whether even the intact grid has no feasible flow

    @property
    def chosen(self) -> Choice | None:
        """The first choice that is acceptable."""
        return next((choice for choice in self.choices if choice.acceptable), None)

    @property
    def slips_unaided(self) -> bool:
        """Whether synchronism is lost with no action. A failed rehearsal may end before that."""
        return not (self.unaided.stable and self.doing_nothing.stable)

    @property
    def unsolved(self) -> str:
        """Why nothing acceptable was found, in words. It is empty if something was."""
        if self.doing_nothing.passed or self.chosen:
            return ""
        return f"with no action {self.doing_nothing.why}, and {self._why_no_trip()}"

    def is_lesser_evil(self, units: Units) -> bool:
        """Say whether a trip at least kept the machines in step, and left a feasible flow."""
        for choice in self.choices:
            if choice.units == units:
                return choice.keeps_in_step and bool(choice.feasible)
        return False

    def _why_no_trip(self) -> str:
        if not self.unaided.critical:
            return "no group of machines swings ahead that could be tripped"
        if not self.choices:
            return f"none of the critical machines, {listed(self.unaided.critical)}, can be tripped"
        if self.beyond_limits_before:
            return "even the intact grid has no power flow within its limits, so check those"
        in_step = [choice for choice in self.choices if choice.keeps_in_step]
        if in_step:
            least = min(in_step, key=lambda choice: choice.shed_mw)
            return f"tripping {listed(least.units)} keeps the machines in step, but {least.why}"
        if any(choice.feasible is False for choice in self.choices):
            return "each trip loses synchronism, or leaves no power flow within the limits"
        return "no trip that was tried keeps the machines in step"


def choose(
    start: InitialConditions,
    contingency: Contingency,
    after_s: float,
    rehearse: Rehearse,
    *,
    sheddable: Collection[str] | None = None,
    objective: Objective = "fuel",
    step_s: float | None = None,
    try_all: bool = False,
) -> Shedding:
    """Find the cheapest units to trip, `after_s` after the fault is cleared, if any are needed.

    Without costs, the least power is the cheapest. With `try_all`, the dearer choices of the same
    kind are simulated as well, and so are those that leave no feasible flow.
    """
    trials = _Trials(start, contingency, rehearse, step_s)
    found = trials.do_nothing()
    case = at_operating_point(start.case, start.flow.v, start.flow.generation.tolist())
    outputs_mw = _sheddable_mw(case, found.unaided.critical, sheddable)
    if found.doing_nothing.passed or not outputs_mw:
        return found

    after_outage = contingency.outage(start.names).apply(case, start.names)
    flows = _Flows(case, after_outage, objective)
    found.cost_before = flows.cost_before
    for candidates in _candidates(outputs_mw):
        choices = []
        for units in candidates:
            choice = Choice(units, shed_mw=sum(outputs_mw[name] for name in units))
            flows.price(choice)
            choices.append(choice)
        choices.sort(key=Choice.rank)
        found.choices += choices
        for choice in choices:
            if choice.feasible is False and not try_all:
                continue
            trials.trip(choice, after_s, found.unaided.critical)
            if choice.feasible is None and choice.keeps_in_step:
                choice.feasible = flows.is_feasible(choice.units)
            if choice.acceptable and not try_all:
                break
        if found.chosen:
            return found
    if any(choice.why == NO_FLOW for choice in found.choices):
        found.beyond_limits_before = not flows.is_feasible_before()
    return found


@dataclass
class _Trials:
    """Simulates one contingency, alone and with trips."""

    start: InitialConditions
    contingency: Contingency
    rehearse: Rehearse
    step_s: float | None

    def do_nothing(self) -> Shedding:
        """Find what comes of the contingency alone, and which machines are critical."""
        contingency = self.contingency
        margin = screen(self.start, contingency, self.step_s)
        rehearsal = self._rehearse(contingency)
        if margin.stable and not rehearsal.stable:
            # They slip after SIME's watch, and need not be those that swung furthest at first.
            longer = contingency._replace(watched_s=contingency.watched_s + SETTLING_S)
            margin = screen(self.start, longer, self.step_s)
        return Shedding(unaided=margin, doing_nothing=rehearsal)

    def trip(self, choice: Choice, after_s: float, critical: list[str]) -> None:
        """Screen a choice, and rehearse it if it is stable."""
        aided = _with_trips(self.contingency, choice.units, after_s)
        choice.margin = screen(self.start, aided, self.step_s, critical)
        if not choice.margin.stable:
            return
        aided = aided._replace(watched_s=max(aided.watched_s, TRIP_WATCHED_S))
        rehearsal = self._rehearse(aided)
        if rehearsal.passed and rehearsal.unsettled:
            rehearsal = self._rehearse(aided, longer_by_s=SETTLING_S)
        untenable = _untenable_end(rehearsal, self.start.case.frequency_hz)
        if rehearsal.passed and untenable:
            rehearsal = replace(rehearsal, passed=False, why=untenable)
        choice.rehearsal = rehearsal

    def _rehearse(self, contingency: Contingency, longer_by_s: float = 0.0) -> Rehearsal:
        for_s = contingency.over_s + contingency.watched_s + longer_by_s
        return self.rehearse(script=contingency.actions, for_s=for_s)


def _untenable_end(rehearsal: Rehearsal, nominal_hz: float) -> str:
    """Say in words if the frequency or the voltage, which no criterion judged, ends far out."""
    if "frequency" not in rehearsal.criteria:
        for end_hz in rehearsal.frequency_range_hz or ():
            if abs(end_hz - nominal_hz) > FREQUENCY_WITHIN * nominal_hz:
                return f"it ends at {end_hz:.1f} Hz, more than {FREQUENCY_WITHIN:.0%} from nominal"
    if "voltage" not in rehearsal.criteria and rehearsal.voltage_range_pu:
        lowest_pu, _ = rehearsal.voltage_range_pu
        if lowest_pu < LEAST_VOLTAGE_PU:
            return f"it ends with a bus at {lowest_pu:.2f} pu, under {LEAST_VOLTAGE_PU:g}"
    return ""


class _Flows:
    """The optimal power flows after a contingency, which price a trip and test its limits."""

    def __init__(self, before: Case, after: Case, objective: Objective) -> None:
        self._before = before
        self._after = after
        self._priced: Opf | None = None
        self.cost_before: float | None = None
        has_cost = [unit.cost is not None for unit in after.generators if unit.in_service]
        # At the least cost of fuel, a unit with no cost is held, though it could move.
        self._prices_move_all = objective == "redispatch" or all(has_cost)
        if objective == "redispatch" or any(has_cost):
            self._priced = Opf(after, objective)
            self.cost_before = _cost_before(before, objective)

    def price(self, choice: Choice) -> None:
        """Give a choice its costs, if there are any, and what they show of its feasibility."""
        if self._priced is None:
            return
        optimum = self._priced.solve(off=choice.units)
        if optimum is None:
            if self._prices_move_all:
                choice.feasible = False
            return
        choice.feasible = True
        choice.cost_after = optimum.cost
        if self.cost_before is not None:
            choice.cost = optimum.cost - self.cost_before

    def is_feasible(self, tripped: Units) -> bool:
        """Say whether any dispatch of the other units meets the limits."""
        return self._redispatch.solve(off=tripped) is not None

    def is_feasible_before(self) -> bool:
        """Say whether any dispatch of the intact grid meets the limits."""
        return Opf(self._before, "redispatch").solve() is not None

    @cached_property
    def _redispatch(self) -> Opf:
        return Opf(self._after, "redispatch")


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
