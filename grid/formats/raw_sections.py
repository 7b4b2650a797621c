"""Cuts a RAW file into its header and the records of each section."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from grid.errors import CaseError
from grid.formats.fields import Row, split_fields
from grid.formats.raw_layout import REVISIONS, columns, sections
from grid.formats.text import to_number

Record = list[Row]  # the lines that describe one element

_REVISION_IN_COMMENT = re.compile(
    r"(?:PSS\W{0,4}(?:tm\W|R\W)?E|RAWD?|VER(?:SION)?|REV(?:ISION)?)\W{0,3}V?(\d\d)", re.I
)
_BUS_OF_REVISION_23 = re.compile(
    r"\s*(?:[-+.\deE]+[\s,]+){9}['\"]"
)  # nine numbers, and only then the name
_EXPORT_AGAIN = f"Revisions {REVISIONS[0]}, and {REVISIONS[1]} to {REVISIONS[-1]}, are read. Export it as one of those."


@dataclass
class Sections:
    """The records of a RAW or RAWX file, by section."""

    header: Row
    revision: int
    records: dict[str, list[Record]]
    has_substations: bool = False

    def rows(self, section: str) -> Iterator[Row]:
        return (record[0] for record in self.records[section])


class _Lines:
    """The lines after the header that hold data."""

    def __init__(self, lines: list[str], start: int, source: str, revision: int) -> None:
        numbered = ((n, split_fields(line)[0]) for n, line in enumerate(lines[start:], start + 1))
        self._lines = [(n, fields) for n, fields in numbered if any(fields)]
        self._lines.reverse()
        self.source, self.revision = source, revision
        self.place = f"{source}:{min(start, len(lines))}"

    def first_word(self) -> str | None:
        return self._lines[-1][1][0].upper() if self._lines else None

    def take(self, kind: str, section: str) -> Row:
        if self.at_end_of_file():
            raise CaseError(
                f"the file ends inside a record of the {section} data; a further line was expected. "
                "It may be cut short: export it again.",
                self.place,
            )
        number, fields = self._lines.pop()
        self.place = f"{self.source}:{number}"
        return Row(fields, columns(kind, self.revision), section, self.place)

    def at_end_of_section(self) -> bool:
        return to_number(self.first_word() or "") == 0

    def at_end_of_file(self) -> bool:
        return self.first_word() in (None, "Q")

    def at_a_record(self) -> bool:
        return not self.at_end_of_file() and not self.at_end_of_section()


def split_sections(text: str, source: str) -> Sections:
    lines = text.split("\n")
    first = next((n for n, line in enumerate(lines) if split_fields(line)[0]), None)
    if first is None:
        raise CaseError(
            "the file is empty. A RAW file starts with a line such as 0, 100.0, 33.", f"{source}:1"
        )
    header = Row(
        split_fields(lines[first])[0], columns("header", 0), "header", f"{source}:{first + 1}"
    )
    start = _after_titles(lines, first)
    revision = _revision(header, lines[first], lines[start:])
    stream = _Lines(lines, start, source, revision)
    if revision >= 34:
        _skip_system_wide(stream)
    found = Sections(header, revision, defaultdict(list))
    needed = sections(revision)[: sections(revision).index("branch") + 1]
    for section in sections(revision):
        if section == "substation":
            found.has_substations = stream.at_a_record()
            break
        while stream.at_a_record():
            found.records[section].append(_record(stream, section))
        if stream.first_word() is None and (found.records[section] or section in needed):
            raise CaseError(
                f"the file ends in the {section} data; a line with 0 was expected to close them. "
                "It may be cut short: export it again.",
                stream.place,
            )
        if stream.at_end_of_file():
            break
        stream.take(section, section)
    if revision == 30 and not header.integer("REV", 0):
        _refuse_older_branches(found)
    return found


def _refuse_older_branches(found: Sections) -> None:
    """Revisions 24 to 26 have the buses of revision 30, and a ratio and an angle where it has a line's shunts."""
    for row in found.rows("branch"):
        if "." in row.text("ST") and row.fields[row.columns["ST"] + 2 :][:1] in (["0"], ["1"]):
            raise row.error(f"the line has the layout of revisions 24 to 26. {_EXPORT_AGAIN}")


