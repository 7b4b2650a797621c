"""PSS/E RAW files, revisions 23 and 29 to 36."""

import math
from itertools import accumulate

from grid.case import Branch, Bus, Case, Generator, Load, Shunt, ShuntControl
from grid.errors import counted, listed
from grid.formats.fields import Row
from grid.formats.raw_dc import read_dc_links
from grid.formats.raw_sections import Sections, split_sections
from grid.formats.raw_transformers import Transformers

LOAD_BUS, SWING_BUS, ISOLATED_BUS = 1, 3, 4


def parse_raw(text: str, source: str) -> Case:
    return case_of(split_sections(text, source), source)


def case_of(found: Sections, source: str) -> Case:
    """From the records of a RAW or RAWX file."""
    case = Case(
        source, found.header.positive("SBASE", 100.0), found.header.positive("BASFRQ", 60.0)
    )
    if not 1 <= case.frequency_hz <= 1000:
        raise found.header.error(
            f"the frequency is {case.frequency_hz:g} Hz. Set BASFRQ, usually 50 or 60."
        )
    kinds = _read_buses(case, found)
    if found.header.integer("IC", 0) != 0:
        if SWING_BUS not in kinds.values():
            raise found.header.error(
                "IC is not 0, so this file only changes another case. Export the whole case."
            )
        case.warnings.append(
            f"{source}: IC is not 0, as for changes to another case, but it is read as a whole case."
        )
    buses = {abs(row.integer("I")): row for row in found.rows("bus")}
    case.loads += [
        _load(row, buses.get(row.integer("I"), row), case.base_mva) for row in found.rows("load")
    ]
    case.generators = [_generator(row, case.base_mva) for row in found.rows("generator")]
    _freeze_droop_controls(case, found)
    for unit in case.generators:
        if unit.in_service and kinds.get(unit.bus) == LOAD_BUS:
            unit.in_service = False
            case.warnings.append(
                f"{unit.place}: generator {unit.name} stands on a type 1 bus, so it is off, as in PSS/E. "
                "Make the bus type 2 to run it."
            )
    rating_sets = {row.text("NAME").upper(): row for row in found.rows("rating set")}
    for row in (*found.rows("branch"), *found.rows("switching device")):
        case.branches.append(_line(row, rating_sets.get(row.text("RATINGS").upper(), row)))
        if found.revision >= 36:
            _refuse_a_bypass(row)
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
        if demand := row.pair("PL", "QL"):
            bus = case.buses[-1]
            case.loads.append(
                Load(
                    number,
                    "1",
                    demand / case.base_mva,
                    area=bus.area,
                    zone=bus.zone,
                    place=row.place,
                )
            )
        if y := row.pair("GL", "BL"):
            case.shunts.append(Shunt(number, "1", y / case.base_mva, place=row.place))
    return kinds


def _load(row: Row, bus: Row, base_mva: float) -> Load:
    """A blank area, zone or owner is the bus's."""
    embedded = row.pair("DGENP", "DGENQ") if row.integer("DGENF", 0) else 0j
    return Load(
        row.integer("I"),
        row.text("ID", "1").upper(),
        power=(row.pair("PL", "QL") - embedded) / base_mva,
        current=row.pair("IP", "IQ") / base_mva,
        impedance=row.pair("YP", "YQ").conjugate()
        / base_mva,  # YQ is negative for an inductive load
        area=row.integer("AREA", bus.integer("AREA", 1)),
        zone=row.integer("ZONE", bus.integer("ZONE", 1)),
        owner=row.integer("OWNER", bus.integer("OWNER", 1)),
        in_service=row.integer("STATUS", 1) != 0,
        place=row.place,
    )


def _generator(row: Row, base_mva: float) -> Generator:
    bus = row.integer("I")
    p = row.number("PG", 0.0) / base_mva
    q_min, q_max = row.number("QB", -9999.0) / base_mva, row.number("QT", 9999.0) / base_mva
    if (mode := row.integer("WMOD", 0)) in (
        2,
        3,
        4,
    ):  # its power factor sets its limits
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


def _freeze_droop_controls(case: Case, found: Sections) -> None:
    """The droop is not modelled, but the recorded reactive power is where it had put the unit."""
    active = {
        row.text("NAME").upper()
        for row in found.rows("voltage droop control")
        if row.integer("STATUS", 1)
    }
    frozen = []
    for unit, row in zip(case.generators, found.rows("generator"), strict=True):
        if row.text("DROOPNAME").upper() in active - {""}:
            unit.q_min = unit.q_max = unit.q
            frozen.append(unit.name)
    if frozen:
        case.warnings.append(
            f"Voltage droop control is not modelled; {listed(frozen)} keep their recorded Mvar."
        )


def _refuse_a_bypass(row: Row) -> None:
    """Some writers of revision 36 put a further flag between a branch's status and its metered end."""
    flag, metered_end, length = [*row.fields[row.columns["ST"] + 1 :], "", "", ""][:3]
    if flag == "1" and metered_end in ("1", "2") and "." in length and row.section == "branch":
        raise row.error(
            "the flag after the status is set, which is not modelled. For a bypass, set X to 0 instead."
        )


def _line(row: Row, ratings: Row) -> Branch:
    """In revision 23 it is a transformer if it has a ratio or an angle."""
    closed = row.integer("ST", 1) != 0
    ratio, shift_deg = row.number("RATIO", 0.0), row.number("ANGLE", 0.0)
    return Branch(
        abs(row.integer("I")),
        abs(row.integer("J")),  # a minus sign marks the metered end
        row.text("CKT", "1").upper(),
        complex(row.number("R", 0.0), row.number("X")),
        row.number("B", 0.0),
        ratio=ratio or 1.0,
        shift_deg=shift_deg,
        transformer=bool(ratio or shift_deg),
        y_from=row.pair("GI", "BI"),
        y_to=row.pair("GJ", "BJ"),
        rating_mva=ratings.number("RATE1", 0.0),
        emergency_mva=ratings.number("RATE2", 0.0),
        closed=(closed, closed),
        place=row.place,
    )


def _read_shunts(case: Case, found: Sections) -> None:
    for row in found.rows("fixed shunt"):
        if row.integer("STATUS", 1):
            y = row.pair("GL", "BL") / case.base_mva
            case.shunts.append(
                Shunt(row.integer("I"), row.text("ID", "1").upper(), y, place=row.place)
            )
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
        blocks = [
            (n, b)
            for on, n, b in zip(numbers[::3], numbers[1::3], numbers[2::3], strict=False)
            if on
        ]
    else:
        blocks = list(zip(numbers[::2], numbers[1::2], strict=False))
    steps = [mvar for count, mvar in blocks for _ in range(min(int(count), 99))]
    return sorted(
        {0.0, *accumulate(s for s in steps if s < 0), *accumulate(s for s in steps if s > 0)}
    )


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
        unit = Generator(
            row.integer("I"),
            "FACTS",
            0.0,
            0.0,
            -most,
            most,
            0.0,
            0.0,
            rotating=False,
            place=row.place,
        )
        unit.v_set_pu, unit.regulated_bus = (
            row.positive("VSET", 1.0),
            row.integer("REMOT", 0) or None,
        )
        case.generators.append(unit)
        case.warnings.append(
            f'{row.place}: STATCOM "{name}" is taken as a generator of reactive power only.'
        )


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
