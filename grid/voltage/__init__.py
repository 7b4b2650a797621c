"""Voltage security and its corrective control, after Alemadi's thesis (1999), chapters 3 and 5."""
