"""PSS/E RAW files, revisions 30 to 35."""

import math
from itertools import accumulate

from grid.case import Branch, Bus, Case, Generator, Load, Shunt, ShuntControl
from grid.errors import counted
from grid.formats.fields import Row
from grid.formats.raw_dc import read_dc_links
from grid.formats.raw_sections import Sections, split_sections
from grid.formats.raw_transformers import Transformers

LOAD_BUS, SWING_BUS, ISOLATED_BUS = 1, 3, 4


def parse_raw(text: str, source: str) -> Case:
    found = split_sections(text, source)
    case = Case(source, found.header.positive("SBASE", 100.0), found.header.positive("BASFRQ", 60.0))
    if not 1 <= case.frequency_hz <= 1000:
        raise found.header.error(f"the frequency is {case.frequency_hz:g} Hz. Set BASFRQ, usually 50 or 60.")
    kinds = _read_buses(case, found)
    case.loads = [_load(row, case.base_mva) for row in found.rows("load")]
    case.generators = [_generator(row, case.base_mva) for row in found.rows("generator")]
    for unit in case.generators:
        if unit.in_service and kinds.get(unit.bus) == LOAD_BUS:
            unit.in_service = False
            case.warnings.append(
                f"{unit.place}: generator {unit.name} stands on a type 1 bus, so it is off, as in PSS/E. "
                "Make the bus type 2 to run it."
            )
    case.branches = [_line(row) for section in ("branch", "switching device") for row in found.rows(section)]
    Transformers(case, found).read()
    _read_shunts(case, found)
    read_dc_links(case, found)
    _read_statcoms(case, found)
    _refuse_the_rest(case, found)
    return case.finish({number for number, kind in kinds.items() if kind == ISOLATED_BUS})


def _read_buses(case: Case, found: Sections) -> dict[int, int]:
    kinds = {}
    for row in found.rows("bus"):
        number = abs(row.integer("I"))
        kinds[number] = kind = row.code("IDE", LOAD_BUS, range(1, 5))
        case.buses.append(
            Bus(
                number,
                row.text("NAME"),
                row.number("BASKV", 0.0),
                swing=kind == SWING_BUS,
                area=row.integer("AREA", 1),
                zone=row.integer("ZONE", 1),
                vm_pu=row.number("VM", 1.0),
                va_deg=row.number("VA", 0.0),
                v_min_pu=row.number("NVLO", 0.9),
                v_max_pu=row.number("NVHI", 1.1),
                place=row.place,
            )
        )
        if y := row.pair("GL", "BL"):
            case.shunts.append(Shunt(number, "1", y / case.base_mva, place=row.place))
    return kinds


def _load(row: Row, base_mva: float) -> Load:
    embedded = row.pair("DGENP", "DGENQ") if row.integer("DGENF", 0) else 0j
    return Load(
        row.integer("I"),
        row.text("ID", "1").upper(),
        power=(row.pair("PL", "QL") - embedded) / base_mva,
        current=row.pair("IP", "IQ") / base_mva,
        impedance=row.pair("YP", "YQ").conjugate() / base_mva,  # YQ is negative for an inductive load
        area=row.integer("AREA", 1),
        zone=row.integer("ZONE", 1),
        owner=row.integer("OWNER", 1),
        in_service=row.integer("STATUS", 1) != 0,
        place=row.place,
    )


