"""EXAC4: an alternator exciter with a controlled rectifier.

clipped error -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) -> clipped to [VRMIN, VRMAX] - KC Ifd
-> Efd.
"""

from grid.dynamics.blocks import clip, lag, lead_lag, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    """The regulator with its input and output limits, and the rectifier's commutation drop KC."""

    tr: Seconds = 0.02
    vi_max: float = 10.0
    vi_min: float = -10.0
    tc: float = 1.0
    tb: Seconds = 10.0
    ka: float = 200.0
    ta: Seconds = 0.015
    vr_max: float = 5.64
    vr_min: float = -4.53
    kc: float = 0.0


class X(States):
    """The sensed voltage, the lead-lag, and the regulator's VR before its limits."""

    sensed: float
    lagged: float
    vr: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the voltage error, within limits that fall with the field current."""
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    error = voltage_error(unit, x.sensed)
    vi = clip(error, p.vi_min, p.vi_max)
    compensated, dx.lagged = lead_lag(vi, x.lagged, p.tc, p.tb)
    x.vr, dx.vr = lag(p.ka * compensated, x.vr, p.ta)
    commutation_drop = p.kc * unit.ifd
    unit.efd = clip(x.vr, p.vr_min - commutation_drop, p.vr_max - commutation_drop)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to Vref."""
    p.require("ka")
    x.sensed = unit.vt
    x.vr = unit.efd
    x.lagged = unit.efd / p.ka
    p.admit(x.lagged, "vi_min", "vi_max")
    before_commutation = unit.efd + p.kc * unit.ifd
    p.admit(before_commutation, "vr_min", "vr_max")
    unit.vref = unit.vt + x.lagged


MODEL = Model(
    name="EXAC4",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
