"""MATPOWER case files, with their costs."""

import math
from collections import Counter
from collections.abc import Iterator

from grid.case import Branch, Bus, Case, Cost, DcLink, Generator, Load, Shunt, Terminal
from grid.errors import CaseError, listed
from grid.formats.fields import LARGEST, Row
from grid.formats.matlab import Workspace

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
_LIMITS = {
    "QMAX",
    "QMIN",
    "PMAX",
    "PMIN",
    "VMAX",
    "VMIN",
    "QMINF",
    "QMAXF",
    "QMINT",
    "QMAXT",
}  # may be Inf
_LOAD_BUS, _SWING_BUS, _ISOLATED_BUS = 1, 3, 4


def parse_matpower(text: str, source: str) -> Case:
    constants = {
        name: float(position)
        for table in ("gencost", "branch", "gen", "bus")
        for position, name in enumerate(_COLUMNS[table].split(), 1)
    }
    space = Workspace(source, constants | {"PI": math.pi})
    space.run(text)
    for needed in ("bus", "gen", "branch"):
        if needed not in space.tables:
            raise CaseError(
                f"there is no table mpc.{needed}. Is this a whole MATPOWER case?", source
            )
    base_mva = space.scalars.get("basemva", space.scalars.get("baseMVA"))
    if not isinstance(base_mva, float) or not 1e-6 < base_mva < 1e9:
        raise CaseError(
            "the system base is missing or out of range. Add a line such as mpc.baseMVA = 100;",
            source,
        )
    case = Case(source, float(base_mva))
    kinds = _read_buses(case, space)
    _read_generators(case, space, kinds)
    _settle_set_points(case)
    _settle_the_slack(case, kinds)
    _read_branches(case, space)
    _read_dc_lines(case, space)
    return case.finish({number for number, kind in kinds.items() if kind == _ISOLATED_BUS})


def _rows(space: Workspace, name: str) -> Iterator[Row]:
    if name not in space.tables:
        return
    table, names = space.tables[name], _COLUMNS[name].split()
    columns = {column: position for position, column in enumerate(names)}
    for values, line in zip(table.values.tolist(), table.lines, strict=True):
        fields = ["" if math.isnan(value) else repr(value) for value in values]
        for position, column in enumerate(names[: len(values)]):
            if math.isinf(values[position]) and (column in _LIMITS or column.startswith("RATE")):
                fields[position] = (
                    repr(math.copysign(LARGEST, values[position])) if column in _LIMITS else "0"
                )
        yield Row(fields, columns, name, f"{space.source}:{line}")


def _limit(row: Row, column: str, base_mva: float) -> float:
    value = row.number(column)
    return math.copysign(math.inf, value) if abs(value) == LARGEST else value / base_mva


def _read_buses(case: Case, space: Workspace) -> dict[int, int]:
    kinds = {}
    for row in _rows(space, "bus"):
        number, area, zone = (
            abs(row.integer("BUS_I")),
            row.integer("BUS_AREA"),
            row.integer("ZONE", 1),
        )
        kinds[number] = kind = row.code("BUS_TYPE", _LOAD_BUS, range(1, 5))
        bus = Bus(
            number, "", row.number("BASE_KV", 0.0), kind == _SWING_BUS, area, zone, place=row.place
        )
        bus.vm_pu, bus.va_deg = row.number("VM"), row.number("VA")
        bus.v_min_pu, bus.v_max_pu = row.number("VMIN", 0.9), row.number("VMAX", 1.1)
        case.buses.append(bus)
        if demand := row.pair("PD", "QD"):
            case.loads.append(
                Load(number, "1", demand / case.base_mva, area=area, zone=zone, place=row.place)
            )
        if y := row.pair("GS", "BS"):
            case.shunts.append(Shunt(number, "1", y / case.base_mva, place=row.place))
    return kinds


