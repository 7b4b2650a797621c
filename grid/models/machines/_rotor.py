"""What synchronous machines share: the rotor's frame and its swing.

The q axis lies at the rotor angle, so a phasor is (q - j d) times `unit.rotor`.
"""

import cmath
import math
from typing import Any

from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit
from grid.dynamics.turning import phasor_at


@block
def place_rotor(x: Any, unit: Unit) -> None:
    x.speed = max(x.speed, 0.0)  # an overloaded island stalls; it does not run backwards
    unit.rotor *= phasor_at(x.angle - unit.angle)
    unit.angle, unit.speed = x.angle, x.speed


@block
def to_axes(phasor: complex, unit: Unit) -> tuple[float, float]:
    """The d and q parts."""
    turned = phasor * unit.rotor.conjugate()
    return -turned.imag, turned.real


@block
def swing(h: float, d: float, te: float, x: Any, dx: Any, unit: Unit) -> None:
    """2H dw/dt = (Pm - D (w - 1)) / w - Te, or without the division for `swing: power`."""
    slip = x.speed - 1
    drive = (unit.pm - d * slip) / (max(x.speed, 0.1) if unit.by_torque else 1.0)
    dx.angle, dx.speed = unit.omega * slip, (drive - te) / (2 * h)


def start_rotor(on_q_axis: complex, x: Any, unit: Unit) -> None:
    x.angle, x.speed = cmath.phase(on_q_axis), 1.0
    place_rotor(x, unit)
    unit.id, unit.iq = to_axes(unit.i, unit)
    unit.pm = unit.p + unit.z_source.real * abs(unit.i) ** 2


def check_reactances(p: Any, transient: float) -> None:
    """`transient` is the smallest transient reactance."""
    p.require("h", "xd", "xq", "xd_p", "xd_pp", "td0_p")
    p.floor("td0_pp", 0.002)
    p.floor("tq0_pp", 0.002)
    if p.xl >= min(transient, p.xd):
        p.xl = 0.8 * min(transient, p.xd, p.xd_pp)
        p.notes.append(
            "XL is not below the transient reactances; 0.8 of the smallest reactance is used."
        )
    if not p.xl <= p.xd_pp <= transient or p.xd_p > p.xd:
        p.notes.append(
            "the reactances are not in the order XL <= X'' <= X' <= X; they are used as given."
        )


def fit_exponential(s10: float, s12: float) -> float:
    """The n of Se = S(1.0) x^n."""
    if min(s10, s12) <= 0:
        return 0.0
    if s12 < s10:
        raise ModelError(
            f"saturation must rise with voltage, but is {s10:g} at 1.0 and {s12:g} at 1.2."
        )
    return math.log(s12 / s10) / math.log(1.2)
