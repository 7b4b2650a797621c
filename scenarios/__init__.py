"""Example scenarios and built-in cases. Data only."""
