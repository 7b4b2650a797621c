"""`cosim.check`: reads a case, solves it, and says what it found and what it cannot model."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cosim.analyses.basis import with_basis
from cosim.analyses.contingency_lists.axis import checked_list
from cosim.analyses.contingency_lists.sources import own_list
from cosim.common.charts import GOOD, Chart, by_element
from cosim.common.files import writing_file
from cosim.errors import ComputationError, InputError, translated
from cosim.reporting.operating_point import point_lines
from cosim.results.finding import Finding
from cosim.scenario.catalogue import built_in_case, example_path
from cosim.scenario.document import Document, is_pandapower
from cosim.scenario.files import locate
from cosim.scenario.loading import load_case, load_models, load_scenario, open_document
from cosim.scenario.sections.case import open_case
from cosim.scenario.sections.grid import own_models
from cosim.scenario.sections.grid_settings import TYPICAL
from cosim.scenario.sections.points import point_names, selecting
from cosim.scenario.sources import note_dynamics
from cosim.simulation.cosimulation import Cosimulation
from grid import read_dynamics, solve_power_flow
from grid.case import Case
from grid.dynamics.assignment import assign
from grid.dynamics.data import DynamicData
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import counted, listed
from grid.names import Names
from grid.powerflow import PowerFlow

MANY_BUSES = 200  # from which they are drawn as small dots
MOST_MODELS_LISTED = 4


class Check(Finding):
    """The answer of `cosim.check`."""

    @property
    def converged(self) -> bool:
        """Whether the power flow has a solution."""
        return bool(self.summary["converged"])


@with_basis
def check(
    case: Any,
    dynamics: str | Path | None = None,
    *,
    q_limits: bool = True,
    adjust_taps: bool = False,
    adjust_shunts: bool = False,
    model_files: Sequence[str | Path] = (),
    overrides: Mapping[str, Any] | None = None,
) -> Check:
    """Solve a case's power flow, and see whether its dynamic models can start from it.

    `case` is a file, a built-in case's name or a pandapower network. `dynamics` is a DYR file or
    `typical`. A power flow that does not converge is a finding here, and not an error.

    `case` may also be a scenario, with `overrides`. Its operating points and its list of
    contingencies are then checked.
    """
    if _is_scenario(case):
        if dynamics or model_files or adjust_taps or adjust_shunts or not q_limits:
            raise InputError(
                "a scenario has its own dynamics and options, under grid. Change them with --set."
            )
        with translated():
            return _checked(_scenario_summary(open_document(case, overrides, seed=None)))
    if isinstance(case, str | Path) and Path(case).suffix.casefold() in (".con", ".sub", ".mon"):
        raise InputError(
            f"{case} is checked against a scenario's grid. "
            f"Write cosim check SCENARIO --set contingencies={case}."
        )
    if overrides:
        raise InputError("--set changes a scenario, but this is a case. Name it under grid in one.")
    with translated():
        flow = _solve(case, q_limits=q_limits, adjust_taps=adjust_taps, adjust_shunts=adjust_shunts)
        summary = _flow_summary(flow)
        built_in = dynamics is None
        if built_in:
            dynamics = _built_in_dynamics(case)
        if dynamics is not None:
            _add_models(summary, flow, _read_dynamic_data(str(dynamics), model_files, built_in))
    return _checked(summary)


def _is_scenario(source: Any) -> bool:
    if isinstance(source, Mapping | Document):
        return not is_pandapower(source)
    name = str(source)
    if built_in_case(name):
        return False
    is_example = example_path(name) is not None and not Path(name).is_file()
    return is_example or Path(name).suffix.casefold() in (".yaml", ".yml")


def _scenario_summary(document: Document) -> dict[str, Any]:
    """The grid of a scenario at its operating point, and each of its other points in brief.

    Its agents, its network and its criteria are set up too, so that their errors show.
    """
    edited = load_case(document.copy()).as_asked()
    summary = _flow_summary(edited.solved())
    summary["operating_point"] = edited.point_summary()
    start = load_models(document.copy()) if summary["converged"] else None
    if start:
        models = Counter(device.model.name for unit in start.units for device in unit.devices)
        summary["models"] = dict(models.most_common())
        summary["outside_limits"] = start.widened
        summary["warnings"] += start.warnings

    summary["operating_points"] = {}
    for name in point_names(document):
        try:
            with translated():
                point = load_case(document.overridden(selecting(name))).as_asked()
                point.require_convergence()
            summary["operating_points"][name] = point.point_summary()
        except (InputError, ComputationError) as error:
            summary["operating_points"][name] = None
            summary["warnings"].append(f"Operating point {name} cannot be run: {error}")
    if start:
        built = Cosimulation(load_scenario(document.copy()), verdict_only=True)
        summary["warnings"] += [each for each in built.warnings if each not in summary["warnings"]]
    if start and own_list(document):
        _add_contingencies(summary, document)
    return summary


def _add_contingencies(summary: dict[str, Any], document: Document) -> None:
    """Say what each contingency of the scenario's list will do. A faulty list is an error."""
    scenario = load_scenario(document.copy())
    earlier_count = len(scenario.warnings)
    checked = checked_list(scenario)
    summary["contingencies"] = {
        each.entry.name: {"category": each.category, "does": str(each.timeline)} for each in checked
    }
    added = checked[0].monitored
    summary["monitored"] = [
        path.partition(".")[2] for path in added if path.startswith("criteria.")
    ]
    summary["warnings"] += scenario.warnings[earlier_count:]


