"""Analyses of stability and of measurements.

`equivalent`, `sime`, `modes`, `estimation` and `partition` work on the case or the signals that
they are given. `screening` runs simulations of the grid, with no agents and no communications, and
`tscopf` and `shedding` run theirs through it.
"""
