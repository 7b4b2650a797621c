"""The one reader of users' tables, as CSV files and workbooks.

It finds the headings under any title, and gives each row with its line. What a cell could mean in two ways is an error.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path

from cosim.common.tables.numbers import Notation
from cosim.common.tables.sheets import DELIMITERS, Line, Sheet, sheets_of
from grid.errors import CaseError

TITLE_LINES = 50  # within which the headings must stand
SAMPLE_LINES = 10_000  # that show how the table writes its numbers, and whether it is double-spaced
# A spreadsheet's error values, in any language: #N/A, #DIV/0!, #NAME?, #WERT!, #NV, or a column too narrow.
ERROR_VALUE = re.compile(r"#(N/?[AVDB]|[^\W\d][\w/.]*[!?]|#+|¡\S+!|¿\S+\?)", re.I)

Score = Callable[[Sequence[str]], int]


class Table:
    """The rows are read anew each time, so that a long table takes no more memory than its text.

    `score` counts the headings that a row has of those that the caller knows. The first row with the most has the
    headings. If no row has any, the table has none.
    """

    def __init__(self, path: Path, score: Score) -> None:
        candidates = [(sheet, *_best_row(sheet, score)) for sheet in sheets_of(path)]
        self._sheet, _, (self.heading_line, self.headings) = max(
            candidates, key=lambda each: _fit(*each[1:])
        )
        self.source = self._sheet.source
        while self.headings and not self.headings[-1]:
            self.headings.pop()
        self.warnings: list[str] = []
        if others := [
            sheet.name for sheet, found, _ in candidates if found and sheet.name != self._sheet.name
        ]:
            self.warnings.append(
                f'{self.source} is read, and not the sheet "{others[0]}", which has such headings too.'
            )
        sample = list(islice(self._lines(), SAMPLE_LINES))
        self._is_one_column = len(self.headings) == 1 or not any(
            len(cells) > 1 for _, cells in sample
        )
        self._blank_is_a_cell = self._is_one_column and not _is_spaced(sample)
        self.delimiter = self._sheet.delimiter
        cells = (cell for _, cells in sample for cell in self._whole(cells))
        self._notation = Notation.of(cells, self.delimiter)

    def rows(self) -> Iterator[Line]:
        """Each with a cell for every heading. Empty rows count, but not those after the last that holds something."""
        empty: list[int] = []
        full_width = len(self.headings) if all(self.headings) else None
        for line, written in self._lines():
            if (
                len(written) == full_width
                and not empty
                and written
                and written[0][:1] not in ("", "#")
            ):
                yield line, written  # most rows need no more care, and a table may have millions
                continue
            cells = self._whole(written)
            if not any(cells):
                if len(cells) > 1 or self._blank_is_a_cell or cells == [""]:
                    empty.append(line)
            elif not self._is_comment(line, cells):
                yield from ((each, [""] * max(len(self.headings), 1)) for each in empty)
                empty.clear()
                yield line, self._fitted(line, cells)
        if empty and not self._is_one_column and self.delimiter:
            self._warn(f"{self.place(empty[0])}: the empty rows from here to the end are left out.")

    def quantity(self, line: int, cell: str) -> str:
        """The cell with a decimal point and no separator of thousands, if it is a number; or else as it is."""
        try:
            return self._notation.plain(cell)
        except ValueError as error:
            raise CaseError(str(error), self.place(line)) from None

    def place(self, line: int) -> str:
        return f"{self.source}:{line}"

    def _lines(self) -> Iterator[Line]:
        return ((line, cells) for line, cells in self._sheet.lines() if line > self.heading_line)

    def _whole(self, cells: list[str]) -> list[str]:
        """Under a single heading, a comma before digits is within a number."""
        if (
            len(self.headings) == 1
            and self._sheet.delimiter == ","
            and len(cells) > 1
            and cells[-1][:1].isdigit()
        ):
            return [",".join(cells)]
        return cells

    def _is_comment(self, line: int, cells: list[str]) -> bool:
        """`#3` may be a label, and `#N/A` is a value."""
        if not cells[0].startswith("#") or ERROR_VALUE.fullmatch(cells[0]):
            return False
        has_a_rows_shape = len(cells) == len(self.headings) > 1
        if has_a_rows_shape and not cells[0].startswith("# "):
            return False
        if has_a_rows_shape:
            self._warn(
                f'{self.place(line)}: this row starts with "# ", so it is left out as a comment.'
            )
        return True

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.headings)
        if not width:
            return cells
        if any(cells[width:]) or any(
            cell and not heading for cell, heading in zip(cells, self.headings, strict=False)
        ):
            raise CaseError(
                "a value has no heading. Quote a value that holds a comma, or write decimals with a point.",
                self.place(line),
            )
        return cells[:width] + [""] * (width - len(cells))

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < 5:
            self.warnings.append(warning)


def _best_row(sheet: Sheet, score: Score) -> tuple[int, Line]:
    rows = (
        row for row in islice(sheet.lines(), TITLE_LINES) if not "".join(row[1]).startswith("# ")
    )
    found, row = max(
        ((score(row[1]), row) for row in rows), key=lambda each: each[0], default=(0, (0, []))
    )
    return (found, row) if found else (0, (0, []))


def _fit(score: int, row: Line) -> tuple[int, int]:
    """Under the wrong delimiter, the right one is left within the headings."""
    return score, -sum(delimiter in cell for cell in row[1] for delimiter in DELIMITERS)


def _is_spaced(sample: list[Line]) -> bool:
    """Whether blank lines stand between all rows alike, and so are no values."""
    filled = [line for line, cells in sample if cells]
    gaps = {later - earlier for earlier, later in pairwise(filled)}
    return len(filled) < 2 or (len(gaps) == 1 and (len(filled) > 2 or filled[0] > sample[0][0]))
