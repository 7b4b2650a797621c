"""HYGOV: a hydro turbine and its governor.

-slip less the permanent droop -> 1/(1 + s Tf) -> (1 + s Tr)/(r Tr s), at a rate within VELM and
a position within [GMIN, GMAX] -> servo 1/(1 + s Tg) -> a rigid water column.

Head is (flow / gate)², and Pm = At head (flow - qNL) - Dturb gate slip.
"""

from grid.dynamics.blocks import clip, lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models._constants import MIN_LAG_S

MIN_GATE_PU = 0.005  # a gate never seals: the head would be infinite
IDLE_GATE_PU = 10 * MIN_GATE_PU  # where a unit with no flow starts, so that it has room to close


class P(Parameters):
    """The permanent and temporary droops, the gate's servo and limits, and the water column."""

    r: float = 0.05
    r_temp: float = 0.4  # the record's lower-case r
    tr: Seconds = 6.0
    tf: Seconds = 0.05
    tg: Seconds = 0.5
    velm: float = 0.17
    g_max: float = 1.0
    g_min: float = 0.0
    tw: Seconds = 1.5
    at: float = 1.2
    d_turb: float = 0.3
    q_nl: float = 0.08


class X(States):
    """The filtered speed error, the desired and actual gate openings, and the water's flow."""

    error: float
    desired: float
    gate: float
    flow: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Move the gate by the speed error, and set Pm from the head and flow that result."""
    slip = unit.speed - 1
    x.desired = clip(x.desired, p.g_min, p.g_max)
    ordered_gate = unit.pref / p.at + p.q_nl
    error = p.r * (ordered_gate - x.desired) - slip
    x.error, dx.error = lag(error, x.error, p.tf)
    gate_rate = (dx.error + x.error / p.tr) / p.r_temp
    dx.desired = clip(gate_rate, -p.velm, p.velm)
    x.gate, dx.gate = lag(x.desired, x.gate, p.tg)

    x.flow = max(x.flow, 0.0)
    head = (x.flow / max(x.gate, MIN_GATE_PU)) ** 2
    dx.flow = (1 - head) / p.tw
    unit.pm = p.at * head * (x.flow - p.q_nl) - p.d_turb * x.gate * slip


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start at a head of 1 pu, where the flow equals the gate's opening."""
    p.require("r_temp", "tr", "tw", "at")
    p.floor("tf", MIN_LAG_S)
    p.velm = abs(p.velm)
    useful_flow = unit.pm / p.at
    if useful_flow + p.q_nl < MIN_GATE_PU:
        p.notes.append("the unit starts with no flow, or pumping; QNL is raised to hold its power.")
        p.q_nl = IDLE_GATE_PU - useful_flow
    x.flow = useful_flow + p.q_nl
    x.desired = x.gate = x.flow
    p.admit(x.gate, "g_min", "g_max")
    unit.pref = unit.pm


MODEL = Model(
    name="HYGOV",
    role=Role.GOVERNOR,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
