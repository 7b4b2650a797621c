"""Assesses and corrects the contingencies of one case, and gathers the summary of it all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from cosim.common.progress import Progress
from grid.errors import ComputationError, counted
from grid.operating_point import Outage
from grid.powerflow import PowerFlow
from grid.voltage.assessment import (
    Assessment,
    Assessor,
    Basin,
    doubles,
    find_areas,
    lowest_pu,
    reactive_remedy,
    reserves_mvar,
)
from grid.voltage.governors import Governors, output_limits
from grid.voltage.ranking import basins_hit, worst_by_basin

# The corrections bring in the optimiser, so they are imported only where they are needed.
if TYPE_CHECKING:
    from grid.voltage.correction import Correction

USUAL_BUDGET = 1.02  # in the master problem, of what each correction costs without it
NOTABLE_EXCESS_MW = 0.5  # of a swing unit over its maximum


class _Assessed(NamedTuple):
    """One contingency, and its entry in the summary."""

    assessment: Assessment
    entry: dict[str, Any]


class Survey:
    """The voltage control areas of a solved case, and what its contingencies do to their basins."""

    def __init__(
        self,
        flow: PowerFlow,
        tested: list[int],
        q_limits: bool,
        governors: Governors | None,
        bar: Progress,
    ) -> None:
        """The areas come from the Q-V curves of the buses at the `tested` positions."""
        self._flow = flow
        self._bar = bar
        bar.total += len(tested)
        self._areas = find_areas(flow, tested, q_limits, bar.advance)
        basins = [area.basin for area in self._areas]
        self._assessor = Assessor(flow, basins, q_limits, governors)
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
        basins = {}
        for basin, reserve_mvar in self._assessor.basins_mvar.items():
            buses = [bus for area in self._areas if area.basin == basin for bus in area.buses]
            basins[basin] = {"generators": list(basin), "reserve_mvar": reserve_mvar}
            basins[basin]["buses"] = buses
        found: dict[str, Any] = {"reserves_mvar": reserves, "areas": areas}
        found["basins"] = list(basins.values())
        for kind, assessed in (("singles", self._singles), ("doubles", self._doubles)):
            worst = worst_by_basin([each.assessment for each in assessed], basins)
            for basin, entry in basins.items():
                entry[kind] = [_effect_on(basin, assessment) for assessment in worst[basin]]
            counts = basins_hit(worst)
            for assessment, entry in assessed:
                entry["basins_hit"] = counts[assessment.outage]
            found[kind] = [each.entry for each in assessed]
        return found | {"master": self._master, "warnings": warnings + self._warnings()}

    def _warnings(self) -> list[str]:
        warnings = []
        if not self._assessor.basins_mvar:
            warnings.append(
                "No generator reaches a reactive limit, so there are no basins. "
                "The lowest voltage ranks."
            )
        entries = [each.entry for each in self._singles + self._doubles]
        overloading = [entry for entry in entries if "swing_excess_mw" in entry]
        if overloading:
            warnings.append(
                f"The swing bus goes past its maximum in {counted(len(overloading), 'solution')}, "
                "which the real grid could not reach. To let the governors make up the power, "
                "add --share."
            )
        return warnings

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


def _effect_on(basin: Basin, assessment: Assessment) -> dict[str, Any]:
    """What a contingency leaves of a basin. A unit that is lost has no reserve."""
    return {
        "outage": str(assessment.outage),
        "solves": assessment.flow is not None,
        "reserve_left": assessment.left[basin],
        "reserves_mvar": {name: assessment.reserves_mvar.get(name, 0.0) for name in basin},
    }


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
        excess_mw = _swing_excess_mw(before, assessment.flow)
        if assessment.governors is not None:
            entry["frequency_hz"] = (1 - assessment.slip_pu) * before.case.frequency_hz
        elif excess_mw > NOTABLE_EXCESS_MW:
            entry["swing_excess_mw"] = excess_mw
    elif assessment.cause == "loss of control":
        remedy_mvar = reactive_remedy(assessment.case, assessment.governors)
        entry["add_mvar"] = {f"gen.{name}": mvar for name, mvar in remedy_mvar.items()}
    else:
        from grid.voltage.correction import shedding_remedy

        changes = shedding_remedy(assessment.case, before, assessment.governors)
        entry["shed_mw"] = {change.target: change.before - change.after for change in changes}
    return entry


def _swing_excess_mw(before: PowerFlow, after: PowerFlow) -> float:
    """How far a contingency drives the swing units past their maximum."""
    case = after.case
    swing_buses = case.swing_buses()
    excess_pu = 0.0
    for k, unit in enumerate(case.generators):
        if unit.in_service and unit.bus in swing_buses:
            _, highest = output_limits(unit, float(before.generation[k].real))
            excess_pu += max(float(after.generation[k].real) - highest, 0.0)
    return excess_pu * case.base_mva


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
    summary = {
        "attempts": [attempt._asdict() for attempt in correction.attempts],
        "changes": changes,
        "cost": correction.cost,
    }
    if correction.slip_pu is not None:
        summary["frequency_hz"] = (1 - correction.slip_pu) * correction.flow.case.frequency_hz
    return summary
