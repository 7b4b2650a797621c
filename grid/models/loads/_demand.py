"""How a load of a given power meets the network.

No real load holds its power down to zero volts, and no network could feed one that did. Below
`KNEE_PU` a load therefore turns into the impedance that it has there.
"""

from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Parameters, Unit

KNEE_PU = 0.7


class LoadParameters(Parameters):
    """The voltage and powers at which a load starts, and the voltage of its knee."""

    v0: float = DERIVED
    p0: float = DERIVED
    q0: float = DERIVED
    knee: float = DERIVED


@block
def relative_voltage(p: LoadParameters, unit: Unit) -> float:
    """Return the voltage over its starting value, no lower than at the knee."""
    return max(unit.vt, p.knee) / p.v0


@block
def draw_power(p: LoadParameters, unit: Unit, p_ratio: float, q_ratio: float) -> None:
    """Draw these multiples of the starting P and Q.

    The network matrix holds `unit.y` already, so the source makes up the difference.
    """
    v = max(unit.vt, p.knee)
    conjugate_power = complex(p.p0 * p_ratio, -p.q0 * q_ratio)
    admittance = conjugate_power * (unit.demand / (v * v))
    unit.source = (unit.y + admittance) * unit.v


def start_load(p: LoadParameters, unit: Unit) -> None:
    """Note where the load starts, and let actions change its demand."""
    p.v0 = unit.vt
    p.p0 = unit.p
    p.q0 = unit.q
    p.knee = min(KNEE_PU, unit.vt)
    unit.references["demand"] = "demand"
