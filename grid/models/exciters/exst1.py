"""EXST1: clipped (error - VF) -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) -> VR. VF is s KF/(1 + s TF) of VR.

Efd is VR clipped to Vt [VRMIN, VRMAX] - KC Ifd. The state itself is free to pass that ceiling.
"""

from grid.dynamics.blocks import clip, lag, lead_lag, rate, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._static import break_algebraic_loop


class P(Parameters):
    tr: Seconds = 0.02
    vi_max: float = 10.0
    vi_min: float = -10.0
    tc: float = 1.0
    tb: Seconds = 10.0
    ka: float = 200.0
    ta: Seconds = 0.02
    vr_max: float = 6.4
    vr_min: float = -6.0
    kc: float = 0.04
    kf: float = 0.0
    tf: Seconds = 1.0


class X(States):
    sensed: float
    lagged: float
    vr: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vf, dx.feedback = rate(x.vr, x.feedback, p.kf, p.tf)
    error = clip(voltage_error(unit, x.sensed) - vf, p.vi_min, p.vi_max)
    compensated, dx.lagged = lead_lag(error, x.lagged, p.tc, p.tb)
    x.vr, dx.vr = lag(p.ka * compensated, x.vr, p.ta)
    unit.efd = clip(
        x.vr, unit.vt * p.vr_min - p.kc * unit.ifd, unit.vt * p.vr_max - p.kc * unit.ifd
    )


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("ka")
    break_algebraic_loop(p, p.tc / p.tb if p.tb else 1.0)
    x.sensed, x.vr, x.feedback, x.lagged = unit.vt, unit.efd, unit.efd, unit.efd / p.ka
    p.admit(x.lagged, "vi_min", "vi_max")
    p.admit((unit.efd + p.kc * unit.ifd) / unit.vt, "vr_min", "vr_max")
    unit.vref = unit.vt + x.lagged


MODEL = Model("EXST1", Role.EXCITER, P, X, initialise, derivatives)
