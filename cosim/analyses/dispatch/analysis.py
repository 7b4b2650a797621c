"""`cosim.dispatch`: an optimal power flow, with or without constraints for transient stability."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cosim.analyses.basis import with_basis
from cosim.analyses.conditions import OperatingPoints, refuse_both
from cosim.analyses.contingencies import (
    at_one_point,
    fault_contingencies,
    left_out_warnings,
    listed_contingencies,
)
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.dispatch.text_summary import text_summary
from cosim.analyses.fault_places import NO_FAULT, Faults, with_movable_fault
from cosim.common import charts
from cosim.common.charts import Chart
from cosim.common.files import writing_file
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_case, load_scenario, open_case_or_scenario
from cosim.scenario.sections.case import EditedCase
from grid.analysis.screening import Contingency
from grid.analysis.tscopf import Iteration, secure
from grid.case import Case, Generator
from grid.dynamics.initial_conditions import InitialConditions
from grid.names import ALL, Names
from grid.optimisation.opf import Opf, Optimum

_HEADING = "# A scenario at the dispatch that cosim dispatch found"
USUAL_DURATION = "10 s"  # for a case, which has none
BINDING_PU = 1e-5  # a quantity this near its limit is at it


@dataclass(repr=False, kw_only=True)
class Dispatch(Finding):
    """The answer of `cosim.dispatch`. Its `overrides` start the same scenario or case from it."""

    overrides: dict[str, Any]

    @property
    def cost(self) -> float:
        """What the dispatch costs, in $/h."""
        return float(self.summary["cost"])


@with_basis
def dispatch(
    source: Any,
    overrides: Mapping[str, Any] | None = None,
    *,
    faults: Faults | None = None,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    plain: bool = False,
    out: str | Path | None = None,
) -> Dispatch:
    """Find the cheapest dispatch of a case or a scenario.

    Unless `plain`, it must be stable for each of the scenario's faults, or each of `contingencies`,
    with no scheme. `out` is a file for the scenario at that dispatch.
    """
    document = open_case_or_scenario(source).with_overrides(overrides)
    with translated():
        refuse_both(contingencies, faults, "--faults")
        refuse_both(contingencies, plain or None, "--plain")
        if contingencies is not None and not _has_key(document, "duration"):
            document = document.overridden({"duration": USUAL_DURATION})
        document = at_one_point(document, operating_points)
        edited = load_case(document.copy())
        if faults is not None and not plain:
            document = _ready_for_faults(document, faults)
        opf = Opf(edited.before_dispatch(), edited.settings.objective)
        warnings = list(edited.case.warnings)
        best = Iteration(opf.optimum(), {})
        iterations: list[Iteration] = []
        cases: list[Contingency] = []
        if contingencies is not None or (not plain and _has_key(document, "events")):
            cheapest = _set_points(document, best.optimum.case)
            at_optimum = document.overridden(cheapest, "the dispatch's")
            scenario = load_scenario(at_optimum.copy())
            left_out = []
            if contingencies is None:
                cases = fault_contingencies(at_optimum, scenario, faults)
                left_out = left_out_warnings(scenario)
            else:
                cases = listed_contingencies(scenario, contingencies)
            if cases:
                warnings = scenario.warnings + left_out
                start_from = partial(_initial_conditions, edited, scenario)
                best, iterations = secure(opf, cases, start_from, scenario.grid.step_s)
        set_points = _set_points(document, best.optimum.case)
        if out is not None:
            _write(document.overridden(set_points), Path(out))

    summary = _optimum_summary(best.optimum, edited)
    summary["iterations"] = [_iteration_summary(each, each is best, cases) for each in iterations]
    summary["warnings"] = warnings + opf.warnings
    draw = partial(_output_chart, best, iterations)
    return Dispatch(summary, text_summary(summary), draw, overrides=set_points)


def _has_key(document: Document, top_level_key: str) -> bool:
    return document.key_of(top_level_key)[0] in document.data


def _ready_for_faults(document: Document, faults: Faults) -> Document:
    """Make a whole scenario of what may be only a case and a fault that is yet to be placed."""
    if not _has_key(document, "events"):
        raise InputError(NO_FAULT)
    if not _has_key(document, "duration"):
        document = document.overridden({"duration": USUAL_DURATION})
    return with_movable_fault(document, faults)


def _initial_conditions(edited: EditedCase, scenario: Scenario, case: Case) -> InitialConditions:
    return InitialConditions(edited.flow_of(case), scenario.start.data)


def _running_units(case: Case) -> list[Generator]:
    """Without the sources inside equivalents, which are on hidden buses."""
    return [unit for unit in case.generators if unit.in_service and unit.bus >= 0]


def _optimum_summary(optimum: Optimum, edited: EditedCase) -> dict[str, Any]:
    case = optimum.case
    voltages_pu = {bus.number: bus.vm_pu for bus in case.buses}
    generators = {}
    for unit in _running_units(case):
        generators[unit.name] = {
            "p_mw": unit.p * case.base_mva,
            "q_mvar": unit.q * case.base_mva,
            "v_pu": voltages_pu[unit.bus],
        }
    buses = {}
    for bus in case.buses:
        if not bus.hidden:
            buses[str(bus.number)] = {"vm": bus.vm_pu, "va_deg": bus.va_deg}
    return {
        "cost": optimum.cost,
        "objective": edited.settings.objective,
        "generators": generators,
        "buses": buses,
        "binding": [*optimum.loaded, *_binding_limits(case)],
    }


def _binding_limits(case: Case) -> list[str]:
    """Name each voltage and output that is at a limit, as in `gen.2/1 most MW`."""
    ranges = []
    for bus in case.buses:
        if not bus.hidden:
            ranges.append((f"bus.{bus.number}", "voltage", bus.vm_pu, bus.v_min_pu, bus.v_max_pu))
    units = _running_units(case)
    for unit in units:
        ranges.append((f"gen.{unit.name}", "MW", unit.p, unit.p_min, unit.p_max))
    for unit in units:
        if unit.v_set_pu:
            ranges.append((f"gen.{unit.name}", "Mvar", unit.q, unit.q_min, unit.q_max))

    binding = []
    for element, quantity, value, low, high in ranges:
        room = min(high - value, value - low)
        if low < high and abs(room) < BINDING_PU:
            side = "most" if high - value < BINDING_PU else "least"
            binding.append(f"{element} {side} {quantity}")
    return binding


def _iteration_summary(
    iteration: Iteration, is_chosen: bool, cases: Sequence[Contingency]
) -> dict[str, Any]:
    places = {case.name: case.place for case in cases}
    margins = {}
    for name, margin in iteration.margins.items():
        margins[name] = margin.summary() | {"place": places[name]}
    return {"cost": iteration.optimum.cost, "chosen": is_chosen, "margins": margins}


def _output_chart(best: Iteration, iterations: Sequence[Iteration]) -> Chart:
    """Draw each unit's output. A secure dispatch stands beside the cheapest."""
    if iterations:
        cheapest = iterations[0].optimum.case
        traces = [
            _output_bars(cheapest, "with no regard to stability", charts.NEUTRAL),
            _output_bars(best.optimum.case, "secure", charts.GOOD),
        ]
    else:
        traces = [_output_bars(best.optimum.case, "optimal", charts.GOOD)]
    return charts.by_element(traces, "generator", "output (MW)")


