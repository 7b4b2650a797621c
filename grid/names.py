"""From the names people write (`7`, `7-5/2`, `30/1`) to the elements of a case."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from grid.case import Case, Generator, Load
from grid.errors import CaseError, listed, suggestion

ALL = "all"  # stands for every element of a kind


class End(NamedTuple):
    """One breaker: the bus it stands at, its branch's position in the case, and the side (0 is from)."""

    bus: int
    branch: int
    side: int


class NamedBranch(NamedTuple):
    """A branch in the direction in which it was named. `ends[0]` is the first-named end."""

    name: str
    ends: tuple[End, ...]

    @property
    def identity(self) -> frozenset[End]:
        """The same from whichever end it was named."""
        return frozenset(self.ends)

    def seen_from(self, bus: int) -> str:
        """Its name with the end at `bus` first."""
        others = sorted(end.bus for end in self.ends if end != self.end_at(bus))
        return "-".join(map(str, [bus, *others])) + "/" + self.name.partition("/")[2]

    def end_at(self, bus: int) -> End:
        for end in self.ends:
            if end.bus == bus:
                return end
        raise CaseError(
            f"branch {self.name} has no end at bus {bus}. Its ends are {listed(end.bus for end in self.ends)}."
        )


def bus_of(name: str) -> int:
    """Of a generator or load, from its full name."""
    return int(name.partition("/")[0])


def _split(text: object) -> tuple[str, str]:
    where, _, identifier = str(text).partition("/")
    return where.strip(), identifier.strip().strip("'\"").strip().casefold()


