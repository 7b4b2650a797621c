"""PSS/E free format, shared by RAW and DYR: fields parted by commas or spaces, up to a `/`."""

import re
from dataclasses import dataclass

from grid.errors import CaseError
from grid.formats.text import to_number

LARGEST = 1e30  # beyond this, products of inputs would overflow

_OTHER_TOKENS = r""""(.*?)"|([,/]|@!|[^\s,/]+)"""
# A quote closes only before a separator, so a name may hold an apostrophe, written once or twice.
_TOKEN = re.compile(r"'((?:''|[^']|'(?!'))*?)'(?=[\s,/]|$)|" + _OTHER_TOKENS)
# With an odd quote in the line, as in 'ST JAMES' 230', only a comma shows where a name ends.
_ODD_TOKEN = re.compile(r"'(.*?)'(?=\s*(?:[,/]|$))|" + _OTHER_TOKENS)


def split_fields(line: str, *, gaps: bool = True) -> tuple[list[str], bool]:
    """The fields of a line, unquoted and trimmed, and whether a `/` ended them.

    With `gaps`, nothing before a comma is an empty field. A blank in quotes always is one.
    """
    if "'" not in line and '"' not in line and "," not in line and "@" not in line:
        head, slash, _ = line.partition("/")
        return head.split(), bool(slash)
    fields: list[str] = []
    open_field = True  # a comma here would close an empty field
    for single, double, bare in (
        _ODD_TOKEN if line.count("'") % 2 and "," in line else _TOKEN
    ).findall(line):
        if bare == ",":
            if open_field and gaps:
                fields.append("")
            open_field = True
        elif bare in ("/", "@!"):
            return fields, bare == "/"
        else:
            fields.append(bare or (single.replace("''", "'") or double).strip())
            open_field = False
    return fields, False


@dataclass(slots=True)
class Row:
    """One line of a section, whose fields are asked for by column name."""

    fields: list[str]
    columns: dict[str, int]
    section: str
    place: str

    def text(self, column: str, default: str = "") -> str:
        position = self.columns.get(column, len(self.fields))
        return (self.fields[position] if position < len(self.fields) else "") or default

    def number(self, column: str, default: float | None = None) -> float:
        word = self.text(column)
        if not word:
            if default is None:
                raise self.error(f"{column} is missing. The line may be cut short.")
            return default
        value = to_number(word)
        if value is None or abs(value) > LARGEST:
            raise self.error(
                f'expected a number for {column} (field {self.columns[column] + 1}), found "{word[:40]}". '
                "Correct it, or check that the header states the right revision."
            )
        return value if abs(value) > 1 / LARGEST else 0.0

    def integer(self, column: str, default: int | None = None) -> int:
        value = self.number(column, default)
        if value != int(value) or abs(value) > 1e12:
            raise self.error(f"expected a whole number for {column}, found {value:g}.")
        return int(value)

    def positive(self, column: str, default: float | None = None) -> float:
        """A number above zero. Where there is a default, a zero stands for it."""
        value = self.number(column, default) or default or 0.0
        if value <= 0:
            raise self.error(f"{column} is {value:g}, but must be above zero.")
        return value

    def code(self, column: str, default: int, allowed: range) -> int:
        value = self.integer(column, default)
        if value not in allowed:
            raise self.error(
                f"{column} is {value}, but must be from {allowed[0]} to {allowed[-1]}."
            )
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def rest(self, column: str) -> list[float]:
        """The numbers from a column to the end of the line."""
        count = len(self.fields) - self.columns[column]
        tail = {f"{column}+{k}": self.columns[column] + k for k in range(count)}
        row = Row(self.fields, tail, self.section, self.place)
        return [row.number(name, 0.0) for name in tail]

    def error(self, cause: str) -> CaseError:
        return CaseError(f"in the {self.section} data, {cause}", self.place)
