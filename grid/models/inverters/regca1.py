"""REGCA1: a current source that follows Ipcmd and Iqcmd through 1/(1 + s Tg).

Ip rises no faster than RRPWR, is capped by the low-voltage power logic, and fades out from LVPNT1 down to
LVPNT0. Iq has rate limits, and is pulled down by KHV above VOLIM.
"""

from grid.dynamics.blocks import clip, lag, segment, size
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, ModelError, Parameters, Role, Seconds, States, Unit


class P(Parameters):
    lvpl_sw: float = 1.0
    tg: Seconds = 0.02
    rrpwr: float = 10.0
    brkpt: float = 0.9
    zerox: float = 0.4
    lvpl1: float = 1.22
    vo_lim: float = 1.2
    lvpnt1: float = 0.8
    lvpnt0: float = 0.4
    io_lim: float = -1.3
    t_fltr: Seconds = 0.02
    khv: float = 0.7
    iqr_max: float = 99.0
    iqr_min: float = -99.0
    accel: float = 0.7  # a setting of PSS/E's own solver, not needed here


class X(States):
    ip: float
    iq: float
    sensed: float
    memory: complex


LOCKED_PU = (
    0.6  # below this, the terminal voltage alone may not define an angle, and its recent one helps
)
MEMORY_S = 0.02


@block
def fade(p: P, vt: float) -> float:
    return clip((vt - p.lvpnt0) / (p.lvpnt1 - p.lvpnt0), 0.0, 1.0)


@block
def ceiling(p: P, sensed: float) -> float:
    """Above BRKPT the logic lets go, steeply."""
    return (
        segment(sensed, p.zerox, 0.0, p.brkpt, p.lvpl1) + 100 * max(sensed - p.brkpt, 0.0)
        if p.lvpl_sw
        else 1e6
    )


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    reference = unit.v + max(LOCKED_PU - unit.vt, 0.0) / max(size(x.memory), 1e-9) * x.memory
    iq = max(x.iq - p.khv * max(unit.vt - p.vo_lim, 0.0), min(p.io_lim, x.iq))
    ip = min(x.ip, ceiling(p, x.sensed)) * fade(p, unit.vt)
    unit.source = complex(ip, -iq) * reference * (1 / max(size(reference), 1e-9))


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.t_fltr)
    x.ip = min(x.ip, ceiling(p, x.sensed))
    dx.ip = min((unit.ipcmd - x.ip) / p.tg, p.rrpwr)
    dx.iq = clip((unit.iqcmd - x.iq) / p.tg, p.iqr_min, p.iqr_max)
    dx.memory = (unit.v - x.memory) * (1 / MEMORY_S)


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("rrpwr")
    p.floor("tg", 0.004)
    p.t_fltr = max(p.t_fltr, 0.004)
    p.lvpnt1 = max(p.lvpnt1, p.lvpnt0 + 0.01)
    if unit.vt <= max(p.lvpnt0, LOCKED_PU):
        raise ModelError(
            f"the terminal starts at {unit.vt:.2f} pu, too low for the inverter to give power."
        )
    p.admit(unit.vt, None, "vo_lim")
    x.sensed, x.memory, unit.source = unit.vt, unit.v, unit.i
    x.ip = unit.ipcmd = unit.p / (unit.vt * fade(p, unit.vt))
    x.iq = unit.iqcmd = unit.q / unit.vt
    if x.ip > ceiling(p, unit.vt):
        p.widened.append("the low-voltage power logic, which is switched off")
        p.lvpl_sw = 0
    # Each rate limit holds only for a unit that starts on its side of zero.
    p.iqr_max = abs(p.iqr_max) if unit.q > 0 and p.iqr_max else 1e6
    p.iqr_min = -abs(p.iqr_min) if unit.q < 0 and p.iqr_min else -1e6


MODEL = Model("REGCA1", Role.INVERTER, P, X, initialise, derivatives, inject, follows_voltage=True)
