"""Which units to trip for each of a scenario's faults, at the least cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from agents.relays.base import Relay
from cosim.engines.on_simpy import run_on_simpy
from cosim.engines.parts import Parts
from cosim.errors import InputError, translated
from cosim.running import open_document
from cosim.scenario import units
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.scenario.outages import words_of
from cosim.studies.contingencies import Faults, contingencies, left_out, movable
from cosim.wording import columns, fixed, shown
from grid.analysis.shedding import Shedding, choose
from grid.errors import CaseError, listed

USUAL_AFTER_S = 0.1


@dataclass(frozen=True)
class Sheddings:
    summary: dict[str, Any]

    def __str__(self) -> str:
        parts = []
        for name, found in self.summary["contingencies"].items():
            after = f"{shown(self.summary['after'], 's')} after it is cleared"
            verdict = (
                f"trip {listed(found['trip'], 99)}, {after}"
                if found["trip"]
                else f"no trip that was tried saves it, {after}"
            )
            parts.append(f"For {name}: {'stable with no action' if found['unaided']['stable'] else verdict}.")
            rows = [
                [
                    *(" + ".join(each["units"]), *(fixed(each[key]) for key in ("shed_mw", "cost_after", "cost"))),
                    {None: "not tried", True: "stable", False: "unstable"}[each["stable"]],
                    fixed(each["margin"], 3),
                ]
                for each in found["choices"]
            ]
            parts += [columns(["units", "MW", "cost after ($/h)", "cost of shedding", "then", "margin"], rows)] * bool(
                rows
            )
        return "\n\n".join(parts)


def shed(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    faults: Faults | None = None,
    after: str | float | None = None,
    generators: str | int | Sequence[str | int] | None = None,
    try_all: bool = False,
    seed: int | None = None,
) -> Sheddings:
    """The trip comes `after` the clearing: by default as late as the scenario's own scheme acts, or else 100 ms."""
    document = open_document(scenario, overrides, seed)
    with translated():
        document = movable(document, faults)
        loaded = load_scenario(document.overridden(None))
        if not (cases := contingencies(document, loaded, faults)):
            raise loaded.document.error(("events",), "there is no fault to shed for. Add one with a duration.")
        warnings = loaded.warnings + left_out(loaded)
        after_s = _achieved_s(document) if after is None and loaded.agents else None
        if after_s is None:
            after_s = USUAL_AFTER_S if after is None else loaded.number(after, units.TIME, "--after")
            warnings += ["No scheme acts in this scenario, so the trip is put 100 ms after the clearing."] * (
                after is None
            )
        if after_s < 0:
            raise InputError("--after cannot be negative.")
        try:
            sheddable = (
                None if generators is None else [loaded.start.names.full("gen", name) for name in words_of(generators)]
            )
        except CaseError as error:
            raise InputError(f"--generators: {error.cause}") from None
        options = {"step_s": loaded.grid.step_s, "try_all": try_all}
        found = {c.name: choose(loaded.start, c, after_s, sheddable, loaded.grid.objective, **options) for c in cases}  # type: ignore[arg-type]
    return Sheddings(
        {
            "after": after_s,
            "contingencies": {name: _described(each) for name, each in found.items()},
            "warnings": warnings,
        }
    )


def _achieved_s(document: Document) -> float | None:
    """From the first fault's clearing to a scheme's first command since it began, with the scenario run as it is."""
    parts = Parts(load_scenario(document.overridden(None)), verdict_only=True)
    run_on_simpy(parts)
    fault = next(iter(parts.grid.judge.faults()), None)
    if fault is None or fault["clearing_time"] is None:
        return None
    commands_s = (
        each.time_ns / 1e9
        for each in parts.host.operations
        if each.action.id and not isinstance(parts.host.agents.get(each.controller), Relay)
    )
    acted_s = next((time_s for time_s in commands_s if time_s >= fault["time"]), None)
    return None if acted_s is None else round(max(acted_s - fault["time"] - fault["clearing_time"], 0.0), 9)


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
    return {"trip": trip, "unaided": found.unaided.summary(), "cost_before": found.cost_before, "choices": choices}
