"""Brings generation back to the load, after prior outages and at another load level."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from grid.arrays import Floats
from grid.case import Case
from grid.errors import CaseError
from grid.planning.sharing import TOLERANCE_MW, Solve, Units, dispatched
from grid.powerflow import PowerFlow

MOST_ROUNDS = 30  # each passes on the change in losses that the last one made


def balance(
    before: PowerFlow, case: Case, load_level: float, held: Collection[int], solve: Solve
) -> Case:
    """Copy a case at a load level, with outputs that meet its load within the units' limits.

    `before` is its solution with nothing out. All units share the change of load level. The swing
    units make up for outages and losses as far as they can, and the others share the rest. The
    units at the positions `held` keep their outputs.
    """
    units = Units(before)
    running = units.running & [unit.in_service for unit in case.generators]
    swing_buses = case.swing_buses()
    is_swing = running & [unit.bus in swing_buses for unit in case.generators]
    swing = np.flatnonzero(is_swing).tolist()
    others = [
        k for k in np.flatnonzero(units.movable & running & ~is_swing).tolist() if k not in held
    ]

    outputs = np.where(running, units.outputs, 0.0)
    load_mw = _load_mw(case, before)
    lost_mw = units.outputs.sum() - outputs.sum() - (_load_mw(before.case, before) - load_mw)
    case = replace(case, loads=[load.scaled(load_level) for load in case.loads])

    unmet_mw = _move(units, swing + others, outputs, (load_level - 1) * load_mw) + lost_mw
    for _ in range(MOST_ROUNDS):
        unmet_mw = _move(units, swing, outputs, unmet_mw)
        unmet_mw = _move(units, others, outputs, unmet_mw)
        balanced = dispatched(case, outputs)
        flow = solve(balanced)
        if not flow.converged:
            if abs(unmet_mw) > TOLERANCE_MW:
                raise CaseError(_shortfall(unmet_mw))
            return balanced  # whose power flow says why it fails
        scheduled_mw = outputs[swing].sum()
        missing_mw = flow.generation.real[swing].sum() * case.base_mva - scheduled_mw
        if abs(missing_mw) < TOLERANCE_MW:
            return balanced
        if units.room(swing + others, outputs, missing_mw).sum() < TOLERANCE_MW:
            raise CaseError(_shortfall(missing_mw))
        unmet_mw = missing_mw
    return balanced


def _move(units: Units, group: list[int], outputs: Floats, change_mw: float) -> float:
    """Add a change to a group's outputs, as far as it has room, and return the rest."""
    room_mw = units.room(group, outputs, change_mw).sum()
    made_mw = float(np.clip(change_mw, -room_mw, room_mw))
    outputs += units.shares(group, outputs, made_mw)
    return change_mw - made_mw


def _load_mw(case: Case, flow: PowerFlow) -> float:
    """What a case's loads draw at the voltages of a solution."""
    index = case.bus_index()
    total_pu = 0.0
    for load in case.loads:
        v_pu = abs(flow.v[index[load.bus]])
        if load.in_service and v_pu:
            total_pu += load.drawn(v_pu).real
    return total_pu * case.base_mva


def _shortfall(unmet_mw: float) -> str:
    if unmet_mw > 0:
        return (
            f"with every unit at its most, generation is {unmet_mw:.1f} MW short of the load. "
            "Lower load_level, take less out of service, or raise max under grid.generators."
        )
    return (
        f"with every unit at its least, generation is {-unmet_mw:.1f} MW above the load. "
        "Raise load_level, take a generator out of service, or lower min under grid.generators."
    )
