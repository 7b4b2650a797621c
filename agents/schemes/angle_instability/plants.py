"""The plants that the scheme watches. The units on one bus swing together, and count as one."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from agents.schemes.angle_instability.measures import EnergyMeasures
from grid.arrays import Floats
from grid.case import Case
from grid.names import bus_of

# A machine with this many times the inertia of the median other plant stands for a whole system.
EQUIVALENT_INERTIA_RATIO = 10

THESIS_BASE_MVA = 100.0  # on which the thesis states its levels of energy
WINDOW_OPENS_PU = 0.2  # the summed Lagrangian at which the Effort starts to count (section 3.2)


class Plants:
    """The generators grouped by bus. Arrays have an entry for each of `buses`."""

    def __init__(
        self, case: Case, inertias_s: Mapping[str, float], equivalents: Collection[str] | None
    ) -> None:
        """`inertias_s` is by generator. With no `equivalents` named, they are told by inertia."""
        self._base_mva = case.base_mva
        self._nominal_hz = case.frequency_hz
        by_bus: dict[int, list[str]] = {}
        for name in inertias_s:
            by_bus.setdefault(bus_of(name), []).append(name)
        self.buses = list(by_bus)
        self.units = list(by_bus.values())
        self.inertias_s = self.totals(inertias_s)

        self.signals = [f"bus.{bus}.angle" for bus in self.buses]
        self.signals += [f"bus.{bus}.f" for bus in self.buses]
        self._first_powers = []  # where each plant's powers begin among the signals
        for units in self.units:
            self._first_powers.append(len(self.signals))
            self.signals += [f"gen.{name}.p" for name in units]

        if equivalents is None:
            equivalents = self._evident_equivalents(case)
        self.is_equivalent = self.having_any(equivalents)

    def totals(self, by_unit: Mapping[str, float]) -> Floats:
        """Add up a quantity over the units of each plant."""
        totals = np.zeros(len(self.buses))
        for plant, units in enumerate(self.units):
            totals[plant] = sum(by_unit[name] for name in units)
        return totals

    def having_any(self, generators: Collection[str]) -> np.ndarray:
        """Whether each plant has one of these generators."""
        wanted = set(generators)
        return np.array([not wanted.isdisjoint(units) for units in self.units])

    def new_measures(self) -> EnergyMeasures:
        """Measures of these plants that have yet to see a frame."""
        inertias = self.inertias_s / (math.pi * self._nominal_hz)
        return EnergyMeasures(inertias, WINDOW_OPENS_PU * THESIS_BASE_MVA / self._base_mva)

    def update(self, measures: EnergyMeasures, stamp_s: float, values: Floats) -> None:
        """Bring the measures up to date with the values of `signals` in one frame."""
        count = len(self.buses)
        angles_deg = values[:count]
        frequencies_hz = values[count : 2 * count]
        powers_mw = np.add.reduceat(values, self._first_powers)
        measures.update(
            stamp_s,
            angles_rad=np.radians(angles_deg),
            speeds=math.tau * (frequencies_hz - self._nominal_hz),
            powers_pu=powers_mw / self._base_mva,
        )

    def _evident_equivalents(self, case: Case) -> list[str]:
        """The external grids, and the plants whose inertia dwarfs that of the others."""
        found = [unit.name for unit in case.generators if unit.external]
        for plant, units in enumerate(self.units):
            others_s = np.delete(self.inertias_s, plant)
            if self.inertias_s[plant] >= EQUIVALENT_INERTIA_RATIO * np.median(others_s):
                found += units
        return found
