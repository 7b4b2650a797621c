"""The blocks of load and generation that a cascade disconnects, and how far each can regulate.

A block is a generator, a load, a shunt's conductance or a DC terminal. Each goes whole, in order
of priority (Zaag, section 2.7).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from grid.arrays import Floats, Indices, Mask
from grid.case import Case, Generator

MAX_DEVIATION_HZ = 0.5  # equation 2.21
USUAL_DROOP = 0.05
PLACEHOLDER_MW = 9990.0  # a maximum from here up stands for none
# Of an external grid: a hundredth of the band of frequency moves all the power of the case.
EXTERNAL_STIFFNESS = 100.0
NOTABLE_SHORTFALL_MW = 0.01


class _Entry(NamedTuple):
    """One block, as the case gives it."""

    priority: float
    name: str
    bus: int
    p: float  # into the network, in pu
    unit: Generator | None = None


def _entries(case: Case) -> list[_Entry]:
    """List the blocks in the order in which they go."""
    entries = []
    for unit in case.generators:
        if unit.in_service:
            name = f"gen.{unit.name}"
            entries.append(_Entry(unit.priority, name, unit.bus, unit.p, unit=unit))
    for load in case.loads:
        if load.in_service:
            drawn = load.drawn(1.0).real
            entries.append(_Entry(load.priority, f"load.{load.name}", load.bus, -drawn))
    for shunt in case.shunts:
        if shunt.y.real:
            entries.append(_Entry(math.inf, f"shunt.{shunt.name}", shunt.bus, -shunt.y.real))
    for link in case.dc_links:
        for end in (link.sending, link.receiving):
            entries.append(_Entry(math.inf, f"hvdc.{link.name}", end.bus, end.p))
    return sorted(entries, key=lambda entry: entry.priority)


class Blocks:
    """All the blocks of a case, as arrays in the order in which they go.

    `island` labels the buses of the case as it is given. Powers are in MW into the network.
    """

    def __init__(self, case: Case, island: Indices) -> None:
        self._case = case
        self.warnings: list[str] = []
        entries = _entries(case)
        index = case.bus_index()
        self.names = [entry.name for entry in entries]
        self.bus = np.array([index[entry.bus] for entry in entries], np.int64)
        self.set_mw = np.array([entry.p for entry in entries]) * case.base_mva

        self._is_unit = self._named("gen.")
        self.is_load = self._named("load.") & (self.set_mw < 0)
        self.links = np.flatnonzero(self._named("hvdc.")).reshape(-1, 2)  # the two ends of each

        count = len(entries)
        self.mw_per_hz = np.zeros(count)
        self._reach_mw = np.zeros(count)
        self._min_mw = np.zeros(count)
        self._max_mw = np.zeros(count)
        self._is_external = np.zeros(count, bool)
        all_mw = float(np.abs(self.set_mw).sum())
        for k, entry in enumerate(entries):
            if entry.unit:
                self._describe_unit(k, entry.unit, all_mw)

        self._balance(island[self.bus])
        # Balancing can turn an external grid from a source into a sink, so this comes after it.
        is_idle_unit = self._is_unit & (self.set_mw == 0)
        self.supplies = (self.set_mw > 0) | is_idle_unit
        self.up_mw, self.down_mw = self._regulating_room_mw()

    def _named(self, prefix: str) -> Mask:
        return np.array([name.startswith(prefix) for name in self.names], bool)

    def _describe_unit(self, block: int, unit: Generator, all_mw: float) -> None:
        base_mva = self._case.base_mva
        mw_per_hz = self._response_mw_per_hz(unit, all_mw)
        ramp_mw = unit.ramp * base_mva
        if unit.external:
            ramp_mw = min(ramp_mw, all_mw)
        self.mw_per_hz[block] = mw_per_hz
        self._reach_mw[block] = min(mw_per_hz * MAX_DEVIATION_HZ, ramp_mw)
        self._min_mw[block] = unit.p_min * base_mva
        self._max_mw[block] = unit.p_max * base_mva
        self._is_external[block] = unit.external

    def _response_mw_per_hz(self, unit: Generator, all_mw: float) -> float:
        """Return the gain of a unit's primary regulation: D in equation 2.22."""
        if unit.response_mw_per_hz is not None:
            return unit.response_mw_per_hz
        if unit.external:
            return EXTERNAL_STIFFNESS * all_mw / MAX_DEVIATION_HZ
        if not unit.rotating or unit.v_set_pu is None:
            return 0.0
        case = self._case
        size_mw = unit.p_max * case.base_mva
        if size_mw >= PLACEHOLDER_MW:
            size_mw = max(unit.base_mva, unit.p * case.base_mva)
        return max(size_mw, 0.0) / (USUAL_DROOP * case.frequency_hz)

    def _regulating_room_mw(self) -> tuple[Floats, Floats]:
        """Return how far each block can regulate up, and how far down (equation 2.25)."""
        up_mw = np.clip(self._max_mw - self.set_mw, 0, self._reach_mw)
        down_mw = np.clip(self.set_mw - self._min_mw, 0, self._reach_mw)
        return up_mw, down_mw

    def _balance(self, island: Indices) -> None:
        """Change the set points so that each island starts in balance. `island` is by block.

        The DC flow has no losses, so an island's generators all give up their share of a surplus.
        A shortfall is left to regulation if that can cover it, and else falls to the swing bus. So
        does any imbalance if the swing bus is an external grid, and any shortfall if it has no
        output of its own.
        """

        def island_total(by_block: Floats | Mask) -> Floats:
            totals = np.bincount(island, by_block)
            return totals[island].astype(float)

        is_swing_bus = np.array([bus.swing for bus in self._case.buses])
        is_swing = self._is_unit & is_swing_bus[self.bus]
        made_mw = np.where(self._is_unit, np.maximum(self.set_mw, 0), 0.0)
        surplus_mw = island_total(self.set_mw)
        swing_units = island_total(is_swing)

        has_external = island_total(is_swing & self._is_external) > 0
        swing_has_output = island_total(is_swing & (made_mw > 0)) > 0
        up_mw, _ = self._regulating_room_mw()
        cover_mw = np.where(swing_has_output, island_total(up_mw), 0.0)
        is_uncovered = surplus_mw + cover_mw < 0
        falls_to_swing = (swing_units > 0) & (has_external | is_uncovered)
        takers = falls_to_swing & is_swing
        self.set_mw[takers] -= surplus_mw[takers] / swing_units[takers]

        givers = ~falls_to_swing & (made_mw > 0)
        share = surplus_mw[givers] / island_total(made_mw)[givers]
        self.set_mw[givers] -= made_mw[givers] * np.clip(share, 0.0, 1.0)

        short_mw = -surplus_mw[~falls_to_swing].min(initial=0.0)
        if short_mw > NOTABLE_SHORTFALL_MW:
            self.warnings.append(
                f"Generation starts {short_mw:.1f} MW short of the load; regulation makes it up."
            )
