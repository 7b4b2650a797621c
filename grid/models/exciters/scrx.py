"""SCRX: SEXS's regulator, fed from the terminal (CSWITCH 0) or a steady supply.

With RC/RFD above zero, a negative field current flows through a discharge resistor.
"""

from grid.dynamics.blocks import lead_lag, limited_lag, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    ta_tb: float = 0.1
    tb: Seconds = 10.0
    k: float = 100.0
    te: Seconds = 0.05
    e_min: float = -4.0
    e_max: float = 5.0
    cswitch: float = 0.0
    rc_rfd: float = 0.0


class X(States):
    lagged: float
    e: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    compensated, dx.lagged = lead_lag(voltage_error(unit, unit.vt), x.lagged, p.ta_tb * p.tb, p.tb)
    x.e, dx.e = limited_lag(p.k * compensated, x.e, p.te, p.e_min, p.e_max)
    unit.efd = x.e if p.cswitch else x.e * unit.vt
    if p.rc_rfd > 0 and unit.ifd < 0:
        blocked = min(
            -unit.ifd / 0.01, 1.0
        )  # the bridge lets go over a small current, rather than chatter
        unit.efd += blocked * (-p.rc_rfd * unit.ifd - unit.efd)


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("k")
    x.e = unit.efd if p.cswitch else unit.efd / unit.vt
    p.admit(x.e, "e_min", "e_max")
    x.lagged = x.e / p.k
    unit.vref = unit.vt + x.lagged


MODEL = Model("SCRX", Role.EXCITER, P, X, initialise, derivatives)
