"""Voltage security: curves, areas and basins, the ranking of contingencies, their diagnosis and their correction."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.analyses.options import buses_of, outage_of, transfer_of
from cosim.analyses.voltage.account import account
from cosim.analyses.voltage.curves import curve_finding
from cosim.analyses.voltage.picture import draw
from cosim.common import units
from cosim.common.progress import Progress
from cosim.errors import InputError, translated
from cosim.results.finding import Finding
from cosim.scenario.loading import load_case, open_case_or_scenario
from grid.errors import ComputationError
from grid.names import Names
from grid.operating_point import Outage
from grid.powerflow import PowerFlow
from grid.voltage.assessment import (
    Area,
    Assessment,
    Assessor,
    doubles,
    find_areas,
    lowest_pu,
    reactive_remedy,
    reserves_mvar,
)

if TYPE_CHECKING:
    from grid.voltage.correction import Correction

ALL_BUSES_UP_TO, SAMPLED_BUSES = 300, 40
USUAL_BUDGET = 1.02  # in the master problem, of what each correction costs without it


def voltage(
    source: Any,
    overrides: Mapping[str, Any] | None = None,
    *,
    qv: str | int | None = None,
    pv: bool = False,
    outage: str | Sequence[str] = (),
    transfer: str | None = None,
    buses: str | Sequence[str | int] = (),
    double: bool = True,
    correct: bool = False,
    master: bool = False,
    budget: str | float | None = None,
    progress: bool = True,
) -> Finding:
    """A curve, with `qv` or `pv`; one contingency with its correction, with `outage`; or else all of them, ranked.

    `buses` are those whose loads grow in a P-V curve, or else those whose Q-V curves give the basins.
    """
    if qv is not None and pv:
        raise InputError("give either --qv or --pv.")
    with translated(), closing(Progress("voltage", progress)) as bar:
        network = load_case(open_case_or_scenario(source).with_overrides(overrides)).as_asked()
        (flow := network.solved()).require_convergence()
        names, q_limits, warnings = (
            Names(flow.case),
            network.settings.q_limits,
            [*flow.case.warnings, *flow.warnings],
        )
        moved, chosen = (
            Outage(transfer=transfer_of(names, transfer)),
            buses_of(names, buses, "--buses"),
        )
        event = outage_of(names, outage, "--outage") | moved
        if qv is not None or pv:
            flow = _after(event, flow, q_limits)
            bus = None if qv is None else buses_of(names, [qv], "--qv")[0]
            return curve_finding(flow, bus, chosen, q_limits, warnings)
        areas = _areas(flow, chosen, q_limits, bar, warnings)
        assessor = Assessor(flow, (area.basin for area in areas), q_limits)
        if not assessor.basins_mvar:
            warnings.append(
                "No generator reaches a reactive limit, so there are no basins. The lowest voltage ranks."
            )
        outages = [event] if outage else [each | moved for each in assessor.singles()]
        singles = _judged(assessor, outages, bar)
        pairs = _judged(assessor, doubles(singles) if double and not outage else [], bar)
        rows = [_described(verdict, flow) for verdict in singles + pairs]
        posture = None
        if outage or correct or master:
            most_cost = None if budget is None else units.option(budget, units.PLAIN, "--budget")
            troubled = [
                (v, row)
                for v, row in zip(singles + pairs, rows, strict=True)
                if v.flow is None or outage
            ]
            costs = _add_corrections(troubled, flow, assessor, bar)
            posture = _posture(costs, most_cost, flow, assessor) if master else None
    summary = {
        "reserves_mvar": {
            name: mvar for name, mvar in reserves_mvar(flow).items() if np.isfinite(mvar)
        },
        "areas": [
            {"buses": a.buses, "basin": list(a.basin), "margin_mvar": min(a.margins_mvar)}
            for a in areas
        ],
        "basins": [
            {"generators": list(basin), "reserve_mvar": mvar}
            for basin, mvar in assessor.basins_mvar.items()
        ],
        "singles": rows[: len(singles)],
        "doubles": rows[len(singles) :],
        "master": posture,
        "warnings": warnings,
    }
    return Finding(summary, account(summary, bool(outage)), partial(draw, summary))


def _after(event: Outage, flow: PowerFlow, q_limits: bool) -> PowerFlow:
    """Where a curve starts."""
    if event == Outage():
        return flow
    if (after := Assessor(flow, (), q_limits).judge(event).flow) is None:
        raise ComputationError(
            f"losing {event} leaves no solution, so there is no curve. Leave out --qv and --pv for its diagnosis."
        )
    return after


def _areas(
    flow: PowerFlow, chosen: list[int], q_limits: bool, bar: Progress, warnings: list[str]
) -> list[Area]:
    case = flow.case
    tested = [
        k
        for k, bus in enumerate(case.buses)
        if (bus.number in chosen or not chosen) and not bus.hidden and flow.v[k]
    ]
    if len(tested) > ALL_BUSES_UP_TO and not chosen:
        loaded = {load.bus for load in case.loads if load.in_service}
        tested = [k for k in tested if case.buses[k].number in loaded] or tested
        tested = tested[:: math.ceil(len(tested) / SAMPLED_BUSES)]
        warnings.append(
            f"The basins are those of {len(tested)} load buses, evenly spread. Name others with --buses."
        )
    bar.total += len(tested)
    return find_areas(flow, tested, q_limits, bar.advance)


def _judged(assessor: Assessor, outages: list[Outage], bar: Progress) -> list[Assessment]:
    bar.total += len(outages)
    verdicts = []
    for outage in outages:
        verdicts.append(assessor.judge(outage))
        bar.advance()
    return sorted(verdicts, key=Assessment.severity)


def _described(verdict: Assessment, before: PowerFlow) -> dict[str, Any]:
    row = {
        "outage": str(verdict.outage),
        "solves": verdict.flow is not None,
        "cause": verdict.cause,
    }
    row |= {"basin": list(verdict.worst), "reserve_left": verdict.left.get(verdict.worst)}
    if flow := verdict.flow:
        dead = {
            bus.number
            for bus, now, was in zip(flow.case.buses, flow.v, before.v, strict=True)
            if was and not now
        }
        cut_off = (
            sum(x.drawn(1.0).real for x in flow.case.loads if x.in_service and x.bus in dead)
            * flow.case.base_mva
        )
        return row | {"lowest_pu": lowest_pu(flow), "cut_off_mw": cut_off}
    if verdict.cause == "loss of control":
        return row | {
            "add_mvar": {
                f"gen.{name}": mvar for name, mvar in reactive_remedy(verdict.case).items()
            }
        }
    from grid.voltage.correction import shedding_remedy

    return row | {
        "shed_mw": {c.target: c.before - c.after for c in shedding_remedy(verdict.case, before)}
    }


def _add_corrections(
    troubled: list[tuple[Assessment, dict[str, Any]]],
    flow: PowerFlow,
    assessor: Assessor,
    bar: Progress,
) -> list[tuple[Assessment, float]]:
    """Each goes into its row. The result is the cost of those that were found."""
    from grid.voltage.controls import Prices
    from grid.voltage.correction import correct

    bar.total += len(troubled)
    costs = []
    for verdict, row in troubled:
        try:
            found = correct(verdict, flow, assessor.basins_mvar, Prices())
        except ComputationError as error:
            row["correction"] = {"error": str(error)}
        else:
            row["correction"] = _described_correction(found)
            costs.append((verdict, found.cost))
        bar.advance()
    return costs


def _posture(
    costs: list[tuple[Assessment, float]], budget: float | None, flow: PowerFlow, assessor: Assessor
) -> dict[str, Any]:
    """The master problem's answer: the controls to set before any outage."""
    from grid.voltage.controls import Prices
    from grid.voltage.correction import master

    budgets = [USUAL_BUDGET * cost if budget is None else budget for _, cost in costs]
    found = master(flow, [verdict for verdict, _ in costs], budgets, assessor.basins_mvar, Prices())
    saved_mw = (flow.generation.real.sum() - found.flow.generation.real.sum()) * flow.case.base_mva
    return _described_correction(found) | {"losses_saved_mw": float(saved_mw)}


def _described_correction(found: Correction) -> dict[str, Any]:
    changes = [
        {"control": c.control, "target": c.target, "before": c.before, "after": c.after}
        for c in found.changes
    ]
    return {
        "attempts": [each._asdict() for each in found.attempts],
        "changes": changes,
        "cost": found.cost,
    }
