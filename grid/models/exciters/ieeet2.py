"""IEEET2: IEEET1 with its feedback taken from the regulator's output.

VF is s KF/((1 + s TF1)(1 + s TF2)) of VR.
"""

from grid.dynamics.blocks import clip, lag, limited_lag, rate, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models._constants import MIN_LAG_S
from grid.models.exciters._rotating import dc_field, start_dc


class P(Parameters):
    """The regulator, the exciter, the rate feedback with its two lags, and the saturation."""

    tr: Seconds = 0.02
    ka: float = 200.0
    ta: Seconds = 0.04
    vr_max: float = 6.0
    vr_min: float = -6.0
    ke: float = 1.0
    te: Seconds = 0.5
    kf: float = 0.05
    tf1: Seconds = 1.0
    tf2: Seconds = 0.5
    e1: float = 3.0
    se1: float = 0.1
    e2: float = 4.0
    se2: float = 0.35
    sat_a: float = DERIVED
    sat_b: float = DERIVED


class X(States):
    """The sensed voltage, the regulator's VR, the exciter's Efd, and the feedback's two lags."""

    sensed: float
    vr: float
    efd: float
    feedback: float
    vf: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the exciter, and drive the exciter's field by the voltage error."""
    unit.efd = x.efd
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vr = clip(x.vr, p.vr_min, p.vr_max)
    vr_rate, dx.feedback = rate(vr, x.feedback, p.kf, p.tf1)
    x.vf, dx.vf = lag(vr_rate, x.vf, p.tf2)
    error = voltage_error(unit, x.sensed) - x.vf
    x.vr, dx.vr = limited_lag(p.ka * error, x.vr, p.ta, p.vr_min, p.vr_max)
    dx.efd = (x.vr - dc_field(p, x.efd)) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to Vref."""
    p.floor("ta", MIN_LAG_S)  # the feedback would depend on itself
    x.sensed = unit.vt
    x.efd = unit.efd
    x.vr = start_dc(p, unit.efd)
    x.feedback = x.vr
    unit.vref = unit.vt + x.vr / p.ka


MODEL = Model(
    name="IEEET2",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
