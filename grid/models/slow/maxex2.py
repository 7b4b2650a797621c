"""MAXEX2: an over-excitation limiter on Efd (MODE 0) or Ifd (MODE 1), in multiples of RATED.

It times out along the curve through (LEVEL1, TIME1), (LEVEL2, TIME2) and (LEVEL3, TIME3). Then
it lowers the voltage reference, at KMX times the excess over DESIRED and by no more than VLOW,
until the excess is gone.
"""

from grid.dynamics.blocks import clip, segment
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, Parameters, Role, States, Unit
from grid.models._constants import ROUND_OFF_PU

RESET_S = 10.0  # the time constant with which the timer runs back


class P(Parameters):
    """The rated field, three points of the inverse-time curve, and the limiting loop."""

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
    """The share of the allowed time that is used up, and what is added to the reference."""

    timer: float
    bias: float


@block
def field_level(p: P, unit: Unit) -> float:
    """Return the field current or voltage, in multiples of its rated value."""
    field = unit.ifd if p.mode else unit.efd
    return field / p.rated


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Time an overload of the field, and lower the reference once the time is up."""
    level = field_level(p, unit)
    allowed_s = p.time1
    allowed_s += segment(level, p.level1, p.time1, p.level2, p.time2)
    allowed_s += segment(level, p.level2, p.time2, p.level3, p.time3)
    x.timer = clip(x.timer, 0.0, 1.0)
    x.bias = clip(x.bias, p.v_low, 0.0)
    limiting = x.bias < 0

    if level > p.level1:
        dx.timer = 1 / allowed_s
    elif limiting:
        dx.timer = 0.0
    else:
        dx.timer = -x.timer / RESET_S

    if x.timer >= 1 or limiting:
        dx.bias = p.kmx * p.rated * (p.desired - level)
    else:
        dx.bias = 0.0
    unit.voel = x.bias


def initialise(p: P, x: X, unit: Unit) -> None:
    """Raise LEVEL1 above the starting field if need be, so that the timer starts at rest."""
    p.require("rated", "time1", "time2", "time3")
    p.v_low = -abs(p.v_low)
    p.admit(field_level(p, unit) + ROUND_OFF_PU, None, "level1")


MODEL = Model(
    name="MAXEX2",
    role=Role.LIMITER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
