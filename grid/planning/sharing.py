"""Shares a change of generation among units, within their limits."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from grid.arrays import Floats
from grid.case import Case, Generator
from grid.powerflow import PowerFlow

Solve = Callable[..., PowerFlow]  # takes a case

PLACEHOLDER_MW = 9999.0  # files write this for a limit that nobody has given
TOLERANCE_MW = 1e-4


class Units:
    """The outputs of a solved case's generators, and how far each may move. All are in MW."""

    def __init__(self, flow: PowerFlow) -> None:
        case = flow.case
        index = case.bus_index()
        swing_buses = case.swing_buses()
        self.outputs = flow.generation.real * case.base_mva
        self.running = np.array(
            [unit.in_service and flow.v[index[unit.bus]] != 0 for unit in case.generators]
        )
        self.swing = self.running & [unit.bus in swing_buses for unit in case.generators]
        limits = [
            _limits_mw(unit, output, case.base_mva)
            for unit, output in zip(case.generators, self.outputs, strict=True)
        ]
        # A unit that starts outside its limits may come back, but go no further.
        self.least = np.minimum([least for least, _ in limits], self.outputs)
        self.most = np.maximum([most for _, most in limits], self.outputs)
        is_plant = [_is_plant(unit, case.base_mva) for unit in case.generators]
        self.movable = self.running & (self.swing | is_plant)

    def room(self, group: Iterable[int], outputs: Floats, direction: float) -> Floats:
        """How far each unit of a group can go up, or down if `direction` is negative."""
        of_all = self.most - outputs if direction > 0 else outputs - self.least
        members = list(group)
        room = np.zeros(len(outputs))
        room[members] = np.maximum(of_all[members], 0.0)
        return room

    def shares(self, group: Iterable[int], outputs: Floats, change_mw: float) -> Floats:
        """Divide a change in proportion to each unit's room, so all reach their limits together.

        A change beyond the group's room is divided in the same way. With no room, none is made.
        """
        room = self.room(group, outputs, change_mw)
        if not room.any():
            return room
        return np.asarray(change_mw * room / room.sum(), float)


def _limits_mw(unit: Generator, output_mw: float, system_mva: float) -> tuple[float, float]:
    """A unit's least and most output. Where the case has placeholders, a machine's own hold."""
    least_mw = unit.p_min * system_mva
    most_mw = unit.p_max * system_mva
    stands_for_a_system = unit.external or (output_mw < 0 and least_mw >= 0)
    if least_mw <= -PLACEHOLDER_MW or stands_for_a_system:
        least_mw = -PLACEHOLDER_MW if output_mw < 0 or unit.external else 0.0
    if most_mw >= PLACEHOLDER_MW or (most_mw == 0 and (output_mw > 0 or stands_for_a_system)):
        has_a_rating = unit.base_mva != system_mva and unit.base_mva >= output_mw
        most_mw = unit.base_mva if has_a_rating else PLACEHOLDER_MW
    return least_mw, most_mw


def _is_plant(unit: Generator, system_mva: float) -> bool:
    """Whether a unit may be moved unasked. Condensers, pumps and fixed injections may not."""
    has_a_maximum = 0 < unit.p_max * system_mva < PLACEHOLDER_MW
    generates = unit.p > 0 or (unit.p == 0 and has_a_maximum)
    return generates and unit.dispatchable and unit.bus >= 0


def dispatched(case: Case, outputs_mw: Floats) -> Case:
    """Copy a case with these outputs of the generators that are in service."""
    units = [
        replace(unit, p=output_mw / case.base_mva) if unit.in_service else unit
        for unit, output_mw in zip(case.generators, outputs_mw.tolist(), strict=True)
    ]
    return replace(case, generators=units)


def started_from(case: Case, flow: PowerFlow) -> Case:
    """Copy a case with the voltages of a solution, from which its next power flow starts."""
    buses = []
    for bus, voltage in zip(case.buses, flow.v.tolist(), strict=True):
        if voltage and not bus.swing:
            bus = replace(bus, vm_pu=abs(voltage), va_deg=math.degrees(cmath.phase(voltage)))
        buses.append(bus)
    return replace(case, buses=buses, has_voltages=True)
