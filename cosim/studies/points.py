"""A study's table of points: a column for each key that is set, and any more for labels."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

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
_TAKEN = re.compile(
    r"run|error|overrides|stable|passed|missed|collapsed|unsettled|actions|latency|margin|limit|changes|passing|trials"
    r"|risk|happened|fault|place|along|share|judged|passes|first|runs|count|errors|probability|low|high"
    r"|\w+_(at|mw|delay|sent|delivered|lost|spread|latency|start|by|run)"
)


class PointTable:
    """From a file, a DataFrame or a list of mappings. An empty cell leaves the scenario's own value."""

    def __init__(self, given: Any) -> None:
        self._file: Table | None = None
        self._records: list[Any] = []
        if isinstance(given, str | Path):
            self._file = Table(Path(given), _known_headings)
            headings, place = self._file.headings, self._file.place(self._file.heading_line or 1)
        else:
            self._records = given.to_dict("records") if hasattr(given, "to_dict") else list(given)
            headings, place = (
                list(dict.fromkeys(str(key) for record in self._records for key in record)),
                "--table",
            )
        self._headings = [_key_and_unit(heading) for heading in headings]
        self.keys = [key for key, _ in self._headings if _is_a_key(key)]
        self._names = [
            key if key in self.keys else heading.strip()
            for (key, _), heading in zip(self._headings, headings, strict=True)
        ]
        self.labels = [name for name in self._names if name and name not in self.keys]
        self._length, self.fingerprint = self._survey(given)
        self._refuse_bad_headings(place)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """The values that each row gives, by key or label."""
        if self._file is None:
            for record in self._records:
                cells = (
                    (_key_and_unit(str(heading)), str(heading).strip(), plain(v))
                    for heading, v in record.items()
                )
                yield {
                    key if key in self.keys else heading: _with_unit(value, unit)
                    if key in self.keys
                    else value
                    for (key, unit), heading, value in cells
                    if value not in (None, "")
                }
            return
        for line, row in self._file.rows():
            yield {
                name: _with_unit(self._file.quantity(line, cell), unit)
                if name in self.keys
                else cell
                for name, (_, unit), cell in zip(self._names, self._headings, row, strict=True)
                if cell
            }

    @property
    def warnings(self) -> list[str]:
        found = self._file.warnings if self._file else []
        if self.labels:
            return [
                *found,
                f"These columns are labels, and change nothing in the runs: {listed(self.labels, 99)}.",
            ]
        return found

    def _survey(self, given: Any) -> tuple[int, str]:
        """The number of rows and a digest of them. What no run could use is refused here, before any is run."""
        if self._file is None:
            return len(self._records), digest(self._records)
        count, columns = 0, [k for k, name in enumerate(self._names) if name in self.keys]
        for line, row in self._file.rows():
            count += 1
            for k in columns:
                if (cell := row[k])[:1] == "#" and ERROR_VALUE.fullmatch(cell):
                    raise InputError(
                        f"{self._file.place(line)}: {self._names[k]} is {cell}, where a formula has given no value. "
                        "Give it one, or empty the cell to keep the scenario's."
                    )
                if "," in cell or cell[-4:-3] == ".":
                    self._file.quantity(line, cell)
        return count, digest(find_file(Path(given)).read_bytes())

    def _refuse_bad_headings(self, place: str) -> None:
        names = [name.casefold() for name in self._names]
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(f'{place}: "{twice[0]}" heads two columns. Remove one.')
        if not self.keys or not self._length:
            raise InputError(
                f"{place}: it has no {'rows' if self.keys or not self._length else 'key'}. "
                "Put keys such as network.added_delay in the first line, and a run in each line after it."
            )
        for label in self.labels:
            if _TAKEN.fullmatch(folded(label)):
                raise InputError(
                    f'{place}: "{label}" is not a key, and as a label it would replace a column of the results. '
                    "Write the key in full, as in network.links.uplink.latency, or rename the label."
                )


def _key_and_unit(heading: str) -> tuple[str, str]:
    """A heading may carry its column's unit, as in `duration (ms)`."""
    key, unit, *_ = *re.split(r"\s*[(\[]|[)\]]", heading.strip()), ""
    return key, unit


def _is_a_key(heading: str) -> bool:
    """Or meant for one: a misspelt key must be an error, and not a label."""
    word = folded(heading)
    is_dotted = bool(re.search(r"\w\.[\w*]", word))
    is_run_together = bool(re.match(r"(grid|events|network|agents|criteria)_\w+_", word))
    return is_dotted or is_run_together or bool(get_close_matches(word, _SECTIONS, cutoff=0.8))


def _known_headings(cells: Sequence[str]) -> int:
    """A title may have a dot in it too, so a key that starts with one of the scenario's sections counts for more."""
    keys = [key for key, _ in map(_key_and_unit, cells) if _is_a_key(key) and not key[:1].isdigit()]
    return sum(3 if folded(key.partition(".")[0]) in _SECTIONS else " " not in key for key in keys)


def _with_unit(value: Any, unit: str) -> Any:
    return f"{value} {unit}" if unit and _BARE_NUMBER.fullmatch(str(value)) else value
