"""Voltage security: curves, reserve basins, and the ranking and correction of contingencies."""
