"""The sets of buses that a `.sub` file names, or that a statement describes in place."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

from cosim.analyses.contingency_lists.entries import refuse
from cosim.analyses.contingency_lists.psse.statements import (
    SAME_KV,
    Elements,
    Statement,
    statements,
)
from grid.errors import CaseError, suggestion
from grid.names import NamedBranch, Names

SUBSYSTEM = ("SUBSYSTEM", "SYSTEM")
# The field of a bus that each keyword selects by: those that take one value, and a range.
_ONE = {"AREA": "area", "ZONE": "zone", "OWNER": "owner", "BUS": "number", "KV": "base_kv"}
_RANGE = {
    "AREAS": "area",
    "ZONES": "zone",
    "OWNERS": "owner",
    "BUSES": "number",
    "KVRANGE": "base_kv",
}
SELECTORS = (*_ONE, *_RANGE)


class Selection:
    """Selectors of one kind add up, as two areas do. Those of different kinds narrow each other."""

    def __init__(self, elements: Elements) -> None:
        self._elements = elements
        self._by_field: dict[str, set[int]] = {}

    def read(self, statement: Statement) -> None:
        """Take one selector, such as `AREA 1` or `KVRANGE 200 500`."""
        keyword = statement.expect(*SELECTORS)
        field = (_ONE | _RANGE)[keyword]
        if keyword == "BUS":
            self._by_field.setdefault(field, set()).add(self._elements.bus(statement))
            return
        low = high = statement.number(f"a number after {keyword}")
        if keyword in _RANGE:
            high = statement.number(f"the upper end of {keyword}")
        if low > high:
            raise CaseError(f"{keyword} runs from {low:g} down to {high:g}. Put the lower first.")
        margin = SAME_KV if field == "base_kv" else 0
        chosen = self._by_field.setdefault(field, set())
        for bus in self._elements.names.case.buses:
            if low - margin <= getattr(bus, field) <= high + margin and not bus.hidden:
                chosen.add(bus.number)

    @property
    def buses(self) -> set[int]:
        """The buses that fit every kind of selector."""
        return set.intersection(*self._by_field.values()) if self._by_field else set()


class Subsystems:
    """The subsystems of some files, which are read only if a statement names one."""

    def __init__(self, elements: Elements, find_files: Callable[[], list[Path]]) -> None:
        self._elements = elements
        self._find_files = find_files

    def buses(self, statement: Statement) -> set[int]:
        """Read `SUBSYSTEM name`, `ALL BUSES` or selectors, and refuse a set with no bus."""
        written = " ".join(statement.words)
        if statement.accept("ALL"):
            statement.accept("BUSES")
            buses = set(map(int, self._elements.names.all("bus")))
        elif statement.accept(*SUBSYSTEM):
            buses = self._named(statement.word("a subsystem's name"))
        elif statement.next not in SELECTORS:
            raise statement.unexpected("SUBSYSTEM, AREA, ZONE, OWNER, KV or BUS")
        else:
            buses = set(self._elements.names.index)
        if statement.next in SELECTORS:
            selection = Selection(self._elements)
            while statement.next in SELECTORS:
                selection.read(statement)
            buses = buses & selection.buses
        if not buses:
            raise CaseError(f'the case has no bus in "{written}". Correct or remove the line.')
        return buses

    def _named(self, name: str) -> set[int]:
        if name.upper() not in self._by_name:
            hint = suggestion(name, self._by_name)
            raise CaseError(f'there is no subsystem "{name}". {hint}')
        return self._by_name[name.upper()]

    @cached_property
    def _by_name(self) -> dict[str, set[int]]:
        reader = _SubsystemReader(self._elements)
        for path in self._find_files():
            reader.read(path)
        return reader.by_name


class _SubsystemReader:
    """A subsystem is the union of its JOIN groups, and of the selectors that stand in none."""

    def __init__(self, elements: Elements) -> None:
        self._elements = elements
        self.by_name: dict[str, set[int]] = {}
        self._name = ""
        self._open: list[
            tuple[Selection, str]
        ] = []  # the subsystem and any JOIN, with their places

    def read(self, path: Path) -> None:
        errors: list[str] = []
        for statement in statements(path):
            with statement.noting_errors(errors):
                while statement.words:
                    self._take(statement)
        errors += [f"{place}: this block has no END. Add one." for _, place in self._open]
        refuse(errors)

    def _take(self, statement: Statement) -> None:
        if statement.accept("END"):
            if self._open:
                selection, _ = self._open.pop()
                self.by_name[self._name] |= selection.buses
        elif not self._open:
            statement.expect(*SUBSYSTEM)
            self._open.append((Selection(self._elements), statement.place))
            self._name = statement.words[0].upper() if statement.words else ""
            is_taken = self._name in self.by_name
            self.by_name[self._name] = set()
            statement.word("a subsystem's name")
            if is_taken:
                raise CaseError(f'the subsystem "{self._name}" is defined twice. Rename one.')
        elif len(self._open) == 1 and statement.accept("JOIN"):
            self._open.append((Selection(self._elements), statement.place))
            if statement.words and statement.next not in SELECTORS:
                statement.word("the group's name")
        elif statement.next in SELECTORS:
            selection, _ = self._open[-1]
            selection.read(statement)
        else:
            raise statement.unexpected("AREA, ZONE, OWNER, KV, BUS, a range of these, or END")


def branches_of(
    names: Names, subsystems: Subsystems, statement: Statement, are_ties: bool
) -> list[NamedBranch]:
    """Read `IN set` or `FROM set [TO set]`, and list its closed branches.

    A branch is IN a set with all its ends, and FROM it with any. A tie has ends on both sides.
    """
    reach = statement.expect("IN", "FROM")
    inside = subsystems.buses(statement)
    other_side = subsystems.buses(statement) if statement.accept("TO") else None
    level = subsystems.buses(statement) if statement.accept("IN") else None
    any_winding = statement.accept("3WLOWVOLTAGE")

    found = []
    for branch in _closed_branches(names):
        ends = {end.bus for end in branch.ends}
        if not ends & inside or (level is not None and not ends & level):
            continue
        if other_side is not None:
            fits = bool((ends - inside) & other_side)
        elif are_ties:
            fits = not ends <= inside
        else:
            fits = ends <= inside or reach == "FROM" or (bool(any_winding) and len(ends) > 2)
        if fits:
            near_bus = next(end.bus for end in branch.ends if end.bus in inside)
            found.append(names.branch(branch.seen_from(near_bus)))
    return found


def _closed_branches(names: Names) -> Iterator[NamedBranch]:
    for name in names.all("branch"):
        branch = names.branch(name)
        closed_ends = [names.case.branches[end.branch].closed[end.side] for end in branch.ends]
        if sum(closed_ends) >= 2:
            yield branch
