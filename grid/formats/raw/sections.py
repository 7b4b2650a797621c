"""Cuts a RAW file into the records of each section.

A line that starts with 0 ends a section, and one that starts with Q ends the file.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn

from grid.errors import CaseError
from grid.formats.fields import Row, split_fields
from grid.formats.raw.header import EXPORT_AGAIN, read_header, titles_before
from grid.formats.raw.layout import columns, sections
from grid.formats.text import to_number

Record = list[Row]  # the lines that describe one element

_FIELDS_OF_A_MOTOR = 23  # at least, over the one to three lines of an induction machine
_NUMBERS_IN_A_FULL_LINE = 18  # of an impedance correction table: six points of three numbers

# Writers of revision 29 differ in a switched shunt's layout, and the position of the name of the
# device that it controls shows which revision's they follow. With no name it is that of 23.
_SHUNT_LAYOUT_BY_NAME_POSITION = {5: 29, 6: 30}


@dataclass
class RawData:
    """The header of a RAW or RAWX file, and its records by section."""

    header: Row
    revision: int
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    has_substations: bool = False
    titles: list[str] = field(default_factory=list)

    def rows(self, section: str) -> Iterator[Row]:
        """Yield the first line of each record in a section. Most records have no other."""
        for record in self.records[section]:
            yield record[0]


class _LineReader:
    """Hands out the lines that hold data, one at a time."""

    def __init__(self, lines: list[str], start: int, source: str, revision: int) -> None:
        self.source = source
        self.revision = revision
        self.place = f"{source}:{min(start, len(lines))}"  # of the line last taken
        self._remaining: list[tuple[int, list[str]]] = []
        for line_number, line in enumerate(lines[start:], start + 1):
            fields, _ = split_fields(line)
            if any(fields):
                self._remaining.append((line_number, fields))
        self._remaining.reverse()  # so that the next line is popped off the end

    def next_word(self) -> str:
        """Return the first field of the next line. With no line left, it is the closing Q."""
        if not self._remaining:
            return "Q"
        _, fields = self._remaining[-1]
        return fields[0]

    def is_exhausted(self) -> bool:
        """Tell whether the lines have run out, which is not so while a closing Q remains."""
        return not self._remaining

    def at_end_of_file(self) -> bool:
        """Tell whether there are no more data."""
        return self.next_word() in ("Q", "q")

    def at_end_of_section(self) -> bool:
        """Tell whether the next line closes a section."""
        return to_number(self.next_word()) == 0

    def at_a_record(self) -> bool:
        """Tell whether the next line belongs to a record."""
        return not self.at_end_of_file() and not self.at_end_of_section()

    def take(self, kind: str, section: str) -> Row:
        """Take the next line of a section, as a row with the columns of that kind of line."""
        if self.at_end_of_file():
            raise CaseError(
                f"the file ends inside a record of the {section} data; "
                "a further line was expected. It may be cut short: export it again.",
                self.place,
            )
        line_number, fields = self._remaining.pop()
        self.place = f"{self.source}:{line_number}"
        return Row(fields, columns(kind, self.revision), section, self.place)

    def skip(self, section: str) -> None:
        """Pass over the next line of a section."""
        self.take("unread", section)


def split_sections(text: str, source: str) -> RawData:
    """Cut the text of a RAW file into its header and records."""
    lines = text.split("\n")
    header, revision, start = read_header(lines, source)
    reader = _LineReader(lines, start, source, revision)
    if revision >= 34:
        _skip_system_wide_data(reader)

    raw = RawData(header, revision, titles=titles_before(lines, start))
    order = sections(revision)
    compulsory = order[: order.index("branch") + 1]
    for section in order:
        if section == "substation":
            raw.has_substations = reader.at_a_record()
            break
        records = raw.records[section]
        while reader.at_a_record():
            records.append(_take_record(reader, section))
        if reader.is_exhausted() and (records or section in compulsory):
            raise CaseError(
                f"the file ends in the {section} data; a line with 0 was expected to close them. "
                "It may be cut short: export it again.",
                reader.place,
            )
        if reader.at_end_of_file():
            break
        reader.skip(section)

    if revision == 30 and not header.integer("REV", 0):
        _refuse_revisions_24_to_26(raw)
    return raw


def refuse_gne_device(row: Row) -> NoReturn:
    """Refuse a generic network element, whose model is not in the file."""
    name = row.text("NAME")
    raise row.error(f'device "{name}" is not modelled. Replace it with a load or a shunt.')


def _skip_system_wide_data(reader: _LineReader) -> None:
    """Pass over the solver's settings, whose lines start with a word and not a number."""
    while not reader.at_end_of_file() and to_number(reader.next_word()) is None:
        reader.skip("system-wide")
    if reader.at_end_of_section():
        reader.skip("system-wide")


def _refuse_revisions_24_to_26(raw: RawData) -> None:
    """Refuse a file that its buses made look like revision 30, but whose lines are older.

    Those have a ratio and an angle before their shunts. So a decimal stands where the status
    should, and the status comes two fields later.
    """
    for row in raw.rows("branch"):
        later = row.columns["ST"] + 2
        has_later_status = later < len(row.fields) and row.fields[later] in ("0", "1")
        if "." in row.text("ST") and has_later_status:
            raise row.error(f"the line has the layout of revisions 24 to 26. {EXPORT_AGAIN}")


def _take_record(reader: _LineReader, section: str) -> Record:
    """Take all the lines of the next element."""
    head = reader.take(section, section)
    record = [head]
    match section:
        case "transformer":
            winding_count = 3 if head.integer("K", 0) else 2
            record.append(reader.take("impedances", section))
            for _ in range(winding_count):
                record.append(reader.take("winding", section))
        case "two-terminal DC":
            record.append(reader.take("bridge", section))
            record.append(reader.take("bridge", section))
        case "VSC DC":
            record.append(reader.take("converter", section))
            record.append(reader.take("converter", section))
        case "multi-terminal DC":
            line_count = head.integer("NCONV") + head.integer("NDCBS") + head.integer("NDCLN")
            for _ in range(line_count):
                reader.skip(section)
        case "induction machine":
            field_count = len(head.fields)
            while field_count < _FIELDS_OF_A_MOTOR and not reader.at_end_of_section():
                field_count += len(reader.take("unread", section).fields)
        case "impedance correction" if reader.revision >= 34:
            while _table_continues(record[-1]):
                record.append(reader.take("more corrections", section))
        case "switched shunt" if reader.revision == 29:
            head.columns = columns(section, _switched_shunt_layout(head))
        case "GNE device":
            refuse_gne_device(head)
    return record


def _table_continues(row: Row) -> bool:
    """Tell whether a line of a correction table is full, and does not end in a point of zeros."""
    numbers = row.rest("T")
    last_point = numbers[-3:]
    return len(numbers) >= _NUMBERS_IN_A_FULL_LINE and any(last_point)


def _switched_shunt_layout(row: Row) -> int:
    for position, revision in _SHUNT_LAYOUT_BY_NAME_POSITION.items():
        if position < len(row.fields) and to_number(row.fields[position]) is None:
            return revision
    return 23
