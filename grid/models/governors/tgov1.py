"""TGOV1: a simple steam turbine and its governor.

Pref - slip/R -> 1/(1 + s T1) within [VMIN, VMAX] -> (1 + s T2)/(1 + s T3), less Dt slip -> Pm.
"""

from grid.dynamics.blocks import lead_lag, limited_lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    """The droop, the valve's lag and range, the reheater's lead-lag, and the turbine's damping."""

    r: float = 0.05
    t1: Seconds = 0.5
    v_max: float = 1.0
    v_min: float = 0.0
    t2: float = 2.1
    t3: Seconds = 7.0
    dt: float = 0.0


class X(States):
    """The valve's position, and the steam flow out of the reheater."""

    valve: float
    reheater: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Pm from the speed."""
    slip = unit.speed - 1
    demand = unit.pref - slip / p.r
    x.valve, dx.valve = limited_lag(demand, x.valve, p.t1, p.v_min, p.v_max)
    power, dx.reheater = lead_lag(x.valve, x.reheater, p.t2, p.t3)
    unit.pm = power - p.dt * slip


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start both states and Pref at the machine's Pm."""
    p.require("r")
    p.admit(unit.pm, "v_min", "v_max")
    x.valve = x.reheater = unit.pm
    unit.pref = unit.pm


MODEL = Model(
    name="TGOV1",
    role=Role.GOVERNOR,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
