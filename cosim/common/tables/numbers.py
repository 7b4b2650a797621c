"""How a table writes its numbers: with a decimal point or comma, and perhaps in groups of three."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

_SPACE_OR_APOSTROPHE = r"[ '’\u202f]"  # which can only separate thousands
_NUMBER = re.compile(
    r"(?P<sign>[+\-−]?)"
    rf"(?P<digits>\d[\d.,]*(?:{_SPACE_OR_APOSTROPHE}\d{{3}}[\d.,]*)*)"
    r"(?P<exponent_and_unit>(?:[eE][+-]?\d+)?\s*[^\d.,\[\]{}]*)"
)
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,200 is 1.2 or 1200
_WITH_DECIMAL_POINT = re.compile(r"\d+\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_WITH_DECIMAL_COMMA = re.compile(r"\d+,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?")


class Notation(NamedTuple):
    """The evidence of how one table writes its numbers."""

    marks: frozenset[str]
    """The decimal marks of those numbers that can be read in only one way."""

    delimiter: str
    """What stands between cells. It is empty in a workbook."""

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> Notation:
        """Gather the evidence from a sample of a table's cells."""
        marks = set()
        for cell in cells:
            number = _NUMBER.fullmatch(cell)
            mark = number and _own_mark(number["digits"])
            if mark:
                marks.add(mark)
        return cls(frozenset(marks), delimiter)

    def plain(self, cell: str) -> str:
        """Rewrite a number with a decimal point and no groups, and leave any other cell alone.

        A ValueError says that the cell could be either of two numbers.
        """
        number = _NUMBER.fullmatch(cell)
        if not number or number["digits"].isdigit():
            return cell
        sign, digits, exponent_and_unit = number.groups()
        digits = re.sub(_SPACE_OR_APOSTROPHE, "", digits)
        mark = _own_mark(digits)
        if mark is None and _AMBIGUOUS.fullmatch(digits):
            mark = self._mark_by_evidence(digits)

        if mark == ".":
            digits = digits.replace(",", "")
        elif mark == ",":
            digits = digits.replace(".", "").replace(",", ".")
        elif not digits.isdigit():
            return cell
        return sign + digits + exponent_and_unit

    def _mark_by_evidence(self, digits: str) -> str:
        """Settle an ambiguous number by the table's other numbers, and by its delimiter."""
        is_workbook = not self.delimiter
        has_semicolons = self.delimiter == ";"  # which speak for a decimal comma
        if "." in digits:
            if "," not in self.marks or is_workbook:
                return "."
        elif self.marks == {"."} and not (has_semicolons or is_workbook):
            return "."
        elif self.marks == {","} or (not self.marks and has_semicolons):
            return ","
        as_decimal = digits.replace(",", ".").rstrip("0").rstrip(".")
        as_whole = re.sub("[.,]", "", digits)
        raise ValueError(
            f'"{digits}" may be {as_decimal} or {as_whole}. '
            "Write it with no separator of thousands, as one of those."
        )


def _own_mark(digits: str) -> str | None:
    """Return the decimal mark that a number shows by itself, if it does."""
    if _AMBIGUOUS.fullmatch(digits):
        return None
    if _WITH_DECIMAL_POINT.fullmatch(digits):
        return "."
    if _WITH_DECIMAL_COMMA.fullmatch(digits):
        return ","
    return None
