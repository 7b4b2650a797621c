"""The switching that a contingency's keys name, on the grid as it starts."""

import re
from collections.abc import Iterable

from cosim.scenario.contingency.changes import change_actions
from cosim.scenario.contingency.settings import Contingency
from grid.actions import Action, Close, Open, Order, SetShunt, Shed, Trip
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import CaseError
from grid.names import Names, bus_of

BLOCKING_MW_PER_S = 1e6  # so that any link's power is gone within a few milliseconds

_ONE_END = re.compile(r"\s+at\s+(?:bus\s+)?", re.IGNORECASE)


def is_branch(name: str) -> bool:
    """Tell a branch's name from that of a bus, or of something at a bus."""
    buses, _, _ = name.partition("/")
    return "-" in buses or "–" in buses


def bare(name: str) -> str:
    """Drop the kind from a name that is written as in signals, such as `branch.7-5`."""
    return re.sub(r"(?i)^(bus|branch|gen|generator|load)[. ]\s*", "", name)


class Outage:
    """The actions of a contingency, without its fault."""

    def __init__(self, start: InitialConditions, contingency: Contingency) -> None:
        names = self._names = start.names
        self.actions: list[Action] = []
        self.remarks: list[str] = []
        """What is out of service already, and so cannot be lost."""
        self.places: list[str] = []
        """The branch or the bus of each element that is lost, in the order written."""

        for name in contingency.open:
            self._open(bare(name))
        for name in contingency.trip:
            self._take_off(Trip, bare(name))
        for name in contingency.shed:
            self._take_off(Shed, bare(name))
        lost = {action.target for action in self.actions}
        for name in contingency.shunts:
            for shunt in names.shunts(name):
                self.actions.append(SetShunt(shunt, 0.0))
                self.places.append(str(bus_of(shunt)))
                lost.add(f"shunt.{shunt}")
        for name in contingency.block:
            self.actions.append(Order(name, power_mw=0.0, ramp_mw_per_s=BLOCKING_MW_PER_S))
            link = start.case.dc_links[names.dc_link(name)]
            self.places.append(str(link.receiving.bus))
        for name in contingency.close:
            self._close(bare(name), contingency.open)
        self.actions += change_actions(start, contingency.change, lost)
        self.actions = without_repeats(names, self.actions)

    def _open(self, written: str) -> None:
        names = self._names
        if not is_branch(written):
            bus = names.bus(written)
            self.actions += all_at_bus(names, bus)
            self.places.append(str(bus))
            return
        name, *end = _ONE_END.split(written, maxsplit=1)
        opening = Open(name, end=names.bus(end[0]) if end else None).resolved(names)
        if not is_closed(names, opening.branch):
            self.remarks.append(f"branch {opening.branch} is open already")
            return
        self.actions.append(opening)
        self.places.append(opening.branch)

    def _close(self, written: str, opened: Iterable[str]) -> None:
        branch = self._names.branch(written)
        for other in filter(is_branch, opened):
            name, *_ = _ONE_END.split(bare(other))
            if self._names.branch(name).identity == branch.identity:
                raise CaseError(f"branch {branch.name} would both open and close. Keep one.")
        self.actions.append(Close(branch.name))

    def _take_off(self, kind: type[Trip | Shed], written: str) -> None:
        case = self._names.case
        elements = case.generators if kind is Trip else case.loads
        wanted = written.casefold()
        named = [each for each in elements if wanted in (each.name.casefold(), str(each.bus))]
        if named and not any(each.in_service for each in named):
            noun = "generator" if kind is Trip else "load"
            self.remarks.append(f"{noun} {written} is out of service already")
            return
        action = kind(written).resolved(self._names)
        self.actions.append(action)
        self.places.append(str(bus_of(action.target.partition(".")[2])))


def is_closed(names: Names, branch: str) -> bool:
    """Whether a branch starts with a breaker closed."""
    ends = names.branch(branch).ends
    return any(names.case.branches[end.branch].closed[end.side] for end in ends)


def all_at_bus(names: Names, bus: int) -> list[Action]:
    """Take off the branches, generators and loads of a bus."""
    parts = Open(bus=bus).parts(names)
    return [part for part in parts if not isinstance(part, Open) or is_closed(names, part.branch)]


def without_repeats(names: Names, actions: Iterable[Action]) -> list[Action]:
    """Keep the first of the actions that do the same, whichever end they name a branch from."""
    distinct: dict[object, Action] = {}
    for action in actions:
        is_opening = isinstance(action, Open)
        distinct.setdefault(frozenset(action.places(names)) if is_opening else action, action)
    return list(distinct.values())
