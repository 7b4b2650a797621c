"""HVDC: a link whose power follows its order through 1/(1 + s T), no faster than RAMP in MW/s.

Both terminals run this model. Below VDOWN at either end the power falls, to nothing at VBLOCK. Losses stay
the same share of the power, and a terminal that draws reactive power keeps its power factor.
"""

from grid.dynamics.blocks import clip, lag, segment, size
from grid.dynamics.model import DERIVED, Model, ModelError, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    t: Seconds = 0.05
    ramp: float = 1000.0
    v_down: float = 0.8
    v_block: float = 0.4
    gain: float = DERIVED  # this terminal's power into the AC system, per unit sent
    q_gain: float = DERIVED
    q0: float = DERIVED
    v0: float = DERIVED


class X(States):
    sent: float
    available: float


AVAILABILITY_S = 0.02


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    sent = x.sent * x.available
    v = max(unit.vt, min(p.v_down, p.v0))
    unit.source = (
        unit.y + complex(p.gain * sent, -p.q_gain * sent - p.q0) * (1 / (v * v))
    ) * unit.v


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    ramp = unit.ramp if unit.ramp > 0 else p.ramp
    dx.sent = clip((unit.p_order - x.sent) / p.t, -ramp, ramp)
    healthy = segment(min(unit.vt, size(unit.v_remote)), p.v_block, 0.0, p.v_down, 1.0)
    x.available, dx.available = lag(healthy, x.available, AVAILABILITY_S)


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("ramp")
    p.floor("t", 0.005)
    p.admit(min(unit.vt, abs(unit.v_remote)), "v_down", None)
    if not 0 <= p.v_block < p.v_down:
        raise ModelError("VBLOCK must lie between zero and VDOWN.")
    x.sent, x.available, p.v0 = unit.p_order, 1.0, unit.vt
    p.ramp /= unit.base_mva
    if abs(x.sent) < 1e-9:
        p.gain, p.q0 = -1.0 if unit.sending else 1.0, unit.q
    else:
        p.gain = unit.p / x.sent
        p.q_gain, p.q0 = (unit.q / x.sent, 0.0) if unit.q < 0 else (0.0, unit.q)
    unit.y = 0j


MODEL = Model("HVDC", Role.HVDC, P, X, initialise, derivatives, inject, follows_voltage=True)
