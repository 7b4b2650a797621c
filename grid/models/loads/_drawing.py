"""How a load of a given power meets the network.

No real load holds its power down to zero volts, and no network could feed one that did. Below `KNEE_PU`
a load therefore turns into the impedance that it has there.
"""

from grid.dynamics.compiling import block
from grid.dynamics.model import DERIVED, Parameters, Unit

KNEE_PU = 0.7


class Drawing(Parameters):
    """Where the load starts."""

    v0: float = DERIVED
    p0: float = DERIVED
    q0: float = DERIVED
    knee: float = DERIVED


@block
def relative_voltage(p: Drawing, unit: Unit) -> float:
    """The voltage over its starting value, no lower than at the knee."""
    return max(unit.vt, p.knee) / p.v0


@block
def draw(p: Drawing, unit: Unit, p_ratio: float, q_ratio: float) -> None:
    """Take these multiples of the starting powers. `unit.y` is in the network matrix already."""
    v = max(unit.vt, p.knee)
    unit.source = (
        unit.y + complex(p.p0 * p_ratio, -p.q0 * q_ratio) * (unit.demand / (v * v))
    ) * unit.v


def start_load(p: Drawing, unit: Unit) -> None:
    p.v0, p.p0, p.q0, p.knee = unit.vt, unit.p, unit.q, min(KNEE_PU, unit.vt)
    unit.references["demand"] = "demand"
