"""Reads MATPOWER case files, with their costs and DC lines.

A case file is a MATLAB program. `statements` and `workspace` evaluate it, `tables` presents what it
assigns, and this module turns that into elements.
"""

from collections import Counter

from grid.case import Branch, Bus, Case, Cost, DcLink, Generator, Load, Shunt, Terminal
from grid.errors import listed
from grid.formats.bus_types import BUS_TYPES, ISOLATED_BUS, LOAD_BUS, SWING_BUS, isolated_buses
from grid.formats.fields import Row
from grid.formats.matpower.tables import MatpowerTables, power_limit

# The codes of a cost's MODEL.
_PIECEWISE_LINEAR = 1
_POLYNOMIAL = 2


def parse_matpower(text: str, source: str) -> Case:
    """Read a case from the text of a MATPOWER file."""
    tables = MatpowerTables(text, source)
    case = Case(source, tables.base_mva)
    bus_types = _read_buses(case, tables)
    _read_generators(case, tables, bus_types)
    _agree_on_set_points(case)
    _replace_idle_slack(case, bus_types)
    _read_branches(case, tables)
    _read_dc_lines(case, tables)
    return case.finish(isolated_buses(bus_types))


def _read_buses(case: Case, tables: MatpowerTables) -> dict[int, int]:
    """Add the buses with their loads and shunts, and return the type of each by its number."""
    bus_types = {}
    for row in tables.rows("bus"):
        number = abs(row.integer("BUS_I"))
        area = row.integer("BUS_AREA")
        zone = row.integer("ZONE", 1)
        bus_type = row.code("BUS_TYPE", LOAD_BUS, BUS_TYPES)
        bus_types[number] = bus_type
        bus = Bus(
            number=number,
            base_kv=row.number("BASE_KV", 0.0),
            swing=bus_type == SWING_BUS,
            area=area,
            zone=zone,
            vm_pu=row.number("VM"),
            va_deg=row.number("VA"),
            v_min_pu=row.number("VMIN", 0.9),
            v_max_pu=row.number("VMAX", 1.1),
            place=row.place,
        )
        case.buses.append(bus)

        demand_mva = row.pair("PD", "QD")
        if demand_mva:
            power = demand_mva / case.base_mva
            load = Load(bus=number, id="1", power=power, area=area, zone=zone, place=row.place)
            case.loads.append(load)
        shunt_mva = row.pair("GS", "BS")
        if shunt_mva:
            y = shunt_mva / case.base_mva
            case.shunts.append(Shunt(number, "1", y, place=row.place))
    return bus_types


def _read_generators(case: Case, tables: MatpowerTables, bus_types: dict[int, int]) -> None:
    """Add the generators, numbered on each bus. One on a load bus is a fixed injection."""
    base_mva = case.base_mva
    units_at: Counter[int] = Counter()
    for row in tables.rows("gen"):
        bus = row.integer("GEN_BUS")
        units_at[bus] += 1
        p_mw = row.number("PG")
        q_mvar = row.number("QG")
        q_limits = (power_limit(row, "QMIN", base_mva), power_limit(row, "QMAX", base_mva))
        unit = Generator(
            bus=bus,
            id=str(units_at[bus]),
            p=p_mw / base_mva,
            q=q_mvar / base_mva,
            q_min=min(q_limits),
            q_max=max(q_limits),
            p_min=power_limit(row, "PMIN", base_mva),
            p_max=power_limit(row, "PMAX", base_mva),
            in_service=row.number("GEN_STATUS") > 0,
            place=row.place,
        )
        if unit.in_service and bus_types.get(bus) != LOAD_BUS:
            unit.v_set_pu = row.positive("VG")
        unit.base_mva = abs(row.number("MBASE")) or base_mva
        case.generators.append(unit)

    # Further rows, which are not read, may give the costs of reactive power.
    for unit, row in zip(case.generators, tables.rows("gencost"), strict=False):
        unit.cost = _cost(row)


def _cost(row: Row) -> Cost:
    model = row.code("MODEL", _POLYNOMIAL, range(1, 3))
    count = row.integer("NCOST")  # of points, or of coefficients
    needed = 2 * count if model == _PIECEWISE_LINEAR else count
    numbers = row.rest("COST")[:needed]
    if count < 0 or len(numbers) < needed:
        raise row.error(
            f"NCOST is {count}, which does not match the {len(numbers)} numbers after it."
        )
    if model == _POLYNOMIAL:
        return Cost(polynomial=tuple(numbers))
    powers_mw = numbers[::2]
    costs = numbers[1::2]
    return Cost(points=tuple(zip(powers_mw, costs, strict=True)))


