"""EXPREC: a load with exponential recovery.

P = P0 (x + v^ALPHAT), with TP dx/dt = v^ALPHAS - v^ALPHAT - x, and Q likewise.

After a step of voltage the load follows the transient exponent, then recovers to the steady one.
"""

from grid.dynamics.model import Model, Role, Seconds, States, Unit
from grid.models.loads._demand import LoadParameters, draw_power, relative_voltage, start_load


class P(LoadParameters):
    """The time of recovery and the steady and transient exponents, for P and then for Q."""

    tp: Seconds = 60.0
    alpha_s: float = 0.0
    alpha_t: float = 2.0
    tq: Seconds = 60.0
    beta_s: float = 0.0
    beta_t: float = 2.0


class X(States):
    """How much P and Q have recovered, as shares of their starting values."""

    p: float
    q: float


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Draw the transient response to the voltage, plus what has recovered."""
    v = relative_voltage(p, unit)
    p_ratio = x.p + v**p.alpha_t
    q_ratio = x.q + v**p.beta_t
    draw_power(p, unit, p_ratio, q_ratio)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Recover towards the steady response to the voltage."""
    v = relative_voltage(p, unit)
    dx.p = (v**p.alpha_s - v**p.alpha_t - x.p) / p.tp
    dx.q = (v**p.beta_s - v**p.beta_t - x.q) / p.tq


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start at the power flow's voltage, where there is nothing to recover."""
    p.require("tp", "tq")
    start_load(p, unit)


MODEL = Model(
    name="EXPREC",
    role=Role.LOAD,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    follows_voltage=True,
)
