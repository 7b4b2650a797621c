"""IEEEG1: a steam turbine of four stages, and its governor.

-slip -> K (1 + s T2)/(1 + s T1), plus Pref -> servo 1/(1 + s T3), at a rate within [UC, UO] and
a position within [PMIN, PMAX] -> four steam stages T4 to T7, which give K1, K3, K5 and K7 of
their flow to Pm.

K2, K4, K6 and K8 belong to the second shaft of a cross-compound unit.
"""

from typing import Any

from grid.dynamics.blocks import clip, lag, lead_lag
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, ModelError, Parameters, Role, Seconds, States, Unit
from grid.models._constants import MIN_LAG_S


class P(Parameters):
    """The second shaft's generator, the governor and servo, and each stage's lag and shares."""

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
    """The governor's lead-lag, the valve's position, and the steam flow out of each stage."""

    lagged: float
    valve: float
    chest: float
    reheater: float
    crossover: float
    last: float


@block
def servo(p: Any, x: Any, dx: Any, unit: Unit, slip: float) -> None:
    """Move the valve towards the position that Pref and the slip ask for."""
    correction, dx.lagged = lead_lag(-p.k * slip, x.lagged, p.t2, p.t1)
    x.valve = clip(x.valve, p.p_min, p.p_max)
    valve_rate = (unit.pref + correction - x.valve) / p.t3
    dx.valve = clip(valve_rate, p.uc, p.uo)


@block
def turbine(p: Any, x: Any, dx: Any, flow: float) -> float:
    """Pass a steam flow through the four stages, and return the first shaft's power."""
    x.chest, dx.chest = lag(flow, x.chest, p.t4)
    x.reheater, dx.reheater = lag(x.chest, x.reheater, p.t5)
    x.crossover, dx.crossover = lag(x.reheater, x.crossover, p.t6)
    x.last, dx.last = lag(x.crossover, x.last, p.t7)
    return float(p.k1 * x.chest + p.k3 * x.reheater + p.k5 * x.crossover + p.k7 * x.last)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Pm from the speed. The steam flow equals the valve's position."""
    slip = unit.speed - 1
    servo(p, x, dx, unit, slip)
    unit.pm = turbine(p, x, dx, x.valve)


def start_turbine(p: P, x: X, unit: Unit) -> float:
    """Start each stage at the steam flow that gives Pm, and return that flow."""
    p.floor("t3", MIN_LAG_S)
    p.admit(0.0, "uc", "uo")
    if p.j_bus:
        p.notes.append("the second shaft of a cross-compound unit keeps its starting power.")
    shaft_share = p.k1 + p.k3 + p.k5 + p.k7
    if shaft_share <= 0:
        raise ModelError("K1, K3, K5 and K7 leave the shaft no power.")
    flow = unit.pm / shaft_share
    x.chest = x.reheater = x.crossover = x.last = flow
    return flow


def initialise(p: P, x: X, unit: Unit) -> None:
    """Open the valve to the starting steam flow, and hold it there by Pref."""
    x.valve = start_turbine(p, x, unit)
    unit.pref = x.valve
    p.admit(x.valve, "p_min", "p_max")


MODEL = Model(
    name="IEEEG1",
    role=Role.GOVERNOR,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
