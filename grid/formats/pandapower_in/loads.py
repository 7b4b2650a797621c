"""The loads of a pandapower network, whatever else is taken as a load, and its shunts."""

import math
from typing import Any

from grid.case import Load, Shunt
from grid.errors import CaseError, listed
from grid.formats.pandapower_in.conversion import Conversion, flag, number


def read_loads(conversion: Conversion) -> None:
    """Add as loads the loads, storage, motors, asymmetric elements and ward equivalents."""
    _read_loads_and_storage(conversion)

    for row, place in conversion.rows("motor"):
        p_mw = row.pn_mech_mw * row.loading_percent / row.efficiency_percent
        q_mvar = p_mw * math.tan(math.acos(row.cos_phi))
        _add_load(conversion, row, place, complex(p_mw, q_mvar))

    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for row, place in conversion.rows(table):
            _add_load(conversion, row, place, sign * _three_phase_mva(row))

    for table in ("ward", "xward"):
        for row, place in conversion.rows(table):
            load = _add_load(conversion, row, place, complex(row.ps_mw, row.qs_mvar))
            load.impedance = complex(row.pz_mw, row.qz_mvar) / conversion.base_mva


def _read_loads_and_storage(conversion: Conversion) -> None:
    controllable = []
    for table in ("load", "storage"):
        for row, place in conversion.rows(table):
            load = _add_load(conversion, row, place, complex(row.p_mw, row.q_mvar))
            load.impedance = _part_of(load.power, row, "const_z")
            load.current = _part_of(load.power, row, "const_i")
            load.power -= load.impedance + load.current
            if load.in_service and flag(row, "controllable"):
                controllable.append(load.name)
    if controllable:
        conversion.case.warnings.append(
            f"A dispatch does not move loads, though controllable: {listed(controllable)}."
        )


def _add_load(conversion: Conversion, row: Any, place: str, demand_mva: complex) -> Load:
    """Add a load of constant power."""
    scaled_mva = demand_mva * number(row, "scaling", 1.0)
    load = Load(
        bus=int(row.bus),
        id=conversion.next_id("load", row.bus),
        power=scaled_mva / conversion.base_mva,
        in_service=bool(row.in_service),
        place=place,
    )
    conversion.case.loads.append(load)
    return load


def _part_of(power: complex, row: Any, prefix: str) -> complex:
    """Return the part of a load that is of constant impedance (const_z) or current (const_i)."""
    p_percent = number(row, f"{prefix}_p_percent", 0.0)
    q_percent = number(row, f"{prefix}_q_percent", 0.0)
    return complex(power.real * p_percent, power.imag * q_percent) / 100


def _three_phase_mva(row: Any) -> complex:
    phases = (
        complex(row.p_a_mw, row.q_a_mvar),
        complex(row.p_b_mw, row.q_b_mvar),
        complex(row.p_c_mw, row.q_c_mvar),
    )
    return sum(phases)


def read_shunts(conversion: Conversion) -> None:
    """Add the shunts that are in service, each fixed on its present step."""
    for row, place in conversion.rows("shunt"):
        if not row.in_service:
            continue
        base_kv = conversion.buses[row.bus].base_kv
        rated_kv = number(row, "vn_kv", base_kv)
        drawn_mva = _shunt_mva(conversion, row, place)
        y = drawn_mva.conjugate() * (base_kv / rated_kv) ** 2 / conversion.base_mva
        shunt = Shunt(int(row.bus), conversion.next_id("shunt", row.bus), y, place=place)
        conversion.case.shunts.append(shunt)


def _shunt_mva(conversion: Conversion, row: Any, place: str) -> complex:
    """Return what a shunt draws at its rated voltage, on its present step."""
    if not flag(row, "step_dependency_table"):
        return complex(row.p_mw, row.q_mvar) * float(row.step)
    for entry, _ in conversion.rows("shunt_characteristic_table"):
        if entry.id_characteristic == row.id_characteristic_table and entry.step == row.step:
            return complex(entry.p_mw, entry.q_mvar)
    cause = f"shunt_characteristic_table has no step {row.step} for this shunt. Add it."
    raise CaseError(cause, place)
