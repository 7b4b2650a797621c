"""The generators of a RAW file, and its STATCOMs, which are taken as generators."""

import math

from grid.case import Case, Generator
from grid.errors import listed
from grid.formats.bus_types import LOAD_BUS
from grid.formats.fields import Row
from grid.formats.raw.layout import BLANK_LIMIT
from grid.formats.raw.sections import RawData

# The codes of WMOD with which the power factor WPF sets a unit's reactive limits.
_WITHIN_POWER_FACTOR = 2
_AT_POWER_FACTOR = (3, 4)


def read_generators(case: Case, raw: RawData, bus_types: dict[int, int]) -> None:
    """Add the generators to the case. As in PSS/E, one that stands on a load bus is off."""
    for row in raw.rows("generator"):
        case.generators.append(_generator(row, case.base_mva))
    _freeze_droop_controls(case, raw)
    for unit in case.generators:
        if unit.in_service and bus_types.get(unit.bus) == LOAD_BUS:
            unit.in_service = False
            case.warnings.append(
                f"{unit.place}: generator {unit.name} stands on a type 1 bus, so it is off, "
                "as in PSS/E. Make the bus type 2 to run it."
            )


def reactive_power(p: float, row: Row, column: str) -> float:
    """Return the Q that goes with P at the power factor in a column. A blank or zero is unity."""
    power_factor = row.number(column, 1.0) or 1.0
    sine = math.sqrt(max(1 - power_factor**2, 0.0))
    return p * sine / power_factor


def _generator(row: Row, base_mva: float) -> Generator:
    bus = row.integer("I")
    p = row.number("PG", 0.0) / base_mva
    q_limits = _reactive_limits(row, p, base_mva)
    return Generator(
        bus=bus,
        id=row.identifier("ID"),
        p=p,
        q=row.number("QG", 0.0) / base_mva,
        q_min=min(q_limits),
        q_max=max(q_limits),
        p_min=row.number("PB", -BLANK_LIMIT) / base_mva,
        p_max=row.number("PT", BLANK_LIMIT) / base_mva,
        v_set_pu=row.positive("VS", 1.0),
        regulated_bus=row.integer("IREG", 0) or None,
        q_share=row.number("RMPCT", 100.0),
        base_mva=row.positive("MBASE", base_mva),
        z_source=complex(row.number("ZR", 0.0), row.number("ZX", 1.0)),
        z_step_up=row.pair("RT", "XT"),
        step_up_ratio=row.positive("GTAP", 1.0),
        in_service=row.integer("STAT", 1) != 0,
        place=row.place,
    )


def _reactive_limits(row: Row, p: float, base_mva: float) -> tuple[float, float]:
    """Return a unit's two reactive limits, which a file may have in either order."""
    q_bottom = row.number("QB", -BLANK_LIMIT) / base_mva
    q_top = row.number("QT", BLANK_LIMIT) / base_mva
    mode = row.integer("WMOD", 0)
    if mode == _WITHIN_POWER_FACTOR:
        q = abs(reactive_power(p, row, "WPF"))
        return -q, q
    if mode in _AT_POWER_FACTOR:
        q = reactive_power(p, row, "WPF")
        return q, q
    return q_bottom, q_top


def _freeze_droop_controls(case: Case, raw: RawData) -> None:
    """Hold each unit under voltage droop control at its recorded reactive power.

    The droop is not modelled, but that power is where it had put the unit.
    """
    active_controls = set()
    for row in raw.rows("voltage droop control"):
        if row.integer("STATUS", 1):
            active_controls.add(row.text("NAME").upper())

    frozen = []
    for unit, row in zip(case.generators, raw.rows("generator"), strict=True):
        control = row.text("DROOPNAME").upper()
        if control and control in active_controls:
            unit.q_min = unit.q_max = unit.q
            frozen.append(unit.name)
    if frozen:
        case.warnings.append(
            f"Voltage droop control is not modelled; {listed(frozen)} keep their recorded Mvar."
        )


def read_statcoms(case: Case, raw: RawData) -> None:
    """Add each FACTS device as a generator of reactive power, and refuse a series device."""
    for row in raw.rows("FACTS"):
        if not row.integer("MODE", 1):
            continue
        name = row.text("NAME")
        q_max = abs(row.number("SHMX", BLANK_LIMIT)) / case.base_mva
        if row.integer("J", 0):
            raise row.error(
                f'device "{name}" has a series element, which is not modelled. '
                "Set its MODE to 0, or replace it with a branch and loads."
            )
        unit = Generator(
            bus=row.integer("I"),
            id="FACTS",
            p=0.0,
            q_min=-q_max,
            q_max=q_max,
            p_max=0.0,
            v_set_pu=row.positive("VSET", 1.0),
            regulated_bus=row.integer("REMOT", 0) or None,
            rotating=False,
            place=row.place,
        )
        case.generators.append(unit)
        case.warnings.append(
            f'{row.place}: STATCOM "{name}" is taken as a generator of reactive power only.'
        )
