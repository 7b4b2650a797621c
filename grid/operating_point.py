"""Copies of a case at another operating point, or after an outage. The original is not changed."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from grid.arrays import Complexes
from grid.case import Case, Load
from grid.names import Names
from grid.settings import BranchName, BusName, GeneratorName

TRANSFER_ID = "TRANSFER"  # of the load that stands for a transfer at a bus with no generator


def at_operating_point(case: Case, v: Complexes, outputs: Sequence[complex]) -> Case:
    """Copy a case with these bus voltages and these outputs of its generators.

    Each unit that holds a voltage then holds that of its own bus, at the value given.
    """
    buses = []
    vm_by_bus = {}
    for bus, voltage in zip(case.buses, v.tolist(), strict=True):
        vm_pu = abs(voltage)
        va_deg = math.degrees(cmath.phase(voltage))
        buses.append(replace(bus, vm_pu=vm_pu, va_deg=va_deg))
        vm_by_bus[bus.number] = vm_pu

    units = []
    for unit, output in zip(case.generators, outputs, strict=True):
        v_set_pu = unit.v_set_pu
        if v_set_pu and vm_by_bus[unit.bus]:  # a unit on a dead bus keeps its set point
            v_set_pu = vm_by_bus[unit.bus]
        moved = replace(unit, p=output.real, q=output.imag, v_set_pu=v_set_pu, regulated_bus=None)
        units.append(moved)
    return replace(case, buses=buses, generators=units, has_voltages=True)


@dataclass(frozen=True)
class Transfer:
    """More generation at one bus, and less at another; or more load, if that has no generator."""

    from_: BusName
    """The bus that generates more."""
    to: BusName
    """The bus that generates less, or draws more if it has no generator."""
    power_mw: float
    """How much is moved."""


@dataclass(frozen=True)
class Outage:
    """A contingency in the steady state: branches and generators that are lost together."""

    branches: tuple[BranchName, ...] = ()
    """The branches that are lost."""
    generators: tuple[GeneratorName, ...] = ()
    """The generators that are lost. The swing bus makes up for them."""
    transfer: Transfer | None = None
    """Power moved between two buses, as part of the contingency."""

    def __str__(self) -> str:
        parts = list(self.branches)
        parts += [f"gen.{name}" for name in self.generators]
        transfer = self.transfer
        if transfer:
            parts.append(f"{transfer.power_mw:g} MW from {transfer.from_} to {transfer.to}")
        return " + ".join(parts) or "nothing"

    def __or__(self, other: "Outage") -> "Outage":
        """Combine two outages. If both have a transfer, the first one's is kept."""
        return Outage(
            branches=self.branches + other.branches,
            generators=self.generators + other.generators,
            transfer=self.transfer or other.transfer,
        )

    def positions(self, names: Names) -> list[int]:
        """List the positions in the case of the lost branches, with each leg of a transformer."""
        positions = set()
        for name in self.branches:
            for end in names.branch(name).ends:
                positions.add(end.branch)
        return sorted(positions)

    def apply(self, case: Case, names: Names) -> Case:
        """Copy a case with the lost elements out of service, and the transfer made."""
        branches = list(case.branches)
        for position in self.positions(names):
            branches[position] = replace(branches[position], closed=(False, False))

        units = list(case.generators)
        for name in self.generators:
            position = names.generator(name)
            units[position] = replace(units[position], in_service=False)

        after = replace(case, branches=branches, generators=units, loads=list(case.loads))
        transfer = self.transfer
        if transfer:
            _add_injection(after, transfer.from_, transfer.power_mw)
            _add_injection(after, transfer.to, -transfer.power_mw)
        return after


def _add_injection(case: Case, bus: int, power_mw: float) -> None:
    """Share a change of power equally among a bus's running units, or else add it as a load."""
    power_pu = power_mw / case.base_mva
    running = []
    for position, unit in enumerate(case.generators):
        if unit.bus == bus and unit.in_service:
            running.append(position)
    if not running:
        case.loads.append(Load(bus, TRANSFER_ID, -power_pu + 0j))
        return
    share_pu = power_pu / len(running)
    for position in running:
        unit = case.generators[position]
        case.generators[position] = replace(unit, p=unit.p + share_pu)
