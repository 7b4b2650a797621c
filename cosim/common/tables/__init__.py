"""The one reader of users' tables, whether CSV files or workbooks.

It finds the headings under any title, and gives each row with its line. A cell that could mean two
things is an error.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from cosim.common.tables.numbers import Notation
from cosim.common.tables.sheets import DELIMITERS, Line, Sheet, sheets_of
from grid.errors import CaseError

TITLE_LINES = 50  # within which the headings must stand
SAMPLE_LINES = 10_000  # that show how the table writes its numbers, and whether it is double-spaced
MAX_WARNINGS = 5

ERROR_VALUE = re.compile(r"#(N/?[AVDB]|[^\W\d][\w/.]*[!?]|#+|¡\S+!|¿\S+\?)", re.IGNORECASE)
"""A spreadsheet's error value in any language: #N/A, #DIV/0!, #NAME?, #WERT!, #NV, or ####."""

Score = Callable[[Sequence[str]], int]


class _Candidate(NamedTuple):
    """One way to read a file, with the row that would then hold the headings."""

    sheet: Sheet
    score: int
    line: int
    headings: list[str]

    def merit(self) -> tuple[int, int]:
        """Rank by score, and then by how few delimiters are left within the headings.

        Under the wrong delimiter, the right one is left there.
        """
        left_within = 0
        for heading in self.headings:
            left_within += sum(delimiter in heading for delimiter in DELIMITERS)
        return self.score, -left_within


class Table:
    """A user's table, with its headings found.

    `score` counts, in a row, the headings that the caller knows. The first row with the highest
    score holds the headings. If no row has any, the table has none.

    The rows are read anew each time, so that a long table takes no more memory than its text.
    """

    def __init__(self, path: Path, score: Score) -> None:
        candidates = [_find_headings(sheet, score) for sheet in sheets_of(path)]
        best = max(candidates, key=_Candidate.merit)
        self._sheet = best.sheet
        self.source = best.sheet.source
        self.delimiter = best.sheet.delimiter
        self.heading_line = best.line
        self.headings = best.headings
        while self.headings and not self.headings[-1]:
            self.headings.pop()

        self.warnings: list[str] = []
        for other in candidates:
            if other.score and other.sheet.name != best.sheet.name:
                self._warn(
                    f'{self.source} is read, and not the sheet "{other.sheet.name}", '
                    "which has such headings too."
                )
                break

        sample = list(islice(self._lines(), SAMPLE_LINES))
        has_wide_row = any(len(cells) > 1 for _, cells in sample)
        self._is_one_column = len(self.headings) == 1 or not has_wide_row
        self._blank_line_is_a_row = self._is_one_column and not _is_double_spaced(sample)
        sample_cells = []
        for _, cells in sample:
            sample_cells += self._rejoined(cells)
        self._notation = Notation.of(sample_cells, self.delimiter)

    def rows(self) -> Iterator[Line]:
        """Yield each row under the headings, with a cell for every heading.

        Empty rows count, except those after the last row that holds something.
        """
        width = len(self.headings)
        has_every_heading = width > 0 and all(self.headings)
        empty_lines: list[int] = []
        for line, written in self._lines():
            # Most rows need no more care than this, and a table may have millions.
            is_full = has_every_heading and len(written) == width
            if is_full and not empty_lines and written[0][:1] not in ("", "#"):
                yield line, written
                continue

            cells = self._rejoined(written)
            if not any(cells):
                # A blank line of a CSV file has no cells at all.
                if cells or self._blank_line_is_a_row:
                    empty_lines.append(line)
            elif not self._is_comment(line, cells):
                for empty_line in empty_lines:
                    yield empty_line, [""] * max(width, 1)
                empty_lines.clear()
                yield line, self._fitted(line, cells)

        if empty_lines and not self._is_one_column and self.delimiter:
            place = self.place(empty_lines[0])
            self._warn(f"{place}: the empty rows from here to the end are left out.")

    def quantity(self, line: int, cell: str) -> str:
        """Rewrite a number with a decimal point and no separator of thousands.

        Any other cell is returned as it is.
        """
        try:
            return self._notation.plain(cell)
        except ValueError as error:
            raise CaseError(str(error), self.place(line)) from None

    def place(self, line: int) -> str:
        """Name a line for a message."""
        return f"{self.source}:{line}"

    def _lines(self) -> Iterator[Line]:
        for line, cells in self._sheet.lines():
            if line > self.heading_line:
                yield line, cells

    def _rejoined(self, cells: list[str]) -> list[str]:
        """Under a single heading, a comma before digits is within a number."""
        may_be_split = len(self.headings) == 1 and self.delimiter == ","
        if may_be_split and len(cells) > 1 and cells[-1][:1].isdigit():
            return [",".join(cells)]
        return cells

    def _is_comment(self, line: int, cells: list[str]) -> bool:
        """A comment starts with #, but `#3` may be a label, and `#N/A` is a value."""
        first = cells[0]
        if not first.startswith("#") or ERROR_VALUE.fullmatch(first):
            return False
        looks_like_a_row = len(cells) == len(self.headings) > 1
        if not looks_like_a_row:
            return True
        if not first.startswith("# "):
            return False
        place = self.place(line)
        self._warn(f'{place}: this row starts with "# ", so it is left out as a comment.')
        return True

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """Cut or pad a row to the width of the headings."""
        width = len(self.headings)
        if not width:
            return cells
        for column, cell in enumerate(cells):
            has_heading = column < width and self.headings[column]
            if cell and not has_heading:
                raise CaseError(
                    "a value has no heading. "
                    "Quote a value that holds a comma, or write decimals with a point.",
                    self.place(line),
                )
        padding = [""] * (width - len(cells))
        return cells[:width] + padding

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(warning)


def _find_headings(sheet: Sheet, score: Score) -> _Candidate:
    best = _Candidate(sheet, score=0, line=0, headings=[])
    for line, cells in islice(sheet.lines(), TITLE_LINES):
        if "".join(cells).startswith("# "):
            continue
        points = score(cells)
        if points > best.score:
            best = _Candidate(sheet, points, line, cells)
    return best


def _is_double_spaced(sample: list[Line]) -> bool:
    """Tell whether blank lines stand between all rows alike, and so are not missing values."""
    filled = [line for line, cells in sample if cells]
    if len(filled) < 2:
        return True
    if len(filled) == 2:
        # One gap shows no pattern, unless the first row follows a blank line too.
        first_line, _ = sample[0]
        return filled[0] > first_line
    gaps = {later - earlier for earlier, later in pairwise(filled)}
    return len(gaps) == 1
