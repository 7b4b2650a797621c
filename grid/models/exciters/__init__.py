"""Excitation systems, which turn a voltage error into the field voltage Efd."""
