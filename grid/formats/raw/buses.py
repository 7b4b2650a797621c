"""The buses and loads of a RAW file."""

from grid.case import Bus, Case, Load, Shunt
from grid.formats.bus_types import BUS_TYPES, LOAD_BUS, SWING_BUS
from grid.formats.fields import Row
from grid.formats.raw.sections import RawData


def read_buses(case: Case, raw: RawData) -> dict[int, int]:
    """Add the buses to the case, and return the type of each by its number."""
    bus_types = {}
    for row in raw.rows("bus"):
        number = abs(row.integer("I"))
        bus_type = row.code("IDE", LOAD_BUS, BUS_TYPES)
        bus_types[number] = bus_type
        bus = Bus(
            number=number,
            name=row.text("NAME"),
            base_kv=row.number("BASKV", 0.0),
            swing=bus_type == SWING_BUS,
            area=row.integer("AREA", 1),
            zone=row.integer("ZONE", 1),
            owner=row.integer("OWNER", 1),
            vm_pu=row.number("VM", 1.0),
            va_deg=row.number("VA", 0.0),
            v_min_pu=row.number("NVLO", 0.9),
            v_max_pu=row.number("NVHI", 1.1),
            place=row.place,
        )
        case.buses.append(bus)
        _read_own_load_and_shunt(case, bus, row)
    return bus_types


def _read_own_load_and_shunt(case: Case, bus: Bus, row: Row) -> None:
    """Add what early revisions give on a bus's own line: a load in 23, and a shunt up to 30."""
    demand_mva = row.pair("PL", "QL")
    if demand_mva:
        load = Load(
            bus=bus.number,
            id="1",
            power=demand_mva / case.base_mva,
            area=bus.area,
            zone=bus.zone,
            place=row.place,
        )
        case.loads.append(load)
    shunt_mva = row.pair("GL", "BL")
    if shunt_mva:
        y = shunt_mva / case.base_mva
        case.shunts.append(Shunt(bus.number, "1", y, place=row.place))


def read_loads(case: Case, raw: RawData) -> None:
    """Add the loads to the case, each less its distributed generation."""
    bus_rows = {abs(row.integer("I")): row for row in raw.rows("bus")}
    for row in raw.rows("load"):
        bus = row.integer("I")
        # A blank area, zone or owner is the bus's. An unknown bus is refused later.
        bus_row = bus_rows.get(bus, row)
        generated_mva = 0j
        if row.integer("DGENF", 0):
            generated_mva = row.pair("DGENP", "DGENQ")
        power_mva = row.pair("PL", "QL") - generated_mva
        current_mva = row.pair("IP", "IQ")
        impedance_mva = row.pair("YP", "YQ").conjugate()  # YQ is negative for an inductive load
        load = Load(
            bus=bus,
            id=row.identifier("ID"),
            power=power_mva / case.base_mva,
            current=current_mva / case.base_mva,
            impedance=impedance_mva / case.base_mva,
            area=row.integer("AREA", bus_row.integer("AREA", 1)),
            zone=row.integer("ZONE", bus_row.integer("ZONE", 1)),
            owner=row.integer("OWNER", bus_row.integer("OWNER", 1)),
            in_service=row.integer("STATUS", 1) != 0,
            place=row.place,
        )
        case.loads.append(load)
