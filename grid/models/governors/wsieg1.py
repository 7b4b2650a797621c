"""WSIEG1: IEEEG1 with a speed deadband DB1, backlash DB2 in the valve, and a curve from valve to flow.

IBLOCK 1 sets a PMIN of zero to the starting position, 2 does that for PMAX, and 3 for both.
"""

from grid.dynamics.blocks import clip, deadband, segment
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, Role, Unit
from grid.models.governors import ieeeg1
from grid.models.governors.ieeeg1 import servo, turbine


class P(ieeeg1.P):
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
    played: float


@block
def flow(p: P, valve: float) -> float:
    """Straight lines through the origin and the points, and on to (1, 1). Beyond that, a slope of one."""
    last_gv, last_pgv, total = 0.0, 0.0, min(valve, 0.0)
    for gv, pgv in (
        (p.gv1, p.pgv1),
        (p.gv2, p.pgv2),
        (p.gv3, p.pgv3),
        (p.gv4, p.pgv4),
        (p.gv5, p.pgv5),
        (1.0, 1.0),
    ):
        if gv > last_gv:
            total += segment(valve, last_gv, last_pgv, gv, max(pgv, last_pgv))
            last_gv, last_pgv = gv, max(pgv, last_pgv)
    return total + max(valve - last_gv, 0.0)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    servo(p, x, dx, unit, deadband(unit.speed - 1, -p.db1, p.db1))
    x.played = clip(x.played, x.valve - p.db2, x.valve + p.db2)
    unit.pm = turbine(p, x, dx, flow(p, x.played))


def initialise(p: P, x: X, unit: Unit) -> None:
    from scipy.optimize import brentq

    wanted = ieeeg1.start_turbine(p, x, unit)
    p.db1, p.db2 = abs(p.db1), abs(p.db2)
    x.valve = x.played = unit.pref = brentq(
        lambda valve: flow(p, valve) - wanted, -1e3, 1e3, xtol=1e-14
    )
    if p.iblock in (1, 3) and p.p_min == 0:
        p.p_min = x.valve
    if p.iblock in (2, 3) and p.p_max == 0:
        p.p_max = x.valve
    if p.err:
        p.notes.append("the hysteresis ERR of the deadband is not modelled.")
    p.admit(x.valve, "p_min", "p_max")


MODEL = Model("WSIEG1", Role.GOVERNOR, P, X, initialise, derivatives)
