"""STAB1: a stabiliser on speed.

slip -> K s/(1 + s T) -> (1 + s T1)/(1 + s T3) -> (1 + s T2)/(1 + s T4), clipped to HLIM -> Vs.
"""

from grid.dynamics.blocks import clip, lead_lag, washout
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    """The record gives each numerator over its lag: K/T, T1/T3 and T2/T4."""

    k_t: float = 8.0
    t: Seconds = 10.0
    t1_t3: float = 5.0
    t3: Seconds = 0.03
    t2_t4: float = 5.0
    t4: Seconds = 0.03
    h_lim: float = 0.1


class X(States):
    """The states of the washout and of the two lead-lags."""

    washout: float
    first: float
    second: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Pass the slip through each block in turn, to Vs."""
    slip = unit.speed - 1
    u, dx.washout = washout(p.k_t * slip, x.washout, p.t, p.t)
    u, dx.first = lead_lag(u, x.first, p.t1_t3 * p.t3, p.t3)
    u, dx.second = lead_lag(u, x.second, p.t2_t4 * p.t4, p.t4)
    unit.vs = clip(u, -p.h_lim, p.h_lim)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Take HLIM as a size. With no slip at the start, every state is zero."""
    p.h_lim = abs(p.h_lim)


MODEL = Model(
    name="STAB1",
    role=Role.STABILISER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
