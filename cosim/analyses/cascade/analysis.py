"""`cosim.cascade`: a quasi-steady cascade, and the search for the outages that start the worst."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from cosim.analyses.basis import with_basis
from cosim.analyses.cascade.picture import draw
from cosim.analyses.cascade.text_summary import search_text, text_summary
from cosim.analyses.options import outage_of
from cosim.common import units
from cosim.common.progress import Progress
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.loading import load_case, open_case_or_scenario
from grid.arrays import Floats, Mask
from grid.cascade.simulator import Cascade, Stage
from grid.cascade.worst import Worst, search
from grid.names import Names

MILP_WITHIN_S = 120.0
BUDGET = 10_000  # cascades that a search may simulate
MOST_RANKED = 20
LARGEST_MARGIN = 10  # a larger share was surely meant as a percentage


@with_basis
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
    """Follow the overloads that come of losing the branches or generators in `outage`.

    With `worst`, first find the worst set of up to that many branches, and lose those.
    """
    method = method.casefold()
    _check_options(outage, worst, method, budget)
    with translated():
        document = open_case_or_scenario(source).with_overrides(overrides)
        case = load_case(document).as_asked().case
        model = Cascade(case, _margin_share(margin))
        search_summary: dict[str, Any] = {}
        if worst is None:
            branches, blocks = _positions_of(outage, model)
        else:
            found, method = _find_worst(model, worst, method, budget, progress)
            search_summary = _search_summary(model, found, method)
            worst_set, _ = found.ranked[0]
            branches = list(worst_set)
            blocks = []
        stages = model.run(branches, blocks)

    lost = [case.branches[k].name for k in branches] + [model.names[k] for k in blocks]
    first_outages = list(dict.fromkeys(lost))
    summary = _cascade_summary(model, stages, first_outages) | search_summary
    text = text_summary(summary)
    if worst is not None:
        text = f"{search_text(summary, worst)}\n\n{text}"
    return Finding(summary, text, partial(draw, model, stages, first_outages))


def _check_options(
    outage: str | Sequence[str], worst: int | None, method: str, budget: int
) -> None:
    if bool(outage) == (worst is not None):
        raise InputError(
            "give either the first outages, as in --outage 5-6, or --worst 1 to look for them."
        )
    seeks_too_few = worst is not None and worst < 1
    if method not in ("milp", "search") or budget < 1 or seeks_too_few:
        raise InputError("--method is search or milp; --worst and --budget are at least 1.")


def _margin_share(margin: str | float | None) -> float | None:
    if margin is None:
        return None
    share = units.option(margin, units.PLAIN, "--margin")
    if not 0 <= share <= LARGEST_MARGIN:
        raise InputError(
            f"--margin is a share of each flow. For {share:g} percent, write {share:g}%."
        )
    return share


def _positions_of(given: str | Sequence[str], model: Cascade) -> tuple[list[int], list[int]]:
    """Where an outage's branches are in the case, and its units among the model's blocks."""
    names = Names(model.case)
    outage = outage_of(names, given, "--outage")
    lost_units = {f"gen.{name}" for name in outage.generators}
    blocks = [k for k, name in enumerate(model.names) if name in lost_units]
    return outage.positions(names), blocks


def _find_worst(
    model: Cascade, most: int, method: str, budget: int, progress: bool
) -> tuple[Worst, str]:
    """Find the worst sets of branches, and name the method that did so.

    A search takes over if the mixed-integer problem names no set in time.
    """
    if method == "milp":
        from grid.cascade.programme import solve

        found = solve(model, most, MILP_WITHIN_S)
        if found.ranked:
            return found, "milp"
    with closing(Progress("cascade", progress)) as bar:

        def count_one(total: int) -> None:
            bar.total = total
            bar.advance()

        return search(model, min(most, len(model.legs)), budget, count_one), "search"


def _search_summary(model: Cascade, found: Worst, method: str) -> dict[str, Any]:
    ranking = []
    for branches, served_mw in found.ranked[:MOST_RANKED]:
        names = [model.case.branches[k].name for k in branches]
        ranking.append({"outage": names, "served_mw": served_mw})
    return {
        "method": method,
        "exhaustive": found.exhaustive,
        "simulated": len(found.ranked),
        "ranking": ranking,
    }


def _cascade_summary(
    model: Cascade, stages: list[Stage], first_outages: list[str]
) -> dict[str, Any]:
    history = []
    connected = np.array([name not in first_outages for name in model.names], bool)
    for stage in stages:
        history.append(_stage_summary(model, stage, connected))
        connected = stage.connected
    return {
        "outage": first_outages,
        "stages": [list(stage["overloads"]) for stage in history[:-1]],
        "islands": history[-1]["islands"],
        "served_mw": stages[-1].served_mw,
        "demand_mw": model.demand_mw,
        "history": history,
        "final_islands": _islands(model, stages[-1]),
        "warnings": [*model.case.warnings, *model.warnings],
    }


def _stage_summary(model: Cascade, stage: Stage, was_connected: Mask) -> dict[str, Any]:
    is_visible = [not bus.hidden for bus in model.case.buses]
    disconnected = np.flatnonzero(was_connected & ~stage.connected)
    is_supplied = _served_by_island_mw(model, stage) > 0
    worst_deviation_hz = max(stage.deviation_hz[is_supplied], key=abs, default=0.0)
    loadings = {}
    for k in stage.tripping:
        loadings[model.case.branches[k].name] = abs(stage.flows_mw[k]) / model.ratings_mw[k]
    return {
        "islands": len(np.unique(stage.island[is_visible])),
        "served_mw": stage.served_mw,
        "disconnected": [model.names[k] for k in disconnected],
        "deviation_hz": _without_negative_zero(worst_deviation_hz),
        "overloads": loadings,
    }


def _islands(model: Cascade, stage: Stage) -> list[dict[str, Any]]:
    islands = []
    for island, served_mw in enumerate(_served_by_island_mw(model, stage)):
        buses = [model.case.buses[k] for k in np.flatnonzero(stage.island == island)]
        numbers = [bus.number for bus in buses if not bus.hidden]
        if numbers:
            islands.append({"buses": numbers, "served_mw": _without_negative_zero(served_mw)})
    return islands


def _served_by_island_mw(model: Cascade, stage: Stage) -> Floats:
    drawn_mw = np.where(model.is_load, -stage.output_mw, 0.0)
    return model.by_island(stage, drawn_mw)


def _without_negative_zero(value: float) -> float:
    return float(value) + 0.0
