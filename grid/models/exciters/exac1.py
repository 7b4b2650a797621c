"""EXAC1: an alternator exciter with a diode rectifier.

error - VF -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) within [VRMIN, VRMAX] -> alternator -> Efd.

VF is s KF/(1 + s TF) of the alternator's field current VFE.
"""

from grid.dynamics.blocks import lag, lead_lag, limited_lag, rate, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import alternator, start_alternator


class P(Parameters):
    """The regulator, its rate feedback, and the alternator with its saturation."""

    tr: Seconds = 0.02
    tb: Seconds = 0.0
    tc: float = 0.0
    ka: float = 400.0
    ta: Seconds = 0.02
    vr_max: float = 8.0
    vr_min: float = -7.0
    te: Seconds = 0.8
    kf: float = 0.03
    tf: Seconds = 1.0
    kc: float = 0.2
    kd: float = 0.38
    ke: float = 1.0
    e1: float = 3.14
    se1: float = 0.03
    e2: float = 4.18
    se2: float = 0.1
    sat_a: float = DERIVED
    sat_b: float = DERIVED


class X(States):
    """The sensed voltage, the lead-lag, the regulator's VR, the alternator's VE, and VFE lagged."""

    sensed: float
    lagged: float
    vr: float
    ve: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the alternator, and drive the alternator's field by the voltage error."""
    vfe = alternator(p, x, unit)
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vf, dx.feedback = rate(vfe, x.feedback, p.kf, p.tf)
    error = voltage_error(unit, x.sensed) - vf
    compensated, dx.lagged = lead_lag(error, x.lagged, p.tc, p.tb)
    x.vr, dx.vr = limited_lag(p.ka * compensated, x.vr, p.ta, p.vr_min, p.vr_max)
    dx.ve = (x.vr - vfe) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from the alternator's field current to Vref."""
    vfe = start_alternator(p, x, unit)
    x.vr = x.feedback = vfe
    p.admit(x.vr, "vr_min", "vr_max")
    x.lagged = x.vr / p.ka
    unit.vref = unit.vt + x.lagged


MODEL = Model(
    name="EXAC1",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
