"""IEESGO: a reheat steam turbine and its governor.

Pref - K1 (1 + s T2)/((1 + s T1)(1 + s T3)) slip, clipped -> steam chest T4 -> Pm.

K2 of the flow goes on through the reheater T5, and K3 of that through the crossover T6.
"""

from grid.dynamics.blocks import clip, lag, lead_lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    """The time constants, the inverse droop K1, the shares passed on, and the power's range."""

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
    """The governor's lag and lead-lag, and the steam flow out of each stage."""

    sensed: float
    lagged: float
    chest: float
    reheater: float
    crossover: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Pm from the speed. Each stage gives the shaft what it does not pass on."""
    slip = unit.speed - 1
    x.sensed, dx.sensed = lag(p.k1 * slip, x.sensed, p.t1)
    reduction, dx.lagged = lead_lag(x.sensed, x.lagged, p.t2, p.t3)
    valve = clip(unit.pref - reduction, p.p_min, p.p_max)
    x.chest, dx.chest = lag(valve, x.chest, p.t4)
    x.reheater, dx.reheater = lag(p.k2 * x.chest, x.reheater, p.t5)
    x.crossover, dx.crossover = lag(p.k3 * x.reheater, x.crossover, p.t6)
    unit.pm = (1 - p.k2) * x.chest + (1 - p.k3) * x.reheater + x.crossover


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start each stage at its share of Pm."""
    if p.t3 == 0:  # a lead needs a lag, so T2 is paired with T1 instead
        p.t3 = p.t1
        p.t1 = 0.0
    p.admit(unit.pm, "p_min", "p_max")
    unit.pref = unit.pm
    x.chest = unit.pm
    x.reheater = p.k2 * unit.pm
    x.crossover = p.k2 * p.k3 * unit.pm


MODEL = Model(
    name="IEESGO",
    role=Role.GOVERNOR,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
