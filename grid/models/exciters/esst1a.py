"""ESST1A: a static exciter fed from the terminal, with a field current limiter.

clipped (error - VF) -> two lead-lags -> KA/(1 + s TA) within [VAMIN, VAMAX], less KLR (Ifd - ILR).

VF is s KF/(1 + s TF) of that, and Efd is the same clipped to [Vt VRMIN, Vt VRMAX - KC Ifd].
With VOS = 2 the stabiliser enters after the amplifier.
"""

from grid.dynamics.blocks import clip, lag, lead_lag, limited_lag, rate, voltage_error
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._static import break_algebraic_loop, high_frequency_gain

AFTER_AMPLIFIER = 2  # a code of VOS


class P(Parameters):
    """Where the added signals enter, the regulator, its rate feedback, and the current limiter."""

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
    """The sensed voltage, the two lead-lags, the amplifier's VA, and the rate feedback's lag."""

    sensed: float
    first: float
    second: float
    va: float
    feedback: float


@block
def current_limiter(p: P, unit: Unit) -> float:
    """Return what is taken off VA while the field current is above ILR."""
    return max(p.klr * (unit.ifd - p.ilr), 0.0)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the voltage error, within what the terminal voltage can supply."""
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    late_vs = unit.vs if p.vos == AFTER_AMPLIFIER else 0.0
    added_to_va = late_vs - current_limiter(p, unit)
    fed_back = clip(x.va, p.va_min, p.va_max) + added_to_va
    vf, dx.feedback = rate(fed_back, x.feedback, p.kf, p.tf)

    # The voltage error always includes Vs, so one that enters late is taken out again.
    error = voltage_error(unit, x.sensed) - late_vs - vf
    vi = clip(error, p.vi_min, p.vi_max)
    first, dx.first = lead_lag(vi, x.first, p.tc, p.tb)
    second, dx.second = lead_lag(first, x.second, p.tc1, p.tb1)
    x.va, dx.va = limited_lag(p.ka * second, x.va, p.ta, p.va_min, p.va_max)

    efd_min = unit.vt * p.vr_min
    efd_max = unit.vt * p.vr_max - p.kc * unit.ifd
    unit.efd = clip(x.va + added_to_va, efd_min, efd_max)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to Vref. The current limiter may be acting."""
    p.require("ka")
    lead_gain = high_frequency_gain(p.tc, p.tb) * high_frequency_gain(p.tc1, p.tb1)
    break_algebraic_loop(p, lead_gain)
    x.sensed = unit.vt
    x.feedback = unit.efd
    x.va = unit.efd + current_limiter(p, unit)
    vi = x.va / p.ka
    x.first = x.second = vi
    p.admit(vi, "vi_min", "vi_max")
    p.admit(x.va, "va_min", "va_max")
    p.admit(unit.efd / unit.vt, "vr_min", None)
    before_commutation = unit.efd + p.kc * unit.ifd
    p.admit(before_commutation / unit.vt, None, "vr_max")
    unit.vref = unit.vt + vi


MODEL = Model(
    name="ESST1A",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
