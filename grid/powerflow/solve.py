"""Solving a case's power flow, with further tries where the first fails."""

import numpy as np

from grid.case import Case
from grid.powerflow.newton import StoppingRule
from grid.powerflow.report import report
from grid.powerflow.solution import PowerFlow
from grid.powerflow.solver import THOROUGH, Solver

SCREENING = StoppingRule(tolerance_pu=1e-8, setbacks=4)


def solve_power_flow(
    case: Case,
    *,
    q_limits: bool = True,
    adjust_taps: bool = False,
    adjust_shunts: bool = False,
    screening: bool = False,
) -> PowerFlow:
    """Solve the AC power flow by Newton's method. `case` is left as it is.

    It starts from the recorded voltages, or failing that from a flat start. Plants go to their
    reactive limits all at once, or failing that the worst first. `screening` is for many outages
    of a solved case: it gives up as soon as Newton's method stops coming closer.
    """
    rule = SCREENING if screening else THOROUGH
    starts = [Solver.flat_start]
    if case.has_voltages:
        starts.insert(0, Solver.recorded_start)
    inoperable = None  # the first solution that is no true operating point
    # A diverging iteration overflows, and is reported as such.
    with np.errstate(all="ignore"):
        for start in starts:
            for worst_first in (False, True):
                solver = Solver(case, q_limits, rule, worst_first)
                point = solver.solve(start(solver), adjust_taps, adjust_shunts)
                if point.converged:
                    flow = report(solver, point)
                    if flow.operable:
                        return flow
                    inoperable = inoperable or flow
                if not solver.limited_plants():
                    break  # the order of reaching limits cannot be the cause
        return inoperable or report(solver, point)
