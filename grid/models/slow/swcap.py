"""SWCAP: a relay that switches a bus's shunt, a step at a time.

The first step comes DELAY after the voltage leaves its band, and one more every GAP. It moves the
case's switched shunt, within that shunt's band. MVAR adds a bank of STEPS steps of that size, all
off at the start.
"""

from grid.dynamics.model import Model, Parameters, Role, Seconds, Unit, optional
from grid.models.slow._band import X, start_band, time_steps


class P(Parameters):
    """The delays. A scenario may also give a band, and a bank to add."""

    delay: Seconds = 10.0
    gap: Seconds = 10.0
    v_min: float = optional(0.0)
    v_max: float = optional(0.0)
    mvar: float = optional(0.0)
    steps: float = optional(1.0)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Time the steps, which the engine then makes."""
    time_steps(p, x, dx, unit, p.delay, p.gap)


MODEL = Model(
    name="SWCAP",
    role=Role.BANK,
    parameters=P,
    states=X,
    initialise=start_band,
    derivatives=derivatives,
    switches=True,
)
