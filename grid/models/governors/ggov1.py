"""GGOV1: a general governor and turbine.

The lowest of a PID governor, an acceleration limiter and a load limiter, within [VMIN, VMAX]
-> actuator -> fuel -> Kturb (fuel - Wfnl) -> delay Teng -> (1 + s Tc)/(1 + s Tb) -> Pm.

Droop acts on electrical power (RSELECT 1), the valve (-1), the governor's output (-2) or nothing
(0). A controller that is not selected tracks the one that is. Powers are on TRATE where that is
given.
"""

from grid.dynamics.blocks import clip, deadband, lag, lead_lag, rate
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit
from grid.models._constants import MIN_LAG_S

# The selected output is fed back through this lag, so that no result depends on the time step.
SELECTOR_S = 0.02
MAX_RESET_PER_DROOP = 1.1  # the power controller's output stays within this many times R
MIN_SPEED_PU = 0.1  # keeps a negative power of the speed finite

# The codes of RSELECT. With any other, droop acts on the governor's output.
ISOCHRONOUS = 0
DROOP_ON_POWER = 1
DROOP_ON_VALVE = -1


class P(Parameters):
    """The settings of the governor, the actuator, the turbine and the two limiters."""

    r_select: float = 1.0
    flag: float = 1.0  # fuel flow is in proportion to speed
    r: float = 0.04
    t_pelec: Seconds = 1.0
    max_err: float = 0.05
    min_err: float = -0.05
    kp_gov: float = 10.0
    ki_gov: float = 2.0
    kd_gov: float = 0.0
    td_gov: Seconds = 1.0
    v_max: float = 1.0
    v_min: float = 0.15
    t_act: Seconds = 0.5
    k_turb: float = 1.5
    wfnl: float = 0.2
    tb: Seconds = 0.1
    tc: float = 0.0
    t_eng: Seconds = 0.0
    tf_load: Seconds = 3.0
    kp_load: float = 2.0
    ki_load: float = 0.67
    ld_ref: float = 1.0
    dm: float = 0.0
    r_open: float = 0.1
    r_close: float = -0.1
    ki_mw: float = 0.0
    a_set: float = 0.01
    ka: float = 10.0
    ta: Seconds = 0.1
    t_rate: float = 0.0
    db: float = 0.0
    tsa: float = 4.0
    tsb: Seconds = 5.0
    r_up: float = 99.0  # rate limits on changes of LDREF, which is constant here
    r_down: float = -99.0
    scale: float = DERIVED  # from the turbine's base to the machine's


class X(States):
    """The states of the three controllers, and of the path from the valve to the shaft."""

    pe: float  # measured electrical power
    reset: float  # the integrator of the power controller
    integral: float
    derivative: float
    acceleration: float
    selected: float  # the output of the low-value selector, lagged
    valve: float
    engine: float
    turbine: float
    shield: float  # the lead-lag ahead of the exhaust temperature's sensor
    exhaust: float
    limiter: float  # the integrator of the load limiter


@block
def speed_governor(p: P, x: X, dx: X, unit: Unit) -> float:
    """Return the valve position that the PID governor asks for."""
    x.pe, dx.pe = lag(unit.p / p.scale, x.pe, p.t_pelec)
    order = unit.pref / p.scale
    x.reset = clip(x.reset, -MAX_RESET_PER_DROOP * p.r, MAX_RESET_PER_DROOP * p.r)
    dx.reset = p.ki_mw * (order - x.pe)

    stroke = x.valve if p.r_select == DROOP_ON_VALVE else x.selected
    if p.r_select == DROOP_ON_POWER:
        shortfall = order - x.pe
    elif p.r_select == ISOCHRONOUS:
        shortfall = 0.0
    else:
        shortfall = order / p.k_turb + p.wfnl - stroke

    error = p.r * shortfall + x.reset + 1 - unit.speed
    error = deadband(error, -p.db, p.db)
    error = clip(error, p.min_err, p.max_err)
    derivative, dx.derivative = rate(error, x.derivative, p.kd_gov, p.td_gov)
    dx.integral = p.ki_gov * error
    return p.kp_gov * error + derivative + x.integral


