"""Cases, power flow and transient stability.

It stands alone. Only `grid.dynamics` needs Numba.
"""

from grid.case import Case
from grid.errors import CaseError, ComputationError
from grid.formats import read_case, read_dynamics
from grid.powerflow import solve_power_flow

__all__ = [
    "Case",
    "CaseError",
    "ComputationError",
    "read_case",
    "read_dynamics",
    "solve_power_flow",
]
