"""The cheapest dispatch, and the cheapest that rides through a scenario's faults."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cosim.analyses.contingencies import NO_FAULT, Faults, contingencies, left_out, movable
from cosim.common.charts import GOOD, NEUTRAL, Chart, by_element, text
from cosim.common.files import writing_file
from cosim.common.text import columns, fixed
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.document import Document
from cosim.scenario.loading import load_case, load_scenario, open_case_or_scenario
from cosim.scenario.sections.case import EditedCase
from grid.analysis.screening import Contingency
from grid.analysis.tscopf import ENOUGH, Iteration, secure
from grid.case import Case, Generator
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import listed
from grid.names import ALL, Names
from grid.optimisation.opf import Opf, Optimum

_HEADING = "# A scenario at the dispatch that cosim dispatch found"
USUAL_DURATION = "10 s"  # for a case, which has none
BINDING_PU = 1e-5
ITERATION_HEADINGS = (
    "PeC (MW)",
    "start (deg)",
    "return",
    "unstable",
    "margin",
    "enough",
    "cost ($/h)",
)


@dataclass(repr=False, kw_only=True)
class Dispatch(Finding):
    """`overrides` start the same scenario or case from this dispatch."""

    overrides: dict[str, Any]

    @property
    def cost(self) -> float:
        return float(self.summary["cost"])


def _account(found: dict[str, Any]) -> str:
    kind = "secure" if found["iterations"] else "optimal"
    parts = [f"The {kind} dispatch costs {found['cost']:,.2f} $/h in {found['objective']}."]
    if found["iterations"]:
        extra = found["cost"] - found["iterations"][0]["cost"]
        parts[0] += f" That is {extra:,.2f} more than with no regard to stability."
        parts.append(iteration_table(found["iterations"]))
    rows = [
        [name, fixed(u["p_mw"]), fixed(u["q_mvar"]), fixed(u["v_pu"], 4)]
        for name, u in found["generators"].items()
    ]
    parts.append(columns(["generator", "MW", "Mvar", "pu"], rows))
    if found["binding"]:
        parts.append(f"At a limit: {listed(found['binding'], 20)}.")
    return "\n\n".join(parts)


def _outputs(dispatches: Mapping[str, Case]) -> Chart:
    """The last is the answer, and any before it is there to compare with."""
    traces = []
    for (name, case), colour in zip(
        dispatches.items(), (NEUTRAL, GOOD)[-len(dispatches) :], strict=True
    ):
        outputs_mw = {text(unit.name): unit.p * case.base_mva for unit in _running(case)}
        bars = {"type": "bar", "x": list(outputs_mw), "y": list(outputs_mw.values())}
        traces.append(bars | {"name": name, "marker": {"color": colour}})
    return by_element(traces, "generator", "output (MW)")


def iteration_table(iterations: list[dict[str, Any]]) -> str:
    """As Shrestha's Table 6.2. Of many contingencies, only those that were ever unstable."""
    names = [
        name
        for name in iterations[0]["margins"]
        if not all(each["margins"][name]["stable"] for each in iterations)
    ]
    rows = [
        [
            f"{number}{'*' if each['chosen'] else ''}",
            each["margins"][name].get("place") or name,
            *_margin_cells(each["margins"][name]),
            fixed(each["cost"]),
        ]
        for number, each in enumerate(iterations, 1)
        for name in names or each["margins"]
    ]
    return columns(["#", "fault", "critical", *ITERATION_HEADINGS], rows)


def _margin_cells(found: dict[str, Any]) -> list[str]:
    margin = fixed(found["margin"], 3)
    if found["swing"] > 1:
        margin += f" on swing {found['swing']}"
    if not found["intersects"]:
        margin += " with no intersection"
    equivalent = [
        fixed(found[key]) for key in ("equivalent_mw", "start_deg", "return_deg", "unstable_deg")
    ]
    return [
        listed(found["critical"], 3),
        *equivalent,
        margin,
        fixed(ENOUGH * found["accelerating_area"], 3),
    ]


