"""Voltage security and its corrective control, after Alemadi."""
