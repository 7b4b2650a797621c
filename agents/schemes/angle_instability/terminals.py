"""Reads the plants' terminals from frames, also while a fault has taken a terminal's voltage."""

import math

import numpy as np

from agents import Frame
from agents.schemes.angle_instability.plants import Plants
from grid.arrays import Floats

HELD_BELOW_PU = 0.05  # below this voltage a PMU repeats its last frequency


class Terminals:
    """Gives the values of the plants' signals, with NaN for what a frame lacks.

    A PMU's frequency stands still during a fault on its own bus, which is just when the plant there
    accelerates most. It is then taken from the change in angle, as in the thesis's section 1.1.
    """

    def __init__(self, plants: Plants, nominal_hz: float) -> None:
        self._signals = plants.signals
        self._voltages = [f"bus.{bus}.v" for bus in plants.buses]
        self._nominal_hz = nominal_hz
        self._last_stamp_s = -math.inf
        self._last_angles_deg = np.full(len(plants.buses), math.nan)

    def read(self, frame: Frame) -> Floats:
        """The values in a frame, in the order of `Plants.signals`."""
        values = np.array([frame.value(signal) for signal in self._signals], float)
        span_s = frame.stamp_s - self._last_stamp_s
        if span_s <= 0:
            return values
        count = len(self._voltages)
        angles_deg = values[:count]
        frequencies_hz = values[count : 2 * count]
        voltages_pu = np.array([frame.value(signal) for signal in self._voltages], float)
        is_held = voltages_pu < HELD_BELOW_PU
        if is_held.any():
            turned_deg = (angles_deg - self._last_angles_deg + 180) % 360 - 180
            from_angles_hz = self._nominal_hz + turned_deg / 360 / span_s
            frequencies_hz[is_held] = from_angles_hz[is_held]
        self._last_stamp_s = frame.stamp_s
        self._last_angles_deg = angles_deg
        return values
