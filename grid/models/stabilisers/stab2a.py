"""STAB2A: a stabiliser on electrical power.

-Pe -> (K2 s T2/(1 + s T2))³ -> K3/(1 + s T3) + K4 -> (K5/(1 + s T5))², clipped to HLIM -> Vs.
"""

from grid.dynamics.blocks import clip, lag, washout
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    """The gains and time constants of the blocks in turn, and the output's limit."""

    k2: float = 1.0
    t2: Seconds = 4.5
    k3: float = 0.87
    t3: Seconds = 2.0
    k4: float = 0.087
    k5: float = 1.0
    t5: Seconds = 0.01
    h_lim: float = 0.04


class X(States):
    """The states of the three washouts, of the lag T3, and of the two lags T5."""

    first: float
    second: float
    third: float
    lagged: float
    smoothed: float
    output: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Pass the electrical power through each block in turn, to Vs."""
    u, dx.first = washout(-unit.p, x.first, p.k2 * p.t2, p.t2)
    u, dx.second = washout(u, x.second, p.k2 * p.t2, p.t2)
    u, dx.third = washout(u, x.third, p.k2 * p.t2, p.t2)
    x.lagged, dx.lagged = lag(p.k3 * u, x.lagged, p.t3)
    u = x.lagged + p.k4 * u
    x.smoothed, dx.smoothed = lag(p.k5 * u, x.smoothed, p.t5)
    x.output, dx.output = lag(p.k5 * x.smoothed, x.output, p.t5)
    unit.vs = clip(x.output, -p.h_lim, p.h_lim)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Let the first washout take up the steady power, so that all else starts at zero."""
    p.require("t2")
    p.h_lim = abs(p.h_lim)
    x.first = -unit.p


MODEL = Model(
    name="STAB2A",
    role=Role.STABILISER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
