"""GGOV1: the lowest of a PID governor, an acceleration limiter and a load limiter, within [VMIN, VMAX] ->
actuator -> fuel -> Kturb (fuel - Wfnl) -> delay Teng -> (1 + s Tc)/(1 + s Tb) -> Pm.

Droop acts on electrical power (RSELECT 1), the valve (-1), the governor's output (-2) or nothing (0).
A controller that is not selected tracks the one that is. Powers are on TRATE where that is given.
"""

from grid.dynamics.blocks import clip, deadband, lag, lead_lag, rate
from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Model, Parameters, Role, Seconds, States, Unit


class P(Parameters):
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
    pe: float
    reset: float
    integral: float
    derivative: float
    acceleration: float
    selected: float
    valve: float
    engine: float
    turbine: float
    shield: float
    exhaust: float
    limiter: float


SELECTOR_S = (
    0.02  # the selected output is fed back through this lag, so that no result depends on the step
)


@block
def governor(p: P, x: X, dx: X, unit: Unit) -> float:
    x.pe, dx.pe = lag(unit.p / p.scale, x.pe, p.t_pelec)
    order = unit.pref / p.scale
    x.reset = clip(x.reset, -1.1 * p.r, 1.1 * p.r)
    dx.reset = p.ki_mw * (order - x.pe)
    stroke = x.valve if p.r_select == -1 else x.selected
    droop = (
        order - x.pe
        if p.r_select == 1
        else order / p.k_turb + p.wfnl - stroke
        if p.r_select
        else 0.0
    )
    error = clip(
        deadband(p.r * droop + x.reset + 1 - unit.speed, -p.db, p.db), p.min_err, p.max_err
    )
    change, dx.derivative = rate(error, x.derivative, p.kd_gov, p.td_gov)
    dx.integral = p.ki_gov * error
    return p.kp_gov * error + change + x.integral


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    slip, speed = unit.speed - 1, max(unit.speed, 0.1)
    x.valve = clip(x.valve, p.v_min, p.v_max)
    fuel = x.valve * speed if p.flag else x.valve
    derating = speed**p.dm if p.dm < 0 else 1.0
    heat, dx.shield = lead_lag(fuel * derating, x.shield, p.tsa, p.tsb)
    x.exhaust, dx.exhaust = lag(heat, x.exhaust, p.tf_load)
    acceleration, dx.acceleration = rate(slip, x.acceleration, 1.0, p.ta)
    by_speed = governor(p, x, dx, unit)
    by_load = (
        x.limiter + p.kp_load * (p.ld_ref / p.k_turb + p.wfnl - x.exhaust)
        if p.kp_load > 0
        else p.v_max
    )
    by_acceleration = (
        x.selected + p.ka * SELECTOR_S * (p.a_set - acceleration) if p.ka > 0 else p.v_max
    )
    selected = clip(min(by_speed, by_load, by_acceleration), p.v_min, p.v_max)
    dx.selected = (selected - x.selected) / SELECTOR_S
    dx.integral += (selected - by_speed) * (p.ki_gov / p.kp_gov if p.kp_gov > 0 else 1 / SELECTOR_S)
    dx.limiter = (selected - x.limiter) * p.ki_load / p.kp_load if p.kp_load > 0 else 0.0
    dx.valve = clip((selected - x.valve) / p.t_act, p.r_close, p.r_open)
    fired, dx.engine = lead_lag(
        p.k_turb * (fuel - p.wfnl), x.engine, -p.t_eng / 2, p.t_eng / 2
    )  # Pade's delay
    power, dx.turbine = lead_lag(fired, x.turbine, p.tc, p.tb)
    unit.pm = p.scale * (power - max(p.dm, 0.0) * slip)


def initialise(p: P, x: X, unit: Unit) -> None:
    p.require("k_turb")
    p.floor("t_act", 0.002)
    p.scale, p.db, p.r = p.t_rate / unit.base_mva if p.t_rate > 0 else 1.0, abs(p.db), abs(p.r)
    x.pe, x.engine = unit.p / p.scale, unit.pm / p.scale
    x.turbine = x.engine
    x.integral = x.selected = x.valve = x.shield = x.exhaust = x.limiter = (
        x.engine / p.k_turb + p.wfnl
    )
    p.admit(x.valve, "v_min", "v_max")
    p.admit(x.engine, None, "ld_ref")
    p.admit(0.0, "min_err", "max_err")
    p.admit(0.0, "r_close", "r_open")
    p.admit(0.0, None, "a_set")
    unit.pref = unit.p if p.r_select == 1 or p.ki_mw else unit.pm
    x.reset = 0.0 if p.r_select in (0, 1) else p.r * (unit.pm - unit.pref) / (p.scale * p.k_turb)


MODEL = Model("GGOV1", Role.GOVERNOR, P, X, initialise, derivatives)
