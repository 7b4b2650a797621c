"""A study's table of points: a column for each key that is set, and any more for labels."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from cosim.common.tables import ERROR_VALUE, Table
from cosim.errors import InputError
from cosim.scenario.loading import TopLevel
from cosim.scenario.parsing import folded
from cosim.scenario.settings import settings_of
from cosim.studies.inputs import digest
from cosim.studies.values import plain
from grid.errors import listed
from grid.formats.text import find_file

_SECTIONS = tuple(settings_of(TopLevel))
_BARE_NUMBER = re.compile(r"[-+.\d]+([eE][-+]?\d+)?")
# Columns of a study's own rows, which a label must not replace.
_RESULT_COLUMN = re.compile(
    r"run|error|overrides|stable|passed|missed|collapsed|unsettled|actions|latency|margin"
    r"|limit|changes|passing|trials|risk|happened|fault|place|along|share|judged|passes"
    r"|first|warnings|runs|count|errors|probability|low|high"
    r"|\w+_(at|mw|delay|sent|delivered|lost|spread|latency|start|by|run)"
)
MISSPELLING_LIKENESS = 0.8  # to a section's name, from which a heading is taken to mean it
SECTION_KEY_SCORE = 3  # in the search for the line of headings, where another key scores 1
MOST_LABELS_LISTED = 99


class _Column(NamedTuple):
    """What a heading says about its column."""

    name: str  # a key without its unit, or a label as it is written
    unit: str
    is_key: bool


class PointTable:
    """The points in a file, a DataFrame or a list of mappings.

    An empty cell leaves the scenario's own value. `fingerprint` is a digest of all the rows.
    """

    def __init__(self, given: Any) -> None:
        self._file: Table | None = None
        self._records: list[Any] = []
        if isinstance(given, str | Path):
            self._file = Table(Path(given), _score_as_headings)
            self._columns = [_read_heading(heading) for heading in self._file.headings]
            self._length = self._check_and_count_rows(self._file)
            self.fingerprint = digest(find_file(Path(given)).read_bytes())
            place = self._file.place(self._file.heading_line or 1)
        else:
            self._records = given.to_dict("records") if hasattr(given, "to_dict") else list(given)
            self._columns = [_read_heading(heading) for heading in _headings(self._records)]
            self._length = len(self._records)
            self.fingerprint = digest(self._records)
            place = "--table"
        self.keys: list[str] = []
        self.labels: list[str] = []
        for column in self._columns:
            if column.is_key:
                self.keys.append(column.name)
            elif column.name:
                self.labels.append(column.name)
        self._refuse_bad_headings(place)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """The values that each row gives, by key or label."""
        if self._file is None:
            return map(self._entry_of_record, self._records)
        return self._entries_of_file(self._file)

    @property
    def warnings(self) -> list[str]:
        """What the user should know of how the table was read."""
        warnings = list(self._file.warnings) if self._file else []
        if self.labels:
            names = listed(self.labels, MOST_LABELS_LISTED)
            warnings.append(f"These columns are labels, and change nothing in the runs: {names}.")
        return warnings

    def _entry_of_record(self, record: Mapping[Any, Any]) -> dict[str, Any]:
        entry = {}
        for heading, cell in record.items():
            value = plain(cell)
            if value in (None, ""):
                continue
            key, unit = _key_and_unit(str(heading))
            if key in self.keys:
                entry[key] = _with_unit(value, unit)
            else:
                entry[str(heading).strip()] = value
        return entry

    def _entries_of_file(self, file: Table) -> Iterator[dict[str, Any]]:
        for line, row in file.rows():
            entry = {}
            for column, cell in zip(self._columns, row, strict=True):
                if not cell:
                    continue
                if column.is_key:
                    entry[column.name] = _with_unit(file.quantity(line, cell), column.unit)
                else:
                    entry[column.name] = cell
            yield entry

    def _check_and_count_rows(self, file: Table) -> int:
        """Refuse what no run could use, before any is run."""
        key_positions = [k for k, column in enumerate(self._columns) if column.is_key]
        count = 0
        for line, row in file.rows():
            count += 1
            for k in key_positions:
                cell = row[k]
                if cell.startswith("#") and ERROR_VALUE.fullmatch(cell):
                    raise InputError(
                        f"{file.place(line)}: {self._columns[k].name} is {cell}, "
                        "where a formula has given no value. "
                        "Give it one, or empty the cell to keep the scenario's."
                    )
                # Only a mark that may be a separator of thousands can make a number unclear.
                if "," in cell or cell[-4:-3] == ".":
                    file.quantity(line, cell)
        return count

    def _refuse_bad_headings(self, place: str) -> None:
        names = [column.name.casefold() for column in self._columns]
        for name in names:
            if name and names.count(name) > 1:
                raise InputError(f'{place}: "{name}" heads two columns. Remove one.')
        if not self._length or not self.keys:
            lacking = "key" if self._length else "rows"
            raise InputError(
                f"{place}: it has no {lacking}. Put keys such as network.added_delay "
                "in the first line, and a run in each line after it."
            )
        for label in self.labels:
            if _RESULT_COLUMN.fullmatch(folded(label)):
                raise InputError(
                    f'{place}: "{label}" is not a key, and as a label it would replace a column '
                    "of the results. Write the key in full, as in network.links.uplink.latency, "
                    "or rename the label."
                )


def _headings(records: Sequence[Mapping[Any, Any]]) -> list[str]:
    """Every heading that any record has, in the order of first use."""
    headings: dict[str, None] = {}
    for record in records:
        for heading in record:
            headings[str(heading)] = None
    return list(headings)


def _read_heading(heading: str) -> _Column:
    key, unit = _key_and_unit(heading)
    if _is_meant_as_key(key):
        return _Column(key, unit, is_key=True)
    return _Column(heading.strip(), unit, is_key=False)


def _key_and_unit(heading: str) -> tuple[str, str]:
    """A heading may carry its column's unit, as in `duration (ms)`."""
    key, *bracketed = re.split(r"\s*[(\[]|[)\]]", heading.strip())
    unit = bracketed[0] if bracketed else ""
    return key, unit


def _is_meant_as_key(heading: str) -> bool:
    """A misspelt key counts too, since it must be an error and not a label."""
    word = folded(heading)
    is_dotted = re.search(r"\w\.[\w*]", word)
    is_run_together = re.match(r"(grid|events|network|agents|criteria)_\w+_", word)
    if is_dotted or is_run_together:
        return True
    return bool(get_close_matches(word, _SECTIONS, cutoff=MISSPELLING_LIKENESS))


def _score_as_headings(cells: Sequence[str]) -> int:
    """How much a line looks like the headings.

    A title may have a dot in it too, so a key that starts with a section counts for more.
    """
    score = 0
    for cell in cells:
        key, _ = _key_and_unit(cell)
        if not _is_meant_as_key(key) or key[:1].isdigit():
            continue
        section, _, _ = key.partition(".")
        if folded(section) in _SECTIONS:
            score += SECTION_KEY_SCORE
        elif " " not in key:
            score += 1
    return score


def _with_unit(value: Any, unit: str) -> Any:
    if unit and _BARE_NUMBER.fullmatch(str(value)):
        return f"{value} {unit}"
    return value
