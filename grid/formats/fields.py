"""Splits lines of PSS/E's free format into fields, and reads the fields of a row by column.

RAW and DYR files share that format: fields are parted by commas or spaces, up to a `/`.
"""

import re
from dataclasses import dataclass

from grid.errors import CaseError
from grid.formats.text import to_number

LARGEST = 1e30  # beyond this, products of inputs would overflow
SMALLEST = 1 / LARGEST  # a number no larger than this is read as zero
LARGEST_INTEGER = 1e12
_SAFE_DIGITS = 12  # a number with no more digits is below that

# A token has three groups, of which one is filled: in single quotes, in double quotes, or bare.
_DOUBLE_QUOTED_OR_BARE = r""""(.*?)"|([,/]|@!|[^\s,/]+)"""
# A quote closes only before a separator, so a name may hold an apostrophe, written once or twice.
_TOKEN = re.compile(r"'((?:''|[^']|'(?!'))*?)'(?=[\s,/]|$)|" + _DOUBLE_QUOTED_OR_BARE)
# With an odd quote in the line, as in 'ST JAMES' 230', only a comma shows where a name ends.
_TOKEN_WITH_ODD_QUOTE = re.compile(r"'(.*?)'(?=\s*(?:[,/]|$))|" + _DOUBLE_QUOTED_OR_BARE)
# Most lines have a comma between each field and the next, and nothing awkward in any of them.
_PLAIN_FIELD = r"""\s*+(?:[^\s,/'"@]++|'[^',]*+')\s*+"""
_PLAIN_LINE = re.compile(f"{_PLAIN_FIELD}(?:,{_PLAIN_FIELD})*+")


def split_fields(line: str, *, gaps: bool = True) -> tuple[list[str], bool]:
    """Return the fields of a line, unquoted and trimmed, and whether a `/` ended them.

    With `gaps`, nothing before a comma is an empty field. A blank in quotes always is one.
    A comment starts at `@!`.
    """
    only_spaces_part_it = "'" not in line and '"' not in line and "," not in line
    if only_spaces_part_it and "@" not in line:
        before_slash, slash, _ = line.partition("/")
        return before_slash.split(), bool(slash)
    if _PLAIN_LINE.fullmatch(line):
        return list(map(str.strip, line.replace("'", "").split(","))), False

    pattern = _TOKEN
    if line.count("'") % 2 and "," in line:
        pattern = _TOKEN_WITH_ODD_QUOTE
    fields: list[str] = []
    field_expected = True
    for single_quoted, double_quoted, bare in pattern.findall(line):
        if bare == ",":
            if field_expected and gaps:
                fields.append("")
            field_expected = True
            continue
        if bare in ("/", "@!"):
            return fields, bare == "/"
        if bare:
            fields.append(bare)
        else:
            quoted = single_quoted.replace("''", "'") or double_quoted
            fields.append(quoted.strip())
        field_expected = False
    return fields, False


@dataclass(slots=True)
class Row:
    """One line of a table in a case file, whose fields are asked for by their column's name.

    A field that is blank, or that the line or its layout lacks, takes the default. A number with
    no default must be there.
    """

    fields: list[str]
    columns: dict[str, int]  # the position of each column among the fields
    section: str
    place: str

    def text(self, column: str, default: str = "") -> str:
        """Return a field as it is written."""
        position = self.columns.get(column)
        if position is None or position >= len(self.fields):
            return default
        return self.fields[position] or default

    def identifier(self, column: str) -> str:
        """Return the id of an element or a circuit, in upper case. A blank one is 1."""
        return self.text(column, "1").upper()

    def number(self, column: str, default: float | None = None) -> float:
        """Return a field as a finite number."""
        # This repeats `text`, which saves a call for each number of a large file.
        position = self.columns.get(column)
        if position is None or position >= len(self.fields) or not self.fields[position]:
            if default is None:
                raise self.error(f"{column} is missing. The line may be cut short.")
            return default
        word = self.fields[position]
        value = to_number(word)
        if value is None or not -LARGEST <= value <= LARGEST:
            raise self.error(
                f'expected a number for {column} (field {position + 1}), found "{word[:40]}". '
                "Correct it, or check that the header states the right revision."
            )
        return value if abs(value) > SMALLEST else 0.0

    def integer(self, column: str, default: int | None = None) -> int:
        """Return a field as a whole number."""
        word = self.text(column)
        if word.isdecimal() and len(word) <= _SAFE_DIGITS:  # as nearly all are written
            return int(word)
        value = self.number(column, default)
        whole = int(value)
        if value != whole or abs(value) > LARGEST_INTEGER:
            raise self.error(f"expected a whole number for {column}, found {value:g}.")
        return whole

    def positive(self, column: str, default: float | None = None) -> float:
        """Return a field as a number above zero. Where there is a default, a zero stands for it."""
        value = self.number(column, default)
        if value == 0 and default:
            value = default
        if value <= 0:
            raise self.error(f"{column} is {value:g}, but must be above zero.")
        return value

    def code(self, column: str, default: int, allowed: range) -> int:
        """Return a field as one of a range of codes."""
        value = self.integer(column, default)
        if value not in allowed:
            raise self.error(
                f"{column} is {value}, but must be from {allowed[0]} to {allowed[-1]}."
            )
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        """Return two fields as one complex number. A blank is zero."""
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def rest(self, column: str) -> list[float]:
        """Return the numbers from a column to the end of the line. A blank is zero."""
        first = self.columns[column]
        # Each field gets a column's name, so that a message can say which one is wrong.
        tail = {}
        for position in range(first, len(self.fields)):
            tail[f"{column}+{position - first}"] = position
        row = Row(self.fields, tail, self.section, self.place)
        return [row.number(name, 0.0) for name in tail]

    def error(self, cause: str) -> CaseError:
        """Make an error that names this line and its section."""
        return CaseError(f"in the {self.section} data, {cause}", self.place)


def column_positions(names: str) -> dict[str, int]:
    """Turn the names of a table's columns, parted by spaces, into the `columns` of a `Row`."""
    return {name: position for position, name in enumerate(names.split())}