class Names:
    """Looks up elements, and explains a name that is wrong or ambiguous."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.index = case.bus_index()
        self._circuits: dict[frozenset[int], dict[str, list[End]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for position, branch in enumerate(case.branches):
            ends = [End(branch.from_bus, position, 0), End(branch.to_bus, position, 1)]
            key = frozenset(branch.windings or (branch.from_bus, branch.to_bus))
            self._circuits[key][branch.circuit] += ends[:1] if branch.windings else ends
        self._neighbours: dict[int, list[frozenset[int]]] = defaultdict(list)
        for key in (key for key in self._circuits if min(key) >= 0):
            for bus in key:
                self._neighbours[bus].append(key)
        self._generators, self._loads = _by_bus(case.generators), _by_bus(case.loads)

    def bus(self, text: object) -> int:
        """The number of a bus that exists."""
        word = str(text).strip()
        if not re.fullmatch(r"[0-9]{1,12}", word):
            raise CaseError(
                f'"{word}" is not a bus. Write its number, such as {self.case.buses[0].number}.'
            )
        if int(word) not in self.index:
            numbers = (bus.number for bus in self.case.buses if not bus.hidden)
            near = sorted(sorted(numbers, key=lambda number: abs(number - int(word)))[:3])
            raise CaseError(
                f"the case has no bus {word} in service. The nearest numbers are {listed(near)}."
            )
        return int(word)

    def branch(self, text: object) -> NamedBranch:
        where, wanted = _split(text)
        words = re.split(r"\s*[-–]\s*", where)
        if len(words) not in (2, 3) or not all(words):
            raise CaseError(
                f'"{text}" is not a branch. Write FROM-TO or FROM-TO/CIRCUIT, such as 7-5/1.'
            )
        buses = [int(word) if re.fullmatch("[0-9]{1,12}", word) else -1 for word in words]
        if (
            min(buses) < 0 or frozenset(buses) not in self._circuits
        ):  # a third winding's bus may be out of service
            buses = [self.bus(word) for word in words]
        where = "-".join(map(str, buses))
        circuits = self._circuits.get(frozenset(buses), {})
        matches = [circuit for circuit in circuits if wanted in ("", circuit.casefold())]
        if len(matches) > 1:
            choices = listed(f"{where}/{circuit}" for circuit in matches)
            raise CaseError(f"branch {where} has {len(matches)} circuits. Name one of {choices}.")
        if not matches:
            there = listed(branch.name for branch in self.branches_at(buses[0])) or "none"
            raise CaseError(
                f"the case has no branch {str(text).strip()}. Branches at bus {buses[0]}: {there}."
            )
        ends = sorted(circuits[matches[0]], key=lambda end: buses.index(end.bus))
        return NamedBranch(f"{where}/{matches[0]}", tuple(ends))

    def branches_at(self, bus: int) -> list[NamedBranch]:
        """Every branch at a bus, named from that bus."""
        return [
            self.branch("-".join(map(str, [bus, *sorted(key - {bus})])) + f"/{circuit}")
            for key in self._neighbours[bus]
            for circuit in self._circuits[key]
        ]

    def full(self, kind: str, text: object) -> str:
        """The whole name of a `bus`, `branch`, `gen`, `load` or `hvdc` link."""
        match kind:
            case "bus":
                return str(self.bus(text))
            case "branch":
                return self.branch(text).name
            case "gen":
                return self.case.generators[self.generator(text)].name
            case "load":
                return self.case.loads[self.load(text)].name
        return self.case.dc_links[self.dc_link(text)].name

    def all(self, kind: str, bus: int | None = None) -> list[str]:
        """The whole names of the elements of a kind that are in service, or of those at one bus."""
        case = self.case
        if kind == "bus":
            return [str(each.number) for each in case.buses if not each.hidden]
        if kind == "branch":
            named = (branch for branch in case.branches if not branch.hidden)
            return list(
                dict.fromkeys(b.name for b in (named if bus is None else self.branches_at(bus)))
            )
        if kind == "hvdc":
            return [
                link.name
                for link in case.dc_links
                if bus in (None, link.sending.bus, link.receiving.bus)
            ]
        elements: Sequence[Generator | Load] = case.generators if kind == "gen" else case.loads
        if bus is not None:
            elements = [
                elements[k]
                for k in (self._generators if kind == "gen" else self._loads).get(bus, [])
            ]
        return [each.name for each in elements if each.in_service and each.bus >= 0]

    def lines(self) -> list[str]:
        """The closed branches that are neither transformers nor switches."""
        plain = (b for b in self.case.branches if not b.transformer and b.z != self.case.jumper_z)
        return [b.name for b in plain if all(b.closed) and not b.hidden]

    def generator(self, text: object) -> int:
        """The position of a running generator in the case."""
        return self._on_bus(text, "generator", self.case.generators, self._generators)

    def load(self, text: object) -> int:
        """The position of a connected load in the case."""
        return self._on_bus(text, "load", self.case.loads, self._loads)

    def dc_link(self, text: object) -> int:
        names = [link.name.casefold() for link in self.case.dc_links]
        if (word := str(text).strip().casefold()) not in names:
            hint = suggestion(text, (link.name for link in self.case.dc_links))
            raise CaseError(f'the case has no HVDC link "{text}". {hint}')
        return names.index(word)

    def _on_bus(
        self,
        text: object,
        kind: str,
        elements: Sequence[Generator | Load],
        by_bus: dict[int, list[int]],
    ) -> int:
        where, wanted = _split(text)
        bus = self.bus(where)
        named = [k for k in by_bus.get(bus, []) if wanted in ("", elements[k].id.casefold())]
        running = [k for k in named if elements[k].in_service]
        if len(running) == 1:
            return running[0]
        if running:
            choices = listed(elements[k].name for k in running)
            raise CaseError(f"bus {bus} has {len(running)} {kind}s. Name one of {choices}.")
        if named:
            raise CaseError(f"{kind} {elements[named[0]].name} is out of service in the case.")
        near = sorted((e for e in elements if e.in_service), key=lambda e: abs(e.bus - bus))
        hint = (
            f"The nearest are {listed(e.name for e in near[:4])}."
            if near
            else "It has none at all."
        )
        raise CaseError(f"the case has no {kind} {str(text).strip()}. {hint}")


def _by_bus(elements: Sequence[Generator | Load]) -> dict[int, list[int]]:
    positions = defaultdict(list)
    for position, element in enumerate(elements):
        positions[element.bus].append(position)
    return positions
