"""What stabilisers share: the choice of input by PSS/E's code, and the output's cut-off."""

from grid.dynamics.blocks import bus_frequency, lag, size, washout
from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit
from grid.models._sensing import sensed_voltage

# The codes of the inputs. Zero is no input.
SPEED_DEVIATION = 1
FREQUENCY_DEVIATION = 2
ELECTRICAL_POWER = 3
ACCELERATING_POWER = 4
VOLTAGE = 5
VOLTAGE_RATE = 6

MIN_VOLTAGE_PU = 0.1  # keeps the division by the voltage finite


@block
def input_signal(
    code: float, remote_bus: float, lagged: complex, unit: Unit
) -> tuple[float, complex]:
    """Return the input that a code selects, and the derivative of `lagged`.

    `lagged` is a state that follows the bus voltage. Frequency and the voltage's rate of change
    are measured against it.
    """
    if code in (FREQUENCY_DEVIATION, VOLTAGE_RATE):
        v = sensed_voltage(remote_bus, unit)
        deviation, slope = bus_frequency(v, lagged, unit.omega)
        if code == FREQUENCY_DEVIATION:
            return deviation, slope
        in_phase = (slope * lagged.conjugate()).real
        return in_phase / max(size(lagged), MIN_VOLTAGE_PU), slope
    if code == VOLTAGE:
        return size(sensed_voltage(remote_bus, unit)), 0j
    if code == SPEED_DEVIATION:
        return unit.speed - 1, 0j
    if code == ELECTRICAL_POWER:
        return unit.p, 0j
    if code == ACCELERATING_POWER:
        return unit.pm - unit.p, 0j
    return 0.0, 0j


def start_input(code: float, remote_bus: float, unit: Unit) -> tuple[float, complex]:
    """Return the input at rest, and the starting value of the lagged voltage."""
    if code not in range(VOLTAGE_RATE + 1):
        raise ModelError(f"the input code is {code:g}, but must be from 0 to {VOLTAGE_RATE}.")
    v = sensed_voltage(remote_bus, unit)
    at_rest, _ = input_signal(code, remote_bus, v, unit)
    return at_rest, v


@block
def washout_or_lag(u: float, x: float, t_gain: float, t: float) -> tuple[float, float]:
    """Apply s Tgain / (1 + sT). As in PSS/E, a numerator of zero stands for 1, leaving a lag."""
    if t_gain:
        return washout(u, x, t_gain, t)
    return lag(u, x, t)


@block
def cut_off(vs: float, vt: float, lowest: float, highest: float) -> float:
    """Return Vs, or zero while the voltage is outside a band. A bound of zero is off."""
    if vt < lowest or 0 < highest < vt:
        return 0.0
    return vs


def start_output(vs: float, unit: Unit) -> None:
    """Set Vs at rest, and take it out of the voltage reference.

    Only a stabiliser with no washout has an output at rest.
    """
    unit.vs = vs
    unit.vref -= vs
