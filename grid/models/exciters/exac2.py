"""EXAC2: EXAC1's amplifier VA, then the lower of VA - KH VFE and KL (VLR - VFE) -> KB, clipped -> alternator."""

from grid.dynamics.blocks import clip, lag, lead_lag, limited_lag, rate, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import alternator, start_alternator


class P(Parameters):
    tr: Seconds = 0.02
    tb: Seconds = 0.0
    tc: float = 0.0
    ka: float = 400.0
    ta: Seconds = 0.01
    va_max: float = 8.0
    va_min: float = -8.0
    kb: float = 25.0
    vr_max: float = 105.0
    vr_min: float = -95.0
    te: Seconds = 0.6
    kl: float = 4.0
    kh: float = 1.0
    kf: float = 0.03
    tf: Seconds = 1.0
    kc: float = 0.28
    kd: float = 0.35
    ke: float = 1.0
    vlr: float = 9.0
    e1: float = 3.3
    se1: float = 0.012
    e2: float = 4.4
    se2: float = 0.037
    sat_a: float = DERIVED
    sat_b: float = DERIVED


class X(States):
    sensed: float
    lagged: float
    va: float
    ve: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    vfe = alternator(p, x, unit)
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vf, dx.feedback = rate(vfe, x.feedback, p.kf, p.tf)
    compensated, dx.lagged = lead_lag(voltage_error(unit, x.sensed) - vf, x.lagged, p.tc, p.tb)
    x.va, dx.va = limited_lag(p.ka * compensated, x.va, p.ta, p.va_min, p.va_max)
    gated = min(x.va - p.kh * vfe, p.kl * (p.vlr - vfe)) if p.kl > 0 else x.va - p.kh * vfe
    dx.ve = (clip(p.kb * gated, p.vr_min, p.vr_max) - vfe) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("kb")
    vfe = x.feedback = start_alternator(p, x, unit)
    x.va = vfe / p.kb + p.kh * vfe
    p.admit(vfe, "vr_min", "vr_max")
    p.admit(x.va, "va_min", "va_max")
    if p.kl > 0:
        p.admit(vfe + vfe / (p.kb * p.kl), None, "vlr")
    x.lagged = x.va / p.ka
    unit.vref = unit.vt + x.lagged


MODEL = Model("EXAC2", Role.EXCITER, P, X, initialise, derivatives)
