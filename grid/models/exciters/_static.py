"""What static exciters share: the supply of their bridge, and care of their rate feedback."""

import cmath
import math
from typing import Any

from grid.dynamics.blocks import rectified, size
from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit
from grid.models._constants import LOOP_SETTLING_S


def high_frequency_gain(t_lead: float, t_lag: float) -> float:
    """Return the share of a step that a lead-lag passes at once."""
    return t_lead / t_lag if t_lag else 1.0


def break_algebraic_loop(p: Any, lead_gain: float) -> None:
    """Give the amplifier a short lag if it has none, as rate feedback would depend on itself.

    `lead_gain` is the high-frequency gain of the lead-lags in the loop.
    """
    if p.ta == 0 and p.kf and p.tf:
        loop_gain = abs(p.ka * lead_gain * p.kf / p.tf)
        p.ta = LOOP_SETTLING_S * (1 + loop_gain)


@block
def bridge_supply(p: Any, unit: Unit) -> float:
    """Return VB, the rectified sum of a potential source and a current source, up to VBMAX."""
    kp = complex(p.kp_re, p.kp_im)
    ve = size(kp * unit.v + 1j * (p.ki + kp * p.xl) * unit.i)
    vb = rectified(ve, p.kc * unit.ifd)
    return min(vb, p.vb_max)


def start_bridge(p: Any, unit: Unit) -> float:
    """Turn KP and THETAP into a complex gain, and return the starting VB."""
    kp = cmath.rect(p.kp, math.radians(p.theta_p))
    p.kp_re = kp.real
    p.kp_im = kp.imag
    vb = bridge_supply(p, unit)
    if vb <= 0:
        raise ModelError("the bridge has no supply. Check KP, KI, KC and VBMAX.")
    return vb
