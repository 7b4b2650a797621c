"""IEEEG1: -slip -> K (1 + s T2)/(1 + s T1), plus Pref -> servo 1/(1 + s T3), at a rate within [UC, UO] and a
position within [PMIN, PMAX] -> four steam stages T4 to T7, which give K1, K3, K5 and K7 of their flow to Pm.

K2, K4, K6 and K8 belong to the second shaft of a cross-compound unit.
"""

from typing import Any

from grid.dynamics.blocks import clip, lag, lead_lag
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, ModelError, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    j_bus: float = 0.0
    j_id: str = "0"
    k: float = 20.0
    t1: Seconds = 0.1
    t2: float = 0.0
    t3: Seconds = 0.2
    uo: float = 0.1
    uc: float = -1.0
    p_max: float = 1.0
    p_min: float = 0.0
    t4: Seconds = 0.3
    k1: float = 0.3
    k2: float = 0.0
    t5: Seconds = 7.0
    k3: float = 0.4
    k4: float = 0.0
    t6: Seconds = 0.5
    k5: float = 0.3
    k6: float = 0.0
    t7: Seconds = 0.0
    k7: float = 0.0
    k8: float = 0.0


class X(States):
    lagged: float
    valve: float
    chest: float
    reheater: float
    crossover: float
    last: float


@block
def servo(p: Any, x: Any, dx: Any, unit: Unit, slip: float) -> None:
    demand, dx.lagged = lead_lag(-p.k * slip, x.lagged, p.t2, p.t1)
    x.valve = clip(x.valve, p.p_min, p.p_max)
    dx.valve = clip((unit.pref + demand - x.valve) / p.t3, p.uc, p.uo)


@block
def turbine(p: Any, x: Any, dx: Any, flow: float) -> float:
    x.chest, dx.chest = lag(flow, x.chest, p.t4)
    x.reheater, dx.reheater = lag(x.chest, x.reheater, p.t5)
    x.crossover, dx.crossover = lag(x.reheater, x.crossover, p.t6)
    x.last, dx.last = lag(x.crossover, x.last, p.t7)
    return float(p.k1 * x.chest + p.k3 * x.reheater + p.k5 * x.crossover + p.k7 * x.last)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    servo(p, x, dx, unit, unit.speed - 1)
    unit.pm = turbine(p, x, dx, x.valve)


def start_turbine(p: P, x: X, unit: Unit) -> float:
    """The starting steam flow."""
    p.floor("t3", 0.002)
    p.admit(0.0, "uc", "uo")
    if p.j_bus:
        p.notes.append("the second shaft of a cross-compound unit keeps its starting power.")
    if (share := p.k1 + p.k3 + p.k5 + p.k7) <= 0:
        raise ModelError("K1, K3, K5 and K7 leave the shaft no power.")
    x.chest = x.reheater = x.crossover = x.last = unit.pm / share
    return x.last


def initialise(p: P, x: X, unit: Unit) -> None:
    x.valve = unit.pref = start_turbine(p, x, unit)
    p.admit(x.valve, "p_min", "p_max")


MODEL = Model("IEEEG1", Role.GOVERNOR, P, X, initialise, derivatives)
