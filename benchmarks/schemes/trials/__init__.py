"""A module for each scheme. Its `tallies(system)` gives rows, or none where it does not apply."""
