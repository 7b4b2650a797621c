"""What each unit's governor does in the steady state: its gain, and the limits of its output."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from grid.case import Generator
from grid.powerflow import PowerFlow

if TYPE_CHECKING:
    from grid.dynamics.initial_conditions import InitialConditions
    from grid.dynamics.units import StartedUnit

USUAL_DROOP = 0.05
LEAST_DROOP = 1e-4  # stands for none, in an isochronous governor
PLACEHOLDER_MW = 9990.0  # a maximum from here up stands for none
INFINITE_BUS_GAIN_PU = 1e8  # so high that the other units take no share to speak of


class Governor(NamedTuple):
    """A unit's response to frequency, in pu on the system base. With no gain, it has none."""

    gain: float  # the rise in output for a fall in frequency of 1 pu
    lowest: float
    highest: float


Governors = Mapping[str, Governor]  # by the name of each running generator
INFINITE_BUS = Governor(INFINITE_BUS_GAIN_PU, -math.inf, math.inf)


def output_limits(unit: Generator, p: float) -> tuple[float, float]:
    """Return a unit's least and most output, widened to admit an output of `p`.

    An external grid has no limits, and nor has a unit that produces with a maximum of zero.
    """
    if unit.external or (unit.p_max <= 0 and p > 0):
        return -math.inf, math.inf
    return min(unit.p_min, p), max(unit.p_max, p)


def typical_governors(flow: PowerFlow) -> Governors:
    """Give 5% droop to each machine that holds a voltage, for a case with no data of governors.

    The droop is on the unit's maximum, or if none is stated on its rating or its output.
    """
    case = flow.case
    governors = {}
    for unit, p in zip(case.generators, flow.generation.real.tolist(), strict=True):
        if not unit.in_service:
            continue
        if unit.external:
            governors[unit.name] = INFINITE_BUS
            continue
        lowest, highest = output_limits(unit, p)
        size = highest
        if highest * case.base_mva >= PLACEHOLDER_MW:
            size = max(unit.base_mva / case.base_mva, p)
        if unit.response_mw_per_hz is not None:
            gain = unit.response_mw_per_hz * case.frequency_hz / case.base_mva
        elif unit.rotating and unit.v_set_pu:
            gain = max(size, 0.0) / USUAL_DROOP
        else:
            gain = 0.0
        governors[unit.name] = Governor(gain, lowest, highest)
    return governors


def modelled_governors(start: InitialConditions) -> Governors:
    """Take each unit's governor from its dynamic model, within the case's limits of output too."""
    flow = start.flow
    governors = {}
    for unit, p in zip(flow.case.generators, flow.generation.real.tolist(), strict=True):
        if not unit.in_service:
            continue
        position = start.position_of(f"gen.{unit.name}")
        if math.isinf(start.inertias[position]):
            governors[unit.name] = INFINITE_BUS
            continue
        lowest, highest = output_limits(unit, p)
        response = _response(start.units[position])
        governors[unit.name] = Governor(
            gain=response.gain,
            lowest=max(lowest, p + response.lowest),
            highest=min(highest, p + response.highest),
        )
    return governors


def _response(unit: StartedUnit) -> Governor:
    """Return the governor of a unit, with limits that count from its starting output."""
    from grid.dynamics.model import Role

    for device in unit.devices:
        if device.model.role is Role.GOVERNOR:
            gain, lowest, highest = _steady_state(device.model.name, device.p)
            room_down = min(lowest - unit.signals.pm, 0.0)
            room_up = max(highest - unit.signals.pm, 0.0)
            return Governor(unit.base * gain, unit.base * room_down, unit.base * room_up)
    return Governor(0.0, -math.inf, math.inf)


def _steady_state(model: str, p: Any) -> Governor:
    """Return the gain and limits of a model with parameters `p`, on the machine's base.

    Deadbands and valve curves are left out. A user's own model is taken to have the usual droop.
    """
    match model:
        case "TGOV1":
            return Governor(_gain(p.r) + p.dt, p.v_min, p.v_max)
        case "GAST":
            return Governor(_gain(p.r) + p.d_turb, p.v_min, min(p.v_max, p.at))
        case "IEESGO":
            return Governor(p.k1, p.p_min, p.p_max)
        case "IEEEG1" | "WSIEG1":
            shaft_share = p.k1 + p.k3 + p.k5 + p.k7
            return Governor(shaft_share * p.k, shaft_share * p.p_min, shaft_share * p.p_max)
        case "HYGOV":
            return Governor(p.at * _gain(p.r), p.at * (p.g_min - p.q_nl), p.at * (p.g_max - p.q_nl))
        case "GGOV1":
            return _general_governor(p)
        case _:
            return Governor(_gain(USUAL_DROOP), -math.inf, math.inf)


def _general_governor(p: Any) -> Governor:
    """GGOV1's droop acts on power, on the valve, or on nothing."""
    from grid.models.governors.ggov1 import DROOP_ON_POWER, ISOCHRONOUS

    if p.r_select == ISOCHRONOUS:
        gain = _gain(0.0)
    elif p.r_select == DROOP_ON_POWER:
        gain = _gain(p.r)
    else:
        gain = p.k_turb * _gain(p.r)
    lowest = p.k_turb * (p.v_min - p.wfnl)
    highest = min(p.k_turb * (p.v_max - p.wfnl), p.ld_ref)
    return Governor(p.scale * gain, p.scale * lowest, p.scale * highest)


def _gain(droop: float) -> float:
    return 1 / max(droop, LEAST_DROOP)
