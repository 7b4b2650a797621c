"""A file as lines of cells: a CSV file with one delimiter, or one sheet of a workbook."""

from __future__ import annotations

import csv
import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from grid.errors import CaseError
from grid.formats.text import find_file, read_text

MAX_BYTES = 100_000_000  # of text, or of a workbook once unpacked
HEAD_LETTERS = 10_000  # in which the delimiter is sought
DELIMITERS = ",;\t"
WORKBOOKS = (".xlsx", ".xlsm")
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")

Line = tuple[int, list[str]]
"""The number of a line, and its cells, trimmed."""


class Sheet(NamedTuple):
    """One way to read a file."""

    source: str
    """What messages call it."""

    name: str
    """Its name within a workbook. It is empty for a CSV file."""

    delimiter: str
    """What stands between cells. It is empty for a workbook."""

    lines: Callable[[], Iterator[Line]]
    """Reads it from the top."""


def sheets_of(path: Path) -> list[Sheet]:
    """Return each visible sheet of a workbook, or a CSV file under each likely delimiter."""
    path = find_file(path)
    source = str(path)
    suffix = path.suffix.casefold()
    if suffix in OTHER_WORKBOOKS:
        raise CaseError("this kind of workbook is not read. Save it as .xlsx or as CSV.", source)
    if suffix in WORKBOOKS:
        return _workbook_sheets(path)

    text = read_text(path, MAX_BYTES)
    sheets = []
    for delimiter in _likely_delimiters(text):
        lines = partial(_csv_lines, text, delimiter, source)
        sheets.append(Sheet(source, "", delimiter, lines))
    return sheets


def _likely_delimiters(text: str) -> list[str]:
    """Return the delimiters that are worth trying, the likeliest first."""
    stated = re.match(r'"?sep=(.)', text)
    if stated:
        return [stated[1]]
    head_lines = text[:HEAD_LETTERS].splitlines()
    head = "".join(line for line in head_lines if not line.startswith("#"))
    # A comma may be a decimal one, so any other delimiter that occurs comes before it.
    delimiters = sorted(DELIMITERS, key=lambda each: each == "," or each not in head)
    if delimiters[0] not in head:
        return [","]
    return delimiters


def _csv_lines(text: str, delimiter: str, source: str) -> Iterator[Line]:
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num == 1 and "".join(cells).startswith("sep="):
                continue
            yield reader.line_num, list(map(str.strip, cells))
    except csv.Error as error:
        place = f"{source}:{reader.line_num}"
        raise CaseError(f"this is not a CSV file: {error}.", place) from None


def _workbook_sheets(path: Path) -> list[Sheet]:
    lines_by_name = _read_workbook(path)
    if not lines_by_name:
        raise CaseError("the workbook has no visible sheet.", str(path))
    sheets = []
    for name, lines in lines_by_name.items():
        source = f"{path}[{name}]" if len(lines_by_name) > 1 else str(path)
        sheets.append(Sheet(source, name, "", lines.__iter__))
    return sheets


def _read_workbook(path: Path) -> dict[str, list[Line]]:
    import openpyxl

    lines_by_name = {}
    try:
        _check_unpacked_size(path)
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            values = openpyxl.load_workbook(file, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(file, read_only=True, data_only=False)
            for sheet in values.worksheets:
                if sheet.sheet_state == "visible":
                    lines_by_name[sheet.title] = _sheet_lines(sheet, formulas[sheet.title])
    except CaseError:
        raise
    except Exception as error:  # the library lets through whatever a damaged file causes
        cause = f"the workbook cannot be read ({error}). Save it again, or as CSV."
        raise CaseError(cause, str(path)) from None
    return lines_by_name


def _check_unpacked_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        unpacked_bytes = sum(entry.file_size for entry in archive.infolist())
    if unpacked_bytes > MAX_BYTES:
        cause = f"unpacked, it is past the limit of {MAX_BYTES / 1e6:g} MB. Save it as CSV."
        raise CaseError(cause, str(path))


def _sheet_lines(values: Any, formulas: Any) -> list[Line]:
    """Read one sheet from its two views, without the empty columns on its left."""
    # Some programs state a sheet's dimensions wrongly.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = []
    for value_cells, formula_cells in zip(values.rows, formulas.rows, strict=True):
        pairs = zip(value_cells, formula_cells, strict=True)
        rows.append([_cell_text(cell, written.value) for cell, written in pairs])

    indent = min(map(_first_filled, filter(any, rows)), default=0)
    lines = []
    for number, cells in enumerate(rows, 1):
        lines.append((number, cells[indent:] if any(cells) else [""]))
    return lines


def _first_filled(cells: list[str]) -> int:
    return next(column for column, cell in enumerate(cells) if cell)


def _cell_text(cell: Any, as_written: object) -> str:
    """Return a cell as text. A number has a decimal point, whatever the workbook shows."""
    value = cell.value
    if value is None:
        is_formula = str(as_written).startswith("=")
        # A formula that gave empty text has the type of text.
        if is_formula and cell.data_type != "str":
            return "#UNCALCULATED!"
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if "%" in (cell.number_format or ""):
            return f"{100 * value:.15g}%"
        return f"{value:.15g}"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    return str(value).replace("\xa0", " ").strip()