def dispatch(
    source: Any,
    overrides: Mapping[str, Any] | None = None,
    *,
    faults: Faults | None = None,
    plain: bool = False,
    out: str | Path | None = None,
) -> Dispatch:
    """Of a case, or of a scenario. Unless `plain`, it is stable for each of the scenario's faults, with no scheme.

    `out` is a file for the scenario at that dispatch.
    """
    document = open_case_or_scenario(source).with_overrides(overrides)
    with translated():
        network = load_case(document.overridden(None))
        has_events = document.key_of("events")[0] in document.data
        if faults is not None and not plain:
            if not has_events:
                raise InputError(NO_FAULT)
            if document.key_of("duration")[0] not in document.data:
                document = document.overridden({"duration": USUAL_DURATION})
            document = movable(document, faults)
        opf, warnings = (
            Opf(network.before_dispatch(), network.settings.objective),
            list(network.case.warnings),
        )
        iterations: list[Iteration] = []
        secured: list[Contingency] = []
        best = Iteration(opf.optimum(), {})
        if not plain and has_events:
            at_optimum = document.overridden(
                _set_points(document, best.optimum.case), "the dispatch's"
            )
            scenario = load_scenario(at_optimum.overridden(None))
            if secured := contingencies(at_optimum, scenario, faults):
                data, warnings = scenario.start.data, scenario.warnings + left_out(scenario)
                best, iterations = secure(
                    opf,
                    secured,
                    lambda case: InitialConditions(network.flow_of(case), data),
                    scenario.grid.step_s,
                )
        set_points = _set_points(document, best.optimum.case)
        if out is not None:
            _write(document.overridden(set_points), Path(out))
    places = {case.name: case.place for case in secured}
    tried = [
        {
            "cost": each.optimum.cost,
            "chosen": each is best,
            "margins": {
                name: margin.summary() | {"place": places[name]}
                for name, margin in each.margins.items()
            },
        }
        for each in iterations
    ]
    summary = _described(best.optimum, network) | {
        "iterations": tried,
        "warnings": warnings + opf.warnings,
    }
    compared = {"with no regard to stability": iterations[0].optimum.case} if iterations else {}
    draw = partial(_outputs, compared | {"secure" if iterations else "optimal": best.optimum.case})
    return Dispatch(summary, _account(summary), draw, overrides=set_points)


def _running(case: Case) -> list[Generator]:
    """Without the sources inside equivalents, which are on hidden buses."""
    return [unit for unit in case.generators if unit.in_service and unit.bus >= 0]


def _described(optimum: Optimum, network: EditedCase) -> dict[str, Any]:
    case, base = optimum.case, optimum.case.base_mva
    buses, units = {bus.number: bus for bus in case.buses}, _running(case)
    ranges = [
        (f"bus.{bus.number}", "voltage", bus.vm_pu, bus.v_min_pu, bus.v_max_pu)
        for bus in case.buses
        if not bus.hidden
    ]
    ranges += [(f"gen.{unit.name}", "MW", unit.p, unit.p_min, unit.p_max) for unit in units]
    ranges += [
        (f"gen.{unit.name}", "Mvar", unit.q, unit.q_min, unit.q_max)
        for unit in units
        if unit.v_set_pu
    ]
    binding = [
        f"{name} {'most' if high - value < BINDING_PU else 'least'} {what}"
        for name, what, value, low, high in ranges
        if low < high and -BINDING_PU < min(high - value, value - low) < BINDING_PU
    ]
    return {
        "cost": optimum.cost,
        "objective": network.settings.objective,
        "generators": {
            u.name: {"p_mw": u.p * base, "q_mvar": u.q * base, "v_pu": buses[u.bus].vm_pu}
            for u in units
        },
        "buses": {
            str(bus.number): {"vm": bus.vm_pu, "va_deg": bus.va_deg}
            for bus in case.buses
            if not bus.hidden
        },
        "binding": [*optimum.loaded, *binding],
    }


def _set_points(document: Document, case: Case) -> dict[str, Any]:
    """Under the names by which the scenario knows its generators, so that their other settings stay."""
    try:
        written = [
            name
            for name in document.at(document.key_of("grid.generators")) or ()
            if name.casefold() != ALL
        ]
    except LookupError:
        written = []
    names = Names(case)
    spelt = {names.full("gen", name): name for name in written}
    found: dict[str, Any] = {"grid.dispatch": "recorded"}
    for unit in _running(case):
        key = f"grid.generators.{spelt.get(unit.name, unit.name)}"
        found[f"{key}.p"] = round(unit.p * case.base_mva, 6)
        found |= (
            {f"{key}.voltage": round(unit.v_set_pu, 8)}
            if unit.v_set_pu
            else {f"{key}.q": unit.q * case.base_mva}
        )
    return found


def _write(document: Document, path: Path) -> None:
    """Loading gives numbers their units, and files their whole paths."""
    if document.key_of("duration")[0] in document.data:
        load_scenario(document)
    else:
        load_case(document)
        document.data["duration"] = USUAL_DURATION
    with writing_file(path, (_HEADING.encode(),), "an earlier dispatch") as scratch:
        scratch.write_text(f"{_HEADING}\n{document.text()}", encoding="utf-8")
