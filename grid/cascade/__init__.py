"""Cascading outages in the quasi-steady state, after Zaag's thesis (2007), chapter 2."""
