"""Takes elements out of service before the power flow, with whatever they cut off."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from grid.admittance import branch_arrays, islands
from grid.arrays import Indices
from grid.case import Case, Generator, Load
from grid.errors import CaseError, listed
from grid.names import ALL, Names
from grid.operating_point import Outage
from grid.settings import BranchName, GeneratorName, LoadName

Element = TypeVar("Element", Generator, Load)


@dataclass(frozen=True)
class OutOfService:
    """What is out before the run starts."""

    branches: tuple[BranchName, ...] = ()
    """The branches, which are open at every end."""
    generators: tuple[GeneratorName, ...] = ()
    """The generators. The swing unit makes up for them up to its limit, and then the others."""
    loads: tuple[LoadName, ...] = ()
    """The loads."""

    def __post_init__(self) -> None:
        if any(name.casefold() == ALL for name in self.branches + self.generators + self.loads):
            raise CaseError("all cannot be out of service. Name each element.")

    def __bool__(self) -> bool:
        return bool(self.branches or self.generators or self.loads)

    def targets(self) -> list[str]:
        """The elements as events name them, such as `gen.2/1`."""
        kinds = {"branch": self.branches, "gen": self.generators, "load": self.loads}
        named = [f"{kind}.{name}" for kind, names in kinds.items() for name in names]
        return list(dict.fromkeys(named))


class Outaged(NamedTuple):
    """A case with its prior outages."""

    case: Case
    cut_off: list[str]  # the generators and loads that went with them, such as `load.5/1`
    new_swing_buses: list[int]


def take_out(case: Case, out: OutOfService) -> Outaged:
    """Copy a case without some elements, and with a running unit at each swing bus."""
    names = Names(case)
    after = Outage(branches=out.branches).apply(case, names)
    after.buses = list(case.buses)
    for name in out.generators:
        _stop(after.generators, names.generator(name))
    for name in out.loads:
        _stop(after.loads, names.load(name))

    cut_off = []
    new_swing_buses = []
    numbers = np.array([bus.number for bus in case.buses])
    island_before = _islands(case)
    island_after = _islands(after)
    for island in np.unique(island_before[[bus.swing for bus in case.buses]]):
        within = island_before == island
        pieces = [
            set(numbers[island_after == piece].tolist())
            for piece in np.unique(island_after[within])
        ]
        main = max(pieces, key=lambda buses: _importance(after, buses))
        for piece in pieces:
            if piece is not main:
                cut_off += _cut_off(after, piece)
        new_swing_buses += _keep_a_swing_bus(after, main)
    return Outaged(after, cut_off, new_swing_buses)


def _stop(elements: list[Element], position: int) -> None:
    elements[position] = replace(elements[position], in_service=False, prior_outage=True)


def _islands(case: Case) -> Indices:
    ends, _ = branch_arrays(case)
    closed = np.array([all(branch.closed) for branch in case.branches], bool)
    return islands(len(case.buses), ends[closed])


def _importance(case: Case, buses: set[int]) -> tuple[bool, float, bool]:
    """Of the pieces of a grid, the one that goes on has generation, and the most load."""
    generates = any(unit.in_service and unit.bus in buses for unit in case.generators)
    loads = [load for load in case.loads if load.in_service and load.bus in buses]
    has_swing = not buses.isdisjoint(case.swing_buses())
    return generates, sum(load.drawn(1.0).real for load in loads), has_swing


def _cut_off(case: Case, buses: set[int]) -> list[str]:
    """Take out what is at some stranded buses, and list it."""
    units = [k for k, unit in enumerate(case.generators) if unit.in_service and unit.bus in buses]
    loads = [k for k, load in enumerate(case.loads) if load.in_service and load.bus in buses]
    if units and loads:
        named = listed(sorted(bus for bus in buses if bus >= 0))
        unit_names = listed(case.generators[k].name for k in units)
        raise CaseError(
            f"these outages split the grid: the island of bus {named} has both generation and "
            f"load. Leave a branch to it in service, or take out its generators too: {unit_names}."
        )
    for position in units:
        _stop(case.generators, position)
    for position in loads:
        _stop(case.loads, position)
    case.buses = [replace(bus, swing=False) if bus.number in buses else bus for bus in case.buses]
    lost_units = [f"gen.{case.generators[k].name}" for k in units]
    return lost_units + [f"load.{case.loads[k].name}" for k in loads]


def _keep_a_swing_bus(case: Case, buses: set[int]) -> list[int]:
    """If an island has lost its swing unit, its largest plant takes over. That bus is returned."""
    holding = [
        unit
        for unit in case.generators
        if unit.in_service and unit.v_set_pu and unit.rotating and unit.bus in buses
    ]
    swing_buses = buses & set(case.swing_buses()) & {unit.bus for unit in holding}
    new = []
    if not swing_buses:
        if not holding:
            raise CaseError("these outages leave no generator to hold the voltage. Leave one in.")
        new = [max(holding, key=lambda unit: unit.p).bus]
    for position, bus in enumerate(case.buses):
        if bus.number in buses:
            case.buses[position] = replace(bus, swing=bus.number in (*swing_buses, *new))
    return new