@block
def load_limiter(p: P, x: X) -> float:
    """Return the valve position that the exhaust temperature allows."""
    if p.kp_load > 0:
        fuel_limit = p.ld_ref / p.k_turb + p.wfnl
        return x.limiter + p.kp_load * (fuel_limit - x.exhaust)
    return p.v_max


@block
def acceleration_limiter(p: P, x: X, acceleration: float) -> float:
    """Return the valve position that keeps the acceleration below ASET."""
    if p.ka > 0:
        return x.selected + p.ka * SELECTOR_S * (p.a_set - acceleration)
    return p.v_max


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Move the valve to the lowest of the three controllers' demands, and set Pm."""
    slip = unit.speed - 1
    speed = max(unit.speed, MIN_SPEED_PU)
    x.valve = clip(x.valve, p.v_min, p.v_max)
    fuel = x.valve * speed if p.flag else x.valve

    # A negative DM makes the load limit follow the speed. A positive one is damping.
    derating = speed**p.dm if p.dm < 0 else 1.0
    heat, dx.shield = lead_lag(fuel * derating, x.shield, p.tsa, p.tsb)
    x.exhaust, dx.exhaust = lag(heat, x.exhaust, p.tf_load)
    acceleration, dx.acceleration = rate(slip, x.acceleration, 1.0, p.ta)

    by_speed = speed_governor(p, x, dx, unit)
    by_load = load_limiter(p, x)
    by_acceleration = acceleration_limiter(p, x, acceleration)
    lowest = min(by_speed, by_load, by_acceleration)
    selected = clip(lowest, p.v_min, p.v_max)
    dx.selected = (selected - x.selected) / SELECTOR_S

    # The integrators track the selected output, so that neither winds up.
    tracking_gain = p.ki_gov / p.kp_gov if p.kp_gov > 0 else 1 / SELECTOR_S
    dx.integral += (selected - by_speed) * tracking_gain
    if p.kp_load > 0:
        dx.limiter = (selected - x.limiter) * p.ki_load / p.kp_load
    else:
        dx.limiter = 0.0

    dx.valve = clip((selected - x.valve) / p.t_act, p.r_close, p.r_open)
    fired = p.k_turb * (fuel - p.wfnl)
    # The engine's delay is a first-order Padé approximation.
    delayed, dx.engine = lead_lag(fired, x.engine, -p.t_eng / 2, p.t_eng / 2)
    power, dx.turbine = lead_lag(delayed, x.turbine, p.tc, p.tb)
    unit.pm = p.scale * (power - max(p.dm, 0.0) * slip)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Find the valve position that gives Pm, and start all three controllers there."""
    p.require("k_turb")
    p.floor("t_act", MIN_LAG_S)
    p.scale = p.t_rate / unit.base_mva if p.t_rate > 0 else 1.0
    p.db = abs(p.db)
    p.r = abs(p.r)

    x.pe = unit.p / p.scale
    x.engine = x.turbine = unit.pm / p.scale
    x.valve = x.engine / p.k_turb + p.wfnl
    x.integral = x.selected = x.valve
    x.shield = x.exhaust = x.limiter = x.valve
    p.admit(x.valve, "v_min", "v_max")
    p.admit(x.engine, None, "ld_ref")
    p.admit(0.0, "min_err", "max_err")
    p.admit(0.0, "r_close", "r_open")
    p.admit(0.0, None, "a_set")

    if p.r_select == DROOP_ON_POWER or p.ki_mw:
        unit.pref = unit.p
    else:
        unit.pref = unit.pm
    if p.r_select in (ISOCHRONOUS, DROOP_ON_POWER):
        x.reset = 0.0
    else:  # the valve also supplies the armature's loss, which an electrical order leaves out
        x.reset = p.r * (unit.pm - unit.pref) / (p.scale * p.k_turb)


MODEL = Model(
    name="GGOV1",
    role=Role.GOVERNOR,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