def _output_bars(case: Case, name: str, colour: str) -> dict[str, Any]:
    units = _running_units(case)
    return {
        "type": "bar",
        "x": [charts.text(unit.name) for unit in units],
        "y": [unit.p * case.base_mva for unit in units],
        "name": name,
        "marker": {"color": colour},
    }


def _set_points(document: Document, case: Case) -> dict[str, Any]:
    """Make the overrides that give each unit its output in a case."""
    spellings = _generator_spellings(document, case)
    overrides: dict[str, Any] = {"grid.dispatch": "recorded"}
    if load_case(document.copy()).settings.transfer:
        overrides["grid.transfer.level"] = None  # which would move the units again
    for unit in _running_units(case):
        key = f"grid.generators.{spellings.get(unit.name, unit.name)}"
        overrides[f"{key}.p"] = round(unit.p * case.base_mva, 6)
        if unit.v_set_pu:
            overrides[f"{key}.voltage"] = round(unit.v_set_pu, 8)
        else:
            overrides[f"{key}.q"] = unit.q * case.base_mva
    return overrides


def _generator_spellings(document: Document, case: Case) -> dict[str, str]:
    """How the scenario names the units that it edits. Under those names, their other edits stay."""
    try:
        edits = document.at(document.key_of("grid.generators")) or ()
    except LookupError:
        return {}
    names = Names(case)
    return {names.full("gen", name): name for name in edits if name.casefold() != ALL}


def _write(document: Document, path: Path) -> None:
    # Loading gives numbers their units, and files their whole paths.
    if _has_key(document, "duration"):
        load_scenario(document)
    else:
        load_case(document)
        document.data["duration"] = USUAL_DURATION
    with writing_file(path, (_HEADING.encode(),), "an earlier dispatch") as scratch:
        scratch.write_text(f"{_HEADING}\n{document.text()}", encoding="utf-8")
