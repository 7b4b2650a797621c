"""`cosim.shed`: which units to trip for each of a scenario's faults, at the least cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from cosim.analyses.contingencies import contingencies, left_out_warnings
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
from cosim.simulation.cosimulation import Cosimulation
from grid.analysis.shedding import Shedding, choose
from grid.errors import CaseError, listed
from grid.names import Names

USUAL_AFTER_S = 0.1
MOST_UNITS_LISTED = 99

# By a choice's `stable`.
_STABILITY_WORDS = {True: "stable", False: "unstable", None: "not tried"}
_STABILITY_COLOURS = {True: charts.GOOD, False: charts.BAD, None: charts.NEUTRAL}
_CHOICE_HEADINGS = ("units", "MW", "cost after ($/h)", "cost of shedding", "then", "margin")


def shed(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    faults: Faults | None = None,
    after: str | float | None = None,
    generators: str | int | Sequence[str | int] | None = None,
    try_all: bool = False,
    seed: int | None = None,
) -> Finding:
    """Find the cheapest trip of units that keeps the system stable, for each fault.

    The trip comes `after` the clearing. By default that is as late as the scenario's own scheme
    acts, or else 100 ms.
    """
    document = open_document(scenario, overrides, seed)
    with translated():
        document = with_movable_fault(document, faults)
        loaded = load_scenario(document.copy())
        cases = contingencies(document, loaded, faults)
        if not cases:
            raise loaded.document.error(
                ("events",), "there is no fault to shed for. Add one with a duration."
            )
        warnings = loaded.warnings + left_out_warnings(loaded)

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
                sheddable,
                loaded.grid.objective,
                step_s=loaded.grid.step_s,
                try_all=try_all,
            )
            by_fault[case.name] = _fault_summary(case.place, shedding)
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
    run = Cosimulation(load_scenario(document.copy()), verdict_only=True)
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
    choices = []
    for choice in shedding.choices:
        entry = {
            "shed_mw": choice.shed_mw,
            "cost_after": choice.cost_after,
            "cost": choice.cost,
            "units": list(choice.units),
            "stable": None,
            "margin": None,
        }
        if choice.margin:  # it was tried
            entry["stable"] = choice.margin.stable
            entry["margin"] = choice.margin.margin
        choices.append(entry)
    return {
        "place": place,
        "trip": list(shedding.chosen.units) if shedding.chosen else [],
        "unaided": shedding.unaided.summary(),
        "cost_before": shedding.cost_before,
        "choices": choices,
    }


def _tally(by_fault: dict[str, Any]) -> str:
    unaided = sum(fault["unaided"]["stable"] for fault in by_fault.values())
    saved = sum(bool(fault["trip"]) for fault in by_fault.values())
    lost = len(by_fault) - unaided - saved
    return (
        f"Of {len(by_fault)} faults: {unaided} stable with no action, "
        f"{saved} saved by a trip, {lost} not saved."
    )


def _text_summary(summary: dict[str, Any]) -> str:
    parts = []
    for fault in summary["contingencies"].values():
        parts.append(f"For {fault['place']}: {_advice(fault, summary['after'])}.")
        if fault["choices"]:
            lines = [_choice_line(choice) for choice in fault["choices"]]
            parts.append(columns(_CHOICE_HEADINGS, lines))
    return "\n\n".join(parts)


def _advice(fault: dict[str, Any], after_s: float) -> str:
    when = f"{shown(after_s, 's')} after it is cleared"
    if fault["unaided"]["stable"]:
        return "stable with no action"
    if fault["trip"]:
        return f"trip {listed(fault['trip'], MOST_UNITS_LISTED)}, {when}"
    if fault["choices"]:
        return f"no trip that was tried saves it, {when}"
    critical = listed(fault["unaided"]["critical"])
    return f"none of the critical machines, {critical}, can be tripped to any use"


def _choice_line(choice: dict[str, Any]) -> list[str]:
    return [
        " + ".join(choice["units"]),
        fixed(choice["shed_mw"]),
        fixed(choice["cost_after"]),
        fixed(choice["cost"]),
        _STABILITY_WORDS[choice["stable"]],
        fixed(choice["margin"], 3),
    ]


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
    for stable, words in _STABILITY_WORDS.items():
        labels = [label for label, choice in choices.items() if choice["stable"] == stable]
        if not labels:
            continue
        bars = {
            "type": "bar",
            "x": labels,
            "y": [choices[label][key] for label in labels],
            "name": words,
            "marker": {"color": _STABILITY_COLOURS[stable]},
            "showlegend": True,
        }
        traces.append(bars)
    chart = charts.by_element(traces, "units tripped", quantity)
    chart["layout"]["barmode"] = "overlay"
    chart["layout"]["xaxis"]["categoryarray"] = list(choices)
    return chart
