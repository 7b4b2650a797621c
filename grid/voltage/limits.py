"""The limits within which a correction must bring the network."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import casadi
import numpy as np

from grid.admittance import branch_arrays, islands
from grid.case import Case
from grid.optimisation.network import AcNetwork
from grid.optimisation.programme import Expression
from grid.powerflow import PowerFlow
from grid.voltage.governors import Governors, output_limits
from grid.voltage.sharing import Island

INSIDE_PU = 1e-4  # limits are kept by this much, so that a power flow finds the result within them
ADMITTED_FLOW = 1.001  # of the flow before the outage, for a branch that was overloaded then
CORNER_PU = 2e-3  # over which a governor's limit is rounded, so that it has derivatives


class Margins(NamedTuple):
    """How far the corrected state may lie from that before the outage, within the case's limits."""

    slip_pu: float = 0.01  # of frequency, where governors share lost power
    voltage_pu: float = math.inf  # at each bus
    angle_deg: float = math.inf  # between any two generator buses of an island
    may_raise_output: bool = True  # by redispatch, which turbines follow only slowly


def admitting(case: Case, before: PowerFlow, margins: Margins) -> Case:
    """Return the case with limits that admit the solution before the outage.

    Branches may carry their emergency ratings. As in the power flow, an island with no swing bus
    is dead.
    """
    voltages_pu = np.abs(before.v).tolist()
    buses = []
    for bus, v_pu in zip(case.buses, voltages_pu, strict=True):
        # The room is doubled, since the bounds are later drawn in by INSIDE_PU.
        v_min_pu = min(bus.v_min_pu, (v_pu or 1) - 2 * INSIDE_PU)
        v_max_pu = max(bus.v_max_pu, v_pu + 2 * INSIDE_PU)
        if v_pu:
            v_min_pu = max(v_min_pu, v_pu - margins.voltage_pu)
            v_max_pu = min(v_max_pu, v_pu + margins.voltage_pu)
        buses.append(replace(bus, v_min_pu=v_min_pu, v_max_pu=v_max_pu))

    ends, ports = branch_arrays(before.case)
    v_ends = before.v[ends]
    currents = np.einsum("bij,bj->bi", ports, v_ends)
    apparent_pu = np.abs(v_ends * currents.conj())
    flows_mva = apparent_pu.max(axis=1, initial=0.0) * case.base_mva
    branches = []
    for branch, flow_mva in zip(case.branches, flows_mva.tolist(), strict=True):
        rating_mva = branch.rating_mva
        if rating_mva:
            rating_mva = max(rating_mva, branch.emergency_mva, ADMITTED_FLOW * flow_mva)
        branches.append(replace(branch, rating_mva=rating_mva))

    closed = np.array([all(branch.closed) for branch in case.branches], bool)
    island = islands(len(buses), ends[closed])
    swing = [bus.swing for bus in buses]
    live = np.isin(island, island[swing])
    index = case.bus_index()
    units = []
    for unit in case.generators:
        if live[index[unit.bus]]:
            units.append(unit)
        else:
            units.append(replace(unit, in_service=False))
    return replace(case, buses=buses, branches=branches, generators=units)


def bound_outputs(network: AcNetwork, before: PowerFlow, governors: Governors | None) -> None:
    """Keep each unit within its limits, so that a power flow finds the same solution.

    There a unit that holds no voltage keeps its Mvar. A swing unit's Mvar are limited only where
    governors share lost power, since it otherwise stands for the rest of the system.
    """
    for vector in (network.v, network.q):
        half_range = (vector.high - vector.low) / 2
        inside = np.minimum(half_range, INSIDE_PU)
        vector.low = vector.low + inside
        vector.high = vector.high - inside
    names = [unit.name for unit in before.case.generators]
    outputs_before = dict(zip(names, before.generation.tolist(), strict=True))
    for k, unit in enumerate(network.units):
        is_live = network.is_live(unit.bus)
        is_swing = network.is_swing(unit.bus)
        output = outputs_before[unit.name]
        if not is_live:
            network.p.fix(k, 0.0)
        elif governors is None and is_swing:
            network.p.bound(k, *output_limits(unit, output.real))
        elif not unit.dispatchable:
            network.p.fix(k, unit.p)
        elif governors is None:
            network.p.bound(k, min(unit.p_min, unit.p), max(unit.p_max, unit.p))
        else:
            _, lowest, highest = governors[unit.name]
            network.p.bound(k, min(lowest, unit.p), max(highest, unit.p))

        if not unit.v_set_pu:
            network.q.fix(k, unit.q if is_live else 0.0)
        elif is_swing:
            is_limited = governors is not None and unit.q_min < output.imag < unit.q_max
            if unit.external or not is_limited:
                network.q.bound(k, -np.inf, np.inf)


def govern(
    network: AcNetwork, island: Island, schedules: dict[str, Expression], margins: Margins
) -> Expression:
    """Tie an island's outputs to their schedules by the governors. The result is its slip, in pu.

    The variable is the power that the governors would add if they had no limits, which is better
    scaled than the frequency.
    """
    programme = network.programme
    case = network.case
    all_gain = float(island.gains.sum())
    most_pu = margins.slip_pu * all_gain
    added = programme.variable(
        [0.0],
        -most_pu,
        most_pu,
        names=["the governors' response"],
        unit="MW",
        scale=case.base_mva,
    )
    rows = {unit.name: k for k, unit in enumerate(network.units)}
    mismatches = []
    for k, position in enumerate(island.units):
        name = case.generators[position].name
        output = schedules.get(name, island.scheduled[k])
        if island.gains[k] and island.highest[k] - island.lowest[k] > CORNER_PU:
            demand = output + island.gains[k] / all_gain * added.expression
            output = _smoothly_clipped(demand, island.lowest[k], island.highest[k])
        network.p.bound(rows[name], -np.inf, np.inf)
        mismatches.append(network.p.expression[rows[name]] - output)
    programme.constrain(casadi.vertcat(*mismatches), 0, 0)
    return added.expression / (all_gain or 1.0)


def _smoothly_clipped(value: Expression, lowest: float, highest: float) -> Expression:
    """Keep a value between two limits, with each corner rounded to a hyperbola."""

    def excess(over: Expression) -> Expression:
        return (over + casadi.sqrt(over**2 + CORNER_PU**2)) / 2

    clipped = value
    if math.isfinite(highest):
        clipped = clipped - excess(value - highest)
    if math.isfinite(lowest):
        clipped = clipped + excess(lowest - value)
    return clipped


def limit_angles(network: AcNetwork, island: Island, margins: Margins) -> None:
    """Keep the angles between an island's generator buses near those that its buses record."""
    if math.isinf(margins.angle_deg):
        return
    case = network.case
    buses = sorted({network.index[case.generators[k].bus] for k in island.units})
    recorded_rad = np.radians([case.buses[k].va_deg for k in buses])
    middle = network.programme.variable([0.0], -np.inf, np.inf)
    shifts = network.angle.expression[buses] - recorded_rad - middle.expression
    half_rad = math.radians(margins.angle_deg) / 2
    network.programme.constrain(
        shifts,
        -half_rad,
        half_rad,
        names=[f"the shift in the angle of bus.{case.buses[k].number}" for k in buses],
        unit="degrees",
        scale=math.degrees(1),
    )
