"""REGCA1: a converter, as a current source that follows Ipcmd and Iqcmd through 1/(1 + s Tg).

Ip rises no faster than RRPWR, is capped by the low-voltage power logic, and fades out from LVPNT1
down to LVPNT0. Iq has rate limits, and is pulled down by KHV above VOLIM.
"""

from grid.dynamics.blocks import clip, lag, segment, size
from grid.dynamics.compiling import block
from grid.dynamics.model import Model, ModelError, Parameters, Role, Seconds, States, Unit

# Below this, the terminal voltage alone may not define an angle, and its recent one helps.
LOCKED_PU = 0.6
MEMORY_S = 0.02  # the lag through which that recent voltage is remembered
MIN_PHASOR_PU = 1e-9  # keeps the direction of a phasor finite
LVPL_RELEASE_SLOPE = 100  # above BRKPT the cap rises steeply, where a jump would chatter
NO_LIMIT = 1e6
MIN_CONVERTER_LAG_S = 0.004
MIN_FADE_WIDTH_PU = 0.01  # the equations divide by LVPNT1 - LVPNT0


class P(Parameters):
    """The converter's lag, its logic for low and for high voltage, and its rate limits."""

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
    """The two currents, the filtered size of the terminal voltage, and its recent phasor."""

    ip: float
    iq: float
    sensed: float
    memory: complex


@block
def low_voltage_gain(p: P, vt: float) -> float:
    """Return the share of Ip that reaches the network: none at LVPNT0, and all at LVPNT1."""
    share = (vt - p.lvpnt0) / (p.lvpnt1 - p.lvpnt0)
    return clip(share, 0.0, 1.0)


@block
def lvpl(p: P, sensed: float) -> float:
    """Return the cap that the low-voltage power logic puts on Ip."""
    if not p.lvpl_sw:
        return NO_LIMIT
    cap = segment(sensed, p.zerox, 0.0, p.brkpt, p.lvpl1)
    return cap + LVPL_RELEASE_SLOPE * max(sensed - p.brkpt, 0.0)


def inject(p: P, x: X, dx: X, unit: Unit) -> None:
    """Inject Ip in phase with the terminal voltage, and Iq a quarter of a cycle behind it."""
    shortfall = max(LOCKED_PU - unit.vt, 0.0)
    memory_weight = shortfall / max(size(x.memory), MIN_PHASOR_PU)
    reference = unit.v + memory_weight * x.memory

    overvoltage = max(unit.vt - p.vo_lim, 0.0)
    iq = max(x.iq - p.khv * overvoltage, min(p.io_lim, x.iq))
    ip = min(x.ip, lvpl(p, x.sensed)) * low_voltage_gain(p, unit.vt)

    to_unit_size = 1 / max(size(reference), MIN_PHASOR_PU)
    unit.source = complex(ip, -iq) * reference * to_unit_size


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Move the two currents towards their commands, within their rate limits."""
    x.sensed, dx.sensed = lag(unit.vt, x.sensed, p.t_fltr)
    x.ip = min(x.ip, lvpl(p, x.sensed))
    dx.ip = min((unit.ipcmd - x.ip) / p.tg, p.rrpwr)
    dx.iq = clip((unit.iqcmd - x.iq) / p.tg, p.iqr_min, p.iqr_max)
    dx.memory = (unit.v - x.memory) * (1 / MEMORY_S)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Find the currents, and the commands, that give the starting P and Q."""
    p.require("rrpwr")
    p.floor("tg", MIN_CONVERTER_LAG_S)
    p.t_fltr = max(p.t_fltr, MIN_CONVERTER_LAG_S)
    p.lvpnt1 = max(p.lvpnt1, p.lvpnt0 + MIN_FADE_WIDTH_PU)
    if unit.vt <= max(p.lvpnt0, LOCKED_PU):
        raise ModelError(
            f"the terminal starts at {unit.vt:.2f} pu, too low for the inverter to give power."
        )
    p.admit(unit.vt, None, "vo_lim")

    x.sensed = unit.vt
    x.memory = unit.v
    x.ip = unit.p / (unit.vt * low_voltage_gain(p, unit.vt))
    x.iq = unit.q / unit.vt
    unit.ipcmd = x.ip
    unit.iqcmd = x.iq
    unit.source = unit.i
    if x.ip > lvpl(p, unit.vt):
        p.widened.append("the low-voltage power logic, which is switched off")
        p.lvpl_sw = 0

    # Each rate limit holds only for a unit that starts on its side of zero.
    if unit.q > 0 and p.iqr_max:
        p.iqr_max = abs(p.iqr_max)
    else:
        p.iqr_max = NO_LIMIT
    if unit.q < 0 and p.iqr_min:
        p.iqr_min = -abs(p.iqr_min)
    else:
        p.iqr_min = -NO_LIMIT


MODEL = Model(
    name="REGCA1",
    role=Role.INVERTER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
    inject=inject,
    follows_voltage=True,
)
