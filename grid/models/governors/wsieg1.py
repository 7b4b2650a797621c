"""WSIEG1: IEEEG1 with a speed deadband, backlash in the valve, and a curve from valve to flow.

IBLOCK 1 sets a PMIN of zero to the starting position, 2 does that for PMAX, and 3 for both.
"""

from grid.dynamics.blocks import clip, deadband, segment
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, Role, Unit
from grid.models.governors import ieeeg1
from grid.models.governors.ieeeg1 import servo, turbine

# The codes of IBLOCK.
BLOCK_CLOSING = 1
BLOCK_OPENING = 2
BLOCK_BOTH = 3

VALVE_SEARCH_PU = 1e3  # the starting position is sought this far to either side of zero


class P(ieeeg1.P):
    """IEEEG1's record, then the deadband DB1, the backlash DB2, the curve's points and IBLOCK."""

    db1: float = 0.0
    err: float = 0.0  # the deadband's hysteresis, which is not modelled
    db2: float = 0.0
    gv1: float = 0.0
    pgv1: float = 0.0
    gv2: float = 0.0
    pgv2: float = 0.0
    gv3: float = 0.0
    pgv3: float = 0.0
    gv4: float = 0.0
    pgv4: float = 0.0
    gv5: float = 0.0
    pgv5: float = 0.0
    iblock: float = 0.0


class X(ieeeg1.X):
    """IEEEG1's states, and the valve's position after its backlash."""

    played: float


@block
def steam_flow(p: P, valve: float) -> float:
    """Return the flow at a valve position.

    The curve runs in straight lines from the origin through the given points to (1, 1). Beyond
    either end its slope is one.
    """
    points = (
        (p.gv1, p.pgv1),
        (p.gv2, p.pgv2),
        (p.gv3, p.pgv3),
        (p.gv4, p.pgv4),
        (p.gv5, p.pgv5),
        (1.0, 1.0),
    )
    flow = min(valve, 0.0)
    last_gv = 0.0
    last_pgv = 0.0
    for gv, given_pgv in points:
        if gv > last_gv:
            pgv = max(given_pgv, last_pgv)  # opening the valve never lowers the flow
            flow += segment(valve, last_gv, last_pgv, gv, pgv)
            last_gv = gv
            last_pgv = pgv
    return flow + max(valve - last_gv, 0.0)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Set Pm as IEEEG1 does, with the deadband before the servo and the rest after it."""
    slip = deadband(unit.speed - 1, -p.db1, p.db1)
    servo(p, x, dx, unit, slip)
    x.played = clip(x.played, x.valve - p.db2, x.valve + p.db2)
    flow = steam_flow(p, x.played)
    unit.pm = turbine(p, x, dx, flow)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Find the valve position that gives the starting flow, by Brent's method."""
    from scipy.optimize import brentq

    starting_flow = ieeeg1.start_turbine(p, x, unit)
    p.db1 = abs(p.db1)
    p.db2 = abs(p.db2)

    def excess_flow(valve: float) -> float:
        return steam_flow(p, valve) - starting_flow

    x.valve = brentq(excess_flow, -VALVE_SEARCH_PU, VALVE_SEARCH_PU, xtol=1e-14)
    x.played = x.valve
    unit.pref = x.valve
    if p.iblock in (BLOCK_CLOSING, BLOCK_BOTH) and p.p_min == 0:
        p.p_min = x.valve
    if p.iblock in (BLOCK_OPENING, BLOCK_BOTH) and p.p_max == 0:
        p.p_max = x.valve
    if p.err:
        p.notes.append("the hysteresis ERR of the deadband is not modelled.")
    p.admit(x.valve, "p_min", "p_max")


MODEL = Model(
    name="WSIEG1",
    role=Role.GOVERNOR,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
