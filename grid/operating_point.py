"""A case moved to another operating point, or with some of it taken out. The original is left as it is."""

import cmath
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from grid.admittance import Complexes
from grid.case import Case


def at_operating_point(case: Case, v: Complexes, outputs: Sequence[complex]) -> Case:
    """With these voltages and generators' outputs. Each plant that holds a voltage then holds its own bus's."""
    voltages = dict(zip((bus.number for bus in case.buses), v.tolist(), strict=True))
    buses = [
        replace(bus, vm_pu=abs(voltages[bus.number]), va_deg=math.degrees(cmath.phase(voltages[bus.number])))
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


def without(case: Case, branches: Collection[int] = (), generators: Collection[str] = ()) -> Case:
    """With the branches at these positions open, and the generators of these names off."""
    return replace(
        case,
        branches=[replace(b, closed=(False, False)) if k in branches else b for k, b in enumerate(case.branches)],
        generators=[replace(unit, in_service=False) if unit.name in generators else unit for unit in case.generators],
    )
