"""EXAC2: an alternator exciter of high initial response.

EXAC1's amplifier VA, then the lower of VA - KH VFE and KL (VLR - VFE) -> KB, clipped
-> alternator -> Efd.
"""

from grid.dynamics.blocks import clip, lag, lead_lag, limited_lag, rate, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import alternator, start_alternator


class P(Parameters):
    """The two amplifiers, the feedback and limit of VFE, and the alternator with its saturation."""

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
    """The sensed voltage, the lead-lag, the amplifier's VA, the alternator's VE, and VFE lagged."""

    sensed: float
    lagged: float
    va: float
    ve: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the alternator, and drive its field as far as the limit VLR allows."""
    vfe = alternator(p, x, unit)
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vf, dx.feedback = rate(vfe, x.feedback, p.kf, p.tf)
    error = voltage_error(unit, x.sensed) - vf
    compensated, dx.lagged = lead_lag(error, x.lagged, p.tc, p.tb)
    x.va, dx.va = limited_lag(p.ka * compensated, x.va, p.ta, p.va_min, p.va_max)

    demand = x.va - p.kh * vfe
    if p.kl > 0:
        vl = p.kl * (p.vlr - vfe)
        demand = min(demand, vl)
    vr = clip(p.kb * demand, p.vr_min, p.vr_max)
    dx.ve = (vr - vfe) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from the alternator's field current to Vref, with the limiter not acting."""
    p.require("kb")
    vfe = start_alternator(p, x, unit)
    x.feedback = vfe
    x.va = vfe / p.kb + p.kh * vfe
    p.admit(vfe, "vr_min", "vr_max")
    p.admit(x.va, "va_min", "va_max")
    if p.kl > 0:
        least_vlr = vfe + vfe / (p.kb * p.kl)
        p.admit(least_vlr, None, "vlr")
    x.lagged = x.va / p.ka
    unit.vref = unit.vt + x.lagged


MODEL = Model(
    name="EXAC2",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
