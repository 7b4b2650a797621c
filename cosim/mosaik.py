"""A scenario's grid, network and agents as simulators in a user's own mosaik world."""

from cosim.simulation.on_mosaik import Simulators

__all__ = ["Simulators"]
