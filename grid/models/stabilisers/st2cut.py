"""ST2CUT: a stabiliser that adds two inputs.

K1/(1 + s T1) of one input plus K2/(1 + s T2) of another -> T3 s/(1 + s T4) -> three lead-lags,
clipped to [LSMIN, LSMAX] -> Vs.

It is cut off when the voltage moves from its start by more than VCU or VCL.
"""

from grid.dynamics.blocks import clip, lag, lead_lag
from grid.dynamics.model import Model, Parameters, Role, Seconds, States, Unit
from grid.models.stabilisers._inputs import (
    cut_off,
    input_signal,
    start_input,
    start_output,
    washout_or_lag,
)


class P(Parameters):
    """Each input's code, bus, gain and lag, the washout, the lead-lags, and the output's limits."""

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
    """Each input's lagged voltage and measured value, the washout, and the three lead-lags."""

    voltage: complex
    voltage2: complex
    input: float
    input2: float
    washout: float
    first: float
    second: float
    third: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Pass the sum `u` of the measured inputs through each block in turn, to Vs."""
    u1, dx.voltage = input_signal(p.mode, p.remote_bus, x.voltage, unit)
    u2, dx.voltage2 = input_signal(p.mode2, p.remote_bus2, x.voltage2, unit)
    x.input, dx.input = lag(p.k1 * u1, x.input, p.t1)
    x.input2, dx.input2 = lag(p.k2 * u2, x.input2, p.t2)

    u = x.input + x.input2
    u, dx.washout = washout_or_lag(u, x.washout, p.t3, p.t4)
    u, dx.first = lead_lag(u, x.first, p.t5, p.t6)
    u, dx.second = lead_lag(u, x.second, p.t7, p.t8)
    u, dx.third = lead_lag(u, x.third, p.t9, p.t10)
    vs = clip(u, p.ls_min, p.ls_max)
    unit.vs = cut_off(vs, unit.vt, p.vcl, p.vcu)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Start at the steady inputs, and turn VCU and VCL from deviations into voltages."""
    u1, x.voltage = start_input(p.mode, p.remote_bus, unit)
    u2, x.voltage2 = start_input(p.mode2, p.remote_bus2, unit)
    x.input = p.k1 * u1
    x.input2 = p.k2 * u2
    x.washout = x.input + x.input2
    has_washout = p.t3 and p.t4
    u = 0.0 if has_washout else x.washout
    x.first = x.second = x.third = u

    if p.vcu:
        p.vcu = unit.vt + p.vcu
    if p.vcl:
        p.vcl = unit.vt - abs(p.vcl)
    p.admit(0.0, "ls_min", "ls_max")
    vs = clip(u, p.ls_min, p.ls_max)
    vs = cut_off(vs, unit.vt, p.vcl, p.vcu)
    start_output(vs, unit)


MODEL = Model(
    name="ST2CUT",
    role=Role.STABILISER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
