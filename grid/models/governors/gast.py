"""GAST: the lower of Pref - slip/R and the temperature limit -> valve 1/(1 + s T1) within [VMIN, VMAX] ->
fuel 1/(1 + s T2), less Dturb slip -> Pm.

The limit is AT + KT (AT - exhaust), where the exhaust follows the fuel by T3.
"""

from grid.dynamics.blocks import lag, limited_lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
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
    valve: float
    fuel: float
    exhaust: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    slip = unit.speed - 1
    demand = min(unit.pref - slip / p.r, p.at + p.kt * (p.at - x.exhaust))
    x.valve, dx.valve = limited_lag(demand, x.valve, p.t1, p.v_min, p.v_max)
    x.fuel, dx.fuel = lag(x.valve, x.fuel, p.t2)
    x.exhaust, dx.exhaust = lag(x.fuel, x.exhaust, p.t3)
    unit.pm = x.fuel - p.d_turb * slip


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("r")
    p.floor("t3", 0.002)
    p.admit(unit.pm, "v_min", "v_max")
    p.admit(unit.pm, None, "at")
    x.valve = x.fuel = x.exhaust = unit.pref = unit.pm


MODEL = Model("GAST", Role.GOVERNOR, P, X, initialise, derivatives)
