"""The top of a RAW file: its header, its titles, and the revision in which it is written."""

import re

from grid.errors import CaseError
from grid.formats.fields import Row, split_fields
from grid.formats.raw.layout import REVISIONS, columns
from grid.formats.text import to_number

EXPORT_AGAIN = (
    f"Revisions {REVISIONS[0]}, and {REVISIONS[1]} to {REVISIONS[-1]}, are read. "
    "Export it as one of those."
)

_TITLE_LINES = 2
_LINES_TO_SEARCH = 4  # for titles that blank lines have pushed down
_FIELDS_OF_A_BUS = 9  # at least
_REVISION_IN_COMMENT = re.compile(
    r"(?:PSS\W{0,4}(?:tm\W|R\W)?E|RAWD?|VER(?:SION)?|REV(?:ISION)?)\W{0,3}V?(\d\d)", re.I
)
# Nine numbers, and only then the name.
_BUS_OF_REVISION_23 = re.compile(r"\s*(?:[-+.\deE]+[\s,]+){9}['\"]")
# The words that start the lines of system-wide data, which follow the titles from revision 34.
_SYSTEM_WIDE_WORDS = (
    "GENERAL",
    "GAUSS",
    "NEWTON",
    "ADJUST",
    "TYSL",
    "SOLVER",
    "RATING",
    "SWDRATNAM",
)


def read_header(lines: list[str], source: str) -> tuple[Row, int, int]:
    """Return the header, the revision, and the index of the first line after the titles."""
    for index, line in enumerate(lines):
        fields = _fields(line)
        if fields:
            header = Row(fields, columns("header", 0), "header", f"{source}:{index + 1}")
            start = _first_data_line(lines, index)
            revision = _revision(header, line, lines[start:])
            return header, revision, start
    cause = "the file is empty. A RAW file starts with a line such as 0, 100.0, 33."
    raise CaseError(cause, f"{source}:1")


def titles_before(lines: list[str], start: int) -> list[str]:
    """Return the lines between the header and the data, which begin at the index `start`."""
    header_index = next(index for index, line in enumerate(lines) if _fields(line))
    return lines[header_index + 1 : start]


def _fields(line: str) -> list[str]:
    fields, _ = split_fields(line)
    return fields


def _first_data_line(lines: list[str], header_index: int) -> int:
    """Find where the data start. Two titles follow the header, but some writers leave them out."""
    first_title = header_index + 1
    start = first_title + _TITLE_LINES
    titles = lines[first_title:start]
    for index, line in enumerate(titles, first_title):
        if _looks_like_a_bus(line):
            return index

    # A blank line may be an empty title, or may have pushed the real one down.
    blank_count = sum(not line.strip() for line in titles)
    following = lines[start : start + _LINES_TO_SEARCH]
    for index, line in enumerate(following, start):
        fields = _fields(line)
        if not fields or not fields[0]:
            continue
        if not blank_count or _starts_data(fields[0]):
            break
        start = index + 1
        blank_count -= 1
    return start


def _looks_like_a_bus(line: str) -> bool:
    """Tell whether a line has a bus number, any one field for a name, and then numbers."""
    fields = _fields(line)
    if len(fields) < _FIELDS_OF_A_BUS or not fields[0].isdigit():
        return False
    return None not in map(to_number, fields[2:_FIELDS_OF_A_BUS])


def _starts_data(word: str) -> bool:
    return to_number(word) is not None or word.upper() in _SYSTEM_WIDE_WORDS


def _revision(header: Row, header_line: str, data_lines: list[str]) -> int:
    """Find the revision in the header's field, in its comment, or else from the first bus."""
    revision = header.integer("REV", 0)
    if not revision:
        in_comment = _REVISION_IN_COMMENT.search(header_line)
        if in_comment:
            revision = int(in_comment[1])
    if not revision:
        revision = _revision_by_first_bus(header, data_lines)
    if revision not in REVISIONS:
        raise header.error(f"the revision is {revision}. {EXPORT_AGAIN}")
    return revision


def _revision_by_first_bus(header: Row, data_lines: list[str]) -> int:
    """Recognise revision 23 or 30. From 31 on, the header must state the revision."""
    bus_line = next(filter(_fields, data_lines), "")
    if _BUS_OF_REVISION_23.match(bus_line):
        return 23
    if len(_fields(bus_line)) == len(columns("bus", 30)):
        return 30
    raise header.error("no revision is stated. Add it as the third field, as in 0, 100.0, 33.")
