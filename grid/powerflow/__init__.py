"""The AC power flow."""

from grid.powerflow.solve import PowerFlow, solve_power_flow

__all__ = ["PowerFlow", "solve_power_flow"]
