"""Reads a case, solves it, and says what it found and what it cannot model."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cosim.common.charts import GOOD, Chart, by_element
from cosim.common.files import writing_file
from cosim.errors import translated
from cosim.results.finding import Finding
from cosim.scenario.catalogue import built_in_case
from cosim.scenario.files import locate
from cosim.scenario.sections.case import open_case
from cosim.scenario.sections.grid import own_models
from cosim.scenario.sections.grid_settings import TYPICAL
from grid import read_dynamics, solve_power_flow
from grid.dynamics.assignment import assign
from grid.dynamics.data import DynamicData
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import counted, listed
from grid.names import Names
from grid.powerflow import PowerFlow


class Check(Finding):
    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])


def check(
    case: Any,
    dynamics: str | Path | None = None,
    *,
    q_limits: bool = True,
    adjust_taps: bool = False,
    adjust_shunts: bool = False,
    model_files: Sequence[str | Path] = (),
) -> Check:
    """`case` is a file, a built-in case's name or a pandapower network; `dynamics` a DYR file or `typical`.

    A power flow that does not converge is a finding here, not an error.
    """
    with translated():
        flow = _solve(case, q_limits=q_limits, adjust_taps=adjust_taps, adjust_shunts=adjust_shunts)
        summary = _describe(flow)
        if dynamics is None and isinstance(case, str) and (path := built_in_case(case)):
            dynamics = path.with_suffix(".dyr") if path.with_suffix(".dyr").exists() else None
        if dynamics is not None:
            typical = str(dynamics).casefold() == TYPICAL
            records = [] if typical else read_dynamics(locate(str(dynamics), Path()))
            data = DynamicData(
                records, typical, own_models=own_models(list(map(str, model_files)), [Path()])
            )
            assignment = assign(Names(flow.case), data)
            with assignment.naming_unknown_models():
                start = InitialConditions(flow, data, assignment) if flow.converged else None
            summary["models"] = assignment.counts()
            summary["unknown_models"] = {
                name: len(found) for name, found in assignment.unknown.items()
            }
            summary["outside_limits"] = start.widened if start else []
            summary["warnings"] += start.warnings if start else assignment.warnings
            if assignment.unknown:
                summary["warnings"].append(
                    f"A run will refuse this file, because {assignment.unknown_message()}"
                )
    return Check(summary, _account(summary), partial(_voltage_profile, summary), _verdict(summary))


def to_pandapower(
    case: Any,
    path: str | Path | None = None,
    *,
    q_limits: bool = True,
    adjust_taps: bool = False,
    adjust_shunts: bool = False,
) -> Any:
    """A case, solved, as a pandapower network whose bus indices are its bus numbers. `path` is a new JSON file."""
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


def _solve(case: Any, **options: bool) -> PowerFlow:
    return solve_power_flow(
        open_case(str(case) if isinstance(case, Path) else case, Path())[0], **options
    )


def _describe(flow: PowerFlow) -> dict[str, Any]:
    case, base, solved = flow.case, flow.case.base_mva, flow.converged
    v = {
        bus.number: voltage
        for bus, voltage in zip(case.buses, flow.v.tolist(), strict=True)
        if solved and voltage
    }
    outputs = zip(case.generators, flow.generation.tolist(), strict=True)
    running = {
        unit.name: s * base
        for unit, s in outputs
        if unit.in_service and unit.bus in v and unit.bus >= 0
    }
    loads, source = [load for load in case.loads if load.in_service], Path(case.source)
    is_built_in = built_in_case(source.stem) == source
    return {
        "case": source.stem if is_built_in else case.source,
        "converged": solved,
        "failure": flow.failure or None,
        "iterations": flow.iterations,
        "base_mva": base,
        "frequency_hz": case.frequency_hz,
        "counts": {
            "buses": sum(not bus.hidden for bus in case.buses),
            "branches": len({branch.name for branch in case.branches if any(branch.closed)}),
            "generators": sum(unit.in_service for unit in case.generators),
            "loads": len(loads),
            "shunts": len(case.shunts),
            "DC_links": len(case.dc_links),
        },
        "generation_mw": sum(s.real for s in running.values()),
        "load_mw": sum(load.drawn(abs(v[load.bus])).real for load in loads if load.bus in v) * base,
        "buses": {
            str(bus): {"vm": abs(x), "va_deg": math.degrees(cmath.phase(x))}
            for bus, x in v.items()
            if bus >= 0
        },
        "generators": {name: {"p_mw": s.real, "q_mvar": s.imag} for name, s in running.items()},
        "at_q_limit": flow.at_q_limit if solved else [],
        "models": {},
        "unknown_models": {},
        "outside_limits": [],
        "warnings": [
            *case.warnings,
            *flow.warnings,
            *flow.dispatch_warnings(changed_only=is_built_in),
        ],
    }


def _verdict(found: dict[str, Any]) -> str:
    verdict = f"The power flow of {Path(found['case']).name} {'converges' if found['converged'] else 'fails'}"
    if lacking := found["unknown_models"]:
        verdict += (
            f", {'but' if found['converged'] else 'and'} the library lacks {listed(lacking, 4)}"
        )
    return f"{verdict}."


def _account(found: dict[str, Any]) -> str:
    counts = ", ".join(
        f"{count} {name.replace('_', ' ')}" for name, count in found["counts"].items() if count
    )
    lines = [
        f"{found['case']}: {counts}; {found['base_mva']:g} MVA base, {found['frequency_hz']:g} Hz."
    ]
    if found["converged"]:
        voltages = [(v["vm"], bus) for bus, v in found["buses"].items()]
        (low, low_bus), (high, high_bus) = min(voltages), max(voltages)
        lines += [
            f"The power flow converges in {counted(found['iterations'], 'iteration')}: "
            f"{found['generation_mw']:.1f} MW generated, {found['load_mw']:.1f} MW of load.",
            f"Voltages run from {low:.4f} pu at bus {low_bus} to {high:.4f} pu at bus {high_bus}.",
        ]
    if limited := found["at_q_limit"]:
        lines.append(
            f"At a reactive limit: {counted(len(limited), 'generator')} ({listed(limited)})."
        )
    for title, key in (("Models", "models"), ("Not in the library", "unknown_models")):
        if found[key]:
            lines.append(
                f"{title}: {', '.join(f'{name} {count}' for name, count in found[key].items())}."
            )
    if widened := found["outside_limits"]:
        lines += [
            "Controls that start outside a limit, which a run widens:",
            *(f"  {line}" for line in widened),
        ]
    return "\n".join(lines)


def _voltage_profile(found: dict[str, Any]) -> Chart | None:
    if not (buses := found["buses"]):
        return None
    marker = {"color": GOOD, "size": 8 if len(buses) < 200 else 3}
    dots = {
        "x": list(buses),
        "y": [round(v["vm"], 5) for v in buses.values()],
        "mode": "markers",
        "marker": marker,
    }
    return by_element([dots], "bus", "voltage (pu)")
