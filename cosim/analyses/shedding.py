"""`cosim.shed`: which units to trip for each of a scenario's faults, at the least cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from agents import Rehearsal
from agents.schemes.dynamic_ras.shedding import Choice, Shedding, choose
from cosim.analyses.basis import with_basis
from cosim.analyses.conditions import OperatingPoints, refuse_both
from cosim.analyses.contingencies import (
    at_one_point,
    fault_contingencies,
    left_out_warnings,
    listed_contingencies,
)
from cosim.analyses.contingency_lists import Contingencies
from cosim.analyses.fault_places import Faults, with_movable_fault
from cosim.analyses.options import words_of
from cosim.analyses.scheme_actions import first_scheme_action_ns
from cosim.common import charts, units
from cosim.common.charts import Chart
from cosim.common.text import columns, fixed, shown
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation.cosimulation import Cosimulation, rehearse
from grid.errors import CaseError, listed
from grid.names import Names

USUAL_AFTER_S = 0.1
MOST_UNITS_LISTED = 99
MOST_UNITS_IN_TABLE = 6

NO_CRITERIA = (
    "No criteria are set, so a trip is held only to wide bands of frequency and voltage. "
    "Check the state in which it ends."
)

_COLOURS = {"acceptable": charts.GOOD, "rejected": charts.BAD, "not tried": charts.NEUTRAL}
_CHOICE_HEADINGS = ("units", "MW", "cost after ($/h)", "cost of shedding", "margin", "then")


@with_basis
def shed(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    faults: Faults | None = None,
    contingencies: Contingencies | None = None,
    operating_points: OperatingPoints | None = None,
    after: str | float | None = None,
    generators: str | int | Sequence[str | int] | None = None,
    try_all: bool = False,
    seed: int | None = None,
) -> Finding:
    """Find the cheapest trip of units that saves each fault, or say that it is unsolved.

    A trip must pass the scenario's criteria, and leave a power flow within the limits.
    The trip comes `after` the clearing. By default that is as late as the scenario's own scheme
    acts, or else 100 ms.
    """
    document = open_document(scenario, overrides, seed)
    with translated():
        refuse_both(contingencies, faults, "--faults")
        document = at_one_point(with_movable_fault(document, faults), operating_points)
        loaded = load_scenario(document.copy())
        left_out = []
        if contingencies is None:
            cases = fault_contingencies(document, loaded, faults)
            left_out = left_out_warnings(loaded)
        else:
            cases = listed_contingencies(loaded, contingencies)
        if not cases:
            raise loaded.document.error(
                ("events",), "there is no fault to shed for. Add one with a duration."
            )
        warnings = loaded.warnings + left_out

        after_s = None
        if after is not None:
            after_s = loaded.number(after, units.TIME, "--after")
        elif loaded.agents:
            after_s = _scheme_delay_s(document)
        if after_s is None:
            after_s = USUAL_AFTER_S
            warnings.append(
                "No scheme acts in this scenario, so the trip is put 100 ms after the clearing."
            )
        if after_s < 0:
            raise InputError("--after cannot be negative.")

        sheddable = None if generators is None else _full_names(loaded.start.names, generators)
        by_fault = {}
        for case in cases:
            shedding = choose(
                loaded.start,
                case,
                after_s,
                partial(rehearse, loaded),
                sheddable=sheddable,
                objective=loaded.grid.objective,
                step_s=loaded.grid.step_s,
                try_all=try_all,
            )
            by_fault[case.name] = _fault_summary(case.place, shedding)
        if not loaded.criteria.by_name and any(fault["trip"] for fault in by_fault.values()):
            warnings.append(NO_CRITERIA)
    summary = {"after": after_s, "contingencies": by_fault, "warnings": warnings}
    verdict = _tally(by_fault) if len(by_fault) > 1 else ""
    return Finding(summary, _text_summary(summary), partial(_cost_chart, by_fault), verdict)


def _full_names(names: Names, generators: str | int | Sequence[str | int]) -> list[str]:
    try:
        return [names.full("gen", name) for name in words_of(generators)]
    except CaseError as error:
        raise InputError(f"--generators: {error.cause}") from None


def _scheme_delay_s(document: Document) -> float | None:
    """Run the scenario, and time a scheme's first command from the first fault's clearing.

    A command that takes effect during the fault counts as no delay.
    """
    run = Cosimulation(load_scenario(document.copy()), verdict_only=True, with_traffic=False)
    outcome = run.finish()
    if not outcome.faults:
        return None
    start_s = outcome.faults[0]["time"]
    clearing_time_s = outcome.faults[0]["clearing_time"]
    acted_ns = first_scheme_action_ns(run, round(start_s * 1e9))
    if clearing_time_s is None or acted_ns is None:
        return None
    delay_s: float = acted_ns / 1e9 - start_s - clearing_time_s
    return round(max(delay_s, 0.0), 9)


def _fault_summary(place: str, shedding: Shedding) -> dict[str, Any]:
    return {
        "place": place,
        "trip": list(shedding.chosen.units) if shedding.chosen else [],
        "unsolved": shedding.unsolved or None,
        "unaided": shedding.unaided.summary() | _rehearsal_summary(shedding.doing_nothing),
        "cost_before": shedding.cost_before,
        "choices": [_choice_summary(choice) for choice in shedding.choices],
    }


def _choice_summary(choice: Choice) -> dict[str, Any]:
    entry = {
        "shed_mw": choice.shed_mw,
        "cost_after": choice.cost_after,
        "cost": choice.cost,
        "units": list(choice.units),
        "stable": None,
        "margin": None,
        "feasible": choice.feasible,
        "acceptable": choice.acceptable,
        **_rehearsal_summary(choice.rehearsal),
        "why": choice.why or None,
    }
    if choice.margin:  # it was tried
        entry["stable"] = choice.margin.stable
        entry["margin"] = choice.margin.margin
    return entry


def _rehearsal_summary(rehearsal: Rehearsal | None) -> dict[str, Any]:
    """A rehearsal that fails ends early, so it has no final state."""
    entry: dict[str, Any] = dict.fromkeys(
        ("passed", "why", "unsettled", "final_voltage", "final_frequency")
    )
    if rehearsal is None:
        return entry
    entry["passed"] = rehearsal.passed
    entry["why"] = rehearsal.why or None
    entry["unsettled"] = rehearsal.unsettled
    if rehearsal.passed and rehearsal.voltage_range_pu:
        entry["final_voltage"] = list(rehearsal.voltage_range_pu)
    if rehearsal.passed and rehearsal.frequency_range_hz:
        entry["final_frequency"] = list(rehearsal.frequency_range_hz)
    return entry


def _tally(by_fault: dict[str, Any]) -> str:
    unaided = sum(fault["unaided"]["passed"] for fault in by_fault.values())
    saved = sum(bool(fault["trip"]) for fault in by_fault.values())
    unsolved = len(by_fault) - unaided - saved
    return (
        f"Of {len(by_fault)} faults: {unaided} stable with no action, "
        f"{saved} saved by a trip, {unsolved} unsolved."
    )


def _text_summary(summary: dict[str, Any]) -> str:
    parts = []
    for fault in summary["contingencies"].values():
        parts.append(f"For {fault['place']}: {_advice(fault, summary['after'])}")
        if fault["choices"]:
            lines = [_choice_line(choice) for choice in fault["choices"]]
            parts.append(columns(_CHOICE_HEADINGS, lines))
    return "\n\n".join(parts)


def _advice(fault: dict[str, Any], after_s: float) -> str:
    when = f"{shown(after_s, 's')} after it is cleared"
    unaided = fault["unaided"]
    if unaided["passed"]:
        return f"stable with no action.{_final_state(unaided)}"
    if fault["unsolved"]:
        return f"unsolved.\nNo trip {when} is acceptable: {fault['unsolved']}."
    chosen = next(choice for choice in fault["choices"] if choice["acceptable"])
    return (
        f"trip {listed(fault['trip'], MOST_UNITS_LISTED)}, {when}.{_final_state(chosen)}\n"
        f"With no action {unaided['why']}."
    )


def _final_state(trial: dict[str, Any]) -> str:
    """Say on a new line where a trial that passed has ended."""
    if not trial["final_voltage"] or not trial["final_frequency"]:
        return ""
    lowest_pu, highest_pu = trial["final_voltage"]
    distinct_hz = dict.fromkeys(f"{end_hz:.2f}" for end_hz in trial["final_frequency"])
    words = f"\nIt ends at {lowest_pu:.2f} to {highest_pu:.2f} pu and {' to '.join(distinct_hz)} Hz"
    if trial["unsettled"]:
        words += f", but {trial['unsettled']}"
    return f"{words}."


def _choice_line(choice: dict[str, Any]) -> list[str]:
    names = choice["units"][:MOST_UNITS_IN_TABLE]
    left_out = len(choice["units"]) - len(names)
    if left_out:
        names.append(f"{left_out} more")
    return [
        " + ".join(names),
        fixed(choice["shed_mw"]),
        fixed(choice["cost_after"]),
        fixed(choice["cost"]),
        fixed(choice["margin"], 3),
        choice["why"] or _status(choice),
    ]


def _status(choice: dict[str, Any]) -> str:
    if choice["acceptable"]:
        return "acceptable"
    if choice["why"]:
        return "rejected"
    return "not tried"


def _cost_chart(by_fault: dict[str, Any]) -> Chart | None:
    """Draw each choice's cost, coloured by what came of it. If any has none, draw their powers."""
    choices = {}
    for fault in by_fault.values():
        prefix = f"{fault['place']}: " if len(by_fault) > 1 else ""
        for choice in fault["choices"]:
            label = charts.text(prefix + " + ".join(choice["units"]))
            choices[label] = choice
    if not choices:
        return None
    if all(choice["cost"] is not None for choice in choices.values()):
        key = "cost"
        quantity = "cost of shedding ($/h)"
    else:
        key = "shed_mw"
        quantity = "power shed (MW)"

    traces = []
    for status, colour in _COLOURS.items():
        labels = [label for label, choice in choices.items() if _status(choice) == status]
        if not labels:
            continue
        bars = {
            "type": "bar",
            "x": labels,
            "y": [choices[label][key] for label in labels],
            "name": status,
            "marker": {"color": colour},
            "showlegend": True,
        }
        traces.append(bars)
    chart = charts.by_element(traces, "units tripped", quantity)
    chart["layout"]["barmode"] = "overlay"
    chart["layout"]["xaxis"]["categoryarray"] = list(choices)
    return chart
