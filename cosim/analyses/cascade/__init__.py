"""Cascades of overloads in the quasi-steady model, and the outages that start the worst."""