def _agree_on_set_points(case: Case) -> None:
    """Give all units on a bus the last running one's set point, as MATPOWER's runpf does."""
    regulating = [unit for unit in case.generators if unit.v_set_pu]
    last_set_point = {unit.bus: unit.v_set_pu for unit in regulating}
    disputed = []
    for unit in regulating:
        if unit.v_set_pu != last_set_point[unit.bus]:
            unit.v_set_pu = last_set_point[unit.bus]
            disputed.append(unit.bus)
    if disputed:
        buses = listed(dict.fromkeys(disputed))
        case.warnings.append(
            f"Units ask for different voltages at buses {buses}; "
            "as in MATPOWER, the last's is held."
        )


def _replace_idle_slack(case: Case, bus_types: dict[int, int]) -> None:
    """Make a slack bus with no running unit a load bus, as MATPOWER's bustypes does.

    If no slack bus is left, the first PV bus takes over.
    """
    regulated = set()
    for unit in case.generators:
        if unit.v_set_pu and bus_types.get(unit.bus, ISOLATED_BUS) != ISOLATED_BUS:
            regulated.add(unit.bus)
    idle = [bus for bus in case.buses if bus.swing and bus.number not in regulated]
    if not idle or not regulated:
        return
    for bus in idle:
        bus.swing = False
    outcome = "it is a load bus"
    if not case.swing_buses():
        successor = next(bus for bus in case.buses if bus.number in regulated)
        successor.swing = True
        outcome = f"bus {successor.number} is the slack"
    numbers = listed(bus.number for bus in idle)
    case.warnings.append(
        f"{idle[0].place}: slack bus {numbers} has no running unit, so as in MATPOWER {outcome}."
    )


def _read_branches(case: Case, tables: MatpowerTables) -> None:
    """Add the branches, with the circuits between each pair of buses numbered in turn."""
    circuits_between: Counter[frozenset[int]] = Counter()
    for row in tables.rows("branch"):
        from_bus = row.integer("F_BUS")
        to_bus = row.integer("T_BUS")
        ends = frozenset((from_bus, to_bus))
        circuits_between[ends] += 1
        ratio = row.number("TAP")  # zero for a line
        shift_deg = row.number("SHIFT")
        closed = row.number("BR_STATUS") > 0
        branch = Branch(
            from_bus=from_bus,
            to_bus=to_bus,
            circuit=str(circuits_between[ends]),
            z=row.pair("BR_R", "BR_X"),
            b=row.number("BR_B"),
            ratio=ratio or 1.0,
            shift_deg=shift_deg,
            rating_mva=row.number("RATE_A"),
            emergency_mva=row.number("RATE_C"),
            rate_b_mva=row.number("RATE_B"),
            rate_c_mva=row.number("RATE_C"),
            closed=(closed, closed),
            transformer=bool(ratio or shift_deg),
            place=row.place,
        )
        case.branches.append(branch)


def _read_dc_lines(case: Case, tables: MatpowerTables) -> None:
    """Add the DC lines that are in service, each named by the number of its row."""
    for number, row in enumerate(tables.rows("dcline"), 1):
        if row.number("BR_STATUS") <= 0:
            continue
        sent_mw = row.number("PF")
        fixed_loss_mw = row.number("LOSS0")
        loss_share = row.number("LOSS1")
        received_mw = sent_mw - fixed_loss_mw - loss_share * sent_mw
        sending = _dc_terminal(row, "F", -sent_mw, case.base_mva)
        receiving = _dc_terminal(row, "T", received_mw, case.base_mva)
        case.dc_links.append(DcLink(str(number), sending, receiving, row.place))
    if case.dc_links:
        case.warnings.append(
            f"{case.source}: mpc.dcline is in use, as after MATPOWER's toggle_dcline(mpc, 'on')."
        )


def _dc_terminal(row: Row, end: str, p_mw: float, base_mva: float) -> Terminal:
    """Make the terminal at the end "F" (from) or "T" (to)."""
    return Terminal(
        bus=row.integer(f"{end}_BUS"),
        p=p_mw / base_mva,
        v_set_pu=row.positive(f"V{end}"),
        q_min=power_limit(row, f"QMIN{end}", base_mva),
        q_max=power_limit(row, f"QMAX{end}", base_mva),
    )
