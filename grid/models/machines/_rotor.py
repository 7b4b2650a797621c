"""What synchronous machines share: the rotor's frame and the swing equation.

The q axis lies at the rotor angle, so a phasor is (q - j d) times `unit.rotor`.
"""

import cmath
import math
from typing import Any

from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit
from grid.dynamics.turning import phasor_at
from grid.models._constants import MIN_LAG_S

MIN_TORQUE_SPEED_PU = 0.1  # power over speed would grow without bound as a machine stalls
LEAKAGE_SHARE = 0.8  # of the smallest reactance, for an XL that cannot be right


@block
def place_rotor(x: Any, unit: Unit) -> None:
    """Bring the unit's angle, speed and rotor phasor up to the machine's states."""
    x.speed = max(x.speed, 0.0)  # an overloaded island stalls; it does not run backwards
    unit.rotor *= phasor_at(x.angle - unit.angle)
    unit.angle = x.angle
    unit.speed = x.speed


@block
def to_axes(phasor: complex, unit: Unit) -> tuple[float, float]:
    """Resolve a phasor of the network into its d and q parts."""
    turned = phasor * unit.rotor.conjugate()
    return -turned.imag, turned.real


@block
def swing(h: float, d: float, te: float, x: Any, dx: Any, unit: Unit) -> None:
    """Apply the swing equation, 2H dw/dt = (Pm - D (w - 1)) / w - Te.

    With `swing: power` there is no division by the speed w.
    """
    slip = x.speed - 1
    power = unit.pm - d * slip
    speed = max(x.speed, MIN_TORQUE_SPEED_PU) if unit.by_torque else 1.0
    tm = power / speed
    dx.angle = unit.omega * slip
    dx.speed = (tm - te) / (2 * h)


def start_rotor(on_q_axis: complex, x: Any, unit: Unit) -> None:
    """Start at synchronous speed with the q axis along a phasor, and set Id, Iq and Pm."""
    x.angle = cmath.phase(on_q_axis)
    x.speed = 1.0
    place_rotor(x, unit)
    unit.id, unit.iq = to_axes(unit.i, unit)
    armature_loss = unit.z_source.real * abs(unit.i) ** 2
    unit.pm = unit.p + armature_loss


def check_reactances(p: Any, least_transient: float) -> None:
    """Refuse or mend the data of a machine with damper windings, where they cannot work.

    `least_transient` is the smallest of its transient reactances.
    """
    p.require("h", "xd", "xq", "xd_p", "xd_pp", "td0_p")
    p.floor("td0_pp", MIN_LAG_S)
    p.floor("tq0_pp", MIN_LAG_S)
    if p.xl >= min(least_transient, p.xd):
        p.xl = LEAKAGE_SHARE * min(least_transient, p.xd, p.xd_pp)
        p.notes.append(
            "XL is not below the transient reactances; "
            f"{LEAKAGE_SHARE} of the smallest reactance is used."
        )
    in_order = p.xl <= p.xd_pp <= least_transient and p.xd_p <= p.xd
    if not in_order:
        p.notes.append(
            "the reactances are not in the order XL <= X'' <= X' <= X; they are used as given."
        )


def fit_exponential(s10: float, s12: float) -> float:
    """Return the n for which Se = S(1.0) x^n passes through S(1.2), or 0 for no saturation."""
    if min(s10, s12) <= 0:
        return 0.0
    if s12 < s10:
        raise ModelError(
            f"saturation must rise with voltage, but is {s10:g} at 1.0 and {s12:g} at 1.2."
        )
    return math.log(s12 / s10) / math.log(1.2)
