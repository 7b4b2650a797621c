"""Reads PSS/E RAWX files, which hold the data of a RAW file as JSON tables with named fields.

Each row of a table is laid out as the record that a RAW file would have, and is read as one.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from grid.case import Case
from grid.errors import CaseError, listed
from grid.formats.fields import Row
from grid.formats.raw import build_case
from grid.formats.raw.layout import columns
from grid.formats.raw.sections import RawData, Record, refuse_gne_device
from grid.formats.text import not_json

Network = Mapping[str, Any]  # the tables of a file, by name
Entry = dict[str, str]  # one row of a table, by field

_REVISION = 35  # of RAW, in whose columns the fields are put
_DROOP_REVISION = 36  # the first that has voltage droop controls
_SHUNT_BLOCKS = 8

# The RAW section of each table.
_SECTIONS = {
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt",
    "voltagedroop": "voltage droop control",
    "generator": "generator",
    "acline": "branch",
    "sysswd": "switching device",
    "transformer": "transformer",
    "twotermdc": "two-terminal DC",
    "vscdc": "VSC DC",
    "ntermdc": "multi-terminal DC",
    "facts": "FACTS",
    "swshunt": "switched shunt",
    "gne": "GNE device",
    "indmach": "induction machine",
}
# The lines of a record after its first: the kind of each, and what its fields' names end in.
_FURTHER_LINES = {
    "transformer": [("impedances", ""), ("winding", "1"), ("winding", "2"), ("winding", "3")],
    "two-terminal DC": [("bridge", "r"), ("bridge", "i")],
    "VSC DC": [("converter", "1"), ("converter", "2")],
}
# The fields that are not named as the RAW column is.
_FIELD_NAMES = {
    "I": ("ibus",),
    "J": ("jbus",),
    "K": ("kbus",),
    "ID": ("loadid", "shntid", "machid", "imid"),
    "STATUS": ("stat",),
    "ST": ("stat",),
    "R": ("rpu",),
    "X": ("xpu",),
    "B": ("bpu",),
    "DGENF": ("dgenm",),
    "SWREM": ("swreg",),
    "REMOT": ("fcreg", "vsreg"),
}

# The other tables that are known, and so bring no warning.
_READ_APART = {"caseid", "impcor", "sub"}
_SOLVER_SETTINGS = {"general", "gauss", "newton", "adjust", "tysl", "solver", "rating"}
_GROUPINGS = {"area", "zone", "owner", "iatrans", "msline"}
_PARTS_OF_OTHERS = {"ntermdcconv", "ntermdcbus", "ntermdclink", "subnode", "subswd", "subterm"}
_KNOWN_TABLES = set(_SECTIONS) | _READ_APART | _SOLVER_SETTINGS | _GROUPINGS | _PARTS_OF_OTHERS


def parse_rawx(text: str, source: str) -> Case:
    """Read a case from the text of a RAWX file."""
    network = _load_network(text, source)
    case = build_case(_as_raw_data(network, source), source)
    unread = []
    for name, table in network.items():
        if name not in _KNOWN_TABLES and isinstance(table, dict) and table.get("data"):
            unread.append(name)
    if unread:
        case.warnings.append(f"{source}: these tables are not read: {listed(sorted(unread))}.")
    return case


def _load_network(text: str, source: str) -> Network:
    try:
        network = json.loads(text, strict=False)["network"]
        return {name.casefold(): table for name, table in network.items()}
    except json.JSONDecodeError as error:
        raise not_json(error, source) from None
    except (AttributeError, KeyError, TypeError, RecursionError, ValueError):
        cause = 'this is not a RAWX file: it has no "network". Export it again.'
        raise CaseError(cause, source) from None


def _as_raw_data(network: Network, source: str) -> RawData:
    case_id = next(_entries(network, "caseid", source), {})
    header = _row(case_id, "header", "header", source)
    titles = [str(case_id.get(name) or "") for name in ("title1", "title2")]
    raw = RawData(header, _REVISION, titles=titles)
    for table, section in _SECTIONS.items():
        for number, entry in enumerate(_entries(network, table, source), 1):
            place = _place(source, table, number)
            raw.records[section].append(_record(entry, section, place))
    gne_devices = list(raw.rows("GNE device"))
    if gne_devices:
        refuse_gne_device(gne_devices[0])
    raw.records["impedance correction"] = _correction_tables(network, source)
    raw.has_substations = any(_entries(network, "sub", source))
    return raw


def _place(source: str, table: str, row_number: int) -> str:
    return f"{source} ({table}, row {row_number})"


def _entries(network: Network, table: str, source: str) -> Iterator[Entry]:
    """Yield the rows of a table, if the file has it. A null is a blank field."""
    if table not in network:
        return
    match network[table]:
        case {"fields": list(fields), "data": list(rows)}:
            names = [str(field).casefold() for field in fields]
        case _:
            cause = f'the table "{table}" needs the lists "fields" and "data". Export it again.'
            raise CaseError(cause, source)
    if not all(isinstance(row, list) for row in rows):
        rows = [rows]  # a table of one row may hold it bare
    for number, values in enumerate(rows, 1):
        if len(values) > len(names):
            cause = f"there are {len(values)} values for {len(names)} fields."
            raise CaseError(cause, _place(source, table, number))
        entry = {}
        for name, value in zip(names, values, strict=False):
            if value is not None:
                entry[name] = str(value).strip()
        yield entry


def _record(entry: Entry, section: str, place: str) -> Record:
    """Lay out one row of a table as the lines of a RAW record."""
    head = _row(entry, section, section, place)
    if section == "switched shunt":
        first_block = head.columns["BLOCKS"]
        head.fields[first_block:] = _shunt_blocks(entry)
    further_lines = _FURTHER_LINES.get(section, [])
    if section == "transformer" and not head.integer("K", 0):
        further_lines = further_lines[:-1]  # it has no third winding
    record = [head]
    for kind, ending in further_lines:
        record.append(_row(entry, kind, section, place, ending))
    return record


def _shunt_blocks(entry: Entry) -> list[str]:
    """List the status, the number of steps and the Mvar of a step, for each block in turn."""
    fields = []
    for block in range(1, _SHUNT_BLOCKS + 1):
        for letter in ("s", "n", "b"):
            fields.append(entry.get(f"{letter}{block}", ""))
    return fields


def _row(entry: Entry, kind: str, section: str, place: str, ending: str = "") -> Row:
    revision = _DROOP_REVISION if kind == "voltage droop control" else _REVISION
    layout = columns(kind, revision)
    fields = [_field(entry, column, ending) for column in layout]
    return Row(fields, layout, section, place)


def _field(entry: Entry, column: str, ending: str) -> str:
    """Return the field for a RAW column, under whichever of its names the entry has."""
    own_name = column.casefold().replace("-", "_")
    for name in (*_FIELD_NAMES.get(column, ()), own_name):
        if name + ending in entry:
            return entry[name + ending]
    return entry.get(f"wdg{ending}{own_name}", "")  # a winding's ratings, as in wdg1rate1


def _correction_tables(network: Network, source: str) -> list[Record]:
    """Gather the points of each impedance correction table, for which RAWX has a row each."""
    numbers_by_table: dict[str, list[str]] = defaultdict(list)
    for entry in _entries(network, "impcor", source):
        numbers = numbers_by_table[entry.get("itable", "")]
        for field in ("tap", "refact", "imfact"):
            numbers.append(entry.get(field, ""))

    section = "impedance correction"
    layout = columns(section, _REVISION)
    records = []
    for table, numbers in numbers_by_table.items():
        row = Row([table, *numbers], layout, section, f"{source} (impcor {table})")
        records.append([row])
    return records