def _generator(row: Row, base_mva: float) -> Generator:
    bus = row.integer("I")
    p = row.number("PG", 0.0) / base_mva
    q_min, q_max = row.number("QB", -9999.0) / base_mva, row.number("QT", 9999.0) / base_mva
    if (mode := row.integer("WMOD", 0)) in (2, 3):  # a wind machine, whose power factor sets its limits
        factor = row.number("WPF", 1.0) or 1.0
        q = p * math.sqrt(max(1 - factor**2, 0.0)) / factor
        q_min, q_max = (-abs(q), abs(q)) if mode == 2 else (q, q)
    return Generator(
        bus,
        row.text("ID", "1").upper(),
        p,
        row.number("QG", 0.0) / base_mva,
        q_min=min(q_min, q_max),
        q_max=max(q_min, q_max),
        p_min=row.number("PB", -9999.0) / base_mva,
        p_max=row.number("PT", 9999.0) / base_mva,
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


def _line(row: Row) -> Branch:
    closed = row.integer("ST", 1) != 0
    return Branch(
        abs(row.integer("I")),
        abs(row.integer("J")),  # a minus sign marks the metered end
        row.text("CKT", "1").upper(),
        complex(row.number("R", 0.0), row.number("X")),
        row.number("B", 0.0),
        y_from=row.pair("GI", "BI"),
        y_to=row.pair("GJ", "BJ"),
        rating_mva=row.number("RATE1", 0.0),
        emergency_mva=row.number("RATE2", 0.0),
        closed=(closed, closed),
        place=row.place,
    )


def _read_shunts(case: Case, found: Sections) -> None:
    for row in found.rows("fixed shunt"):
        if row.integer("STATUS", 1):
            y = row.pair("GL", "BL") / case.base_mva
            case.shunts.append(Shunt(row.integer("I"), row.text("ID", "1").upper(), y, place=row.place))
    for row in found.rows("switched shunt"):
        if row.integer("STAT", 1):
            bus = row.integer("I")
            control = ShuntControl(
                row.integer("SWREM", 0) or bus,
                row.number("VSWLO", 1.0),
                row.number("VSWHI", 1.0),
                tuple(mvar / case.base_mva for mvar in _levels(row, found.revision)),
                automatic=row.integer("MODSW", 1) in (1, 2),
            )
            y = 1j * row.number("BINIT", 0.0) / case.base_mva
            case.shunts.append(Shunt(bus, "S" + row.text("ID", "1").upper(), y, control, row.place))


def _levels(row: Row, revision: int) -> list[float]:
    """Reactors switch in, block by block, below zero, and capacitors above it."""
    numbers = row.rest("BLOCKS")
    if revision >= 35:
        blocks = [(n, b) for on, n, b in zip(numbers[::3], numbers[1::3], numbers[2::3], strict=False) if on]
    else:
        blocks = list(zip(numbers[::2], numbers[1::2], strict=False))
    steps = [mvar for count, mvar in blocks for _ in range(min(int(count), 99))]
    return sorted({0.0, *accumulate(s for s in steps if s < 0), *accumulate(s for s in steps if s > 0)})


def _read_statcoms(case: Case, found: Sections) -> None:
    for row in found.rows("FACTS"):
        if not row.integer("MODE", 1):
            continue
        name, most = row.text("NAME"), abs(row.number("SHMX", 9999.0)) / case.base_mva
        if row.integer("J", 0):
            raise row.error(
                f'device "{name}" has a series element, which is not modelled. '
                "Set its MODE to 0, or replace it with a branch and loads."
            )
        unit = Generator(row.integer("I"), "FACTS", 0.0, 0.0, -most, most, 0.0, 0.0, rotating=False, place=row.place)
        unit.v_set_pu, unit.regulated_bus = row.positive("VSET", 1.0), row.integer("REMOT", 0) or None
        case.generators.append(unit)
        case.warnings.append(f'{row.place}: STATCOM "{name}" is taken as a generator of reactive power only.')


def _refuse_the_rest(case: Case, found: Sections) -> None:
    for row in found.rows("multi-terminal DC"):
        if row.integer("MDC", 0):
            raise row.error(
                f'link "{row.text("NAME")}" is not modelled. Set its MDC to 0 and put loads at its terminals.'
            )
    if machines := [row for row in found.rows("induction machine") if row.integer("STAT", 1)]:
        first = machines[0]
        raise first.error(
            f"{counted(len(machines), 'machine')} in service, from {first.text('I')}/{first.text('ID', '1')} on, "
            "cannot be modelled in the power flow. Replace each with a load, and give that the CIM5BL model."
        )
    if found.has_substations:
        case.warnings.append(
            f"{case.source}: the substation (node-breaker) data are not used; each bus is taken as one node."
        )
