"""EXPREC: exponential recovery. P = P0 (x + v^ALPHAT), with TP dx/dt = v^ALPHAS - v^ALPHAT - x; Q likewise.

After a step of voltage the load follows the transient exponent, then recovers to the steady one.
"""

from grid.dynamics.model import Model, Role, Seconds, States, Unit
from grid.models.loads._drawing import Drawing, draw, relative_voltage, start_load


class P(Drawing):
    tp: Seconds = 60.0
    alpha_s: float = 0.0
    alpha_t: float = 2.0
    tq: Seconds = 60.0
    beta_s: float = 0.0
    beta_t: float = 2.0


class X(States):
    p: float
    q: float


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    v = relative_voltage(p, unit)
    draw(p, unit, x.p + v**p.alpha_t, x.q + v**p.beta_t)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    v = relative_voltage(p, unit)
    dx.p = (v**p.alpha_s - v**p.alpha_t - x.p) / p.tp
    dx.q = (v**p.beta_s - v**p.beta_t - x.q) / p.tq


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("tp", "tq")
    start_load(p, unit)


MODEL = Model("EXPREC", Role.LOAD, P, X, initialise, derivatives, inject, follows_voltage=True)
