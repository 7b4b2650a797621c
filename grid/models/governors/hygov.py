"""HYGOV: -slip less the permanent droop -> 1/(1 + s Tf) -> (1 + s Tr)/(r Tr s), at a rate within VELM and a
position within [GMIN, GMAX] -> servo 1/(1 + s Tg) -> a rigid water column.

Head is (flow / gate)², and Pm = At head (flow - qNL) - Dturb gate slip.
"""

from grid.dynamics.blocks import clip, lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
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
    error: float
    desired: float
    gate: float
    flow: float


SHUT = 0.005  # a gate never seals: the head would be infinite


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    slip = unit.speed - 1
    x.desired = clip(x.desired, p.g_min, p.g_max)
    x.error, dx.error = lag(p.r * (unit.pref / p.at + p.q_nl - x.desired) - slip, x.error, p.tf)
    dx.desired = clip((dx.error + x.error / p.tr) / p.r_temp, -p.velm, p.velm)
    x.gate, dx.gate = lag(x.desired, x.gate, p.tg)
    x.flow = max(x.flow, 0.0)
    head = (x.flow / max(x.gate, SHUT)) ** 2
    dx.flow = (1 - head) / p.tw
    unit.pm = p.at * head * (x.flow - p.q_nl) - p.d_turb * x.gate * slip


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("r_temp", "tr", "tw", "at")
    p.floor("tf", 0.002)
    p.velm = abs(p.velm)
    if unit.pm / p.at + p.q_nl < SHUT:
        p.notes.append("the unit starts with no flow, or pumping; QNL is raised to hold its power.")
        p.q_nl = 10 * SHUT - unit.pm / p.at
    x.desired = x.gate = x.flow = unit.pm / p.at + p.q_nl
    p.admit(x.gate, "g_min", "g_max")
    unit.pref = unit.pm


MODEL = Model("HYGOV", Role.GOVERNOR, P, X, initialise, derivatives)
