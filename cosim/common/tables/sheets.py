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
DELIMITERS = ",;\t"
WORKBOOKS = (".xlsx", ".xlsm")
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")

Line = tuple[int, list[str]]  # its number, and its cells, trimmed


class Sheet(NamedTuple):
    """One way to read a file."""

    source: str  # as messages name it
    name: str  # within a workbook
    delimiter: str  # empty in a workbook
    lines: Callable[[], Iterator[Line]]


def sheets_of(path: Path) -> list[Sheet]:
    """Each sheet of a workbook; or a CSV file under each delimiter, the likeliest first."""
    path = find_file(path)
    if path.suffix.casefold() in OTHER_WORKBOOKS:
        raise CaseError("this kind of workbook is not read. Save it as .xlsx or as CSV.", str(path))
    if path.suffix.casefold() in WORKBOOKS:
        return _workbook(path)
    text = read_text(path, MAX_BYTES)
    head = "".join(line for line in text[:10_000].splitlines() if not line.startswith("#"))
    delimiters = sorted(
        DELIMITERS, key=lambda each: each == "," or each not in head
    )  # a comma may be a decimal one
    if stated := re.match(r'"?sep=(.)', text):
        delimiters = [stated[1]]
    elif delimiters[0] not in head:
        delimiters = [","]
    return [
        Sheet(str(path), "", each, partial(_csv_lines, text, each, str(path)))
        for each in delimiters
    ]


def _csv_lines(text: str, delimiter: str, source: str) -> Iterator[Line]:
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > 1 or not "".join(cells).startswith("sep="):
                yield reader.line_num, list(map(str.strip, cells))
    except csv.Error as error:
        raise CaseError(
            f"this is not a CSV file: {error}.", f"{source}:{reader.line_num}"
        ) from None


def _workbook(path: Path) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise CaseError(
                    f"unpacked, it is past the limit of {MAX_BYTES / 1e6:g} MB. Save it as CSV.",
                    str(path),
                )
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            values, formulas = (
                openpyxl.load_workbook(file, read_only=True, data_only=only)
                for only in (True, False)
            )
            shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            found = {sheet.title: _sheet_lines(sheet, formulas[sheet.title]) for sheet in shown}
    except CaseError:
        raise
    except Exception as error:  # the library lets through whatever a damaged file causes
        raise CaseError(
            f"the workbook cannot be read ({error}). Save it again, or as CSV.", str(path)
        ) from None
    if not found:
        raise CaseError("the workbook has no visible sheet.", str(path))
    return [
        Sheet(f"{path}[{name}]" if len(found) > 1 else str(path), name, "", lines.__iter__)
        for name, lines in found.items()
    ]


def _sheet_lines(values: Any, formulas: Any) -> list[Line]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly
    lines = [
        (
            number,
            [_text(cell, written.value) for cell, written in zip(cells, as_written, strict=True)],
        )
        for number, (cells, as_written) in enumerate(
            zip(values.rows, formulas.rows, strict=True), 1
        )
    ]
    indent = min(
        (next(k for k, cell in enumerate(cells) if cell) for _, cells in lines if any(cells)),
        default=0,
    )
    return [(number, cells[indent:] if any(cells) else [""]) for number, cells in lines]


def _text(cell: Any, as_written: object) -> str:
    """A number has a decimal point, whatever the workbook shows."""
    value = cell.value
    if value is None:  # a formula that gave empty text has the type of text
        is_uncalculated = str(as_written).startswith("=") and cell.data_type != "str"
        return "#UNCALCULATED!" if is_uncalculated else ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        is_a_share = "%" in (cell.number_format or "")
        return f"{100 * value:.15g}%" if is_a_share else f"{value:.15g}"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    return str(value).replace("\xa0", " ").strip()
