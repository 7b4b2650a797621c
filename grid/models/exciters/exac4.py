"""EXAC4: clipped error -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) -> clipped to [VRMIN, VRMAX] - KC Ifd -> Efd."""

from grid.dynamics.blocks import clip, lag, lead_lag, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    tr: Seconds = 0.02
    vi_max: float = 10.0
    vi_min: float = -10.0
    tc: float = 1.0
    tb: Seconds = 10.0
    ka: float = 200.0
    ta: Seconds = 0.015
    vr_max: float = 5.64
    vr_min: float = -4.53
    kc: float = 0.0


class X(States):
    sensed: float
    lagged: float
    vr: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    compensated, dx.lagged = lead_lag(
        clip(voltage_error(unit, x.sensed), p.vi_min, p.vi_max), x.lagged, p.tc, p.tb
    )
    x.vr, dx.vr = lag(p.ka * compensated, x.vr, p.ta)
    unit.efd = clip(x.vr, p.vr_min - p.kc * unit.ifd, p.vr_max - p.kc * unit.ifd)


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("ka")
    x.sensed, x.vr, x.lagged = unit.vt, unit.efd, unit.efd / p.ka
    p.admit(x.lagged, "vi_min", "vi_max")
    p.admit(unit.efd + p.kc * unit.ifd, "vr_min", "vr_max")
    unit.vref = unit.vt + x.lagged


MODEL = Model("EXAC4", Role.EXCITER, P, X, initialise, derivatives)
