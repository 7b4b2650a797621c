"""The governor power flow, in which the units of each island share what it lacks or has over.

Each unit moves from its scheduled output in proportion to its gain, until it reaches a limit. The
swing unit is one of them. The power to share is found by fixed-point iteration on the losses.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from grid.admittance import branch_arrays, islands
from grid.arrays import Complexes, Floats, Indices
from grid.case import Case
from grid.powerflow import PowerFlow, solve_power_flow
from grid.voltage.governors import Governors

BALANCED_PU = 1e-5  # the swing bus may be left with this much more than its share
MOST_ITERATIONS = 30
WHOLE_SLIP_PU = 1.0  # at which every governor that has a limit has reached it


@dataclass
class Island:
    """A part of the network that has a swing bus, with its running generators."""

    buses: Indices  # positions in the case
    units: list[int]  # likewise
    scheduled: Floats
    gains: Floats
    lowest: Floats
    highest: Floats

    def outputs(self, slip_pu: float) -> Floats:
        """Return each unit's output once the frequency has fallen by so much."""
        return np.clip(self.scheduled + self.gains * slip_pu, self.lowest, self.highest)

    def slip_for(self, needed_pu: float) -> float:
        """Return the fall in frequency at which the units make a power, or come nearest to it."""

        def surplus(slip_pu: float) -> float:
            return float(self.outputs(slip_pu).sum()) - needed_pu

        if abs(surplus(0.0)) < BALANCED_PU / 2:
            return 0.0
        if surplus(WHOLE_SLIP_PU) <= 0:
            return WHOLE_SLIP_PU
        if surplus(-WHOLE_SLIP_PU) >= 0:
            return -WHOLE_SLIP_PU
        return float(brentq(surplus, -WHOLE_SLIP_PU, WHOLE_SLIP_PU, xtol=1e-16))


class SharedFlow(NamedTuple):
    """The outcome of a governor power flow."""

    flow: PowerFlow | None  # None if there is no true operating point
    slip_pu: float  # the fall in frequency, in the island where it moves furthest

    @property
    def is_balanced(self) -> bool:
        """Whether the governors have the room to make up the power."""
        return abs(self.slip_pu) < WHOLE_SLIP_PU


def _island_labels(case: Case) -> Indices:
    index = case.bus_index()
    pairs = []
    for branch in case.branches:
        if all(branch.closed):
            pairs.append((index[branch.from_bus], index[branch.to_bus]))
    return islands(len(index), np.array(pairs, np.int64).reshape(-1, 2))


def with_swing_buses(case: Case, governors: Governors) -> Case:
    """Copy a case so that each island that can serve load has a swing bus, and no other does.

    An island that has lost its swing unit, or never had one, gets the unit with the most gain.
    """
    labels = _island_labels(case)
    label_of = dict(zip(case.bus_index(), labels.tolist(), strict=True))
    holding = [unit for unit in case.generators if unit.in_service and unit.v_set_pu]
    holding.sort(key=lambda unit: governors[unit.name].gain, reverse=True)

    serving = {label_of[load.bus] for load in case.loads if load.in_service}
    serving |= {label_of[terminal.bus] for terminal in case.terminals()}
    serving |= {label_of[unit.bus] for unit in holding if governors[unit.name].lowest < 0}
    serving = serving or set(label_of.values())
    holding = [unit for unit in holding if label_of[unit.bus] in serving]

    swing_buses = {unit.bus for unit in holding}.intersection(case.swing_buses())
    provided = {label_of[bus] for bus in swing_buses}
    for unit in holding:
        if label_of[unit.bus] not in provided:
            provided.add(label_of[unit.bus])
            swing_buses.add(unit.bus)
    if not swing_buses:
        return case
    buses = [replace(bus, swing=bus.number in swing_buses) for bus in case.buses]
    return replace(case, buses=buses)


