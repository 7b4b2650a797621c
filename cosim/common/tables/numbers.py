"""How a table writes its numbers: with a decimal point or a comma, and with or without separators of thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

_NUMBER = re.compile(
    r"([+\-−]?)(\d[\d.,]*(?:[ '’\u202f]\d{3}[\d.,]*)*)((?:[eE][+-]?\d+)?\s*[^\d.,\[\]{}]*)"
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,200 is 1.2 or 1200
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_DECIMAL = {mark: re.compile(rf"\d+\{mark}\d+") for mark in ".,"}


class Notation(NamedTuple):
    """The decimal marks that a table's plain numbers show, and its delimiter."""

    marks: frozenset[str]
    delimiter: str

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> Notation:
        digits = (match[2] for match in map(_NUMBER.fullmatch, cells) if match)
        return cls(frozenset(filter(None, (_mark_of(each) for each in digits))), delimiter)

    def plain(self, cell: str) -> str:
        """Raises ValueError if the cell could be two numbers."""
        if not (match := _NUMBER.fullmatch(cell)) or match[2].isdigit():
            return cell
        sign, digits, rest = match.groups()
        digits = re.sub(r"[ '’\u202f]", "", digits)
        mark = self._settled(digits) if _EITHER_WAY.fullmatch(digits) else _mark_of(digits)
        if mark is None:
            return sign + digits + rest if digits.isdigit() else cell
        thousands = "," if mark == "." else "."
        return sign + digits.replace(thousands, "").replace(mark, ".") + rest

    def _settled(self, digits: str) -> str:
        """By the table's other numbers. Semicolons between cells also speak for a decimal comma."""
        if "." in digits and ("," not in self.marks or not self.delimiter):
            return "."
        if "," in digits and self.marks == {"."} and self.delimiter not in (";", ""):
            return "."
        if "," in digits and (self.marks == {","} or (not self.marks and self.delimiter == ";")):
            return ","
        decimal, whole = (
            digits.replace(",", ".").rstrip("0").rstrip("."),
            re.sub("[.,]", "", digits),
        )
        raise ValueError(
            f'"{digits}" may be {decimal} or {whole}. Write it with no separator of thousands, as one of those.'
        )


def _mark_of(digits: str) -> str | None:
    """The decimal mark that a number shows by itself, if it does."""
    if _EITHER_WAY.fullmatch(digits):
        return None
    return next(
        (
            mark
            for mark in ".,"
            if _DECIMAL[mark].fullmatch(digits) or _GROUPED[mark].fullmatch(digits)
        ),
        None,
    )
