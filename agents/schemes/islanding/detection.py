"""Decides when to split, and which plants go together.

The voltages predict the loss of synchronism, as in the thesis. Where the plants' currents are
measured too, the angles of their internal voltages must bear the prediction out.
"""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from agents.schemes.islanding.coherency import AngleAdvance
from agents.schemes.islanding.prediction import Boundary, VoltageTrajectory
from grid.arrays import Floats
from grid.case import Case

# A group is leaving if its mean angle has gained the first on the rest. The second is the clear
# gap between them that shows which plants belong to it.
APART_DEG = 90.0
GAP_DEG = 60.0
TYPICAL_SOURCE_Z_PU = 0.25j  # on the machine's base, where the case's format has none

Read = Callable[[str], float | None]  # gives a signal of one frame, or None if it is missing


class Terminals:
    """Reads each plant's voltage and angle from a frame. The units on a bus are one plant.

    A machine can slip a pole behind its own reactance while its terminal's angle hardly moves. So
    with `internal`, the angle is that of the voltage behind the units' source impedances.
    """

    def __init__(self, case: Case, buses: Sequence[int], *, internal: bool) -> None:
        self.buses = list(buses)
        self.internal = internal
        self._base_mva = case.base_mva
        self._units: dict[int, list[str]] = {bus: [] for bus in buses}
        self._admittances_pu = dict.fromkeys(buses, 0j)
        for unit in case.generators:
            if unit.in_service and unit.bus in self._units:
                self._units[unit.bus].append(unit.name)
                z_pu = (unit.z_source or TYPICAL_SOURCE_Z_PU) + unit.z_step_up
                self._admittances_pu[unit.bus] += unit.base_mva / case.base_mva / z_pu

    def signals(self) -> list[str]:
        """All the signals that it reads."""
        signals = []
        for bus, units in self._units.items():
            signals += [f"bus.{bus}.v", f"bus.{bus}.angle"]
            if self.internal:
                for unit in units:
                    signals += [f"gen.{unit}.p", f"gen.{unit}.q"]
        return signals

    def read(self, read: Read) -> tuple[Floats, Floats]:
        """The voltages in pu and the angles in degrees, with NaN for what is missing."""
        voltages_pu = [read(f"bus.{bus}.v") for bus in self.buses]
        angles_deg = np.array([read(f"bus.{bus}.angle") for bus in self.buses], float)
        if self.internal:
            for position, v_pu in enumerate(voltages_pu):
                angles_deg[position] += self._lead_deg(self.buses[position], v_pu, read)
        return np.array(voltages_pu, float), angles_deg

    def _lead_deg(self, bus: int, v_pu: float | None, read: Read) -> float:
        """By how much a plant's internal voltage leads that of its terminal."""
        if not v_pu:
            return math.nan
        power_mva = 0j
        for unit in self._units[bus]:
            p_mw = read(f"gen.{unit}.p")
            q_mvar = read(f"gen.{unit}.q")
            if p_mw is None or q_mvar is None:
                return math.nan
            power_mva += complex(p_mw, q_mvar)
        current_pu = power_mva.conjugate() / self._base_mva / v_pu
        return math.degrees(cmath.phase(v_pu + current_pu / self._admittances_pu[bus]))


class Detector:
    """Follows the plants' voltages and angles, and says when the system must be split."""

    def __init__(
        self, boundaries: Mapping[int, Boundary], terminals: Terminals, window_s: float
    ) -> None:
        """The `terminals` are the buses of the `boundaries`, and then any infinite buses."""
        self._is_supervised = terminals.internal
        self.trajectory = VoltageTrajectory(
            list(boundaries.values()), window_s, early=self._is_supervised
        )
        self.advance = AngleAdvance(len(terminals.buses))
        self._plant_count = len(boundaries)

    def must_split(self, stamp_s: float, voltages_pu: Floats, angles_deg: Floats) -> bool:
        """Take in one frame, and say whether the time to split has come."""
        trajectory = self.trajectory
        trajectory.update(stamp_s, voltages_pu[: self._plant_count])
        self.advance.update(stamp_s, angles_deg, trajectory.calm)
        if trajectory.critical is None:
            return False
        if not self._is_supervised:
            return trajectory.window_full
        parting = self.advance.parting()
        return parting.apart_deg >= APART_DEG and parting.gap_deg >= GAP_DEG
