"""Assesses and corrects the contingencies of one case, and gathers the summary of it all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from cosim.common.progress import Progress
from grid.errors import ComputationError
from grid.operating_point import Outage
from grid.powerflow import PowerFlow
from grid.voltage.assessment import (
    Assessment,
    Assessor,
    doubles,
    find_areas,
    lowest_pu,
    reactive_remedy,
    reserves_mvar,
)

# The corrections bring in the optimiser, so they are imported only where they are needed.
if TYPE_CHECKING:
    from grid.voltage.correction import Correction

USUAL_BUDGET = 1.02  # in the master problem, of what each correction costs without it


class _Assessed(NamedTuple):
    """One contingency, and its entry in the summary."""

    assessment: Assessment
    entry: dict[str, Any]


class Survey:
    """The voltage control areas of a solved case, and what its contingencies do to their basins."""

    def __init__(self, flow: PowerFlow, tested: list[int], q_limits: bool, bar: Progress) -> None:
        """The areas come from the Q-V curves of the buses at the `tested` positions."""
        self._flow = flow
        self._bar = bar
        bar.total += len(tested)
        self._areas = find_areas(flow, tested, q_limits, bar.advance)
        basins = [area.basin for area in self._areas]
        self._assessor = Assessor(flow, basins, q_limits)
        self._singles: list[_Assessed] = []
        self._doubles: list[_Assessed] = []
        self._corrected: list[Assessment] = []
        self._correction_costs: list[float] = []
        self._master: dict[str, Any] | None = None

    def assess_one(self, outage: Outage) -> None:
        """Assess one contingency, which counts as a single however many elements it has."""
        self._singles = self._with_entries(self._rank([outage]))

    def assess_all(self, transfer: Outage, double: bool) -> None:
        """Assess every single contingency during a transfer, and if `double`, pairs of them."""
        singles = self._rank([outage | transfer for outage in self._assessor.singles()])
        pairs = self._rank(doubles(singles)) if double else []
        self._singles = self._with_entries(singles)
        self._doubles = self._with_entries(pairs)

    def correct(self, unsolved_only: bool) -> None:
        """Find the cheapest correction of each contingency, or of each that has no solution."""
        from grid.voltage.controls import Prices
        from grid.voltage.correction import correct

        chosen = self._singles + self._doubles
        if unsolved_only:
            chosen = [each for each in chosen if each.assessment.flow is None]
        self._bar.total += len(chosen)
        for assessment, entry in chosen:
            try:
                correction = correct(assessment, self._flow, self._assessor.basins_mvar, Prices())
            except ComputationError as error:
                entry["correction"] = {"error": str(error)}
            else:
                entry["correction"] = _correction_summary(correction)
                self._corrected.append(assessment)
                self._correction_costs.append(correction.cost)
            self._bar.advance()

    def solve_master_problem(self, budget: float | None) -> None:
        """Find the controls to set before any outage, with each correction kept within a budget."""
        from grid.voltage.controls import Prices
        from grid.voltage.correction import master

        if budget is None:
            budgets = [USUAL_BUDGET * cost for cost in self._correction_costs]
        else:
            budgets = [budget] * len(self._corrected)
        flow = self._flow
        found = master(flow, self._corrected, budgets, self._assessor.basins_mvar, Prices())
        saved_pu = flow.generation.real.sum() - found.flow.generation.real.sum()
        self._master = _correction_summary(found)
        self._master["losses_saved_mw"] = float(saved_pu * flow.case.base_mva)

    def summary(self, warnings: list[str]) -> dict[str, Any]:
        """Give all that has been found, as `--json` prints it. Its warnings follow `warnings`."""
        reserves = {}
        for name, reserve_mvar in reserves_mvar(self._flow).items():
            if math.isfinite(reserve_mvar):
                reserves[name] = reserve_mvar
        areas = []
        for area in self._areas:
            entry = {
                "buses": area.buses,
                "basin": list(area.basin),
                "margin_mvar": min(area.margins_mvar),
            }
            areas.append(entry)
        basins = []
        for basin, reserve_mvar in self._assessor.basins_mvar.items():
            basins.append({"generators": list(basin), "reserve_mvar": reserve_mvar})
        if not basins:
            warnings = [
                *warnings,
                "No generator reaches a reactive limit, so there are no basins. "
                "The lowest voltage ranks.",
            ]
        return {
            "reserves_mvar": reserves,
            "areas": areas,
            "basins": basins,
            "singles": [each.entry for each in self._singles],
            "doubles": [each.entry for each in self._doubles],
            "master": self._master,
            "warnings": warnings,
        }

    def _rank(self, outages: Sequence[Outage]) -> list[Assessment]:
        """Assess contingencies, and put the worst first."""
        self._bar.total += len(outages)
        assessments = []
        for outage in outages:
            assessments.append(self._assessor.judge(outage))
            self._bar.advance()
        return sorted(assessments, key=Assessment.severity)

    def _with_entries(self, assessments: Sequence[Assessment]) -> list[_Assessed]:
        return [_Assessed(each, _contingency_summary(each, self._flow)) for each in assessments]


def _contingency_summary(assessment: Assessment, before: PowerFlow) -> dict[str, Any]:
    """What a contingency leaves, or if it has no solution, its cause and its remedy."""
    entry: dict[str, Any] = {
        "outage": str(assessment.outage),
        "solves": assessment.flow is not None,
        "cause": assessment.cause,
        "basin": list(assessment.worst),
        "reserve_left": assessment.left.get(assessment.worst),
    }
    if assessment.flow is not None:
        entry["lowest_pu"] = lowest_pu(assessment.flow)
        entry["cut_off_mw"] = _cut_off_mw(before, assessment.flow)
    elif assessment.cause == "loss of control":
        remedy_mvar = reactive_remedy(assessment.case)
        entry["add_mvar"] = {f"gen.{name}": mvar for name, mvar in remedy_mvar.items()}
    else:
        from grid.voltage.correction import shedding_remedy

        changes = shedding_remedy(assessment.case, before)
        entry["shed_mw"] = {change.target: change.before - change.after for change in changes}
    return entry


def _cut_off_mw(before: PowerFlow, after: PowerFlow) -> float:
    """The load, at nominal voltage, of the buses that a contingency leaves dead."""
    case = after.case
    dead_buses = set()
    for bus, voltage_before, voltage_after in zip(case.buses, before.v, after.v, strict=True):
        if voltage_before and not voltage_after:
            dead_buses.add(bus.number)
    lost = [load for load in case.loads if load.in_service and load.bus in dead_buses]
    return sum(load.drawn(1.0).real for load in lost) * case.base_mva


def _correction_summary(correction: Correction) -> dict[str, Any]:
    changes = []
    for change in correction.changes:
        entry = {
            "control": change.control,
            "target": change.target,
            "before": change.before,
            "after": change.after,
        }
        changes.append(entry)
    return {
        "attempts": [attempt._asdict() for attempt in correction.attempts],
        "changes": changes,
        "cost": correction.cost,
    }
