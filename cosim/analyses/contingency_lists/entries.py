"""A contingency as a list gives it, whatever the list's format, and the lists written in YAML."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.scenario.document import Document
from cosim.scenario.parsing import MAX_BYTES, Key, folded, parse
from grid.formats.text import read_text

MOST_ERRORS = 10  # that one message lists


@dataclass
class Entry:
    """One named contingency, with its keys as a scenario would have them."""

    name: str
    place: str
    keys: dict[str, Any] = field(default_factory=dict)
    places: dict[Key, str] = field(default_factory=dict)
    """The place of each key, or item of a key, that is not on the entry's own line."""

    def as_document(self) -> Document:
        """Make a document of the keys alone, whose errors name their line and the contingency."""
        places: dict[Key, str] = {(): f"{self.place}: {self.name}"}
        for key, place in self.places.items():
            places[key] = f"{place}: {self.name}"
        return Document(self.keys, self.place, Path(), inherited=places).copy()


def refuse(errors: list[str]) -> None:
    """Raise all of a list's errors at once, if it has any, so that one pass can mend them."""
    distinct = list(dict.fromkeys(errors))
    if len(distinct) > MOST_ERRORS:
        distinct[MOST_ERRORS:] = [f"There are {len(distinct) - MOST_ERRORS} more such errors."]
    if distinct:
        raise InputError("\n".join(distinct))


def entries_under(document: Document, key: Key) -> list[Entry]:
    """Read a mapping from names to contingencies."""
    section = document.at(key)
    example = "as in line-7-5: {fault: 7, clearing: 5 cycles, open: 7-5}"
    if not isinstance(section, dict):
        raise document.error(key, f"expected contingencies, each under its name, {example}.")
    entries = []
    for name, written in section.items():
        here = (*key, name)
        if not isinstance(written, dict):
            raise document.error(here, f"expected keys and values, {example}.")
        entry = Entry(name, document.place(here))
        for spelling, value in written.items():
            if value is not None:
                entry.keys[folded(spelling)] = value
                entry.places[folded(spelling),] = document.place((*here, spelling))
        entries.append(entry)
    return entries


def read_yaml_list(path: Path) -> list[Entry]:
    """Read a file of contingencies by name. They may stand under the key `contingencies`."""
    data, lines = parse(read_text(path, MAX_BYTES), str(path))
    document = Document(data, str(path), path.parent, lines)
    if isinstance(data, dict) and len(data) == 1 and folded(*data) == "contingencies":
        return entries_under(document, (*data,))
    return entries_under(document, ())