def _after_titles(lines: list[str], header: int) -> int:
    """Two title lines follow the header, and may be blank. Some writers leave them out."""
    for n in (header + 1, header + 2):
        fields = split_fields(lines[n])[0] if n < len(lines) else []
        if (
            len(fields) >= 9
            and fields[0].isdigit()
            and all(to_number(f) is not None for f in fields[2:9])
        ):
            return n
    start = header + 3
    blank = sum(not line.strip() for line in lines[header + 1 : start])
    for n in range(
        start, min(start + 4, len(lines))
    ):  # blank lines may have pushed the titles down
        word = "".join(split_fields(lines[n])[0][:1])
        if blank and word and to_number(word) is None and not _is_system_wide(word):
            start, blank = n + 1, blank - 1
        elif word:
            break
    return start


def _revision(header: Row, line: str, body: list[str]) -> int:
    revision = header.integer("REV", 0)
    if not revision and (match := _REVISION_IN_COMMENT.search(line)):
        revision = int(match[1])
    if not revision:
        # Revision 31 made the field compulsory; revisions 23 and 30 are known by their bus lines.
        bus = next((text for text in body if split_fields(text)[0]), "")
        if _BUS_OF_REVISION_23.match(bus):
            return 23
        if len(split_fields(bus)[0]) != len(columns("bus", 30)):
            raise header.error(
                "no revision is stated. Add it as the third field, as in 0, 100.0, 33."
            )
        revision = 30
    if revision not in REVISIONS:
        raise header.error(f"the revision is {revision}. {_EXPORT_AGAIN}")
    return revision


def _is_system_wide(word: str) -> bool:
    return word.upper() in (
        "GENERAL",
        "GAUSS",
        "NEWTON",
        "ADJUST",
        "TYSL",
        "SOLVER",
        "RATING",
        "SWDRATNAM",
    )


def _skip_system_wide(stream: _Lines) -> None:
    while not stream.at_end_of_file() and to_number(stream.first_word() or "") is None:
        stream.take("system-wide", "system-wide")
    if stream.at_end_of_section():
        stream.take("system-wide", "system-wide")


def refuse_gne_device(row: Row) -> NoReturn:
    raise row.error(
        f'device "{row.text("NAME")}" is not modelled. Replace it with a load or a shunt.'
    )


def _record(stream: _Lines, section: str) -> Record:
    first = stream.take(section, section)
    kinds: list[str] = []
    if (
        section == "switched shunt" and stream.revision == 29
    ):  # writers differ, and a device's name shows how
        named = next(
            (k for k in (5, 6) if k < len(first.fields) and to_number(first.fields[k]) is None),
            None,
        )
        first.columns = columns(section, {5: 29, 6: 30, None: 23}[named])
    elif section == "transformer":
        kinds = ["impedances", *["winding"] * (3 if first.integer("K", 0) else 2)]
    elif section == "two-terminal DC":
        kinds = ["bridge"] * 2
    elif section == "VSC DC":
        kinds = ["converter"] * 2
    elif section == "GNE device":
        refuse_gne_device(first)
    record = [first, *(stream.take(kind, section) for kind in kinds)]
    if section == "multi-terminal DC":
        for _ in range(sum(first.integer(count) for count in ("NCONV", "NDCBS", "NDCLN"))):
            stream.take("part", section)
    elif (
        section == "induction machine" and len(first.fields) < 23
    ):  # the record may span three lines
        while sum(len(row.fields) for row in record) < 23 and not stream.at_end_of_section():
            record.append(stream.take("part", section))
    elif section == "impedance correction" and stream.revision >= 34:
        while any(record[-1].rest("T")[-3:]) and len(record[-1].rest("T")) >= 18:
            record.append(stream.take("more corrections", section))
    return record