def governed_islands(case: Case, governors: Governors) -> list[Island]:
    """List the islands that have a swing bus."""
    labels = _island_labels(case)
    index = case.bus_index()
    found = []
    for label in sorted({labels[index[bus]] for bus in case.swing_buses()}):
        units = []
        rows = []
        for k, unit in enumerate(case.generators):
            if unit.in_service and labels[index[unit.bus]] == label:
                gain, lowest, highest = governors[unit.name]
                units.append(k)
                # A transfer may have scheduled the unit past a limit.
                rows.append((unit.p, gain, min(lowest, unit.p), max(highest, unit.p)))
        scheduled, gains, lowest_pu, highest_pu = np.array(rows).reshape(-1, 4).T
        island = Island(
            buses=np.flatnonzero(labels == label),
            units=units,
            scheduled=scheduled,
            gains=gains,
            lowest=lowest_pu,
            highest=highest_pu,
        )
        found.append(island)
    return found


def shared_flow(case: Case, governors: Governors, q_limits: bool = True) -> SharedFlow:
    """Solve a contingency whose buses carry the voltages from before it."""
    parts = governed_islands(case, governors)
    drawn = _drawn_at_recorded_voltages(case)
    needed = [float(drawn[island.buses].sum()) for island in parts]
    furthest_pu = 0.0
    for _ in range(MOST_ITERATIONS):
        slips = [island.slip_for(power) for island, power in zip(parts, needed, strict=True)]
        furthest_pu = max(slips, key=abs)
        case = _at_slips(case, parts, slips)
        flow = solve_power_flow(case, q_limits=q_limits, screening=True)
        if not flow.operable:
            break
        made = [float(flow.generation.real[island.units].sum()) for island in parts]
        if np.abs(np.subtract(made, needed)).max() < BALANCED_PU:
            is_balanced = abs(furthest_pu) < WHOLE_SLIP_PU
            return SharedFlow(flow if is_balanced else None, furthest_pu)
        needed = made
        case = with_voltages(case, flow.v)
    return SharedFlow(None, furthest_pu)


def with_voltages(case: Case, v: Complexes) -> Case:
    """Copy a case with a solution's voltages recorded, for the next one to start from."""
    buses = []
    for bus, voltage in zip(case.buses, v.tolist(), strict=True):
        va_deg = float(np.degrees(np.angle(voltage)))
        buses.append(replace(bus, vm_pu=abs(voltage), va_deg=va_deg))
    return replace(case, buses=buses, has_voltages=True)


def _at_slips(case: Case, parts: list[Island], slips_pu: list[float]) -> Case:
    units = list(case.generators)
    for island, slip_pu in zip(parts, slips_pu, strict=True):
        for k, p in zip(island.units, island.outputs(slip_pu).tolist(), strict=True):
            units[k] = replace(units[k], p=p)
    return replace(case, generators=units)


def _drawn_at_recorded_voltages(case: Case) -> Floats:
    """Return the active power into each bus's loads, shunts, links and branches.

    Its sum over an island is the first estimate of what the units there must make.
    """
    index = case.bus_index()
    magnitudes = np.array([bus.vm_pu for bus in case.buses])
    angles = np.radians([bus.va_deg for bus in case.buses])
    ends, ports = branch_arrays(case)
    v_ends = (magnitudes * np.exp(1j * angles))[ends]
    currents = np.einsum("bij,bj->bi", ports, v_ends)
    drawn = np.zeros(len(index))
    np.add.at(drawn, ends, (v_ends * currents.conj()).real)
    for load in case.loads:
        if load.in_service:
            bus = index[load.bus]
            drawn[bus] += load.drawn(magnitudes[bus]).real
    for shunt in case.shunts:
        bus = index[shunt.bus]
        drawn[bus] += shunt.y.real * magnitudes[bus] ** 2
    for terminal in case.terminals():
        drawn[index[terminal.bus]] -= terminal.p
    return drawn
