"""PSS/E RAWX files: the data of a RAW file as JSON tables, whose fields have names."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from grid.case import Case
from grid.errors import CaseError, listed
from grid.formats.fields import Row
from grid.formats.raw import case_of
from grid.formats.raw_layout import columns
from grid.formats.raw_sections import Record, Sections, refuse_gne_device

Entry = dict[str, str]  # one row of a table, by field
LAYOUT = 35  # the RAW revision whose columns the fields are put in
MOST_BLOCKS = 8

# For each table, its section, and the kind of each line of a record with what its fields' names end in.
_TABLES: dict[str, tuple[str, list[tuple[str, str]]]] = {
    "bus": ("bus", []),
    "load": ("load", []),
    "fixshunt": ("fixed shunt", []),
    "voltagedroop": ("voltage droop control", []),
    "generator": ("generator", []),
    "acline": ("branch", []),
    "sysswd": ("switching device", []),
    "transformer": (
        "transformer",
        [("impedances", ""), ("winding", "1"), ("winding", "2"), ("winding", "3")],
    ),
    "twotermdc": ("two-terminal DC", [("bridge", "r"), ("bridge", "i")]),
    "vscdc": ("VSC DC", [("converter", "1"), ("converter", "2")]),
    "ntermdc": ("multi-terminal DC", []),
    "facts": ("FACTS", []),
    "swshunt": ("switched shunt", []),
    "gne": ("GNE device", []),
    "indmach": ("induction machine", []),
}
_READ_APART = ("caseid", "impcor", "sub")
_CARRY_NO_POWER = (
    *(
        "general",
        "gauss",
        "newton",
        "adjust",
        "tysl",
        "solver",
        "rating",
        "area",
        "zone",
        "owner",
        "iatrans",
        "msline",
    ),
    *("ntermdcconv", "ntermdcbus", "ntermdclink", "subnode", "subswd", "subterm"),
)
# The fields that are not named as the RAW column is.
_FIELDS = {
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


def parse_rawx(text: str, source: str) -> Case:
    network = _network(text, source)
    case_id = next(_entries(network, "caseid", source), {})
    found = Sections(_row(case_id, "header", "header", source), LAYOUT, defaultdict(list))
    for table, (section, further_lines) in _TABLES.items():
        for number, entry in enumerate(_entries(network, table, source), 1):
            place = f"{source} ({table}, row {number})"
            found.records[section].append(_record(entry, section, further_lines, place))
    for row in found.rows("GNE device"):
        refuse_gne_device(row)
    found.records["impedance correction"] = _correction_tables(network, source)
    found.has_substations = any(_entries(network, "sub", source))
    case = case_of(found, source)
    unknown = network.keys() - {*_TABLES, *_READ_APART, *_CARRY_NO_POWER}
    if unread := sorted(
        table
        for table in unknown
        if isinstance(network[table], dict) and network[table].get("data")
    ):
        case.warnings.append(f"{source}: these tables are not read: {listed(unread)}.")
    return case


def _network(text: str, source: str) -> dict[str, Any]:
    try:
        network = json.loads(text, strict=False)["network"]
        return {name.casefold(): table for name, table in network.items()}
    except json.JSONDecodeError as error:
        raise CaseError(
            f"this is not JSON: {error.msg}. It may be cut short.", f"{source}:{error.lineno}"
        ) from None
    except (AttributeError, KeyError, TypeError, RecursionError, ValueError):
        raise CaseError(
            'this is not a RAWX file: it has no "network". Export it again.', source
        ) from None


def _entries(network: Mapping[str, Any], table: str, source: str) -> Iterator[Entry]:
    """A table of one row may hold it bare. Null is a blank field."""
    match network.get(table, {"fields": [], "data": []}):
        case {"fields": list(fields), "data": list(rows)}:
            names = [str(field).casefold() for field in fields]
        case _:
            raise CaseError(
                f'the table "{table}" needs the lists "fields" and "data". Export it again.', source
            )
    for number, values in enumerate(
        rows if all(isinstance(row, list) for row in rows) else [rows], 1
    ):
        if len(values) > len(names):
            raise CaseError(
                f"there are {len(values)} values for {len(names)} fields.",
                f"{source} ({table}, row {number})",
            )
        yield {
            name: str(value).strip()
            for name, value in zip(names, values, strict=False)
            if value is not None
        }


def _record(entry: Entry, section: str, further_lines: list[tuple[str, str]], place: str) -> Record:
    head = _row(entry, section, section, place)
    if section == "switched shunt":
        blocks = (
            entry.get(f"{field}{block}", "")
            for block in range(1, MOST_BLOCKS + 1)
            for field in "snb"
        )
        head.fields[head.columns["BLOCKS"] :] = blocks
    if section == "transformer" and not head.integer("K", 0):
        further_lines = further_lines[:-1]
    return [head, *(_row(entry, kind, section, place, ending) for kind, ending in further_lines)]


def _row(entry: Entry, kind: str, section: str, place: str, ending: str = "") -> Row:
    layout = columns(kind, 36 if kind == "voltage droop control" else LAYOUT)
    fields = []
    for column in layout:
        spelt = column.casefold().replace("-", "_")
        names = [name + ending for name in (*_FIELDS.get(column, ()), spelt)] + [
            f"wdg{ending}{spelt}"
        ]
        fields.append(next((entry[name] for name in names if name in entry), ""))
    return Row(fields, layout, section, place)


def _correction_tables(network: Mapping[str, Any], source: str) -> list[Record]:
    """RAWX has a row for each point of a table."""
    points: dict[str, list[str]] = defaultdict(list)
    for entry in _entries(network, "impcor", source):
        points[entry.get("itable", "")] += [
            entry.get(field, "") for field in ("tap", "refact", "imfact")
        ]
    section = "impedance correction"
    layout = columns(section, LAYOUT)
    return [
        [Row([table, *numbers], layout, section, f"{source} (impcor {table})")]
        for table, numbers in points.items()
    ]
