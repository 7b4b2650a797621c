"""Whether the grid was still on the move at the end, so that a longer run might end otherwise."""

import numpy as np

from grid.dynamics.series import Series
from grid.dynamics.simulation import Simulation
from grid.dynamics.timing import Timing

WINDOW_NS = 1_000_000_000  # frequency is averaged over this, which evens out the machines' swings
EDGES = 3  # of two windows
PARTING_DEG_PER_S = 2.0
SLIDING_HZ_PER_S = 0.02


class Trends:
    """Reads every rotor's angle at the edges of the run's last two windows."""

    def __init__(self, simulation: Simulation, end_ns: int) -> None:
        start = simulation.start
        self._simulation = simulation
        self._window_ns = min(WINDOW_NS, end_ns // 2)
        angles = [f"{start.units[machine].name}.angle" for machine in start.machines]
        edges = Timing(1e9 / max(self._window_ns, 1), offset_ns=end_ns - 2 * self._window_ns)
        self.series = Series(simulation.signals.probes(angles), edges, room=EDGES)

    def unsettled(self) -> list[str]:
        """What is still under way, in words."""
        found = []
        parting = self._simulation.parting_deg_per_s
        if parting > PARTING_DEG_PER_S:
            found.append(f"rotor angles are still running apart, by {parting:.0f} degrees a second")
        sliding = self._sliding_hz_per_s()
        if abs(sliding) > SLIDING_HZ_PER_S:
            direction = "rising" if sliding > 0 else "falling"
            found.append(f"frequency is still {direction}, by {abs(sliding):.2f} Hz/s")
        faults = self._simulation.effects.faults.values()
        if any(fault.fed_since_ns is not None for fault in faults):
            found.append("a fault is still fed")
        return found

    def _sliding_hz_per_s(self) -> float:
        """The fastest that the mean frequency of an island moves away from nominal."""
        rotors = self._simulation.rotors
        angles_deg = self.series.taken
        if len(angles_deg) < EDGES or not self._window_ns or not len(rotors):
            return 0.0
        window_s = self._window_ns / 1e9
        columns = np.searchsorted(self._simulation.start.machines, rotors["unit"])
        deviations_hz = np.diff(angles_deg, axis=0)[:, columns] / 360 / window_s
        before_hz = np.bincount(rotors["island"], rotors["weight"] * deviations_hz[0])
        last_hz = np.bincount(rotors["island"], rotors["weight"] * deviations_hz[1])
        moves_away = np.abs(last_hz) > np.abs(before_hz)
        slopes = np.where(moves_away, (last_hz - before_hz) / window_s, 0.0)
        return float(slopes[np.abs(slopes).argmax()])
