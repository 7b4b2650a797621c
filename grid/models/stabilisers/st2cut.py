"""ST2CUT: K1/(1 + s T1) of one input plus K2/(1 + s T2) of another -> T3 s/(1 + s T4) -> three lead-lags,
clipped to [LSMIN, LSMAX] -> Vs. It is cut off when the voltage moves from its start by more than VCU or VCL."""

from grid.dynamics.blocks import clip, lag, lead_lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models.stabilisers._inputs import (
    cut_off,
    sensed,
    start_input,
    start_output,
    washout_or_lag,
)


class P(Parameters):
    mode: float = 1.0
    remote_bus: float = 0.0
    mode2: float = 0.0
    remote_bus2: float = 0.0
    k1: float = 8.0
    k2: float = 0.0
    t1: Seconds = 0.0
    t2: Seconds = 0.0
    t3: float = 10.0
    t4: Seconds = 10.0
    t5: float = 0.15
    t6: Seconds = 0.03
    t7: float = 0.15
    t8: Seconds = 0.03
    t9: float = 0.0
    t10: Seconds = 0.0
    ls_max: float = 0.1
    ls_min: float = -0.1
    vcu: float = 0.0
    vcl: float = 0.0


class X(States):
    voltage: complex
    voltage2: complex
    input: float
    input2: float
    washout: float
    first: float
    second: float
    third: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    u1, dx.voltage = sensed(p.mode, p.remote_bus, x.voltage, unit)
    u2, dx.voltage2 = sensed(p.mode2, p.remote_bus2, x.voltage2, unit)
    x.input, dx.input = lag(p.k1 * u1, x.input, p.t1)
    x.input2, dx.input2 = lag(p.k2 * u2, x.input2, p.t2)
    u, dx.washout = washout_or_lag(x.input + x.input2, x.washout, p.t3, p.t4)
    u, dx.first = lead_lag(u, x.first, p.t5, p.t6)
    u, dx.second = lead_lag(u, x.second, p.t7, p.t8)
    u, dx.third = lead_lag(u, x.third, p.t9, p.t10)
    unit.vs = cut_off(clip(u, p.ls_min, p.ls_max), unit.vt, p.vcl, p.vcu)


def initialise(p: P, x: X, unit: Unit) -> None:
    u1, x.voltage = start_input(p.mode, p.remote_bus, unit)
    u2, x.voltage2 = start_input(p.mode2, p.remote_bus2, unit)
    x.input, x.input2, x.washout = p.k1 * u1, p.k2 * u2, p.k1 * u1 + p.k2 * u2
    x.first = x.second = x.third = 0.0 if p.t3 and p.t4 else x.washout
    p.vcu, p.vcl = p.vcu and unit.vt + p.vcu, p.vcl and unit.vt - abs(p.vcl)
    p.admit(0.0, "ls_min", "ls_max")
    start_output(cut_off(clip(x.third, p.ls_min, p.ls_max), unit.vt, p.vcl, p.vcu), unit)


MODEL = Model("ST2CUT", Role.STABILISER, P, X, initialise, derivatives)
