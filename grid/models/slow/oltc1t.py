"""OLTC1T: an on-load tap changer.

The first step comes TD + TC after the voltage leaves its band, and one more every TSD.
"""

from grid.dynamics.model import Model, Parameters, Role, Seconds, Unit, optional
from grid.models.slow._band import X, start_band, time_steps


class P(Parameters):
    """The delays. The band, range and step are the case's, unless a scenario gives them."""

    td: Seconds = 30.0
    tc: Seconds = 5.0
    tsd: Seconds = 10.0
    v_min: float = optional(0.0)
    v_max: float = optional(0.0)
    ratio_min: float = optional(0.0)
    ratio_max: float = optional(0.0)
    step: float = optional(0.0)


def derivatives(p: P, x: X, dx: X, unit: Unit) -> None:
    """Time the steps, which cannot come faster than the mechanism's own time TC."""
    first_s = p.td + p.tc
    gap_s = max(p.tsd, p.tc)
    time_steps(p, x, dx, unit, first_s, gap_s)


MODEL = Model(
    name="OLTC1T",
    role=Role.TAP,
    parameters=P,
    states=X,
    initialise=start_band,
    derivatives=derivatives,
    switches=True,
)
