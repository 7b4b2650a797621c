"""GAST: a gas turbine and its governor.

The lower of Pref - slip/R and the temperature limit -> valve 1/(1 + s T1) within [VMIN, VMAX]
-> fuel 1/(1 + s T2), less Dturb slip -> Pm.

The limit is AT + KT (AT - exhaust), where the exhaust follows the fuel by T3.
"""

from grid.dynamics.blocks import lag, limited_lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models._constants import MIN_LAG_S


class P(Parameters):
    """The droop, three lags, the ambient load limit AT with its gain, and the valve's range."""

    r: float = 0.05
    t1: Seconds = 0.4
    t2: Seconds = 0.1
    t3: Seconds = 3.0
    at: float = 1.0
    kt: float = 2.0
    v_max: float = 1.0
    v_min: float = 0.0
    d_turb: float = 0.0


class X(States):
    """The valve's position, the fuel flow, and the exhaust temperature as a power."""

    valve: float
    fuel: float
    exhaust: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Pm from the speed, as far as the exhaust temperature allows."""
    slip = unit.speed - 1
    by_speed = unit.pref - slip / p.r
    by_temperature = p.at + p.kt * (p.at - x.exhaust)
    demand = min(by_speed, by_temperature)
    x.valve, dx.valve = limited_lag(demand, x.valve, p.t1, p.v_min, p.v_max)
    x.fuel, dx.fuel = lag(x.valve, x.fuel, p.t2)
    x.exhaust, dx.exhaust = lag(x.fuel, x.exhaust, p.t3)
    unit.pm = x.fuel - p.d_turb * slip


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start every state at Pm, with the temperature limit no lower than that."""
    p.require("r")
    p.floor("t3", MIN_LAG_S)
    p.admit(unit.pm, "v_min", "v_max")
    p.admit(unit.pm, None, "at")
    x.valve = x.fuel = x.exhaust = unit.pm
    unit.pref = unit.pm


MODEL = Model(
    name="GAST",
    role=Role.GOVERNOR,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
