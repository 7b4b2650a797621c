"""IEEEST: input -> (1 + A5 s + A6 s²)/((1 + A1 s + A2 s²)(1 + A3 s + A4 s²)) -> two lead-lags ->
KS T5 s/(1 + s T6), clipped to [LSMIN, LSMAX] and cut off outside [VCL, VCU] -> Vs."""

from grid.dynamics.blocks import clip, lead_lag, second_order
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
    a1: float = 0.0
    a2: float = 0.0
    a3: float = 0.0
    a4: float = 0.0
    a5: float = 0.0
    a6: float = 0.0
    t1: float = 0.15
    t2: Seconds = 0.03
    t3: float = 0.15
    t4: Seconds = 0.03
    t5: float = 10.0
    t6: Seconds = 10.0
    ks: float = 8.0
    ls_max: float = 0.1
    ls_min: float = -0.1
    vcu: float = 0.0
    vcl: float = 0.0


class X(States):
    voltage: complex
    notch: float
    notch_slope: float
    filter: float
    filter_slope: float
    first: float
    second: float
    washout: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    u, dx.voltage = sensed(p.mode, p.remote_bus, x.voltage, unit)
    u, dx.notch, dx.notch_slope = second_order(u, x.notch, x.notch_slope, p.a5, p.a6, p.a1, p.a2)
    u, dx.filter, dx.filter_slope = second_order(u, x.filter, x.filter_slope, 0.0, 0.0, p.a3, p.a4)
    u, dx.first = lead_lag(u, x.first, p.t1, p.t2)
    u, dx.second = lead_lag(u, x.second, p.t3, p.t4)
    u, dx.washout = washout_or_lag(u, x.washout, p.t5, p.t6)
    unit.vs = cut_off(clip(p.ks * u, p.ls_min, p.ls_max), unit.vt, p.vcl, p.vcu)


def initialise(p: P, x: X, unit: Unit) -> None:
    if p.a2 <= 0:  # the numerator goes with a denominator of the second order, if one can be had
        p.a1, p.a2, p.a3, p.a4 = (
            (p.a3, p.a4, p.a1, 0.0) if p.a4 > 0 else (p.a1 + p.a3, p.a1 * p.a3, 0.0, 0.0)
        )
    if p.a6 and p.a2 <= 0:
        p.notes.append("the filter has more zeros than poles; A6 is left out.")
    u, x.voltage = start_input(p.mode, p.remote_bus, unit)
    x.notch = x.filter = x.first = x.second = x.washout = u
    p.admit(0.0, "ls_min", "ls_max")
    start_output(
        cut_off(
            clip(0.0 if p.t5 and p.t6 else p.ks * u, p.ls_min, p.ls_max), unit.vt, p.vcl, p.vcu
        ),
        unit,
    )


MODEL = Model("IEEEST", Role.STABILISER, P, X, initialise, derivatives)
