"""Which units to trip for each of a scenario's faults, at the least cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from cosim.analyses.contingencies import Faults, contingencies, left_out, movable
from cosim.analyses.options import words_of
from cosim.common import units
from cosim.common.charts import BAD, GOOD, NEUTRAL, Chart, by_element, text
from cosim.common.text import columns, fixed, shown
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.rows import first_scheme_action_ns
from grid.analysis.shedding import Shedding, choose
from grid.errors import CaseError, listed
from grid.names import Names

USUAL_AFTER_S = 0.1
_OUTCOMES = {True: ("stable", GOOD), False: ("unstable", BAD), None: ("not tried", NEUTRAL)}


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
    """The trip comes `after` the clearing: by default as late as the scenario's own scheme acts, or else 100 ms."""
    document = open_document(scenario, overrides, seed)
    with translated():
        document = movable(document, faults)
        loaded = load_scenario(document.overridden(None))
        if not (cases := contingencies(document, loaded, faults)):
            raise loaded.document.error(
                ("events",), "there is no fault to shed for. Add one with a duration."
            )
        warnings = loaded.warnings + left_out(loaded)
        if after is not None:
            after_s = loaded.number(after, units.TIME, "--after")
        elif loaded.agents and (achieved_s := _achieved_s(document)) is not None:
            after_s = achieved_s
        else:
            after_s = USUAL_AFTER_S
            warnings.append(
                "No scheme acts in this scenario, so the trip is put 100 ms after the clearing."
            )
        if after_s < 0:
            raise InputError("--after cannot be negative.")
        sheddable = None if generators is None else _full_names(loaded.start.names, generators)
        objective, step_s = loaded.grid.objective, loaded.grid.step_s
        found = {}
        for case in cases:
            shedding = choose(
                loaded.start, case, after_s, sheddable, objective, step_s=step_s, try_all=try_all
            )
            found[case.name] = {"place": case.place} | _described(shedding)
    summary = {"after": after_s, "contingencies": found, "warnings": warnings}
    return Finding(
        summary, _account(summary), partial(_costs, found), _tally(found) if len(found) > 1 else ""
    )


def _full_names(names: Names, generators: str | int | Sequence[str | int]) -> list[str]:
    try:
        return [names.full("gen", name) for name in words_of(generators)]
    except CaseError as error:
        raise InputError(f"--generators: {error.cause}") from None


def _achieved_s(document: Document) -> float | None:
    """From the first fault's clearing to a scheme's first command since it began, with the scenario run as it is."""
    parts = Cosimulation(load_scenario(document.overridden(None)), verdict_only=True)
    parts.finish()
    fault = next(iter(parts.finish().faults), None)
    if fault is None or fault["clearing_time"] is None:
        return None
    if (acted_ns := first_scheme_action_ns(parts, round(fault["time"] * 1e9))) is None:
        return None
    return round(max(acted_ns / 1e9 - fault["time"] - fault["clearing_time"], 0.0), 9)


def _described(found: Shedding) -> dict[str, Any]:
    choices = [
        {name: getattr(each, name) for name in ("shed_mw", "cost_after", "cost")}
        | {
            "units": list(each.units),
            "stable": each.margin and each.margin.stable,
            "margin": each.margin and each.margin.margin,
        }
        for each in found.choices
    ]
    trip = list(found.chosen.units) if found.chosen else []
    return {
        "trip": trip,
        "unaided": found.unaided.summary(),
        "cost_before": found.cost_before,
        "choices": choices,
    }


def _tally(faults: dict[str, Any]) -> str:
    unaided = sum(found["unaided"]["stable"] for found in faults.values())
    saved = sum(bool(found["trip"]) for found in faults.values())
    lost = len(faults) - unaided - saved
    return f"Of {len(faults)} faults: {unaided} stable with no action, {saved} saved by a trip, {lost} not saved."


def _account(summary: dict[str, Any]) -> str:
    after, parts = f"{shown(summary['after'], 's')} after it is cleared", []
    for found in summary["contingencies"].values():
        name = found["place"]
        if found["unaided"]["stable"]:
            parts.append(f"For {name}: stable with no action.")
        elif found["trip"]:
            parts.append(f"For {name}: trip {listed(found['trip'], 99)}, {after}.")
        elif not found["choices"]:
            critical = listed(found["unaided"]["critical"])
            parts.append(
                f"For {name}: none of the critical machines, {critical}, can be tripped to any use."
            )
        else:
            parts.append(f"For {name}: no trip that was tried saves it, {after}.")
        if rows := [_row(choice) for choice in found["choices"]]:
            parts.append(
                columns(
                    ["units", "MW", "cost after ($/h)", "cost of shedding", "then", "margin"], rows
                )
            )
    return "\n\n".join(parts)


def _row(choice: dict[str, Any]) -> list[str]:
    amounts = [fixed(choice[key]) for key in ("shed_mw", "cost_after", "cost")]
    return [
        " + ".join(choice["units"]),
        *amounts,
        _OUTCOMES[choice["stable"]][0],
        fixed(choice["margin"], 3),
    ]


def _costs(faults: dict[str, Any]) -> Chart | None:
    """Of each choice, coloured by what came of it. If any has no cost, their powers are drawn."""
    choices = {
        text(f"{found['place']}: " * (len(faults) > 1) + " + ".join(choice["units"])): choice
        for found in faults.values()
        for choice in found["choices"]
    }
    priced = all(choice["cost"] is not None for choice in choices.values())
    key, quantity = ("cost", "cost of shedding ($/h)") if priced else ("shed_mw", "power shed (MW)")
    traces = []
    for stable, (outcome, colour) in _OUTCOMES.items():
        if costs := {
            units: choice[key] for units, choice in choices.items() if choice["stable"] == stable
        }:
            bars = {"type": "bar", "x": list(costs), "y": list(costs.values())}
            traces.append(bars | {"name": outcome, "marker": {"color": colour}, "showlegend": True})
    chart = by_element(traces, "units tripped", quantity)
    chart["layout"]["barmode"] = "overlay"
    chart["layout"]["xaxis"]["categoryarray"] = list(choices)
    return chart if traces else None
