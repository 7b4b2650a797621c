"""IEEEX1: error - VF -> (1 + s TC)/(1 + s TB) -> KA/(1 + s TA) within [VRMIN, VRMAX] -> DC exciter -> Efd.

VF is s KF/(1 + s TF1) of Efd.
"""

from dataclasses import replace

from grid.dynamics.blocks import lag, lead_lag, limited_lag, rate, voltage_error
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models.exciters._rotating import dc_field, start_dc


class P(Parameters):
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
    sensed: float
    lagged: float
    vr: float
    efd: float
    feedback: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    unit.efd = x.efd = max(x.efd, 0.0) if p.one_way else x.efd
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.tr)
    vf, dx.feedback = rate(x.efd, x.feedback, p.kf, p.tf1)
    compensated, dx.lagged = lead_lag(voltage_error(unit, x.sensed) - vf, x.lagged, p.tc, p.tb)
    supply = unit.vt if p.bus_fed else 1.0
    x.vr, dx.vr = limited_lag(p.ka * compensated, x.vr, p.ta, supply * p.vr_min, supply * p.vr_max)
    dx.efd = (x.vr - dc_field(p, x.efd)) / p.te


def initialise(p: P, x: X, unit: Unit) -> None:
    x.sensed, x.efd, x.feedback = unit.vt, unit.efd, unit.efd
    x.vr = start_dc(p, unit.efd, unit.vt if p.bus_fed else 1.0)
    x.lagged = x.vr / p.ka
    unit.vref = unit.vt + x.lagged


def variant(name: str, *, bus_fed: bool, one_way: bool) -> Model:
    def start(p: P, x: X, unit: Unit) -> None:
        p.bus_fed, p.one_way = bus_fed, one_way and unit.efd > 0
        initialise(p, x, unit)

    return replace(MODEL, name=name, initialise=start)


MODEL = Model("IEEEX1", Role.EXCITER, P, X, initialise, derivatives)
