"""Finds the elements of a case by the names that people write: `7`, `7-5/2` or `30/1`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from grid.case import Case, Generator, Load
from grid.errors import CaseError, listed, suggestion

ALL = "all"  # stands for every element of a kind

FROM_SIDE = 0
TO_SIDE = 1

_BUS_NUMBER = re.compile(r"[0-9]{1,12}")
_DASH = re.compile(r"\s*[-–]\s*")  # a name pasted from a document may have an en dash

# How many others a message offers in place of an element that does not exist.
_NEAREST_BUSES = 3
_NEAREST_ELEMENTS = 4


class End(NamedTuple):
    """One end of a branch, where a breaker stands."""

    bus: int
    branch: int  # the branch's position in the case
    side: int  # FROM_SIDE or TO_SIDE


class NamedBranch(NamedTuple):
    """A branch in the direction in which it was named, so `ends[0]` is the first-named end."""

    name: str
    ends: tuple[End, ...]

    @property
    def identity(self) -> frozenset[End]:
        """A key that is the same from whichever end the branch was named."""
        return frozenset(self.ends)

    def seen_from(self, bus: int) -> str:
        """Return the branch's name with the end at `bus` first."""
        near_end = self.end_at(bus)
        far_buses = sorted(end.bus for end in self.ends if end != near_end)
        _, _, circuit = self.name.partition("/")
        return f"{_dashed([bus, *far_buses])}/{circuit}"

    def end_at(self, bus: int) -> End:
        """Return the end at a bus, and refuse a bus at which there is none."""
        for end in self.ends:
            if end.bus == bus:
                return end
        buses = listed(end.bus for end in self.ends)
        raise CaseError(f"branch {self.name} has no end at bus {bus}. Its ends are {buses}.")


def bus_of(name: str) -> int:
    """Return the bus in the full name of a generator or load."""
    bus, _, _ = name.partition("/")
    return int(bus)


