"""A stabiliser's input, by PSS/E's code, and its cut-off."""

from grid.dynamics.blocks import bus_frequency, lag, size, washout
from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit
from grid.models._sensing import watched


@block
def sensed(code: float, remote: float, lagged: complex, unit: Unit) -> tuple[float, complex]:
    """1 speed deviation, 2 bus frequency deviation, 3 electrical power, 4 accelerating power, 5 bus voltage,
    6 its rate of change. The second result is the derivative of `lagged`, a copy of the bus voltage."""
    if code == 2 or code == 6:
        v = watched(remote, unit)
        deviation, slope = bus_frequency(v, lagged, unit.omega)
        return deviation if code == 2 else (slope * lagged.conjugate()).real / max(
            size(lagged), 0.1
        ), slope
    if code == 5:
        return size(watched(remote, unit)), 0j
    return (
        unit.speed - 1
        if code == 1
        else unit.p
        if code == 3
        else unit.pm - unit.p
        if code == 4
        else 0.0,
        0j,
    )


def start_input(code: float, remote: float, unit: Unit) -> tuple[float, complex]:
    """The input at rest, and the lagged voltage."""
    if code not in range(7):
        raise ModelError(f"the input code is {code:g}, but must be from 0 to 6.")
    v = watched(remote, unit)
    return sensed(code, remote, v, unit)[0], v


@block
def washout_or_lag(u: float, x: float, t_gain: float, t: float) -> tuple[float, float]:
    """As in PSS/E, a numerator of zero stands for 1, which leaves a lag."""
    return washout(u, x, t_gain, t) if t_gain else lag(u, x, t)


@block
def cut_off(vs: float, vt: float, lowest: float, highest: float) -> float:
    """No output while the voltage is outside a band. A bound of zero is off."""
    return 0.0 if vt < lowest or 0 < highest < vt else vs


def start_output(vs: float, unit: Unit) -> None:
    """With no washout, a stabiliser's output at rest is not zero; the reference takes it up."""
    unit.vs = vs
    unit.vref -= vs
