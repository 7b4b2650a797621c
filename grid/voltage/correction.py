"""Alemadi's three problems of corrective control (section 5.3): solvability, least cost, and the master."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import casadi
import numpy as np

from grid.case import Case
from grid.errors import ComputationError
from grid.optimisation.programme import Programme
from grid.powerflow import PowerFlow
from grid.voltage.assessment import Assessment, Basin, solution
from grid.voltage.controls import SETS, ControlChange, Controlled, Prices

NOTHING_PU = 1e-5
STEADYING = (
    1e-3  # the weight of the controls' cost beside the remedy, which makes the optimum unique
)


class Attempt(NamedTuple):
    controls: str  # the last set that was allowed
    remedy_left: (
        float | None
    )  # in Mvar or MW; None if even the remedy does not bring it within limits


class Correction(NamedTuple):
    attempts: list[Attempt]
    changes: list[ControlChange]
    cost: float
    flow: PowerFlow  # of the contingency with the changes made


def shedding_remedy(case: Case, before: PowerFlow) -> list[ControlChange]:
    """The least load to shed, and generation to take off, with no set point raised. Ratings play no part."""
    case = replace(case, branches=[replace(branch, rating_mva=0.0) for branch in case.branches])
    model = Controlled(programme := Programme(), case, before, {})
    model.allow("dispatch", "load shedding")
    model.blocks["dispatch"].high = model.was["dispatch"].copy()
    programme.constrain(model.now["set points"], -np.inf, model.was["set points"])
    if not programme.minimise(
        model.cost(Prices(set_point=0.0, dispatch=0.1, load_shedding=1.0)) / case.base_mva
    ):
        return []
    return [change for change in model.changes() if change.control != "set points"]


def correct(
    verdict: Assessment, before: PowerFlow, basins_mvar: Mapping[Basin, float], prices: Prices
) -> Correction:
    """Drive the remedy to nothing with ever more sets of controls; then find the cheapest changes among those sets."""
    model = Controlled(programme := Programme(), verdict.case, before, basins_mvar)
    cost, base = model.cost(prices), verdict.case.base_mva
    clogged = verdict.cause == "clogging" and model.has("load shedding")
    remedy = model.blocks["load shedding"] if clogged else model.fictitious
    solvability = casadi.sum1(remedy.expression) + STEADYING * cost / (
        base * prices.load_shedding + 1
    )
    remedies = ["load shedding"] if clogged else []
    allowed, attempts = [], []
    for control in (name for name in SETS if model.has(name)):
        allowed.append(control)
        model.allow(*allowed, *remedies)
        model.fictitious.high[:] = 0 if clogged else np.inf
        found = programme.minimise(solvability)
        left = 0.0 if clogged and control == "load shedding" else float(remedy.value.sum())
        attempts.append(
            Attempt(control, (left * base if left > NOTHING_PU else 0.0) if found else None)
        )
        model.fictitious.high[:] = 0
        solved = attempts[-1].remedy_left == 0 and _on_positions(
            programme, {model: allowed}, cost / base
        )
        if solved and (flow := solution(model.solved_case())):
            return Correction(attempts, model.changes(), float(programme.evaluate(cost)[0]), flow)
    model.allow(*SETS)
    raise programme.infeasible(f"correcting {verdict.outage}")


def _on_positions(
    programme: Programme, allowed: Mapping[Controlled, Sequence[str]], objective: Any
) -> bool:
    """Solve with taps and capacitors free, put them on real positions, and solve again for the rest."""
    stepped = [
        (model, name)
        for model in allowed
        for name in ("capacitors", "taps")
        if name in allowed[model] and model.has(name)
    ]
    for outwards in (False, True):
        for model, controls in allowed.items():
            model.allow(*controls)
        if not programme.minimise(objective):
            return False
        for model, control in stepped:
            model.settle(control, outwards)
            if not programme.minimise(objective):
                break
        else:
            return True
    return False


def master(
    before: PowerFlow,
    verdicts: Sequence[Assessment],
    budgets: Sequence[float],
    basins_mvar: Mapping[Basin, float],
    prices: Prices,
) -> Correction:
    """The voltage controls with the least losses before any outage, from which each can be corrected within its budget.

    The cost is that of the losses at the price of dispatch, and of the changes.
    """
    model = Controlled(programme := Programme(), before.case, before, basins_mvar)
    allowed: dict[Controlled, Sequence[str]] = {}
    for verdict, budget in zip(verdicts, budgets, strict=True):
        after = Controlled(programme, verdict.case, before, basins_mvar)
        allowed[after] = SETS
        name = f"the cost of correcting {verdict.outage}"
        spent, scale = after.cost(prices, model.as_seen_by(after)), budget + 1
        programme.constrain(
            spent / scale, -np.inf, budget / scale + NOTHING_PU, [name], "$/h", scale
        )
    base = before.case.base_mva
    losses = casadi.sum1(model.network.p.expression) - before.generation.real.sum()
    cost = prices.dispatch * base * losses + model.cost(prices)
    if not _on_positions(programme, allowed | {model: SETS[:3]}, cost / base):
        raise programme.infeasible("the master problem")
    if (flow := solution(model.solved_case())) is None:
        raise ComputationError("the master problem's controls give no power flow.")
    return Correction([], model.changes(), float(programme.evaluate(cost)[0]), flow)
