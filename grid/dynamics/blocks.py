"""The blocks of control diagrams.

A block takes its input `u` and its state `x`, and returns its output and the state's derivative.
One with a zero denominator passes its input through. Limits do not wind up: a limited block returns
its state clipped, and the model stores that back, as in `x.vr, dx.vr = limited_lag(...)`.
"""

import math

from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit

# An integrator eases into its output's limit over this time, rather than chatter on it.
SETTLING_S = 0.02

FREQUENCY_FILTER_S = 0.033
LEAST_VOLTAGE_FOR_FREQUENCY_PU = 0.1  # below this, the measured deviation fades away

# The regulation FEX of a bridge rectifier has three modes, by its loading IN = KC Ifd / VE:
#   1 - 0.577 IN up to 0.433;  sqrt(0.75 - IN²) up to 0.75;  1.732 (1 - IN) beyond.
FIRST_MODE_SLOPE = 0.577
FIRST_MODE_END = 0.433
SECOND_MODE_RADIUS_SQUARED = 0.75
SECOND_MODE_END = 0.75
THIRD_MODE_SLOPE = 1.732


@block
def clip(value: float, lowest: float, highest: float) -> float:
    """Hold a value within limits."""
    return min(max(value, lowest), highest)


@block
def size(phasor: complex) -> float:
    """The magnitude of a phasor. It is quicker than `abs`, which guards against overflow."""
    return math.sqrt(phasor.real * phasor.real + phasor.imag * phasor.imag)


@block
def lag(u: float, x: float, t: float) -> tuple[float, float]:
    """The first-order lag 1 / (1 + sT). Its output is its state."""
    if t > 0:
        return x, (u - x) / t
    return u, 0.0


@block
def limited_lag(u: float, x: float, t: float, lowest: float, highest: float) -> tuple[float, float]:
    """The first-order lag 1 / (1 + sT), with non-windup limits. Its output is its state."""
    if t > 0:
        output = clip(x, lowest, highest)
        return output, (u - output) / t
    return clip(u, lowest, highest), 0.0


@block
def lead_lag(u: float, x: float, t_lead: float, t_lag: float) -> tuple[float, float]:
    """The lead-lag (1 + s Tlead) / (1 + s Tlag). At rest its state equals its input."""
    if t_lag <= 0:
        return u, 0.0
    slope = (u - x) / t_lag
    return x + t_lead * slope, slope


@block
def rate(u: float, x: float, k: float, t: float) -> tuple[float, float]:
    """The rate feedback sK / (1 + sT), which is 0 with no T. At rest its state equals its input."""
    slope = (u - x) / t if t > 0 else 0.0
    return k * slope, slope


@block
def washout(u: float, x: float, t_gain: float, t: float) -> tuple[float, float]:
    """The washout s Tgain / (1 + sT). At rest its state equals its input."""
    if t > 0:
        return rate(u, x, t_gain, t)
    return u, 0.0


@block
def second_order(
    u: float, x: float, slope: float, n1: float, n2: float, d1: float, d2: float
) -> tuple[float, float, float]:
    """The filter (1 + n1 s + n2 s²) / (1 + d1 s + d2 s²), with the states `x` and `slope`.

    It returns its output, and the derivatives of both.
    """
    if d2 <= 0:
        output, dx = lead_lag(u, x, n1, d1)
        return output, dx, 0.0
    curvature = (u - x - d1 * slope) / d2
    output = x + n1 * slope + n2 * curvature
    return output, slope, curvature


@block
def limited_pi(
    error: float, x: float, kp: float, ki: float, lowest: float, highest: float
) -> tuple[float, float]:
    """The controller Kp + Ki / s. Its integrator stops while its output is at a limit."""
    unlimited = kp * error + x
    wanted_slope = ki * error
    fastest_fall = min(lowest - unlimited, 0.0) / SETTLING_S
    fastest_rise = max(highest - unlimited, 0.0) / SETTLING_S
    slope = clip(wanted_slope, fastest_fall, fastest_rise)
    return clip(unlimited, lowest, highest), slope


@block
def deadband(u: float, lowest: float, highest: float) -> float:
    """How far the input lies outside a band."""
    return u - clip(u, lowest, highest)


@block
def segment(u: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """What one straight piece adds to a curve at `u`; nothing, unless it runs to the right."""
    if x1 > x0:
        return (y1 - y0) * clip((u - x0) / (x1 - x0), 0.0, 1.0)
    return 0.0


@block
def saturation(x: float, a: float, b: float) -> float:
    """Se(x) times x, for the quadratic saturation Se = B (x - A)² / x."""
    if x > a:
        return b * (x - a) * (x - a)
    return 0.0


def fit_saturation(e1: float, se1: float, e2: float, se2: float) -> tuple[float, float]:
    """Find A and B of `saturation` from two points. A zero among them switches saturation off."""
    if min(e1, se1, e2, se2) <= 0:
        return 0.0, 0.0
    if e1 == e2 or (e2 * se2 - e1 * se1) * (e2 - e1) <= 0:
        raise ModelError(
            f"saturation must rise with voltage, but is {se1:g} at {e1:g} and {se2:g} at {e2:g}."
        )
    # The square root of Se(x) x is a straight line, with the slope sqrt(B) and its zero at A.
    root1 = math.sqrt(e1 * se1)
    root2 = math.sqrt(e2 * se2)
    root_b = (root2 - root1) / (e2 - e1)
    return e1 - root1 / root_b, root_b**2


@block
def rectified(ve: float, loading: float) -> float:
    """VE times the regulation FEX of a bridge rectifier, whose `loading` is KC times Ifd."""
    if loading <= FIRST_MODE_END * ve:
        return ve - FIRST_MODE_SLOPE * max(loading, 0.0)
    if loading < SECOND_MODE_END * ve:
        return math.sqrt(SECOND_MODE_RADIUS_SQUARED * ve * ve - loading * loading)
    return max(THIRD_MODE_SLOPE * (ve - loading), 0.0)


def before_rectifier(efd: float, loading: float) -> float:
    """Find the VE that `rectified` turns into `efd`, by inverting each mode and taking the best."""
    candidates = (
        efd + FIRST_MODE_SLOPE * max(loading, 0.0),
        math.sqrt((efd**2 + loading**2) / SECOND_MODE_RADIUS_SQUARED),
        efd / THIRD_MODE_SLOPE + loading,
    )
    return min(candidates, key=lambda ve: abs(rectified(ve, loading) - efd))


@block
def voltage_error(unit: Unit, measured: float) -> float:
    """The summing point of a voltage regulator, with the stabiliser's and the limiter's signals."""
    return unit.vref - measured + unit.vs + unit.voel


@block
def bus_frequency(v: complex, lagged: complex, omega: float) -> tuple[float, complex]:
    """Measure frequency by how far a phasor runs ahead of its lagged copy.

    It returns the deviation in pu, and that copy's derivative.
    """
    slope = (v - lagged) * (1 / FREQUENCY_FILTER_S)
    across = (slope * lagged.conjugate()).imag
    magnitude = max(size(lagged), LEAST_VOLTAGE_FOR_FREQUENCY_PU)
    return across / (magnitude**2 * omega), slope
