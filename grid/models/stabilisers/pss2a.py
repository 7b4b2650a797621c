"""PSS2A: each of two inputs passes two washouts and a lag. The first plus KS3 times the second passes the
ramp-tracking filter ((1 + s T8)/(1 + s T9)^M)^N, less the second -> KS1 -> two lead-lags, clipped -> Vs."""

from grid.dynamics.blocks import clip, lag, lead_lag, washout
from grid.dynamics.model import (
    CHAIN_LENGTH,
    Chain,
    Model,
    ModelError,
    Parameters,
    Role,
    Seconds,
    States,
    Unit,
)
from grid.models.stabilisers._inputs import sensed, start_input


class P(Parameters):
    mode: float = 1.0
    remote_bus: float = 0.0
    mode2: float = 3.0
    remote_bus2: float = 0.0
    m: float = 5.0
    n: float = 1.0
    tw1: Seconds = 2.0
    tw2: Seconds = 2.0
    t6: Seconds = 0.0
    tw3: Seconds = 2.0
    tw4: Seconds = 0.0
    t7: Seconds = 2.0
    ks2: float = 0.25
    ks3: float = 1.0
    t8: float = 0.5
    t9: Seconds = 0.1
    ks1: float = 8.0
    t1: float = 0.15
    t2: Seconds = 0.03
    t3: float = 0.15
    t4: Seconds = 0.03
    vst_max: float = 0.1
    vst_min: float = -0.1


class X(States):
    voltage: complex
    voltage2: complex
    washout1: float
    washout2: float
    input: float
    washout3: float
    washout4: float
    input2: float
    tracking: Chain
    first: float
    second: float


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    u, dx.voltage = sensed(p.mode, p.remote_bus, x.voltage, unit)
    u, dx.washout1 = washout(u, x.washout1, p.tw1, p.tw1)
    u, dx.washout2 = washout(u, x.washout2, p.tw2, p.tw2)
    x.input, dx.input = lag(u, x.input, p.t6)
    u, dx.voltage2 = sensed(p.mode2, p.remote_bus2, x.voltage2, unit)
    u, dx.washout3 = washout(u, x.washout3, p.tw3, p.tw3)
    u, dx.washout4 = washout(u, x.washout4, p.tw4, p.tw4)
    x.input2, dx.input2 = lag(p.ks2 * u, x.input2, p.t7)
    u = x.input + p.ks3 * x.input2
    for k in range(int(p.m * p.n)):
        u, dx.tracking[k] = lead_lag(u, x.tracking[k], p.t8 if k < p.n else 0.0, p.t9)
    u, dx.first = lead_lag(p.ks1 * (u - x.input2), x.first, p.t1, p.t2)
    u, dx.second = lead_lag(u, x.second, p.t3, p.t4)
    unit.vs = clip(u, p.vst_min, p.vst_max)


def initialise(p: P, x: X, unit: Unit) -> None:
    if min(p.m, p.n) < 0 or p.m * p.n > CHAIN_LENGTH:
        raise ModelError(f"M times N is {p.m * p.n:g}, but must be from 0 to {CHAIN_LENGTH}.")
    p.tw1, p.tw2 = max(p.tw1, p.tw2), min(p.tw1, p.tw2)  # a washout that is there goes first
    p.tw3, p.tw4 = max(p.tw3, p.tw4), min(p.tw3, p.tw4)
    x.washout1, x.voltage = start_input(p.mode, p.remote_bus, unit)
    x.washout3, x.voltage2 = start_input(p.mode2, p.remote_bus2, unit)
    if (x.washout1 and not p.tw1) or (x.washout3 and p.ks2 and not p.tw3):
        raise ModelError("an input that is not zero at rest needs a washout. Give TW1 and TW3.")
    p.admit(0.0, "vst_min", "vst_max")


MODEL = Model("PSS2A", Role.STABILISER, P, X, initialise, derivatives)
