"""IEESGO: Pref - K1 (1 + s T2)/((1 + s T1)(1 + s T3)) slip, clipped -> steam chest T4 -> Pm.

K2 of the flow goes on through the reheater T5, and K3 of that through the crossover T6.
"""

from grid.dynamics.blocks import clip, lag, lead_lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    t1: Seconds = 0.1
    t2: float = 0.0
    t3: Seconds = 0.2
    t4: Seconds = 0.3
    t5: Seconds = 7.0
    t6: Seconds = 0.5
    k1: float = 20.0
    k2: float = 0.7
    k3: float = 0.43
    p_max: float = 1.0
    p_min: float = 0.0


class X(States):
    sensed: float
    lagged: float
    chest: float
    reheater: float
    crossover: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(p.k1 * (unit.speed - 1), x.sensed, p.t1)
    demand, dx.lagged = lead_lag(x.sensed, x.lagged, p.t2, p.t3)
    x.chest, dx.chest = lag(clip(unit.pref - demand, p.p_min, p.p_max), x.chest, p.t4)
    x.reheater, dx.reheater = lag(p.k2 * x.chest, x.reheater, p.t5)
    x.crossover, dx.crossover = lag(p.k3 * x.reheater, x.crossover, p.t6)
    unit.pm = (1 - p.k2) * x.chest + (1 - p.k3) * x.reheater + x.crossover


def initialise(p: P, x: X, unit: Unit) -> None:
    if p.t3 == 0:
        p.t1, p.t3 = 0.0, p.t1  # the lead goes with a lag that is there
    p.admit(unit.pm, "p_min", "p_max")
    x.chest = unit.pref = unit.pm
    x.reheater, x.crossover = p.k2 * unit.pm, p.k2 * p.k3 * unit.pm


MODEL = Model("IEESGO", Role.GOVERNOR, P, X, initialise, derivatives)
