"""Whether the end of a run can stand for the steady state after a contingency."""

import numpy as np

from cosim.criteria import timeline
from cosim.criteria.history import RunHistory
from grid.arrays import Floats

SETTLING_S = 2.0  # from the last switching to the first sample that is judged
HORIZON_S = 10.0  # a drift that would reach a limit within this leaves the verdict open
TREND_OVER_RIPPLE = 6.0  # a line fitted to one cycle of a sine rises by 4.3 times its residual
ROUNDING_S = 1e-6


def why_not_steady(run: RunHistory, last_s: float) -> str:
    """In words, why the last seconds of a run are no steady state; empty if they may be."""
    if run.simulation.lost_synchronism_s is not None:
        return "synchronism was lost, so there is no steady state"
    if timeline.fault_is_fed(run):
        return timeline.STILL_FED
    if timeline.end_s(run) < run.duration_s - ROUNDING_S:
        return "the run ended early"
    changed_s = timeline.last_change_s(run)
    needed_s = last_s if changed_s is None else changed_s + SETTLING_S + last_s
    if run.duration_s < needed_s - ROUNDING_S:
        return f"a steady state takes a run of at least {needed_s:.2f} s. Run for longer"
    return ""


def extrapolated(values: Floats, interval_s: float) -> Floats:
    """Where each column would be after `HORIZON_S`, if a least-squares line shows it to drift."""
    from_middle_s = (np.arange(len(values)) - (len(values) - 1) / 2) * interval_s
    deviations = values - values.mean(axis=0)
    slopes = from_middle_s @ deviations / (from_middle_s @ from_middle_s)
    ripples = (deviations - np.outer(from_middle_s, slopes)).std(axis=0)
    drifts = np.abs(slopes) * len(values) * interval_s > TREND_OVER_RIPPLE * ripples
    return np.asarray(values[-1] + np.where(drifts, slopes * HORIZON_S, 0.0))
