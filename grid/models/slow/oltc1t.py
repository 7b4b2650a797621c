"""OLTC1T: a tap changer. The first step comes TD + TC after the voltage leaves its band, and one more every TSD.

The band, the range and the step are the case's unless they are given here.
"""

from grid.dynamics.model import Model, Parameters, Role, Seconds, Unit, optional
from grid.models.slow._band import X, start_band, time_steps


class P(Parameters):
    td: Seconds = 30.0
    tc: Seconds = 5.0
    tsd: Seconds = 10.0
    v_min: float = optional(0.0)
    v_max: float = optional(0.0)
    ratio_min: float = optional(0.0)
    ratio_max: float = optional(0.0)
    step: float = optional(0.0)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    time_steps(p, x, dx, unit, p.td + p.tc, max(p.tsd, p.tc))


MODEL = Model("OLTC1T", Role.TAP, P, X, start_band, derivatives, switches=True)
