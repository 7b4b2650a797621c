"""Reads PSS/E RAW files of revisions 23 and 29 to 36.

`sections` cuts the text into records, by the columns that `layout` gives for its revision.
`build_case` then turns the records into elements, with a module for each kind.
"""

from grid.case import Case
from grid.errors import counted
from grid.formats.bus_types import SWING_BUS, isolated_buses
from grid.formats.fields import Row
from grid.formats.raw.buses import read_buses, read_loads
from grid.formats.raw.dc import read_dc_links
from grid.formats.raw.generators import read_generators, read_statcoms
from grid.formats.raw.lines import read_lines
from grid.formats.raw.sections import RawData, split_sections
from grid.formats.raw.shunts import read_shunts
from grid.formats.raw.transformers import read_transformers

# A frequency outside these bounds means that something else stands in its field.
MIN_FREQUENCY_HZ = 1
MAX_FREQUENCY_HZ = 1000


def parse_raw(text: str, source: str) -> Case:
    """Read a case from the text of a RAW file."""
    return build_case(split_sections(text, source), source)


def build_case(raw: RawData, source: str) -> Case:
    """Build a case from the records of a RAW or RAWX file."""
    case = _empty_case(raw.header, source)
    case.title = " ".join(title.strip() for title in raw.titles if title.strip())
    bus_types = read_buses(case, raw)
    _check_that_it_is_whole(case, raw.header, bus_types)
    read_loads(case, raw)
    read_generators(case, raw, bus_types)
    read_lines(case, raw)
    read_transformers(case, raw)
    read_shunts(case, raw)
    read_dc_links(case, raw)
    read_statcoms(case, raw)
    _refuse_multi_terminal_dc(raw)
    _refuse_induction_machines(raw)
    if raw.has_substations:
        case.warnings.append(
            f"{source}: the substation (node-breaker) data are not used; "
            "each bus is taken as one node."
        )
    return case.finish(isolated_buses(bus_types))


def _empty_case(header: Row, source: str) -> Case:
    base_mva = header.positive("SBASE", 100.0)
    frequency_hz = header.positive("BASFRQ", 60.0)
    if not MIN_FREQUENCY_HZ <= frequency_hz <= MAX_FREQUENCY_HZ:
        raise header.error(f"the frequency is {frequency_hz:g} Hz. Set BASFRQ, usually 50 or 60.")
    return Case(source, base_mva, frequency_hz)


def _check_that_it_is_whole(case: Case, header: Row, bus_types: dict[int, int]) -> None:
    """Refuse a file of changes to another case, unless its swing bus lets it stand alone."""
    if header.integer("IC", 0) == 0:
        return
    if SWING_BUS not in bus_types.values():
        raise header.error(
            "IC is not 0, so this file only changes another case. Export the whole case."
        )
    case.warnings.append(
        f"{case.source}: IC is not 0, as for changes to another case, "
        "but it is read as a whole case."
    )


def _refuse_multi_terminal_dc(raw: RawData) -> None:
    for row in raw.rows("multi-terminal DC"):
        if row.integer("MDC", 0):
            name = row.text("NAME")
            raise row.error(
                f'link "{name}" is not modelled. Set its MDC to 0 and put loads at its terminals.'
            )


def _refuse_induction_machines(raw: RawData) -> None:
    running = [row for row in raw.rows("induction machine") if row.integer("STAT", 1)]
    if not running:
        return
    first = running[0]
    name = first.text("I") + "/" + first.text("ID", "1")
    raise first.error(
        f"{counted(len(running), 'machine')} in service, from {name} on, "
        "cannot be modelled in the power flow. "
        "Replace each with a load, and give that the CIM5BL model."
    )
