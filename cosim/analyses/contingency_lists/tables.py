"""Reads contingencies from a CSV file or a workbook: a row for each, and a column for each key."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cosim.analyses.contingency_lists.entries import Entry, refuse
from cosim.common.tables import ERROR_VALUE, Table
from cosim.scenario.contingency.settings import Listed
from cosim.scenario.parsing import parse
from cosim.scenario.settings import settings_of
from grid.errors import CaseError, suggestion

_REMARK = "remark"  # a column that is only for the reader
_OTHER_HEADINGS = {
    "name": "name, contingency, contingency name, id, label",
    "category": "tpl category",
    "fault": "fault bus, faulted bus, fault location, fault at",
    "clearing": "clearing time, normal clearing",
    "open": "branch, branches, line, lines, outage",
    "trip": "generator, generators, unit, units",
    "shed": "load, loads",
    "shunts": "shunt",
    "stuck": "stuck breaker, stuck at",
    "backup": "backup clearing, backup time, delayed clearing",
    "from": "from, from bus",
    "to": "to, to bus",
    "circuit": "circuit, ckt",
    _REMARK: "description, note, notes, comment, comments, remark, remarks",
}
_KEYS = {key: key for key in settings_of(Listed)}
_KEYS |= {other: key for key, others in _OTHER_HEADINGS.items() for other in others.split(", ")}
_LISTS = ("open", "close", "trip", "shed", "shunts", "block", "adjacent")
_QUANTITIES = ("along", "r", "x", "clearing", "backup")
_EMPTY = ("", "-", "–", "—")

_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>.*)[)\]]|\b(?P<bare>cycles|ms|s|pu))?")
_BARE_NUMBER = re.compile(r"[-+.\d]+([eE][-+]?\d+)?")
_WHOLE_WITH_DECIMALS = re.compile(r"(\d+)[.,]0+")  # as a spreadsheet may write a bus
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d{1,2}[-. ]+[A-Za-z]{3}\.?|[A-Za-z]{3}-\d\d|\d+/\d+/\d+")
_ELEMENT = re.compile(r"(?i)(?:(?:bus|branch|gen|load) )?[^\s,;+]+(?:\s+at\s+(?:bus\s+)?\d+)?")


class _Column(NamedTuple):
    """What a heading says of its column. The key is None if the heading is not known."""

    key: str | None
    unit: str


def read_table_list(path: Path) -> tuple[list[Entry], list[str]]:
    """Return the contingencies and any warnings. Adjoining rows with one name are joined."""
    table = Table(path, _score)
    columns = _columns(table)
    entries: list[Entry] = []
    errors = []
    for line, cells in table.rows():
        if not any(cells):
            continue
        place = table.place(line)
        try:
            row = _read_row(table, line, columns, cells)
            name = row.pop("name", None)
            if name is None:
                raise CaseError("this row has no name. Give it one, or repeat the one above.")
            if not entries or entries[-1].name.casefold() != name.casefold():
                entries.append(Entry(name, place))
            _add_row(entries[-1], row, place)
        except CaseError as error:
            errors.append(f"{place}: {error.cause}")
    refuse(errors)
    return entries, table.warnings


def _column(heading: str) -> _Column:
    plain = " ".join(heading.casefold().replace("_", " ").replace("-", " ").split())
    match = _HEADING.fullmatch(plain)
    assert match
    return _Column(_KEYS.get(match["name"]), match["unit"] or match["bare"] or "")


def _score(cells: Sequence[str]) -> int:
    return sum(_column(cell).key is not None for cell in cells)


def _columns(table: Table) -> list[_Column]:
    place = table.place(table.heading_line or 1)
    columns = [_column(heading) if heading else _Column(_REMARK, "") for heading in table.headings]
    keys = [column.key for column in columns]
    if "name" not in keys:
        raise CaseError(
            "no column is headed name. Start with a row such as: name,category,fault,clearing,open",
            place,
        )
    for heading, key in zip(table.headings, keys, strict=True):
        if key is None:
            hint = suggestion(heading, ["name", *settings_of(Listed), "notes"])
            raise CaseError(f'the heading "{heading}" is not known. {hint}', place)
        if keys.count(key) > 1 and key not in (*_LISTS, _REMARK):
            raise CaseError(f"two columns give {key}. Keep one.", place)
    return columns


def _read_row(table: Table, line: int, columns: list[_Column], cells: list[str]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for (key, unit), cell in zip(columns, cells, strict=True):
        if key is None or key == _REMARK or cell in _EMPTY:
            continue
        if ERROR_VALUE.fullmatch(cell):
            raise CaseError(f"{key} is {cell}, a spreadsheet's error. Correct the cell.")
        if key in _QUANTITIES:
            number = table.quantity(line, cell)
            row[key] = f"{number} {unit}".strip() if _BARE_NUMBER.fullmatch(number) else number
        elif key == "change":
            changes, _ = parse(cell if cell.startswith("[") else f"[{cell}]", table.place(line))
            row[key] = changes
        elif key == "name":
            row[key] = unicodedata.normalize("NFC", cell)  # an accent has two encodings
        elif key in _LISTS:
            row.setdefault(key, []).extend(_ELEMENT.findall(_element(key, cell)))
        else:
            row[key] = _element(key, cell)

    ends = [row.pop(key) for key in ("from", "to") if key in row]
    circuit = row.pop("circuit", "")
    if len(ends) == 2:
        row.setdefault("open", []).insert(0, "-".join(ends) + (f"/{circuit}" if circuit else ""))
    elif ends or circuit:
        raise CaseError("a branch needs both from and to. Fill in both, or write it under open.")
    return row


def _element(key: str, cell: str) -> str:
    if _DATE.fullmatch(cell):
        raise CaseError(
            f'{key} is "{cell}", a date, as a spreadsheet makes of 7-5. '
            "Format the column as text and type it again, or use the columns from, to and circuit."
        )
    whole = _WHOLE_WITH_DECIMALS.fullmatch(cell)
    return whole[1] if whole else re.sub(r"\s*([-–/])\s*", r"\1", cell)


def _add_row(entry: Entry, row: dict[str, Any], place: str) -> None:
    for key, value in row.items():
        if isinstance(value, list):
            for item in value:
                entry.places[key, len(entry.keys.setdefault(key, []))] = place
                entry.keys[key].append(item)
        elif entry.keys.setdefault(key, value) != value:
            raise CaseError(
                f'"{entry.name}" has the {key} {entry.keys[key]} above, and {value} here. '
                "Keep one, or give this row another name."
            )
        else:
            entry.places.setdefault((key,), place)