def _read_generators(case: Case, space: Workspace, kinds: dict[int, int]) -> None:
    seen: Counter[int] = Counter()
    base = case.base_mva
    for row in _rows(space, "gen"):
        bus = row.integer("GEN_BUS")
        seen[bus] += 1
        unit = Generator(
            bus, str(seen[bus]), row.number("PG") / base, row.number("QG") / base, place=row.place
        )
        unit.q_min, unit.q_max = sorted((_limit(row, "QMIN", base), _limit(row, "QMAX", base)))
        unit.p_min, unit.p_max = _limit(row, "PMIN", base), _limit(row, "PMAX", base)
        unit.in_service = row.number("GEN_STATUS") > 0
        if unit.in_service and kinds.get(bus) != _LOAD_BUS:
            unit.v_set_pu = row.positive("VG")
        unit.base_mva = abs(row.number("MBASE")) or base
        case.generators.append(unit)
    for unit, row in zip(
        case.generators, _rows(space, "gencost"), strict=False
    ):  # reactive costs may follow
        piecewise, count = row.code("MODEL", 2, range(1, 3)) == 1, row.integer("NCOST")
        numbers = row.rest("COST")[: count * (1 + piecewise)]
        if count < 0 or len(numbers) < count * (1 + piecewise):
            raise row.error(
                f"NCOST is {count}, which does not match the {len(numbers)} numbers after it."
            )
        points = tuple(zip(numbers[::2], numbers[1::2], strict=False))
        unit.cost = Cost(points=points) if piecewise else Cost(polynomial=tuple(numbers))


def _settle_set_points(case: Case) -> None:
    """As in MATPOWER's runpf, the last running unit on a bus sets its voltage."""
    held = {unit.bus: unit.v_set_pu for unit in case.generators if unit.v_set_pu}
    disputed = []
    for unit in case.generators:
        if unit.v_set_pu and unit.v_set_pu != held[unit.bus]:
            unit.v_set_pu = held[unit.bus]
            disputed.append(unit.bus)
    if disputed:
        buses = listed(dict.fromkeys(disputed))
        case.warnings.append(
            f"Units ask for different voltages at buses {buses}; as in MATPOWER, the last's is held."
        )


def _settle_the_slack(case: Case, kinds: dict[int, int]) -> None:
    """As in MATPOWER's bustypes: a slack with no running unit is a load bus, and the first PV bus may take over."""
    regulated = {
        unit.bus
        for unit in case.generators
        if unit.v_set_pu and kinds.get(unit.bus) != _ISOLATED_BUS
    }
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


def _read_branches(case: Case, space: Workspace) -> None:
    seen: Counter[frozenset[int]] = Counter()
    for row in _rows(space, "branch"):
        ends = row.integer("F_BUS"), row.integer("T_BUS")
        seen[frozenset(ends)] += 1
        ratio, shift_deg, closed = (
            row.number("TAP"),
            row.number("SHIFT"),
            row.number("BR_STATUS") > 0,
        )
        case.branches.append(
            Branch(
                *ends,
                str(seen[frozenset(ends)]),
                row.pair("BR_R", "BR_X"),
                row.number("BR_B"),
                ratio or 1.0,
                shift_deg,
                rating_mva=row.number("RATE_A"),
                emergency_mva=row.number("RATE_C"),
                closed=(closed, closed),
                transformer=bool(ratio or shift_deg),
                place=row.place,
            )
        )


def _read_dc_lines(case: Case, space: Workspace) -> None:
    base = case.base_mva
    for count, row in enumerate(_rows(space, "dcline"), 1):
        if row.number("BR_STATUS") > 0:
            sent_mw = row.number("PF")
            received_mw = sent_mw - row.number("LOSS0") - row.number("LOSS1") * sent_mw
            sending, receiving = (
                Terminal(
                    row.integer(f"{end}_BUS"),
                    p_mw / base,
                    v_set_pu=row.positive(f"V{end}"),
                    q_min=_limit(row, f"QMIN{end}", base),
                    q_max=_limit(row, f"QMAX{end}", base),
                )
                for end, p_mw in (("F", -sent_mw), ("T", received_mw))
            )
            case.dc_links.append(DcLink(str(count), sending, receiving, row.place))
    if case.dc_links:
        case.warnings.append(
            f"{case.source}: mpc.dcline is in use, as after MATPOWER's toggle_dcline(mpc, 'on')."
        )
