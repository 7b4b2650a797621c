"""Calculations on a case or on its signals. Those that need a run of the grid make one, with no agents."""
