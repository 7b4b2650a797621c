"""ESAC6A: error -> KA (1 + s TK)/(1 + s TA) -> (1 + s TC)/(1 + s TB) within [VAMIN, VAMAX], less the field
current limiter -> clipped to Vt [VRMIN, VRMAX] -> alternator -> Efd.

The limiter is KH (VFE - VFELIM), clipped to [0, VHMAX], through (1 + s TJ)/(1 + s TH).
"""

from grid.dynamics.blocks import clip, lag, lead_lag, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import alternator, start_alternator


class P(Parameters):
    tr: Seconds = 0.02
    ka: float = 536.0
    ta: Seconds = 9.0
    tk: float = 3.0
    tb: Seconds = 0.18
    tc: float = 0.09
    va_max: float = 75.0
    va_min: float = -75.0
    vr_max: float = 44.0
    vr_min: float = -36.0
    te: Seconds = 1.0
    vfe_lim: float = 19.0
    kh: float = 92.0
    vh_max: float = 75.0
    th: Seconds = 0.08
    tj: float = 0.02
    kc: float = 0.17
    kd: float = 1.9
    ke: float = 1.6
    e1: float = 5.5
    se1: float = 0.044
    e2: float = 7.4
    se2: float = 0.214
    sat_a: float = DERIVED
    sat_b: float = DERIVED


class X(States):
    sensed: float
    amplified: float
    lagged: float
    ve: float
    limiter: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    vfe = alternator(p, x, unit)
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    amplified, dx.amplified = lead_lag(
        p.ka * voltage_error(unit, x.sensed), x.amplified, p.tk, p.ta
    )
    x.lagged = clip(x.lagged, p.va_min, p.va_max)
    va, dx.lagged = lead_lag(amplified, x.lagged, p.tc, p.tb)
    vh, dx.limiter = lead_lag(clip(p.kh * (vfe - p.vfe_lim), 0.0, p.vh_max), x.limiter, p.tj, p.th)
    vr = clip(clip(va, p.va_min, p.va_max) - vh, unit.vt * p.vr_min, unit.vt * p.vr_max)
    dx.ve = (vr - vfe) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    vfe = start_alternator(p, x, unit)
    x.limiter = clip(p.kh * (vfe - p.vfe_lim), 0.0, p.vh_max)
    x.amplified = x.lagged = vfe + x.limiter
    p.admit(vfe / unit.vt, "vr_min", "vr_max")
    p.admit(x.lagged, "va_min", "va_max")
    unit.vref = unit.vt + x.lagged / p.ka


MODEL = Model("ESAC6A", Role.EXCITER, P, X, initialise, derivatives)
