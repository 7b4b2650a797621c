"""The blocks of control diagrams. Each takes its input and state, and returns its output and derivative.

A block with a zero denominator passes its input through. Limits do not wind up: a limited block returns
its state clipped, and the model stores that back, as in `x.vr, dx.vr = limited_lag(...)`.
"""

import math

from grid.dynamics.compiling import block
from grid.dynamics.model import ModelError, Unit

SETTLING_S = (
    0.02  # an integrator eases into its output's limit over this time, rather than chatter on it
)
FREQUENCY_FILTER_S = 0.033


@block
def clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@block
def size(phasor: complex) -> float:
    return math.sqrt(phasor.real * phasor.real + phasor.imag * phasor.imag)


@block
def lag(u: float, x: float, t: float) -> tuple[float, float]:
    """1 / (1 + sT). The output is the state."""
    return (x, (u - x) / t) if t > 0 else (u, 0.0)


@block
def limited_lag(u: float, x: float, t: float, lowest: float, highest: float) -> tuple[float, float]:
    """1 / (1 + sT) within limits. The output is the state."""
    y = clip(x if t > 0 else u, lowest, highest)
    return y, (u - y) / t if t > 0 else 0.0


@block
def lead_lag(u: float, x: float, t_lead: float, t_lag: float) -> tuple[float, float]:
    """(1 + s Tlead) / (1 + s Tlag). At rest the state equals the input."""
    if t_lag <= 0:
        return u, 0.0
    slope = (u - x) / t_lag
    return x + t_lead * slope, slope


@block
def rate(u: float, x: float, k: float, t: float) -> tuple[float, float]:
    """sK / (1 + sT), as in rate feedback; with no T there is none. At rest the state equals the input."""
    slope = (u - x) / t if t > 0 else 0.0
    return k * slope, slope


@block
def washout(u: float, x: float, t_gain: float, t: float) -> tuple[float, float]:
    """s Tgain / (1 + sT). At rest the state equals the input."""
    return rate(u, x, t_gain, t) if t > 0 else (u, 0.0)


@block
def second_order(
    u: float, x: float, slope: float, n1: float, n2: float, d1: float, d2: float
) -> tuple[float, float, float]:
    """(1 + n1 s + n2 s²) / (1 + d1 s + d2 s²): the output and the derivatives of `x` and `slope`."""
    if d2 <= 0:
        y, dx = lead_lag(u, x, n1, d1)
        return y, dx, 0.0
    curvature = (u - x - d1 * slope) / d2
    return x + n1 * slope + n2 * curvature, slope, curvature


@block
def limited_pi(
    error: float, x: float, kp: float, ki: float, lowest: float, highest: float
) -> tuple[float, float]:
    """Kp + Ki / s. The integrator stops while the output is at a limit."""
    y = kp * error + x
    slope = clip(ki * error, min(lowest - y, 0.0) / SETTLING_S, max(highest - y, 0.0) / SETTLING_S)
    return clip(y, lowest, highest), slope


@block
def deadband(u: float, lowest: float, highest: float) -> float:
    """How far the input lies outside a band."""
    return u - clip(u, lowest, highest)


@block
def segment(u: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """What one straight piece adds to a curve at `u`. A piece that does not run to the right adds nothing."""
    return (y1 - y0) * clip((u - x0) / (x1 - x0), 0.0, 1.0) if x1 > x0 else 0.0


@block
def saturation(x: float, a: float, b: float) -> float:
    """Se(x) times x, for Se = B (x - A)² / x."""
    return b * (x - a) * (x - a) if x > a else 0.0


def fit_saturation(e1: float, se1: float, e2: float, se2: float) -> tuple[float, float]:
    """A and B of the quadratic through two points. A zero first value switches saturation off."""
    if min(e1, se1, e2, se2) <= 0:
        return 0.0, 0.0
    if e1 == e2 or (e2 * se2 - e1 * se1) * (e2 - e1) <= 0:
        raise ModelError(
            f"saturation must rise with voltage, but is {se1:g} at {e1:g} and {se2:g} at {e2:g}."
        )
    root_b = (math.sqrt(e2 * se2) - math.sqrt(e1 * se1)) / (e2 - e1)
    return e1 - math.sqrt(e1 * se1) / root_b, root_b**2


@block
def rectified(ve: float, loading: float) -> float:
    """VE times the regulation FEX of a bridge rectifier, whose `loading` is KC times Ifd."""
    if loading <= 0.433 * ve:
        return ve - 0.577 * max(loading, 0.0)
    if loading < 0.75 * ve:
        return math.sqrt(0.75 * ve * ve - loading * loading)
    return max(1.732 * (ve - loading), 0.0)


def before_rectifier(efd: float, loading: float) -> float:
    """The VE that `rectified` turns into `efd`."""
    candidates = (
        efd + 0.577 * max(loading, 0.0),
        math.sqrt((efd**2 + loading**2) / 0.75),
        efd / 1.732 + loading,
    )
    return min(candidates, key=lambda ve: abs(rectified(ve, loading) - efd))


@block
def voltage_error(unit: Unit, measured: float) -> float:
    """The summing point of a voltage regulator."""
    return unit.vref - measured + unit.vs + unit.voel


@block
def bus_frequency(v: complex, lagged: complex, omega: float) -> tuple[float, complex]:
    """The deviation in pu, from how far a phasor runs ahead of its lagged copy; and that copy's derivative."""
    slope = (v - lagged) * (1 / FREQUENCY_FILTER_S)
    return (slope * lagged.conjugate()).imag / (max(size(lagged), 0.1) ** 2 * omega), slope
