"""SEXS: a simplified excitation system.

error -> (1 + s TA)/(1 + s TB) -> K/(1 + s TE) within [EMIN, EMAX] -> Efd.
"""

from grid.dynamics.blocks import lead_lag, limited_lag, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    """The lead-lag, whose lead is given as TA/TB, and the exciter's gain, lag and limits."""

    ta_tb: float = 0.1
    tb: Seconds = 10.0
    k: float = 100.0
    te: Seconds = 0.1
    e_min: float = -4.0
    e_max: float = 5.0


class X(States):
    """The voltage error lagged by TB, and the field voltage."""

    lagged: float
    efd: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the voltage error."""
    error = voltage_error(unit, unit.vt)
    compensated, dx.lagged = lead_lag(error, x.lagged, p.ta_tb * p.tb, p.tb)
    x.efd, dx.efd = limited_lag(p.k * compensated, x.efd, p.te, p.e_min, p.e_max)
    unit.efd = x.efd


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from the machine's Efd to the Vref that holds it."""
    p.require("k")
    p.admit(unit.efd, "e_min", "e_max")
    x.efd = unit.efd
    x.lagged = unit.efd / p.k
    unit.vref = unit.vt + x.lagged


MODEL = Model(
    name="SEXS",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
