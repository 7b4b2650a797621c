"""EXST1: a static exciter fed from the terminal.

clipped (error - VF) -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) -> VR. VF is s KF/(1 + s TF) of VR.

Efd is VR clipped to Vt [VRMIN, VRMAX] - KC Ifd. The state itself is free to pass that ceiling.
"""

from grid.dynamics.blocks import clip, lag, lead_lag, rate, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._static import break_algebraic_loop, high_frequency_gain


class P(Parameters):
    """The regulator with its limits, the commutation drop KC, and the rate feedback."""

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
    """The sensed voltage, the lead-lag, the regulator's VR, and the rate feedback's lag."""

    sensed: float
    lagged: float
    vr: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the voltage error, within what the terminal voltage can supply."""
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vf, dx.feedback = rate(x.vr, x.feedback, p.kf, p.tf)
    error = voltage_error(unit, x.sensed) - vf
    vi = clip(error, p.vi_min, p.vi_max)
    compensated, dx.lagged = lead_lag(vi, x.lagged, p.tc, p.tb)
    x.vr, dx.vr = lag(p.ka * compensated, x.vr, p.ta)
    efd_min = unit.vt * p.vr_min - p.kc * unit.ifd
    efd_max = unit.vt * p.vr_max - p.kc * unit.ifd
    unit.efd = clip(x.vr, efd_min, efd_max)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to Vref."""
    p.require("ka")
    break_algebraic_loop(p, high_frequency_gain(p.tc, p.tb))
    x.sensed = unit.vt
    x.vr = x.feedback = unit.efd
    x.lagged = unit.efd / p.ka
    p.admit(x.lagged, "vi_min", "vi_max")
    before_commutation = unit.efd + p.kc * unit.ifd
    p.admit(before_commutation / unit.vt, "vr_min", "vr_max")
    unit.vref = unit.vt + x.lagged


MODEL = Model(
    name="EXST1",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
