"""ESAC6A: an alternator exciter whose regulator is fed from the terminal.

error -> KA (1 + s TK)/(1 + s TA) -> (1 + s TC)/(1 + s TB) within [VAMIN, VAMAX], less the field
current limiter -> clipped to Vt [VRMIN, VRMAX] -> alternator -> Efd.

The limiter is KH (VFE - VFELIM), clipped to [0, VHMAX], through (1 + s TJ)/(1 + s TH).
"""

from grid.dynamics.blocks import clip, lag, lead_lag, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import alternator, start_alternator


class P(Parameters):
    """The regulator, the field current limiter, and the alternator with its saturation."""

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
    """The sensed voltage, the regulator's two lead-lags, the alternator's VE, and the limiter."""

    sensed: float
    amplified: float
    lagged: float
    ve: float
    limiter: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the alternator, and drive its field by the regulator less the limiter."""
    vfe = alternator(p, x, unit)
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    error = voltage_error(unit, x.sensed)
    amplified, dx.amplified = lead_lag(p.ka * error, x.amplified, p.tk, p.ta)
    x.lagged = clip(x.lagged, p.va_min, p.va_max)
    compensated, dx.lagged = lead_lag(amplified, x.lagged, p.tc, p.tb)

    excess = clip(p.kh * (vfe - p.vfe_lim), 0.0, p.vh_max)
    vh, dx.limiter = lead_lag(excess, x.limiter, p.tj, p.th)

    va = clip(compensated, p.va_min, p.va_max)
    vr = clip(va - vh, unit.vt * p.vr_min, unit.vt * p.vr_max)
    dx.ve = (vr - vfe) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from the alternator's field current to Vref. The limiter may be acting."""
    vfe = start_alternator(p, x, unit)
    x.limiter = clip(p.kh * (vfe - p.vfe_lim), 0.0, p.vh_max)
    va = vfe + x.limiter
    x.amplified = x.lagged = va
    p.admit(vfe / unit.vt, "vr_min", "vr_max")
    p.admit(va, "va_min", "va_max")
    unit.vref = unit.vt + va / p.ka


MODEL = Model(
    name="ESAC6A",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
