"""The rotating exciters that regulators drive: a DC machine, or an alternator with a rectifier."""

import math
from typing import Any

from grid.dynamics.blocks import before_rectifier, fit_saturation, rectified, saturation
from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit
from grid.models._constants import MIN_LAG_S


@block
def dc_field(p: Any, efd: float) -> float:
    """Return (KE + Se) Efd, which the regulator must supply to hold the exciter still."""
    saturated = saturation(abs(efd), p.sat_a, p.sat_b)
    return p.ke * efd + math.copysign(saturated, efd)


def fit_exciter_saturation(p: Any) -> None:
    """Fit the quadratic saturation curve through (E1, SE1) and (E2, SE2).

    Some public files have the two voltages exchanged, so that saturation would fall as the
    voltage rises. Those are put right.
    """
    saturates = min(p.e1, p.se1, p.e2, p.se2) > 0
    rise = p.e2 * p.se2 - p.e1 * p.se1
    if saturates and rise * (p.e2 - p.e1) < 0:
        p.e1, p.e2 = p.e2, p.e1
        p.notes.append("saturation falls with voltage, so E1 and E2 are taken to be exchanged.")
    p.sat_a, p.sat_b = fit_saturation(p.e1, p.se1, p.e2, p.se2)


def start_dc(p: Any, efd: float, supply: float = 1.0) -> float:
    """Return the VR that holds a DC exciter at Efd. The limits of VR scale with `supply`.

    As in PSS/E, a VRMAX of 0 stands for what holds Efd at the higher saturation point, and a KE
    of 0 for the value at which VR starts at a tenth of VRMAX.
    """
    p.require("ka")
    p.floor("te", MIN_LAG_S)
    fit_exciter_saturation(p)
    if p.vr_max == 0:
        ceiling, se = max((p.e1, p.se1), (p.e2, p.se2))
        p.vr_max = (se + max(p.ke, 0.0)) * ceiling
        p.vr_min = -p.vr_max
    if p.ke == 0:
        saturated = saturation(abs(efd), p.sat_a, p.sat_b)
        p.ke = (p.vr_max / 10 - saturated) / abs(efd)
    vr = dc_field(p, efd)
    p.admit(vr / supply, "vr_min", "vr_max")
    return vr


@block
def alternator(p: Any, x: Any, unit: Unit) -> float:
    """Set Efd from the alternator's voltage VE, and return the alternator's field current VFE."""
    x.ve = max(x.ve, 0.0)
    unit.efd = rectified(x.ve, p.kc * unit.ifd)
    return dc_field(p, x.ve) + p.kd * unit.ifd


def start_alternator(p: Any, x: Any, unit: Unit) -> float:
    """Start VE and the sensed voltage, and return the VFE that holds VE still."""
    p.require("ka")
    p.floor("te", MIN_LAG_S)
    if unit.efd <= 0:
        raise ModelError(
            "the machine starts with a negative field voltage, which a rectifier cannot give."
        )
    fit_exciter_saturation(p)
    x.sensed = unit.vt
    x.ve = before_rectifier(unit.efd, p.kc * unit.ifd)
    return float(dc_field(p, x.ve) + p.kd * unit.ifd)
