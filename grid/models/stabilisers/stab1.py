"""STAB1: slip -> K s/(1 + s T) -> (1 + s T1)/(1 + s T3) -> (1 + s T2)/(1 + s T4), clipped to HLIM -> Vs."""

from grid.dynamics.blocks import clip, lead_lag, washout
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    k_t: float = 8.0
    t: Seconds = 10.0
    t1_t3: float = 5.0
    t3: Seconds = 0.03
    t2_t4: float = 5.0
    t4: Seconds = 0.03
    h_lim: float = 0.1


class X(States):
    washout: float
    first: float
    second: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    u, dx.washout = washout(p.k_t * (unit.speed - 1), x.washout, p.t, p.t)
    u, dx.first = lead_lag(u, x.first, p.t1_t3 * p.t3, p.t3)
    u, dx.second = lead_lag(u, x.second, p.t2_t4 * p.t4, p.t4)
    unit.vs = clip(u, -p.h_lim, p.h_lim)


def initialise(p: P, x: X, unit: Unit) -> None:
    p.h_lim = abs(p.h_lim)


MODEL = Model("STAB1", Role.STABILISER, P, X, initialise, derivatives)
