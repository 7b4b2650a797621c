"""A case moved to another operating point, or with some of it taken out. The original is left as it is."""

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
    """With these voltages and generators' outputs. Each plant that holds a voltage then holds its own bus's."""
    voltages = dict(zip((bus.number for bus in case.buses), v.tolist(), strict=True))
    buses = [
        replace(
            bus,
            vm_pu=abs(voltages[bus.number]),
            va_deg=math.degrees(cmath.phase(voltages[bus.number])),
        )
        for bus in case.buses
    ]
    units = [
        replace(
            unit,
            p=s.real,
            q=s.imag,
            v_set_pu=unit.v_set_pu and (abs(voltages[unit.bus]) or unit.v_set_pu),
            regulated_bus=None,
        )
        for unit, s in zip(case.generators, outputs, strict=True)
    ]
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
    """The swing bus makes up for lost generation."""

    branches: tuple[BranchName, ...] = ()
    """Those that are lost."""
    generators: tuple[GeneratorName, ...] = ()
    """Those that are lost. The swing bus makes up for them."""
    transfer: Transfer | None = None
    """Power moved between two buses, as part of the contingency."""

    def __str__(self) -> str:
        moved = [f"{t.power_mw:g} MW from {t.from_} to {t.to}"] if (t := self.transfer) else []
        return (
            " + ".join([*self.branches, *(f"gen.{name}" for name in self.generators), *moved])
            or "nothing"
        )

    def __or__(self, other: "Outage") -> "Outage":
        return Outage(
            self.branches + other.branches,
            self.generators + other.generators,
            self.transfer or other.transfer,
        )

    def positions(self, names: Names) -> list[int]:
        return sorted({end.branch for name in self.branches for end in names.branch(name).ends})

    def apply(self, case: Case, names: Names) -> Case:
        case = replace(
            case,
            branches=list(case.branches),
            generators=list(case.generators),
            loads=list(case.loads),
        )
        for k in self.positions(names):
            case.branches[k] = replace(case.branches[k], closed=(False, False))
        for k in map(names.generator, self.generators):
            case.generators[k] = replace(case.generators[k], in_service=False)
        if transfer := self.transfer:
            for bus, change in (
                (transfer.from_, transfer.power_mw),
                (transfer.to, -transfer.power_mw),
            ):
                units = [
                    k
                    for k, unit in enumerate(case.generators)
                    if unit.bus == bus and unit.in_service
                ]
                for k in units:
                    unit = case.generators[k]
                    case.generators[k] = replace(
                        unit, p=unit.p + change / case.base_mva / len(units)
                    )
                if not units:
                    case.loads.append(Load(bus, TRANSFER_ID, -change / case.base_mva + 0j))
        return case
