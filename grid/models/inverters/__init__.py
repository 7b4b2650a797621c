"""Inverter-based plants: the converter, its electrical controls, and the plant controller."""
