"""HVDC: a link whose power follows its order through 1/(1 + s T), no faster than RAMP in MW/s.

Both terminals run this model. Below VDOWN at either end the power falls, to nothing at VBLOCK.
Losses stay the same share of the power, and a terminal that draws reactive power keeps its power
factor.
"""

from grid.dynamics.blocks import clip, lag, segment, size
from grid.dynamics.model import DERIVED, Model, ModelError, Parameters, Role, Seconds, States, Unit
from grid.models._constants import ROUND_OFF_PU

AVAILABILITY_S = 0.02  # the lag with which the power follows a low voltage
MIN_RESPONSE_S = 0.005  # the least T, by which the equations divide


class P(Parameters):
    """The response to an order and to a low voltage, and where this terminal starts."""

    t: Seconds = 0.05
    ramp: float = 1000.0
    v_down: float = 0.8
    v_block: float = 0.4
    gain: float = DERIVED  # this terminal's power into the AC system, per unit sent
    q_gain: float = DERIVED  # the same for its reactive power
    q0: float = DERIVED  # reactive power that does not follow what is sent
    v0: float = DERIVED


class X(States):
    """The power that would be sent at healthy voltages, and the share that the voltages allow."""

    sent: float
    available: float


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Inject this terminal's power. Below VDOWN the terminal turns into an admittance."""
    sent = x.sent * x.available
    v = max(unit.vt, min(p.v_down, p.v0))
    conjugate_power = complex(p.gain * sent, -p.q_gain * sent - p.q0)
    admittance = conjugate_power * (1 / (v * v))
    unit.source = (unit.y + admittance) * unit.v


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Follow the power order, and the lower of the two terminals' voltages."""
    ramp = unit.ramp if unit.ramp > 0 else p.ramp
    dx.sent = clip((unit.p_order - x.sent) / p.t, -ramp, ramp)
    lower_voltage = min(unit.vt, size(unit.v_remote))
    allowed = segment(lower_voltage, p.v_block, 0.0, p.v_down, 1.0)
    x.available, dx.available = lag(allowed, x.available, AVAILABILITY_S)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Take from the power flow how this terminal's P and Q relate to the power sent."""
    p.require("ramp")
    p.floor("t", MIN_RESPONSE_S)
    lower_voltage = min(unit.vt, abs(unit.v_remote))
    p.admit(lower_voltage, "v_down", None)
    if not 0 <= p.v_block < p.v_down:
        raise ModelError("VBLOCK must lie between zero and VDOWN.")
    x.sent = unit.p_order
    x.available = 1.0
    p.v0 = unit.vt
    p.ramp /= unit.base_mva
    unit.y = 0j

    if abs(x.sent) < ROUND_OFF_PU:  # an idle link shows no losses
        p.gain = -1.0 if unit.sending else 1.0
        p.q0 = unit.q
        return
    p.gain = unit.p / x.sent
    if unit.q < 0:
        p.q_gain = unit.q / x.sent
        p.q0 = 0.0
    else:
        p.q_gain = 0.0
        p.q0 = unit.q


MODEL = Model(
    name="HVDC",
    role=Role.HVDC,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    follows_voltage=True,
)
