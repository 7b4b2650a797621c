"""The rotating exciters that several regulators drive: DC commutator, and alternator with rectifier."""

import math
from typing import Any

from grid.dynamics.blocks import before_rectifier, fit_saturation, rectified, saturation
from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit


@block
def dc_field(p: Any, efd: float) -> float:
    """(KE + Se) Efd: what the regulator must supply to hold the exciter still."""
    return p.ke * efd + math.copysign(saturation(abs(efd), p.sat_a, p.sat_b), efd)


def fit_exciter_saturation(p: Any) -> None:
    """Public files have the two voltages exchanged, so that saturation would fall as the voltage rises."""
    if min(p.e1, p.se1, p.e2, p.se2) > 0 and (p.e2 * p.se2 - p.e1 * p.se1) * (p.e2 - p.e1) < 0:
        p.e1, p.e2 = p.e2, p.e1
        p.notes.append("saturation falls with voltage, so E1 and E2 are taken to be exchanged.")
    p.sat_a, p.sat_b = fit_saturation(p.e1, p.se1, p.e2, p.se2)


def start_dc(p: Any, efd: float, supply: float = 1.0) -> float:
    """The starting VR. As in PSS/E, a VRMAX of 0 stands for what holds Efd at the higher saturation point, and
    a KE of 0 for the value at which VR starts at a tenth of VRMAX."""
    p.require("ka")
    p.floor("te", 0.002)
    fit_exciter_saturation(p)
    if p.vr_max == 0:
        ceiling, se = max((p.e1, p.se1), (p.e2, p.se2))
        p.vr_max = (se + max(p.ke, 0.0)) * ceiling
        p.vr_min = -p.vr_max
    if p.ke == 0:
        p.ke = (p.vr_max / 10 - saturation(abs(efd), p.sat_a, p.sat_b)) / abs(efd)
    p.admit(dc_field(p, efd) / supply, "vr_min", "vr_max")
    return dc_field(p, efd)


@block
def alternator(p: Any, x: Any, unit: Unit) -> float:
    """Set Efd from the state VE, which cannot go below zero, and return the exciter's field current VFE."""
    x.ve = max(x.ve, 0.0)
    unit.efd = rectified(x.ve, p.kc * unit.ifd)
    return dc_field(p, x.ve) + p.kd * unit.ifd


def start_alternator(p: Any, x: Any, unit: Unit) -> float:
    """The starting VFE."""
    p.require("ka")
    p.floor("te", 0.002)
    if unit.efd <= 0:
        raise ModelError(
            "the machine starts with a negative field voltage, which a rectifier cannot give."
        )
    fit_exciter_saturation(p)
    x.ve, x.sensed = before_rectifier(unit.efd, p.kc * unit.ifd), unit.vt
    return float(dc_field(p, x.ve) + p.kd * unit.ifd)
