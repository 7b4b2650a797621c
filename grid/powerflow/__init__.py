"""The AC power flow, by Newton's method in polar form.

Start reading at `solve`, which tries a `Solver` from one start after another.
"""

from grid.powerflow.solution import PowerFlow
from grid.powerflow.solve import solve_power_flow

__all__ = ["PowerFlow", "solve_power_flow"]
