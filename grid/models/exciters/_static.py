"""What static exciters share."""

import cmath
import math
from typing import Any

from grid.dynamics.blocks import rectified, size
from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit


def break_algebraic_loop(p: Any, lead_ratio: float) -> None:
    """With TA = 0, rate feedback would depend on itself. This TA lets that loop settle in a millisecond."""
    if p.ta == 0 and p.kf and p.tf:
        p.ta = 1e-3 * (1 + abs(p.ka * lead_ratio * p.kf / p.tf))


@block
def bridge_supply(p: Any, unit: Unit) -> float:
    """VB: the rectified sum of a potential and a current source, up to VBMAX."""
    kp = complex(p.kp_re, p.kp_im)
    return min(
        rectified(size(kp * unit.v + 1j * (p.ki + kp * p.xl) * unit.i), p.kc * unit.ifd), p.vb_max
    )


def start_bridge(p: Any, unit: Unit) -> float:
    kp = cmath.rect(p.kp, math.radians(p.theta_p))
    p.kp_re, p.kp_im = kp.real, kp.imag
    if (vb := bridge_supply(p, unit)) <= 0:
        raise ModelError("the bridge has no supply. Check KP, KI, KC and VBMAX.")
    return vb
