"""ESST1A: clipped (error - VF) -> two lead-lags -> KA/(1 + s TA) within [VAMIN, VAMAX], less KLR (Ifd - ILR).

VF is s KF/(1 + s TF) of that, and Efd the same clipped to [Vt VRMIN, Vt VRMAX - KC Ifd].
With VOS = 2 the stabiliser enters after the amplifier.
"""

from grid.dynamics.blocks import clip, lag, lead_lag, limited_lag, rate, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._static import break_algebraic_loop


class P(Parameters):
    uel: float = 1.0
    vos: float = 1.0
    tr: Seconds = 0.02
    vi_max: float = 99.0
    vi_min: float = -99.0
    tc: float = 1.0
    tb: Seconds = 10.0
    tc1: float = 0.0
    tb1: Seconds = 0.0
    ka: float = 200.0
    ta: Seconds = 0.02
    va_max: float = 99.0
    va_min: float = -99.0
    vr_max: float = 6.4
    vr_min: float = -6.0
    kc: float = 0.04
    kf: float = 0.0
    tf: Seconds = 1.0
    klr: float = 4.5
    ilr: float = 4.4


class X(States):
    sensed: float
    first: float
    second: float
    va: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    late_vs = unit.vs if p.vos == 2 else 0.0
    added = late_vs - max(p.klr * (unit.ifd - p.ilr), 0.0)
    vf, dx.feedback = rate(clip(x.va, p.va_min, p.va_max) + added, x.feedback, p.kf, p.tf)
    error = clip(voltage_error(unit, x.sensed) - late_vs - vf, p.vi_min, p.vi_max)
    first, dx.first = lead_lag(error, x.first, p.tc, p.tb)
    second, dx.second = lead_lag(first, x.second, p.tc1, p.tb1)
    x.va, dx.va = limited_lag(p.ka * second, x.va, p.ta, p.va_min, p.va_max)
    unit.efd = clip(x.va + added, unit.vt * p.vr_min, unit.vt * p.vr_max - p.kc * unit.ifd)


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("ka")
    break_algebraic_loop(p, (p.tc / p.tb if p.tb else 1.0) * (p.tc1 / p.tb1 if p.tb1 else 1.0))
    x.sensed, x.feedback = unit.vt, unit.efd
    x.va = unit.efd + max(p.klr * (unit.ifd - p.ilr), 0.0)
    x.first = x.second = x.va / p.ka
    p.admit(x.first, "vi_min", "vi_max")
    p.admit(x.va, "va_min", "va_max")
    p.admit(unit.efd / unit.vt, "vr_min", None)
    p.admit((unit.efd + p.kc * unit.ifd) / unit.vt, None, "vr_max")
    unit.vref = unit.vt + x.first


MODEL = Model("ESST1A", Role.EXCITER, P, X, initialise, derivatives)
