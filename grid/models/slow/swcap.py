"""SWCAP: switches a bus's shunt by one step DELAY after the voltage leaves its band, and one more every GAP.

It moves the case's switched shunt, within its band. MVAR adds a bank of STEPS such steps, all off at the start.
"""

from grid.dynamics.model import Model, Parameters, Role, Seconds, Unit, optional
from grid.models.slow._band import X, start_band, time_steps


class P(Parameters):
    delay: Seconds = 10.0
    gap: Seconds = 10.0
    v_min: float = optional(0.0)
    v_max: float = optional(0.0)
    mvar: float = optional(0.0)
    steps: float = optional(1.0)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    time_steps(p, x, dx, unit, p.delay, p.gap)


MODEL = Model("SWCAP", Role.BANK, P, X, start_band, derivatives, switches=True)
