"""IEEEST: a stabiliser with one input and a notch filter.

Input -> (1 + A5 s + A6 s²)/((1 + A1 s + A2 s²)(1 + A3 s + A4 s²)) -> two lead-lags
-> KS T5 s/(1 + s T6), clipped to [LSMIN, LSMAX] and cut off outside [VCL, VCU] -> Vs.
"""

from grid.dynamics.blocks import clip, lead_lag, second_order
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models.stabilisers._inputs import (
    cut_off,
    input_signal,
    start_input,
    start_output,
    washout_or_lag,
)


class P(Parameters):
    """The input's code and bus, the filter, the lead-lags, the washout, and the output's limits."""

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
    """The lagged bus voltage, two states for each half of the filter, and one per later block."""

    voltage: complex
    notch: float
    notch_slope: float
    filter: float
    filter_slope: float
    first: float
    second: float
    washout: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Pass the input `u` through each block in turn, to Vs."""
    u, dx.voltage = input_signal(p.mode, p.remote_bus, x.voltage, unit)
    u, dx.notch, dx.notch_slope = second_order(u, x.notch, x.notch_slope, p.a5, p.a6, p.a1, p.a2)
    u, dx.filter, dx.filter_slope = second_order(u, x.filter, x.filter_slope, 0.0, 0.0, p.a3, p.a4)
    u, dx.first = lead_lag(u, x.first, p.t1, p.t2)
    u, dx.second = lead_lag(u, x.second, p.t3, p.t4)
    u, dx.washout = washout_or_lag(u, x.washout, p.t5, p.t6)
    vs = clip(p.ks * u, p.ls_min, p.ls_max)
    unit.vs = cut_off(vs, unit.vt, p.vcl, p.vcu)


def arrange_filter(p: P) -> None:
    """Put a denominator of the second order under the filter's numerator, if one can be had."""
    if p.a2 > 0:
        return
    if p.a4 > 0:  # the two factors change places
        p.a1, p.a3 = p.a3, p.a1
        p.a2 = p.a4
    else:  # both are of the first order, and their product is of the second
        p.a2 = p.a1 * p.a3
        p.a1 = p.a1 + p.a3
        p.a3 = 0.0
    p.a4 = 0.0
    if p.a6 and p.a2 <= 0:
        p.notes.append("the filter has more zeros than poles; A6 is left out.")


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start every block at the steady input, which only the washout stops."""
    arrange_filter(p)
    u, x.voltage = start_input(p.mode, p.remote_bus, unit)
    x.notch = x.filter = x.first = x.second = x.washout = u
    p.admit(0.0, "ls_min", "ls_max")
    has_washout = p.t5 and p.t6
    vs = 0.0 if has_washout else p.ks * u
    vs = clip(vs, p.ls_min, p.ls_max)
    vs = cut_off(vs, unit.vt, p.vcl, p.vcu)
    start_output(vs, unit)


MODEL = Model(
    name="IEEEST",
    role=Role.STABILISER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
