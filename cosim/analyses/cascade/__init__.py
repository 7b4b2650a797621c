"""A quasi-steady cascade, and the search for the outages that start the worst."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from cosim.analyses.cascade.account import account, search_account
from cosim.analyses.cascade.picture import draw
from cosim.analyses.options import outage_of
from cosim.common import units
from cosim.common.progress import Progress
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.loading import load_case, open_case_or_scenario
from grid.arrays import Mask
from grid.cascade.simulator import Cascade, Stage
from grid.cascade.worst import Worst, search
from grid.names import Names

MILP_WITHIN_S, BUDGET = 120.0, 10_000
RANKED = 20


def cascade(
    source: Any,
    outage: str | Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    *,
    margin: str | float | None = None,
    worst: int | None = None,
    method: str = "search",
    budget: int = BUDGET,
    progress: bool = True,
) -> Finding:
    """After losing the branches or generators in `outage`; or after the `worst` set of up to that many branches."""
    if bool(outage) == (worst is not None):
        raise InputError(
            "give either the first outages, as in --outage 5-6, or --worst 1 to look for them."
        )
    if (
        method.casefold() not in ("milp", "search")
        or budget < 1
        or (worst is not None and worst < 1)
    ):
        raise InputError("--method is search or milp; --worst and --budget are at least 1.")
    with translated():
        case = load_case(open_case_or_scenario(source).with_overrides(overrides)).as_asked().case
        share = None if margin is None else units.option(margin, units.PLAIN, "--margin")
        if share is not None and not 0 <= share <= 10:
            raise InputError(
                f"--margin is a share of each flow. For {share:g} percent, write {share:g}%."
            )
        model, searched = Cascade(case, share), dict[str, Any]()
        if worst is None:
            names = Names(case)
            first = outage_of(names, outage, "--outage")
            lost_units = {f"gen.{name}" for name in first.generators}
            branches, blocks = (
                first.positions(names),
                [k for k, name in enumerate(model.names) if name in lost_units],
            )
        else:
            found, method = _find_worst(model, worst, method.casefold(), budget, progress)
            branches, blocks, searched = (
                list(found.ranked[0][0]),
                [],
                _described_search(model, found, method),
            )
        stages = model.run(branches, blocks)
    initial = list(
        dict.fromkeys(
            [*(case.branches[k].name for k in branches), *(model.names[k] for k in blocks)]
        )
    )
    summary = _described(model, stages, initial) | searched
    text = (
        account(summary)
        if worst is None
        else f"{search_account(summary, worst)}\n\n{account(summary)}"
    )
    return Finding(summary, text, partial(draw, model, stages, initial))


def _find_worst(
    model: Cascade, most: int, method: str, budget: int, progress: bool
) -> tuple[Worst, str]:
    """With the method that found it: a search takes over if the mixed-integer problem names no set in time."""
    if method == "milp":
        from grid.cascade.programme import solve

        if (found := solve(model, most, MILP_WITHIN_S)).ranked:
            return found, "milp"
    with closing(Progress("cascade", progress)) as bar:

        def tick(total: int) -> None:
            bar.total = total
            bar.advance()

        return search(model, min(most, len(model.legs)), budget, tick), "search"


def _described_search(model: Cascade, found: Worst, method: str) -> dict[str, Any]:
    ranking = [
        {"outage": [model.case.branches[k].name for k in outage], "served_mw": served_mw}
        for outage, served_mw in found.ranked[:RANKED]
    ]
    return {
        "method": method,
        "exhaustive": found.exhaustive,
        "simulated": len(found.ranked),
        "ranking": ranking,
    }


def _described(model: Cascade, stages: list[Stage], initial: list[str]) -> dict[str, Any]:
    history, connected = [], np.array([name not in initial for name in model.names], bool)
    for stage in stages:
        history.append(_described_stage(model, stage, connected))
        connected = stage.connected
    return {
        "outage": initial,
        "stages": [list(each["overloads"]) for each in history[:-1]],
        "islands": history[-1]["islands"],
        "served_mw": stages[-1].served_mw,
        "demand_mw": model.demand_mw,
        "history": history,
        "final_islands": _islands(model, stages[-1]),
        "warnings": [*model.case.warnings, *model.warnings],
    }


def _described_stage(model: Cascade, stage: Stage, was_connected: Mask) -> dict[str, Any]:
    supplied = model.by_island(stage, -stage.output_mw * model.is_load) > 0
    named = [not bus.hidden for bus in model.case.buses]
    loading = {
        model.case.branches[k].name: abs(stage.flows_mw[k]) / model.ratings_mw[k]
        for k in stage.tripping
    }
    return {
        "islands": len(np.unique(stage.island[named])),
        "served_mw": stage.served_mw,
        "disconnected": [model.names[k] for k in np.flatnonzero(was_connected & ~stage.connected)],
        "deviation_hz": float(max(stage.deviation_hz[supplied], key=abs, default=0.0)) + 0.0,
        "overloads": loading,
    }


def _islands(model: Cascade, stage: Stage) -> list[dict[str, Any]]:
    buses, found = model.case.buses, []
    for label, served_mw in enumerate(model.by_island(stage, -stage.output_mw * model.is_load)):
        if members := [
            buses[k].number for k in np.flatnonzero(stage.island == label) if not buses[k].hidden
        ]:
            found.append({"buses": members, "served_mw": float(served_mw) + 0.0})
    return found
