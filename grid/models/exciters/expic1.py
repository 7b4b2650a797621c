"""EXPIC1: an exciter with a PI regulator.

error - VF -> KA (1 + s TA1)/s within [VR2, VR1] -> (1 + s TA3)/((1 + s TA2)(1 + s TA4)),
clipped -> VR.

VR times the supply, clipped to [EFDMIN, EFDMAX], is Efd, or with TE above zero drives a DC
exciter. VF is s KF/((1 + s TF1)(1 + s TF2)) of VR. With KP = KI = 0 the supply is 1.
"""

from grid.dynamics.blocks import (
    clip,
    lag,
    lead_lag,
    limited_pi,
    rate,
    rectified,
    size,
    voltage_error,
)
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models._constants import MIN_LAG_S
from grid.models.exciters._rotating import dc_field, fit_exciter_saturation


class P(Parameters):
    """The PI regulator, its rate feedback, the optional DC exciter, and the supply."""

    tr: Seconds = 0.02
    ka: float = 3.15
    ta1: float = 1.0
    vr1: float = 1.0
    vr2: float = -0.87
    ta2: Seconds = 0.01
    ta3: float = 0.0
    ta4: Seconds = 0.0
    vr_max: float = 1.0
    vr_min: float = -0.87
    kf: float = 0.0
    tf1: Seconds = 1.0
    tf2: Seconds = 0.0
    efd_max: float = 8.0
    efd_min: float = -0.87
    ke: float = 0.0
    te: Seconds = 0.0
    e1: float = 0.0
    se1: float = 0.0
    e2: float = 0.0
    se2: float = 0.0
    kp: float = 6.5
    ki: float = 0.0
    kc: float = 0.08
    sat_a: float = DERIVED
    sat_b: float = DERIVED


class X(States):
    """The sensed voltage, three states of the regulator, two of its feedback, and the exciter's."""

    sensed: float
    integral: float
    lagged: float
    va: float
    feedback: float
    vf: float
    efd: float


@block
def supply(p: P, unit: Unit) -> float:
    """Return the rectified sum of the potential and current sources, or 1 if there are none."""
    if p.kp or p.ki:
        ve = size(p.kp * unit.v + 1j * p.ki * unit.i)
        return rectified(ve, p.kc * unit.ifd)
    return 1.0


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the voltage error, through the DC exciter if there is one."""
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    error = voltage_error(unit, x.sensed) - x.vf
    demand, dx.integral = limited_pi(error, x.integral, p.ka * p.ta1, p.ka, p.vr2, p.vr1)
    compensated, dx.lagged = lead_lag(demand, x.lagged, p.ta3, p.ta2)
    x.va, dx.va = lag(compensated, x.va, p.ta4)
    vr = clip(x.va, p.vr_min, p.vr_max)

    vr_rate, dx.feedback = rate(vr, x.feedback, p.kf, p.tf1)
    x.vf, dx.vf = lag(vr_rate, x.vf, p.tf2)

    e0 = clip(vr * supply(p, unit), p.efd_min, p.efd_max)
    if p.te > 0:
        dx.efd = (e0 - dc_field(p, x.efd)) / p.te
        unit.efd = x.efd
    else:
        dx.efd = 0.0
        unit.efd = e0


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to the integrator, which leaves no standing error."""
    p.require("ka")
    # A numerator needs a lag, so each is paired with the longer of its two.
    if p.ta4 > p.ta2:
        p.ta2, p.ta4 = p.ta4, p.ta2
    if p.tf2 > p.tf1:
        p.tf1, p.tf2 = p.tf2, p.tf1
    if p.kf:
        p.tf2 = max(p.tf2, MIN_LAG_S)  # the feedback would depend on itself
    fit_exciter_saturation(p)

    x.sensed = unit.vt
    x.efd = unit.efd
    e0 = dc_field(p, unit.efd) if p.te else unit.efd
    vr = e0 / supply(p, unit)
    x.integral = x.lagged = x.va = x.feedback = vr
    p.admit(e0, "efd_min", "efd_max")
    p.admit(vr, "vr_min", "vr_max")
    p.admit(vr, "vr2", "vr1")
    unit.vref = unit.vt


MODEL = Model(
    name="EXPIC1",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
