"""SEXS: error -> (1 + s TA)/(1 + s TB) -> K/(1 + s TE) within [EMIN, EMAX] -> Efd."""

from grid.dynamics.blocks import lead_lag, limited_lag, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    ta_tb: float = 0.1
    tb: Seconds = 10.0
    k: float = 100.0
    te: Seconds = 0.1
    e_min: float = -4.0
    e_max: float = 5.0


class X(States):
    lagged: float
    efd: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    compensated, dx.lagged = lead_lag(voltage_error(unit, unit.vt), x.lagged, p.ta_tb * p.tb, p.tb)
    x.efd, dx.efd = limited_lag(p.k * compensated, x.efd, p.te, p.e_min, p.e_max)
    unit.efd = x.efd


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("k")
    p.admit(unit.efd, "e_min", "e_max")
    x.efd, x.lagged = unit.efd, unit.efd / p.k
    unit.vref = unit.vt + x.lagged


MODEL = Model("SEXS", Role.EXCITER, P, X, initialise, derivatives)
