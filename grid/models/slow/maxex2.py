"""MAXEX2: an over-excitation limiter on Efd (MODE 0) or Ifd (MODE 1), in multiples of RATED.

It times out along the curve through (LEVEL1, TIME1), (LEVEL2, TIME2) and (LEVEL3, TIME3). Then it lowers the
voltage reference, at KMX times the excess over DESIRED and by no more than VLOW, until the excess is gone.
"""

from grid.dynamics.blocks import clip, segment
from grid.dynamics.model import Model, Parameters, Role, States, Unit


class P(Parameters):
    mode: float = 1.0
    rated: float = 2.6
    level1: float = 1.1
    time1: float = 60.0
    level2: float = 1.2
    time2: float = 30.0
    level3: float = 1.5
    time3: float = 10.0
    desired: float = 1.05
    kmx: float = 0.05
    v_low: float = -0.2


class X(States):
    timer: float
    bias: float


RESET_S = 10.0


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    level = (unit.ifd if p.mode else unit.efd) / p.rated
    allowed_s = (
        p.time1
        + segment(level, p.level1, p.time1, p.level2, p.time2)
        + segment(level, p.level2, p.time2, p.level3, p.time3)
    )
    x.timer, x.bias = clip(x.timer, 0.0, 1.0), clip(x.bias, p.v_low, 0.0)
    acting = x.timer >= 1 or x.bias < 0
    dx.timer = 1 / allowed_s if level > p.level1 else 0.0 if x.bias < 0 else -x.timer / RESET_S
    dx.bias = p.kmx * p.rated * (p.desired - level) if acting else 0.0
    unit.voel = x.bias


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("rated", "time1", "time2", "time3")
    p.v_low = -abs(p.v_low)
    p.admit((unit.ifd if p.mode else unit.efd) / p.rated + 1e-9, None, "level1")


MODEL = Model("MAXEX2", Role.LIMITER, P, X, initialise, derivatives)
