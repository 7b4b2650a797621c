"""IEEET1: a DC exciter.

error - VF -> KA/(1 + s TA) within [VRMIN, VRMAX] -> DC exciter -> Efd.

VF is s KF/(1 + s TF) of Efd.
"""

from grid.dynamics.blocks import lag, limited_lag, rate, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import dc_field, start_dc


class P(Parameters):
    """The regulator, the exciter, its rate feedback, and its saturation. SWITCH is not used."""

    tr: Seconds = 0.02
    ka: float = 40.0
    ta: Seconds = 0.05
    vr_max: float = 6.0
    vr_min: float = -6.0
    ke: float = 1.0
    te: Seconds = 0.5
    kf: float = 0.06
    tf: Seconds = 1.0
    switch: float = 0.0
    e1: float = 3.0
    se1: float = 0.1
    e2: float = 4.0
    se2: float = 0.35
    sat_a: float = DERIVED
    sat_b: float = DERIVED


class X(States):
    """The sensed voltage, the regulator's VR, the exciter's Efd, and the rate feedback's lag."""

    sensed: float
    vr: float
    efd: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the exciter, and drive the exciter's field by the voltage error."""
    unit.efd = x.efd
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vf, dx.feedback = rate(x.efd, x.feedback, p.kf, p.tf)
    error = voltage_error(unit, x.sensed) - vf
    x.vr, dx.vr = limited_lag(p.ka * error, x.vr, p.ta, p.vr_min, p.vr_max)
    dx.efd = (x.vr - dc_field(p, x.efd)) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to Vref."""
    x.sensed = unit.vt
    x.efd = x.feedback = unit.efd
    x.vr = start_dc(p, unit.efd)
    unit.vref = unit.vt + x.vr / p.ka


MODEL = Model(
    name="IEEET1",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