class Names:
    """Looks up the elements of one case, and explains a name that is wrong or ambiguous."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.index = case.bus_index()
        self._generators = _BusElements("generator", case.generators)
        self._loads = _BusElements("load", case.loads)

        # A corridor is the set of buses in a branch's name. It holds each circuit's ends.
        self._corridors: dict[frozenset[int], dict[str, list[End]]] = {}
        for position, branch in enumerate(case.branches):
            circuits = self._corridors.setdefault(frozenset(branch.named_buses), {})
            ends = circuits.setdefault(branch.circuit, [])
            ends.append(End(branch.from_bus, position, FROM_SIDE))
            if not branch.windings:  # a leg's other end is the star point, which has no breaker
                ends.append(End(branch.to_bus, position, TO_SIDE))

        self._branches_found: dict[str, NamedBranch] = {}  # by their names as written
        self._corridors_at: dict[int, list[frozenset[int]]] = defaultdict(list)
        for corridor in self._corridors:
            if min(corridor) >= 0:  # one that reaches a hidden bus has no name
                for bus in corridor:
                    self._corridors_at[bus].append(corridor)

    def bus(self, text: object) -> int:
        """Return the number of the named bus, which must be in service."""
        word = str(text).strip()
        if not _BUS_NUMBER.fullmatch(word):
            example = self.case.buses[0].number
            raise CaseError(f'"{word}" is not a bus. Write its number, such as {example}.')
        number = int(word)
        if number in self.index:
            return number
        others = [bus.number for bus in self.case.buses if not bus.hidden]
        others.sort(key=lambda other: abs(other - number))
        nearest = listed(sorted(others[:_NEAREST_BUSES]))
        raise CaseError(
            f"the case has no bus {word} in service. The nearest numbers are {nearest}."
        )

    def branch(self, text: object) -> NamedBranch:
        """Find the named branch. Its circuit may be left out if there is only one."""
        written = str(text)
        if written not in self._branches_found:
            self._branches_found[written] = self._find_branch(written)
        return self._branches_found[written]

    def _find_branch(self, text: str) -> NamedBranch:
        location, wanted = _split_at_slash(text)
        words = _DASH.split(location)
        if len(words) not in (2, 3) or not all(words):
            raise CaseError(
                f'"{text}" is not a branch. Write FROM-TO or FROM-TO/CIRCUIT, such as 7-5/1.'
            )
        buses = self._buses_of_branch(words)
        location = _dashed(buses)
        circuits = self._corridors.get(frozenset(buses), {})
        matches = [circuit for circuit in circuits if _id_matches(wanted, circuit)]
        if len(matches) > 1:
            choices = listed(f"{location}/{circuit}" for circuit in matches)
            raise CaseError(
                f"branch {location} has {len(matches)} circuits. Name one of {choices}."
            )
        if not matches:
            others = listed(branch.name for branch in self.branches_at(buses[0])) or "none"
            raise CaseError(
                f"the case has no branch {text.strip()}. Branches at bus {buses[0]}: {others}."
            )
        circuit = matches[0]
        ends = sorted(circuits[circuit], key=lambda end: buses.index(end.bus))
        return NamedBranch(f"{location}/{circuit}", tuple(ends))

    def _buses_of_branch(self, words: list[str]) -> list[int]:
        """Read the buses in a branch's name.

        They are checked one by one only if no branch joins them, since a transformer keeps its
        name when the bus of its third winding is out of service.
        """
        if all(map(_BUS_NUMBER.fullmatch, words)):
            buses = [int(word) for word in words]
            if frozenset(buses) in self._corridors:
                return buses
        return [self.bus(word) for word in words]

    def branches_at(self, bus: int) -> list[NamedBranch]:
        """List every branch at a bus, named from that bus."""
        branches = []
        for corridor in self._corridors_at.get(bus, []):
            far_buses = sorted(corridor - {bus})
            location = _dashed([bus, *far_buses])
            for circuit in self._corridors[corridor]:
                branches.append(self.branch(f"{location}/{circuit}"))
        return branches

    def generator(self, text: object) -> int:
        """Return the position in the case of the named generator, which must be running."""
        return self._position_of(text, self._generators)

    def load(self, text: object) -> int:
        """Return the position in the case of the named load, which must be connected."""
        return self._position_of(text, self._loads)

    def _position_of(self, text: object, elements: _BusElements) -> int:
        location, wanted = _split_at_slash(text)
        bus = self.bus(location)
        return elements.find(bus, wanted, written=str(text).strip())

    def shunts(self, text: object) -> list[str]:
        """List the full names of the shunts that a name stands for: one, or all at a bus."""
        location, wanted = _split_at_slash(text)
        bus = self.bus(location)
        at_bus = [shunt for shunt in self.case.shunts if shunt.bus == bus]
        found = [shunt.name for shunt in at_bus if _id_matches(wanted, shunt.id)]
        if not found:
            others = listed(shunt.name for shunt in at_bus) or "none"
            raise CaseError(f"the case has no shunt {text} in service. At bus {bus}: {others}.")
        return found

    def dc_link(self, text: object) -> int:
        """Return the position in the case of the named DC link."""
        wanted = str(text).strip().casefold()
        for position, link in enumerate(self.case.dc_links):
            if link.name.casefold() == wanted:
                return position
        hint = suggestion(text, self.all("hvdc"))
        raise CaseError(f'the case has no HVDC link "{text}". {hint}')

    def with_paths(self, paths: Mapping[str, tuple[str, ...]]) -> Names:
        """Return the names of a copy of the case that also has these paths."""
        names = copy(self)
        names.case = replace(self.case, paths={**self.case.paths, **paths})
        return names

    def path(self, text: object) -> list[NamedBranch]:
        """List the branches of the named path. Each is metered at its first end."""
        return [self.branch(name) for name in self.case.paths[self._path_name(text)]]

    def _path_name(self, text: object) -> str:
        wanted = str(text).strip().casefold()
        for name in self.case.paths:
            if name.casefold() == wanted:
                return name
        hint = f"Name its branches under grid, as in paths: {{{text}: [7-5, 7-8]}}."
        if self.case.paths:
            hint = suggestion(text, self.case.paths)
        raise CaseError(f'there is no path "{text}". {hint}')

    def full(self, kind: str, text: object) -> str:
        """Return the full name of a `bus`, `branch`, `gen`, `load`, `path` or `hvdc` link."""
        match kind:
            case "path":
                return self._path_name(text)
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
        """List the full names of the elements of a kind, or of those at one bus.

        Generators and loads that the case's file has out of service are left out.
        """
        match kind:
            case "bus":
                return [str(each.number) for each in self.case.buses if not each.hidden]
            case "branch":
                return self._branch_names(bus)
            case "hvdc":
                return self._dc_link_names(bus)
            case "path":
                return list(self.case.paths)
            case "gen":
                return self._generators.names_in_service(bus)
        return self._loads.names_in_service(bus)

    def _branch_names(self, bus: int | None) -> list[str]:
        if bus is None:
            names = [branch.name for branch in self.case.branches if not branch.hidden]
        else:
            names = [branch.name for branch in self.branches_at(bus)]
        return list(dict.fromkeys(names))  # the legs of a transformer share one name

    def _dc_link_names(self, bus: int | None) -> list[str]:
        names = []
        for link in self.case.dc_links:
            if bus is None or bus in (link.sending.bus, link.receiving.bus):
                names.append(link.name)
        return names

    def lines(self) -> list[str]:
        """List the names of the closed branches that are neither transformers nor switches."""
        jumper_z = self.case.jumper_z
        names = []
        for branch in self.case.branches:
            is_line = not branch.transformer and branch.z != jumper_z
            if is_line and all(branch.closed) and not branch.hidden:
                names.append(branch.name)
        return names


class _BusElements:
    """The generators or the loads of a case, each of which is named by its bus and an id."""

    def __init__(self, noun: str, elements: Sequence[Generator | Load]) -> None:
        self.noun = noun
        self.elements = elements
        self.positions_at: dict[int, list[int]] = defaultdict(list)
        for position, element in enumerate(elements):
            self.positions_at[element.bus].append(position)

    def names_in_service(self, bus: int | None) -> list[str]:
        """List the names of those in service, at one bus or at any that is not hidden."""
        elements = self.elements
        if bus is not None:
            elements = [elements[position] for position in self.positions_at.get(bus, [])]
        return [each.name for each in elements if _can_be_named(each) and each.bus >= 0]

    def find(self, bus: int, wanted: str, written: str) -> int:
        """Return the position of the one element in service at a bus that has the wanted id."""
        running = []
        stopped = []
        for position in self.positions_at.get(bus, []):
            element = self.elements[position]
            if not _id_matches(wanted, element.id):
                continue
            if _can_be_named(element):
                running.append(position)
            else:
                stopped.append(element)
        if len(running) == 1:
            return running[0]
        if running:
            choices = listed(self.elements[position].name for position in running)
            raise CaseError(f"bus {bus} has {len(running)} {self.noun}s. Name one of {choices}.")
        if stopped:
            raise CaseError(f"{self.noun} {stopped[0].name} is out of service in the case.")
        raise CaseError(f"the case has no {self.noun} {written}. {self._nearest_to(bus)}")

    def _nearest_to(self, bus: int) -> str:
        """Write a sentence that offers the elements whose bus numbers are nearest."""
        others = [element for element in self.elements if element.in_service]
        if not others:
            return "It has none at all."
        others.sort(key=lambda element: abs(element.bus - bus))
        nearest = listed(element.name for element in others[:_NEAREST_ELEMENTS])
        return f"The nearest are {nearest}."


def _can_be_named(element: Generator | Load) -> bool:
    return element.in_service or element.prior_outage


def _split_at_slash(text: object) -> tuple[str, str]:
    """Split a name into its buses and its id. The id loses its quotes and its letter case."""
    location, _, identifier = str(text).partition("/")
    unquoted = identifier.strip().strip("'\"").strip()
    return location.strip(), unquoted.casefold()


def _id_matches(wanted: str, identifier: str) -> bool:
    """Tell whether an id is the one wanted. A name with no id matches any."""
    return not wanted or wanted == identifier.casefold()


def _dashed(buses: Iterable[int]) -> str:
    return "-".join(map(str, buses))
