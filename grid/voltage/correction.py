"""Alemadi's three problems of corrective control: solvability, least cost, and the master problem.

Each is a nonlinear programme on the AC network (section 5.3).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grid.case import Case
from grid.errors import ComputationError
from grid.optimisation.programme import Expression, Programme, sum_of
from grid.powerflow import PowerFlow
from grid.voltage.assessment import Assessment, Basin, solution
from grid.voltage.controls import (
    CAPACITORS,
    DISPATCH,
    LOAD_SHEDDING,
    SET_POINTS,
    SETS,
    TAPS,
    VOLTAGE_SETS,
    CanDo,
    ControlChange,
    Prices,
)
from grid.voltage.governors import Governors
from grid.voltage.limits import Margins
from grid.voltage.network import USUAL_MARGINS, ControlledNetwork

NEGLIGIBLE_PU = 1e-5
MOST_RETREATS = 2  # from an optimum that a power flow does not confirm
COST_WEIGHT = 1e-3  # of the controls' cost beside the remedy, which makes the optimum unique
UNSOLVED_ADVICE = "Wider grid.voltage_limits, or finer steps of taps and capacitors, may help."
SHEDDING_PRICES = Prices(set_point=0.0, dispatch=0.1, load_shedding=1.0)


class Attempt(NamedTuple):
    """How much of the remedy was still needed with some sets of controls."""

    controls: str  # the last set that was allowed
    remedy_left: float | None  # in Mvar or MW; None if even the remedy does not meet the limits


class Correction(NamedTuple):
    """The changes of controls that a problem has found, and their cost per hour."""

    attempts: list[Attempt]
    changes: list[ControlChange]
    cost: float
    flow: PowerFlow  # of the contingency with the changes made
    slip_pu: float | None = None  # the fall in frequency then, if governors share lost power


def shedding_remedy(
    case: Case, before: PowerFlow, governors: Governors | None = None
) -> list[ControlChange]:
    """Return the remedy for clogging: the least load to shed, and generation to take off.

    No set point is raised, and ratings play no part (section 3.6.2).
    """
    unrated = [replace(branch, rating_mva=0.0) for branch in case.branches]
    programme = Programme()
    case = replace(case, branches=unrated)
    margins = Margins(may_raise_output=False)
    model = ControlledNetwork(programme, case, before, {}, governors, margins)
    model.allow(DISPATCH, LOAD_SHEDDING)
    highest_pu = model.sets[SET_POINTS].before
    programme.constrain(model.settings[SET_POINTS], -np.inf, highest_pu)
    cost = model.cost(SHEDDING_PRICES)
    if not programme.minimise(cost / case.base_mva):
        return []
    return [change for change in model.changes() if change.control != SET_POINTS]


def correct(
    assessment: Assessment,
    before: PowerFlow,
    basins_mvar: Mapping[Basin, float],
    prices: Prices,
    margins: Margins = USUAL_MARGINS,
    can_do: CanDo | None = None,
) -> Correction:
    """Find the controls that correct a contingency, among those that `can_do` allows.

    The solvability problem drives the remedy to nothing with ever more sets of controls (section
    5.3.1). The least-cost problem then finds the cheapest changes among those sets (5.3.2).
    """
    base_mva = assessment.case.base_mva
    programme = Programme()
    model = ControlledNetwork(
        programme, assessment.case, before, basins_mvar, assessment.governors, margins, can_do
    )
    cost = model.cost(prices)
    by_shedding = assessment.needs_shedding and model.has(LOAD_SHEDDING)
    remedy = model.variables[LOAD_SHEDDING] if by_shedding else model.fictitious_q
    # Shedding is the dearest control. The 1 is for when it is free.
    cost_scale = base_mva * prices.load_shedding + 1
    solvability = sum_of(remedy.expression) + COST_WEIGHT * cost / cost_scale

    allowed = []
    attempts = []
    is_on_the_nose = False
    for name in SETS:
        if not model.has(name):
            continue
        allowed.append(name)
        if by_shedding:
            model.allow(*allowed, LOAD_SHEDDING)
        else:
            model.allow(*allowed)
            model.fictitious_q.high[:] = np.inf
        is_feasible = programme.minimise(solvability)
        model.fictitious_q.high[:] = 0
        if not is_feasible:
            attempts.append(Attempt(name, None))
            continue
        left_pu = float(remedy.value.sum())
        remedy_is_allowed = by_shedding and name == LOAD_SHEDDING
        if left_pu > NEGLIGIBLE_PU and not remedy_is_allowed:
            attempts.append(Attempt(name, left_pu * base_mva))
            continue
        attempts.append(Attempt(name, 0.0))
        for _ in range(MOST_RETREATS + 1):
            if not _minimise_on_levels(programme, {model: allowed}, cost / base_mva):
                break
            flow = solution(model.solved_case())
            if flow:
                spent = float(programme.evaluate(cost)[0])
                return Correction(attempts, model.changes(), spent, flow, slip_pu=model.slip_pu())
            is_on_the_nose = True
            model.retreat()
        model.end_retreat()
    if is_on_the_nose:
        raise ComputationError(
            f"the controls for {assessment.outage} leave the network at the very limit of the "
            "power that it can carry, where a power flow finds no solution."
        )
    model.allow(*SETS)
    raise programme.infeasible(f"correcting {assessment.outage}", UNSOLVED_ADVICE)


def master(
    before: PowerFlow,
    assessments: Sequence[Assessment],
    budgets: Sequence[float],
    basins_mvar: Mapping[Basin, float],
    prices: Prices,
) -> Correction:
    """Find the voltage controls to set before any outage (section 5.3.3).

    They give the least losses from which each contingency can still be corrected within its
    budget. The cost is that of the losses at the price of dispatch, and of the changes.
    """
    programme = Programme()
    intact = ControlledNetwork(programme, before.case, before, basins_mvar)
    allowed: dict[ControlledNetwork, Sequence[str]] = {}
    for assessment, budget in zip(assessments, budgets, strict=True):
        after = ControlledNetwork(
            programme, assessment.case, before, basins_mvar, assessment.governors
        )
        allowed[after] = SETS
        spent = after.cost(prices, origin=intact.as_seen_by(after))
        scale = budget + 1  # the 1 is for a budget of nothing
        programme.constrain(
            spent / scale,
            -np.inf,
            budget / scale + NEGLIGIBLE_PU,
            names=[f"the cost of correcting {assessment.outage}"],
            unit="$/h",
            scale=scale,
        )
    allowed[intact] = VOLTAGE_SETS

    base_mva = before.case.base_mva
    added_losses = sum_of(intact.network.p.expression) - before.generation.real.sum()
    cost = prices.dispatch * base_mva * added_losses + intact.cost(prices)
    if not _minimise_on_levels(programme, allowed, cost / base_mva):
        raise programme.infeasible("the master problem", UNSOLVED_ADVICE)
    flow = solution(intact.solved_case())
    if flow is None:
        raise ComputationError("the master problem's controls give no power flow.")
    total = float(programme.evaluate(cost)[0])
    return Correction([], intact.changes(), total, flow)


def _minimise_on_levels(
    programme: Programme, allowed: Mapping[ControlledNetwork, Sequence[str]], objective: Expression
) -> bool:
    """Say whether an optimum was found with taps and capacitors on real positions.

    The method is to relax and round. It solves with them free, then rounds one set at a time and
    solves again for the rest. If the nearest positions fail, it rounds outwards.
    """
    stepped = []
    for model, names in allowed.items():
        for name in (CAPACITORS, TAPS):
            if name in names and model.has(name):
                stepped.append((model, name))
    for outwards in (False, True):
        for model, names in allowed.items():
            model.allow(*names)
        if not programme.minimise(objective):
            return False
        is_feasible = True
        for model, name in stepped:
            model.round_to_levels(name, outwards)
            is_feasible = programme.minimise(objective)
            if not is_feasible:
                break
        if is_feasible:
            return True
    return False