def _checked(summary: dict[str, Any]) -> Check:
    draw = partial(_voltage_profile, summary)
    return Check(summary, _text_summary(summary), draw, _verdict(summary))


def to_pandapower(
    case: Any,
    path: str | Path | None = None,
    *,
    q_limits: bool = True,
    adjust_taps: bool = False,
    adjust_shunts: bool = False,
) -> Any:
    """Solve a case, and return it as a pandapower network whose bus indices are its bus numbers.

    It is also written as JSON to `path`, if that is given. The file must be new.
    """
    import pandapower

    from grid.formats import pandapower_out

    with translated():
        flow = _solve(case, q_limits=q_limits, adjust_taps=adjust_taps, adjust_shunts=adjust_shunts)
        flow.require_convergence()
    net = pandapower_out.to_pandapower(flow)
    if path is not None:
        with writing_file(Path(path), (), "an earlier result") as scratch:
            scratch.write_text(pandapower.to_json(net), encoding="utf-8")
    return net


def _solve(source: Any, **options: bool) -> PowerFlow:
    if isinstance(source, Path):
        source = str(source)
    case = open_case(source, Path())[0]
    return solve_power_flow(case, **options)


def _built_in_dynamics(source: Any) -> Path | None:
    """The DYR file that comes with a built-in case, if it has one."""
    case_path = built_in_case(source) if isinstance(source, str) else None
    if case_path is None:
        return None
    path = case_path.with_suffix(".dyr")
    return path if path.exists() else None


def _read_dynamic_data(
    dynamics: str, model_files: Sequence[str | Path], built_in: bool
) -> DynamicData:
    is_typical = dynamics.casefold() == TYPICAL
    files = [] if is_typical else [locate(dynamics, Path())]
    records = [record for file in files for record in read_dynamics(file)]
    note_dynamics(files, is_typical, built_in)
    models = own_models(list(map(str, model_files)), [Path()])
    return DynamicData(records, is_typical, own_models=models)


def _flow_summary(flow: PowerFlow) -> dict[str, Any]:
    """The summary of a case with no dynamic models."""
    case = flow.case
    source = Path(case.source)
    is_built_in = built_in_case(source.stem) == source
    voltages = _live_voltages(flow)
    buses = {}
    for number, voltage in voltages.items():
        if number >= 0:  # hidden buses have negative numbers
            buses[str(number)] = {"vm": abs(voltage), "va_deg": math.degrees(cmath.phase(voltage))}

    outputs_mva = {}
    for unit, output_pu in zip(case.generators, flow.generation.tolist(), strict=True):
        if unit.in_service and unit.bus in voltages and unit.bus >= 0:
            outputs_mva[unit.name] = output_pu * case.base_mva
    generators = {name: {"p_mw": s.real, "q_mvar": s.imag} for name, s in outputs_mva.items()}

    loads_pu = []
    for load in case.loads:
        if load.in_service and load.bus in voltages:
            loads_pu.append(load.drawn(abs(voltages[load.bus])).real)
    return {
        "case": source.stem if is_built_in else case.source,
        "converged": flow.converged,
        "failure": flow.failure or None,
        "iterations": flow.iterations,
        "base_mva": case.base_mva,
        "frequency_hz": case.frequency_hz,
        "counts": _counts(case),
        "generation_mw": sum(output.real for output in outputs_mva.values()),
        "load_mw": sum(loads_pu) * case.base_mva,
        "buses": buses,
        "generators": generators,
        "at_q_limit": flow.at_q_limit if flow.converged else [],
        "models": {},
        "unknown_models": {},
        "outside_limits": [],
        "warnings": [
            *case.warnings,
            *flow.warnings,
            *flow.dispatch_warnings(changed_only=is_built_in),
        ],
    }


def _live_voltages(flow: PowerFlow) -> dict[int, complex]:
    """By bus number. There are none if the power flow failed."""
    if not flow.converged:
        return {}
    voltages = {}
    for bus, voltage in zip(flow.case.buses, flow.v.tolist(), strict=True):
        if voltage:
            voltages[bus.number] = voltage
    return voltages


