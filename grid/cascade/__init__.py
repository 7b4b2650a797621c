"""Cascading outages in the quasi-steady state, after Zaag."""
