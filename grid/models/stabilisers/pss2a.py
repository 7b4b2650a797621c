"""PSS2A: a stabiliser with two inputs, usually speed and electrical power.

Each input passes two washouts and a lag. The first plus KS3 times the second -> the ramp-tracking
filter ((1 + s T8)/(1 + s T9)^M)^N, less the second -> KS1 -> two lead-lags, clipped -> Vs.
"""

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
from grid.models.stabilisers._inputs import input_signal, start_input


class P(Parameters):
    """Each input's code and bus, the filter's orders M and N, and then the blocks in turn."""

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
    """Each input's lagged voltage, washouts and lag, the filter's stages, and the lead-lags."""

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
    """Pass each input `u` through its own blocks, and their combination on to Vs."""
    u, dx.voltage = input_signal(p.mode, p.remote_bus, x.voltage, unit)
    u, dx.washout1 = washout(u, x.washout1, p.tw1, p.tw1)
    u, dx.washout2 = washout(u, x.washout2, p.tw2, p.tw2)
    x.input, dx.input = lag(u, x.input, p.t6)

    u, dx.voltage2 = input_signal(p.mode2, p.remote_bus2, x.voltage2, unit)
    u, dx.washout3 = washout(u, x.washout3, p.tw3, p.tw3)
    u, dx.washout4 = washout(u, x.washout4, p.tw4, p.tw4)
    x.input2, dx.input2 = lag(p.ks2 * u, x.input2, p.t7)

    # The ramp-tracking filter is M times N lags in a row, of which the first N have the lead.
    u = x.input + p.ks3 * x.input2
    for stage in range(int(p.m * p.n)):
        t_lead = p.t8 if stage < p.n else 0.0
        u, dx.tracking[stage] = lead_lag(u, x.tracking[stage], t_lead, p.t9)

    u = p.ks1 * (u - x.input2)
    u, dx.first = lead_lag(u, x.first, p.t1, p.t2)
    u, dx.second = lead_lag(u, x.second, p.t3, p.t4)
    unit.vs = clip(u, p.vst_min, p.vst_max)


def initialise(p: P, x: X, unit: Unit) -> None:
    """Let each input's first washout take up its steady value, so that all else starts at zero."""
    stages = p.m * p.n
    if min(p.m, p.n) < 0 or stages > CHAIN_LENGTH:
        raise ModelError(f"M times N is {stages:g}, but must be from 0 to {CHAIN_LENGTH}.")
    # A washout of zero is absent, so the longer of each pair goes first.
    if p.tw2 > p.tw1:
        p.tw1, p.tw2 = p.tw2, p.tw1
    if p.tw4 > p.tw3:
        p.tw3, p.tw4 = p.tw4, p.tw3
    x.washout1, x.voltage = start_input(p.mode, p.remote_bus, unit)
    x.washout3, x.voltage2 = start_input(p.mode2, p.remote_bus2, unit)
    first_gets_through = x.washout1 and not p.tw1
    second_gets_through = x.washout3 and p.ks2 and not p.tw3
    if first_gets_through or second_gets_through:
        raise ModelError("an input that is not zero at rest needs a washout. Give TW1 and TW3.")
    p.admit(0.0, "vst_min", "vst_max")


MODEL = Model(
    name="PSS2A",
    role=Role.STABILISER,
    parameters=P,
    states=X,
    initialise=initialise,
    derivatives=derivatives,
)
