"""Whether the grid was still on the move when the run ended, so that a longer run might end otherwise."""

import numpy as np

from grid.arrays import Floats
from grid.dynamics.simulation import Simulation

WINDOW_NS = 1_000_000_000  # frequency is averaged over this, which evens out the machines' swings
PARTING_DEG_PER_S = 2.0
SLIDING_HZ_PER_S = 0.02


class Trends:
    """Reads every rotor's angle at the edges of the run's last two windows."""

    def __init__(self, simulation: Simulation, end_ns: int) -> None:
        start = simulation.start
        self._simulation = simulation
        self._window_ns = min(WINDOW_NS, end_ns // 2)
        self.times_ns = [end_ns - 2 * self._window_ns, end_ns - self._window_ns, end_ns]
        self.signals = [f"{start.units[k].name}.angle" for k in start.machines]
        self.rows: list[Floats] = []

    def unsettled(self) -> list[str]:
        """What is still under way, in words."""
        found = []
        if (parting := self._simulation.parting_deg_per_s) > PARTING_DEG_PER_S:
            found.append(f"rotor angles are still running apart, by {parting:.0f} degrees a second")
        if abs(sliding := self._sliding_hz_per_s()) > SLIDING_HZ_PER_S:
            found.append(
                f"frequency is still {'rising' if sliding > 0 else 'falling'}, by {abs(sliding):.2f} Hz/s"
            )
        if any(
            history.fed_since_ns is not None for history in self._simulation.effects.faults.values()
        ):
            found.append("a fault is still fed")
        return found

    def _sliding_hz_per_s(self) -> float:
        """The fastest that the mean frequency of an island moves away from nominal."""
        rotors = self._simulation.rotors
        if len(self.rows) < len(self.times_ns) or not self._window_ns or not len(rotors):
            return 0.0
        window_s = self._window_ns / 1e9
        columns = np.searchsorted(self._simulation.start.machines, rotors["unit"])
        deviations_hz = np.diff(self.rows, axis=0)[:, columns] / 360 / window_s
        before, last = (
            np.bincount(rotors["island"], rotors["weight"] * each) for each in deviations_hz
        )
        slopes = np.where(np.abs(last) > np.abs(before), (last - before) / window_s, 0.0)
        return float(slopes[np.abs(slopes).argmax()])
