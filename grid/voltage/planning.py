"""Proposes controls for an outage of a grid that has dynamic models, to be tried in time.

The power flow knows nothing of swings, nor of how loads follow the voltage. So the proposals run
from the cheapest, which just meets the limits, to one that nearly restores the state before.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from grid.actions import Action, Adjust, Shed
from grid.case import Case
from grid.dynamics.data import DynamicData
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import ComputationError
from grid.operating_point import Outage, at_operating_point
from grid.powerflow import PowerFlow, solve_power_flow
from grid.voltage.assessment import Assessor, find_areas
from grid.voltage.controls import Prices
from grid.voltage.correction import correct
from grid.voltage.governors import modelled_governors
from grid.voltage.limits import Margins

BASIN_BUSES = 40  # about so many buses get a Q-V curve, from which the reserve basins are found
MARGINS = (
    Margins(),
    Margins(slip_pu=0.005, voltage_pu=0.05, angle_deg=30.0),
    Margins(slip_pu=0.005, voltage_pu=0.05, angle_deg=30.0, may_raise_output=False),
    Margins(slip_pu=0.002, voltage_pu=0.02, angle_deg=10.0),
    Margins(slip_pu=0.002, voltage_pu=0.02, angle_deg=10.0, may_raise_output=False),
    Margins(slip_pu=0.0005, voltage_pu=0.01, angle_deg=3.0, may_raise_output=False),
)
DEEPER_SHEDDING = (1.25, 1.5, 2.0)  # times that of the last proposal


class Proposal(NamedTuple):
    """The cheapest controls within some margins, or why there are none."""

    actions: tuple[Action, ...]
    failure: str = ""


class Planner:
    """Works out proposals for the outages of one grid, and keeps them."""

    def __init__(self, case: Case, models: DynamicData) -> None:
        self.case = case
        self.models = models
        self._start = InitialConditions(_solved(case), models)
        self._proposals: dict[tuple[Outage, Margins, frozenset[str]], Proposal] = {}

    def proposals(self, outage: Outage, owned: frozenset[str]) -> Iterator[Proposal]:
        """Give a proposal for each of the margins in turn, and then the last with more shedding.

        They act only on the `owned` targets.
        """
        last = Proposal(())
        for margins in MARGINS:
            key = (outage, margins, owned)
            if key not in self._proposals:
                self._proposals[key] = self._work_out(outage, margins, owned)
            proposal = self._proposals[key]
            yield proposal
            if proposal.actions:
                last = proposal
        for factor in DEEPER_SHEDDING:
            yield Proposal(tuple(_deepened(action, factor) for action in last.actions))

    def _work_out(self, outage: Outage, margins: Margins, owned: frozenset[str]) -> Proposal:
        def can_do(action: Action) -> bool:
            return action.target in owned and self._has_the_references(action)

        assessor = self._assessor
        try:
            diagnosis = assessor.judge(outage)
            basins_mvar = assessor.basins_mvar
            correction = correct(diagnosis, self._flow, basins_mvar, Prices(), margins, can_do)
        except ComputationError as error:
            return Proposal((), str(error))
        return Proposal(tuple(change.action for change in correction.changes))

    def _has_the_references(self, action: Action) -> bool:
        """Say whether a unit's models have what an action steps, such as an exciter's set point."""
        if not isinstance(action, Adjust):
            return True
        references = self._start.unit_named(action.target).signals.references
        needed = "pref" if action.vref_pu is None else "vref"
        return needed in references

    @cached_property
    def _flow(self) -> PowerFlow:
        """The state before any outage, in which each plant holds the voltage that it starts at.

        A machine with no exciter has nothing that would keep it within its reactive limits.
        """
        flow = self._start.flow
        case = at_operating_point(flow.case, flow.v, flow.generation.tolist())
        units = []
        for unit in case.generators:
            is_holding = unit.in_service and unit.v_set_pu
            if is_holding and not self._has_the_references(Adjust(unit.name, vref_pu=0.0)):
                units.append(replace(unit, q_min=-math.inf, q_max=math.inf))
            else:
                units.append(unit)
        return _solved(replace(case, generators=units))

    @cached_property
    def _assessor(self) -> Assessor:
        bus_count = len(self.case.buses)
        spacing = math.ceil(bus_count / BASIN_BUSES)
        areas = find_areas(self._flow, range(0, bus_count, spacing))
        basins = [area.basin for area in areas]
        return Assessor(self._flow, basins, governors=modelled_governors(self._start))


def _deepened(action: Action, factor: float) -> Action:
    if isinstance(action, Shed):
        return replace(action, fraction=round(min(factor * action.fraction, 1.0), 6))
    return action


def _solved(case: Case) -> PowerFlow:
    """Solve a case within its reactive limits, or failing that without them."""
    flow = solve_power_flow(case)
    if flow.operable:
        return flow
    return solve_power_flow(case, q_limits=False)
