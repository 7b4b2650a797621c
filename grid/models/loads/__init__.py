"""Loads that behave otherwise than as a constant impedance."""
