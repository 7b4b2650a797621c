"""SCRX: SEXS's regulator, fed from the terminal (CSWITCH 0) or a steady supply.

With RC/RFD above zero, a negative field current flows through a discharge resistor.
"""

from grid.dynamics.blocks import lead_lag, limited_lag, voltage_error
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit

BLOCKING_CURRENT_PU = 0.01  # the bridge blocks gradually over this, so that it does not chatter


class P(Parameters):
    """SEXS's record, then the choice of supply, and the discharge resistance over the field's."""

    ta_tb: float = 0.1
    tb: Seconds = 10.0
    k: float = 100.0
    te: Seconds = 0.05
    e_min: float = -4.0
    e_max: float = 5.0
    cswitch: float = 0.0
    rc_rfd: float = 0.0


class X(States):
    """The lead-lag, and the regulator's output before the supply scales it."""

    lagged: float
    e: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Efd from the voltage error, or from the discharge resistor while the bridge blocks."""
    error = voltage_error(unit, unit.vt)
    compensated, dx.lagged = lead_lag(error, x.lagged, p.ta_tb * p.tb, p.tb)
    x.e, dx.e = limited_lag(p.k * compensated, x.e, p.te, p.e_min, p.e_max)
    unit.efd = x.e if p.cswitch else x.e * unit.vt
    if p.rc_rfd > 0 and unit.ifd < 0:
        blocked_share = min(-unit.ifd / BLOCKING_CURRENT_PU, 1.0)
        resistor_voltage = -p.rc_rfd * unit.ifd
        unit.efd += blocked_share * (resistor_voltage - unit.efd)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Work back from Efd to Vref."""
    p.require("k")
    x.e = unit.efd if p.cswitch else unit.efd / unit.vt
    p.admit(x.e, "e_min", "e_max")
    x.lagged = x.e / p.k
    unit.vref = unit.vt + x.lagged


MODEL = Model(
    name="SCRX",
    role=Role.EXCITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