def _counts(case: Case) -> dict[str, int]:
    # The legs of a three-winding transformer share a name.
    branch_names = {branch.name for branch in case.branches if any(branch.closed)}
    return {
        "buses": sum(not bus.hidden for bus in case.buses),
        "branches": len(branch_names),
        "generators": sum(unit.in_service for unit in case.generators),
        "loads": sum(load.in_service for load in case.loads),
        "shunts": len(case.shunts),
        "DC_links": len(case.dc_links),
    }


def _add_models(summary: dict[str, Any], flow: PowerFlow, data: DynamicData) -> None:
    """Count the models, and if the power flow has converged, start them from it."""
    assignment = assign(Names(flow.case), data)
    if flow.converged:
        with assignment.naming_unknown_models():
            start = InitialConditions(flow, data, assignment)
        summary["outside_limits"] = start.widened
        summary["warnings"] += start.warnings
    else:
        summary["warnings"] += assignment.warnings
    summary["models"] = assignment.counts()
    summary["unknown_models"] = {name: len(uses) for name, uses in assignment.unknown.items()}
    if assignment.unknown:
        cause = assignment.unknown_message()
        summary["warnings"].append(f"A run will refuse this file, because {cause}")


def _verdict(summary: dict[str, Any]) -> str:
    subject = f"The power flow of {Path(summary['case']).name}"
    lacking = listed(summary["unknown_models"], MOST_MODELS_LISTED)
    if summary["converged"]:
        if lacking:
            return f"{subject} converges, but the library lacks {lacking}."
        return f"{subject} converges."
    if lacking:
        return f"{subject} fails, and the library lacks {lacking}."
    return f"{subject} fails."


def _text_summary(summary: dict[str, Any]) -> str:
    counts = []
    for name, count in summary["counts"].items():
        if count:
            counts.append(f"{count} {name.replace('_', ' ')}")
    bases = f"{summary['base_mva']:g} MVA base, {summary['frequency_hz']:g} Hz"
    lines = [f"{summary['case']}: {', '.join(counts)}; {bases}."]
    if summary["converged"]:
        lines += _solution_lines(summary)
    selected = summary.get("operating_point")
    lines += point_lines(selected)
    limited = summary["at_q_limit"]
    if limited:
        count = counted(len(limited), "generator")
        lines.append(f"At a reactive limit: {count} ({listed(limited)}).")
    if summary["models"]:
        lines.append(f"Models: {_model_counts(summary['models'])}.")
    if summary["unknown_models"]:
        lines.append(f"Not in the library: {_model_counts(summary['unknown_models'])}.")
    if summary["outside_limits"]:
        lines.append("Controls that start outside a limit, which a run widens:")
        lines += [f"  {line}" for line in summary["outside_limits"]]
    for name, point in summary.get("operating_points", {}).items():
        if point is None:
            lines += ["", f"Operating point {name} cannot be run."]
        elif point != selected:
            lines += ["", *point_lines(point)]
    if "contingencies" in summary:
        lines += ["", *_contingency_lines(summary)]
    return "\n".join(lines)


def _contingency_lines(summary: dict[str, Any]) -> list[str]:
    found = summary["contingencies"]
    lines = [f"The list has {counted(len(found), 'contingency', 'contingencies')}:"]
    for name, each in found.items():
        category = f" ({each['category']})" if each["category"] else ""
        lines.append(f"  {name}{category}: {each['does']}")
    if summary["monitored"]:
        lines.append(f"Each is also held to: {', '.join(summary['monitored'])}.")
    return lines


def _solution_lines(summary: dict[str, Any]) -> list[str]:
    voltages = [(voltage["vm"], bus) for bus, voltage in summary["buses"].items()]
    low_pu, low_bus = min(voltages)
    high_pu, high_bus = max(voltages)
    iterations = counted(summary["iterations"], "iteration")
    powers = f"{summary['generation_mw']:.1f} MW generated, {summary['load_mw']:.1f} MW of load"
    return [
        f"The power flow converges in {iterations}: {powers}.",
        f"Voltages run from {low_pu:.4f} pu at bus {low_bus} "
        f"to {high_pu:.4f} pu at bus {high_bus}.",
    ]


def _model_counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.items())


def _voltage_profile(summary: dict[str, Any]) -> Chart | None:
    buses = summary["buses"]
    if not buses:
        return None
    dots = {
        "x": list(buses),
        "y": [round(voltage["vm"], 5) for voltage in buses.values()],
        "mode": "markers",
        "marker": {"color": GOOD, "size": 8 if len(buses) < MANY_BUSES else 3},
    }
    return by_element([dots], "bus", "voltage (pu)")
