"""Reads a PSS/E contingency description file against a case."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from math import comb
from pathlib import Path
from typing import NamedTuple

from cosim.analyses.contingency_lists.entries import Entry, refuse
from cosim.analyses.contingency_lists.psse.changes import BRANCH, MACHINE, read_effect
from cosim.analyses.contingency_lists.psse.statements import Elements, Statement, statements
from cosim.analyses.contingency_lists.psse.subsystems import Subsystems, branches_of
from cosim.criteria.categories import category_named
from grid.errors import CaseError, listed
from grid.names import NamedBranch, bus_of

MOST_PAIRS = 100_000  # from one statement
_ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")


class _Lost(NamedTuple):
    """One element that an automatic statement takes out."""

    key: str
    name: str
    label: str
    buses: frozenset[int]


class ConReader:
    """Reads the contingencies of one file, and refuses all the lines that it cannot follow."""

    def __init__(self, elements: Elements, subsystems: Subsystems) -> None:
        self._elements = elements
        self._subsystems = subsystems
        self._errors: list[str] = []
        self._skipped: list[NamedBranch] = []
        self._other_categories: dict[str, str] = {}  # the first place of each
        self.warnings: list[str] = []

    def read(self, path: Path) -> list[Entry]:
        """Return the contingencies in the order of the file."""
        lines = list(statements(path))
        parts: list[Entry | Statement] = []
        for first, body in self._blocks(lines):
            with first.noting_errors(self._errors):
                parts += self._read_block(first, body)

        # SKIP holds for the whole file, so the automatic statements come last.
        entries = []
        made: set[frozenset[object]] = set()
        for part in parts:
            if isinstance(part, Entry):
                entries.append(part)
                continue
            with part.noting_errors(self._errors):
                entries += self._automatic(part, made)
        refuse(self._errors)
        if self._other_categories:
            place = next(iter(self._other_categories.values()))
            self.warnings.append(
                f"{place}: the categories {listed(self._other_categories)} are not among P0 to P7, "
                "so they are not used. Give categories under contingency_defaults."
            )
        return entries

    def _blocks(self, lines: list[Statement]) -> Iterator[tuple[Statement, list[Statement]]]:
        """Yield each statement outside the blocks, with the lines up to its END if it opens one."""
        first = None
        body: list[Statement] = []
        for statement in lines:
            if first and statement.next == "CONTINGENCY":
                self._errors.append(f"{first.place}: this block has no END. Add one.")
                first = None
            if statement.accept("END"):
                with statement.noting_errors(self._errors):
                    statement.finish()
                if first:
                    yield first, body
                first = None
            elif first:
                body.append(statement)
            elif statement.next in ("CONTINGENCY", "SKIP", "CATEGORY"):
                first, body = statement, []
            else:
                yield statement, []
        if first:
            self._errors.append(f"{first.place}: this block has no END. The file may be cut short.")

    def _read_block(self, first: Statement, body: list[Statement]) -> list[Entry | Statement]:
        if first.next in _ORDERS:
            return [first]
        keyword = first.accept("CONTINGENCY", "SKIP", "CATEGORY", "BUSNAMES", "BUSNUMBERS")
        if keyword == "CONTINGENCY":
            return [self._contingency(first, body)]
        if not keyword:
            raise first.unexpected("CONTINGENCY, SINGLE, DOUBLE, SKIP or END")
        if keyword == "CATEGORY":
            first.word("a category's name")
        first.finish()
        for statement in body:
            with statement.noting_errors(self._errors):
                if keyword == "SKIP":
                    statement.accept(*BRANCH)
                    self._skipped.append(self._elements.branch(statement, bare_circuit=True))
                else:  # it only declares the labels that contingencies may carry
                    statement.expect("VALUE")
                    statement.word("a category's value")
                statement.finish()
        return []

    def _contingency(self, first: Statement, body: list[Statement]) -> Entry:
        name_words = [first.word("the contingency's name")]
        while first.words and first.next != "CATEGORY":
            name_words.append(first.word("a name"))
        entry = Entry(" ".join(name_words).strip(), first.place)
        if not entry.name:
            raise CaseError("this contingency's name is empty. Give it one.")
        first.accept("CATEGORY")
        for label in first.words:
            try:
                entry.keys["category"] = category_named(label)
            except CaseError:
                self._other_categories.setdefault(label, first.place)
        for statement in body:
            with statement.noting_errors(self._errors):
                key, values = read_effect(statement, self._elements)
                for value in values:
                    position = len(entry.keys.setdefault(key, []))
                    entry.keys[key].append(value)
                    entry.places[key, position] = statement.place
        return entry

    def _automatic(self, statement: Statement, made: set[frozenset[object]]) -> list[Entry]:
        """Spell out such as `SINGLE BRANCH IN SUBSYSTEM A`, less what another has `made`."""
        order = statement.expect(*_ORDERS)
        lost = self._elements_lost(statement)
        statement.finish()
        groups = _groups(order, lost)
        if not groups:
            raise CaseError("this gives no contingency in this case. Correct or remove the line.")
        entries = []
        for group in groups:
            identity = frozenset(
                (each.key, each.buses, each.name.partition("/")[2]) for each in group
            )
            if identity in made:
                continue
            made.add(identity)
            name = " + ".join(each.label for each in group)
            keys = {group[0].key: [each.name for each in group]}
            entries.append(Entry(name, statement.place, keys))
        return entries

    def _elements_lost(self, statement: Statement) -> list[_Lost]:
        names = self._elements.names
        kind = statement.expect("BRANCH", "LINE", "TIE", "UNIT", "MACHINE", "BUS")
        if kind in BRANCH:
            skipped = {branch.identity for branch in self._skipped}
            lost = []
            for branch in branches_of(names, self._subsystems, statement, are_ties=kind == "TIE"):
                if branch.identity not in skipped:
                    buses = frozenset(end.bus for end in branch.ends)
                    lost.append(_Lost("open", branch.name, f"branch {branch.name}", buses))
            return lost
        statement.expect("IN", "FROM")
        inside = self._subsystems.buses(statement)
        if kind in MACHINE:
            units = [name for name in names.all("gen") if bus_of(name) in inside]
            return [
                _Lost("trip", name, f"unit {name}", frozenset([bus_of(name)])) for name in units
            ]
        return [_Lost("open", str(bus), f"bus {bus}", frozenset([bus])) for bus in sorted(inside)]


def _groups(order: str, lost: list[_Lost]) -> list[tuple[_Lost, ...]]:
    """The elements that are lost together: one, any two, two at a bus, or all side by side."""
    if order == "SINGLE":
        return [(each,) for each in lost]
    if order == "DOUBLE":
        count = comb(len(lost), 2)
        if count > MOST_PAIRS:
            raise CaseError(
                f"this gives {count:,} contingencies, past the limit of {MOST_PAIRS:,}. "
                "Name a smaller subsystem."
            )
        return list(combinations(lost, 2))
    together: dict[object, list[_Lost]] = defaultdict(list)
    for each in lost:
        for place in [each.buses] if order == "PARALLEL" else sorted(each.buses):
            together[place].append(each)
    if order == "PARALLEL":
        return [tuple(group) for group in together.values() if len(group) > 1]
    return [pair for group in together.values() for pair in combinations(group, 2)]
