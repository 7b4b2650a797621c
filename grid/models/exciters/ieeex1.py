"""IEEEX1: a DC exciter whose regulator has a lead-lag.

error - VF -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) within [VRMIN, VRMAX] -> DC exciter -> Efd.

VF is s KF/(1 + s TF1) of Efd.
"""

from dataclasses import replace

from grid.dynamics.blocks import lag, lead_lag, limited_lag, rate, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import dc_field, start_dc


class P(Parameters):
    """The regulator, the exciter, its rate feedback, and its saturation. SWITCH is not used."""

    tr: Seconds = 0.02
    ka: float = 40.0
    ta: Seconds = 0.05
    tb: Seconds = 0.0
    tc: float = 0.0
    vr_max: float = 6.0
    vr_min: float = -6.0
    ke: float = 1.0
    te: Seconds = 0.5
    kf: float = 0.06
    tf1: Seconds = 1.0
    switch: float = 0.0
    e1: float = 3.0
    se1: float = 0.1
    e2: float = 4.0
    se2: float = 0.35
    sat_a: float = DERIVED
    sat_b: float = DERIVED
    bus_fed: float = DERIVED  # the limits scale with the terminal voltage
    one_way: float = DERIVED  # Efd cannot go below zero


class X(States):
    """The sensed voltage, the lead-lag, the regulator's VR, the exciter's Efd, and Efd lagged."""

    sensed: float
    lagged: float
    vr: float
    efd: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the exciter, and drive the exciter's field by the voltage error."""
    if p.one_way:
        x.efd = max(x.efd, 0.0)
    unit.efd = x.efd
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vf, dx.feedback = rate(x.efd, x.feedback, p.kf, p.tf1)
    error = voltage_error(unit, x.sensed) - vf
    compensated, dx.lagged = lead_lag(error, x.lagged, p.tc, p.tb)
    supply = unit.vt if p.bus_fed else 1.0
    vr_min = supply * p.vr_min
    vr_max = supply * p.vr_max
    x.vr, dx.vr = limited_lag(p.ka * compensated, x.vr, p.ta, vr_min, vr_max)
    dx.efd = (x.vr - dc_field(p, x.efd)) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to Vref."""
    x.sensed = unit.vt
    x.efd = x.feedback = unit.efd
    supply = unit.vt if p.bus_fed else 1.0
    x.vr = start_dc(p, unit.efd, supply)
    x.lagged = x.vr / p.ka
    unit.vref = unit.vt + x.lagged


def variant(name: str, *, bus_fed: bool, one_way: bool) -> Model:
    """Make a model with the record and equations of IEEEX1, under another name.

    With `bus_fed` the regulator's limits scale with the terminal voltage. With `one_way` Efd
    cannot go below zero, provided that it starts above.
    """

    def initialise_variant(p: P, x: X, unit: Unit) -> None:
        p.bus_fed = bus_fed
        p.one_way = one_way and unit.efd > 0
        initialise(p, x, unit)

    return replace(MODEL, name=name, initialise=initialise_variant)


MODEL = Model(
    name="IEEEX1",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
