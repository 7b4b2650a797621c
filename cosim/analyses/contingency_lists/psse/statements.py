"""Splits PSS/E's `.con`, `.sub` and `.mon` files into statements, and reads the words of one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from cosim.scenario.files import locate
from grid.errors import CaseError, listed, suggestion
from grid.formats.text import read_text, to_number
from grid.names import NamedBranch, Names

MAX_BYTES = 50_000_000
SAME_KV = 0.051  # a name gives its bus's voltage to a tenth of a kV at least
USUAL_CIRCUIT = "1"

CIRCUIT = ("CIRCUIT", "CKT", "CIRCUITS", "CIRCUT", "ID")
FROM = ("FROM", "FORM")  # the slip is common in utilities' files

# A quote ends a word only before a space or a comment, as a name may hold an apostrophe.
_WORD = re.compile(r"""(['"])(.*?)\1(?=[\s,/!]|$)|[^\s,]+""")
_STRAIGHT_QUOTES = str.maketrans("‘’“”", "''\"\"")
_COMMENT_MARKS = ("/", "!")


class Statement:
    """The words of one line, which are taken from the left."""

    def __init__(self, words: list[str], place: str) -> None:
        self.words = words
        self.place = place

    @property
    def next(self) -> str:
        """The next word in capitals, or nothing at the end of the line."""
        return self.words[0].upper() if self.words else ""

    def accept(self, *keywords: str) -> str:
        """Take the next word if it is one of these, and return it in capitals."""
        if self.next not in keywords:
            return ""
        return self.words.pop(0).upper()

    def expect(self, *keywords: str) -> str:
        """Take the next word, which must be one of these."""
        if self.next not in keywords:
            raise self.unexpected(" or ".join(keywords))
        return self.accept(*keywords)

    def word(self, what: str) -> str:
        """Take the next word, whatever it is."""
        if not self.words:
            raise self.unexpected(what)
        return self.words.pop(0)

    def number(self, what: str) -> float:
        """Take the next word, which must be a number."""
        value = to_number(self.next)
        if value is None:
            raise self.unexpected(what)
        del self.words[0]
        return value

    def finish(self) -> None:
        """Refuse any words that are left."""
        if self.words:
            raise self.unexpected("the end of the line")

    def unexpected(self, wanted: str) -> CaseError:
        """Make the error for the next word."""
        found = f'"{self.words[0]:.40}"' if self.words else "the end of the line"
        return CaseError(
            f"expected {wanted}, found {found}. Correct the line, or put COM before it."
        )

    @contextmanager
    def noting_errors(self, errors: list[str]) -> Iterator[None]:
        """Give an error this line's place, and go on to the next line."""
        try:
            yield
        except CaseError as error:
            errors.append(f"{error.place or self.place}: {error.cause}")


def statements(path: Path, within: tuple[Path, ...] = ()) -> Iterator[Statement]:
    """Yield a file's statements, with those of each file that it includes in their place."""
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        statement = Statement(words_of(line), f"{path}:{number}")
        if not statement.accept("INCLUDE"):
            if statement.words:
                yield statement
            continue
        try:
            included = locate(" ".join(statement.words), path.parent)
        except CaseError as error:
            raise CaseError(error.cause, statement.place) from None
        chain = (*within, path.resolve())
        if included.resolve() in chain:
            raise CaseError("this file would include itself. Remove the line.", statement.place)
        yield from statements(included, chain)


def words_of(line: str) -> list[str]:
    """Split a line at spaces and commas, but not within quotes, and drop any comment."""
    words = []
    for match in _WORD.finditer(line.translate(_STRAIGHT_QUOTES)):
        if match[1]:
            words.append(match[2].strip())
            continue
        is_comment_line = not words and (match[0].upper() == "COM" or match[0].startswith("#"))
        if is_comment_line or match[0].startswith(_COMMENT_MARKS):
            break
        words.append(match[0])
    return words


class Elements:
    """Reads the buses and branches that statements name, by number or by name."""

    def __init__(self, names: Names) -> None:
        self.names = names

    def bus(self, statement: Statement) -> int:
        """Read a bus: its number, its name, or its name followed by its voltage in kV."""
        word = statement.word("a bus")
        if word.isdecimal():
            return self.names.bus(word)
        found = self._buses_named(_plain(word))
        if len(found) > 1:
            raise CaseError(
                f'the buses {listed(found)} are all called "{word}". '
                "Add the voltage within the quotes, or write the number."
            )
        if not found:
            hint = suggestion(word, self._by_name) if self._by_name else "Write its number."
            raise CaseError(f'the case has no bus called "{word}". {hint}')
        return found[0]

    def branch_buses(self, statement: Statement) -> list[int]:
        """Read `FROM BUS i TO BUS j`, and any third bus. The keywords may be left out."""
        statement.accept(*FROM, "AT")
        statement.accept("BUS")
        buses = [self.bus(statement)]
        statement.accept("TO")
        statement.accept("BUS")
        buses.append(self.bus(statement))
        if statement.accept("TO"):
            statement.accept("BUS")
            buses.append(self.bus(statement))
        return buses

    def branch(self, statement: Statement, *, bare_circuit: bool = False) -> NamedBranch:
        """Read a branch. In a list of branches, its circuit needs no keyword."""
        location = "-".join(map(str, self.branch_buses(statement)))
        if statement.accept(*CIRCUIT) or (bare_circuit and statement.words):
            circuit = statement.word("a circuit")
            return self.names.branch(f"{location}/{circuit or USUAL_CIRCUIT}")
        try:
            return self.names.branch(f"{location}/{USUAL_CIRCUIT}")
        except CaseError:
            return self.names.branch(location)

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[int, float]]]:
        """The number and the kV of the buses that have each name."""
        by_name = defaultdict(list)
        for bus in self.names.case.buses:
            if bus.name.strip() and not bus.hidden:
                by_name[_plain(bus.name)].append((bus.number, bus.base_kv))
        return dict(by_name)

    def _buses_named(self, text: str) -> list[int]:
        if text in self._by_name:
            return [number for number, _ in self._by_name[text]]
        # A name that fills its field has no space before the voltage.
        for split in range(len(text) - 1, 0, -1):
            wanted_kv = to_number(text[split:])
            buses = self._by_name.get(text[:split].strip(), [])
            if wanted_kv is not None:
                found = [number for number, kv in buses if abs(kv - wanted_kv) < SAME_KV]
                if found:
                    return found
        return []


def _plain(name: str) -> str:
    return " ".join(name.upper().split())
