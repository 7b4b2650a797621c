"""Lays a contingency out in time: the fault, its clearing, and the backup for a stuck breaker."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from agents.actuator import Actuator
from agents.incidents import Stick
from agents.participant import Participant
from agents.relays.line import LineRelay
from cosim.common.units import pretty
from cosim.scenario.contingency.outage import (
    Outage,
    all_at_bus,
    bare,
    is_branch,
    is_closed,
    without_repeats,
)
from cosim.scenario.contingency.settings import AUTO, NO_FAULT, Contingency
from grid.actions import Action, Fault, Open, Trip
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import CaseError, suggestion
from grid.names import ALL, NamedBranch, bus_of

# A share of a line's length. At the bus itself, a relay has no voltage to tell the direction by.
CLOSE_IN = 0.01


class Step(NamedTuple):
    """One thing that a contingency does."""

    after_s: float
    what: Action | Stick


def _in_words(what: Action | Stick) -> str:
    if isinstance(what, Stick):
        return f"stick {what.agent}"
    detail = "" if what.disconnects and what.detail == "100%" else what.detail
    return f"{what.do} {what.target}" + (f" ({detail})" if detail else "")


class Timeline:
    """The steps of one contingency, on one grid with its agents."""

    def __init__(
        self, contingency: Contingency, start: InitialConditions, agents: Mapping[str, Participant]
    ) -> None:
        self._given = contingency
        self._names = start.names
        self._agents = agents
        self._outage = Outage(start, contingency)
        self.remarks = self._outage.remarks
        """Why it does less than it says."""
        self.steps: list[Step] = []

        stuck_bus = self._stuck_bus_or_actuator()
        fault = self._fault()
        if fault is None:
            self._require_no_fault_keys(stuck_bus)
            self._add(0.0, self._outage.actions)
        elif contingency.clearing_s is None:
            self._cleared_by_relays(fault, stuck_bus)
        elif stuck_bus is None:
            self._cleared(fault, contingency.clearing_s, self._outage.actions)
        else:
            self._cleared_by_backup(fault, contingency.clearing_s, stuck_bus)

    def __str__(self) -> str:
        """Say what happens, as in `fault bus.7 (bolted); after 83.3 ms: open branch.7-5/1`."""
        phrases: dict[float, list[str]] = {}
        for after_s, what in self.steps:
            phrases.setdefault(after_s, []).append(_in_words(what))
            if isinstance(what, Fault) and what.duration_s is not None:
                ending = ["clear", *(_in_words(Open(branch)) for branch in what.open)]
                phrases.setdefault(what.duration_s, [])[:0] = ending
        parts = []
        for after_s in sorted(phrases):
            opening = f"after {pretty(after_s, 's')}: " if after_s else ""
            parts.append(opening + ", ".join(phrases[after_s]))
        return "; ".join(parts) or "nothing"

    def _add(self, after_s: float, actions: list[Action]) -> None:
        self.steps += [Step(after_s, action) for action in actions]

    def _stuck_bus_or_actuator(self) -> int | None:
        """Return the bus of the stuck breaker. An actuator that is named in its place sticks."""
        given = self._given
        stuck = bare(given.stuck or "")
        if stuck.isdecimal():
            return self._names.bus(stuck)
        if given.backup_s or given.adjacent:
            raise CaseError("backup and adjacent need stuck, the bus of the breaker that fails.")
        if given.stuck:
            actuators = {name.casefold(): name for name in self._actuators()}
            if given.stuck.casefold() not in actuators:
                hint = suggestion(given.stuck, actuators.values())
                raise CaseError(
                    f'stuck is a bus or an actuator, and "{given.stuck}" is neither. {hint}'
                )
            self.steps.append(Step(0.0, Stick(actuators[given.stuck.casefold()])))
        return None

    def _actuators(self) -> dict[str, Actuator]:
        return {name: each for name, each in self._agents.items() if isinstance(each, Actuator)}

    def _fault(self) -> Fault | None:
        """The fault, without its clearing."""
        given = self._given
        place = bare(given.fault or NO_FAULT)
        along = given.along
        if place.casefold() == NO_FAULT:
            return None
        if place.casefold() == AUTO:
            if not self._outage.places:
                return None
            place = self._outage.places[0]
            if not is_branch(place):
                along = None
            elif along is None:
                place = str(self._names.branch(place).ends[0].bus)
        if not is_branch(place):
            return Fault(self._names.bus(place), along=along, r_pu=given.r_pu, x_pu=given.x_pu)
        fault = Fault(branch=place, along=along, r_pu=given.r_pu, x_pu=given.x_pu)
        if not is_closed(self._names, place):
            self.remarks.append(f"the fault is on branch {place}, which is dead")
        return fault.resolved(self._names)

    def _require_no_fault_keys(self, stuck_bus: int | None) -> None:
        given = self._given
        if stuck_bus is not None:
            raise CaseError("a stuck breaker matters only in a fault. Give fault.")
        has_keys = given.clearing_s is not None or given.along is not None
        if given.fault is None and (has_keys or given.r_pu or given.x_pu):
            raise CaseError(
                "clearing, along, r and x describe a fault, but there is none. "
                "Give fault, as a bus, a branch or auto."
            )

    def _cleared(self, fault: Fault, clearing_s: float, actions: list[Action]) -> None:
        """The fault itself opens the whole branches, as one that is written by hand does."""
        if fault.branch and not actions and not self.remarks:
            actions = [Open(fault.branch)]
        branches = []
        for action in actions:
            if isinstance(action, Open) and action.end is None:
                branches.append(action.branch)
            else:
                self._add(clearing_s, [action])
        self._add(0.0, [replace(fault, duration_s=clearing_s, open=tuple(branches))])

    def _faulted_branch(self, fault: Fault) -> NamedBranch | None:
        """A fault at a bus is a close-in fault on the first branch that opens there, if any."""
        if fault.branch:
            return self._names.branch(fault.branch)
        for place in self._outage.places:
            if place == str(fault.bus):
                return None
            if is_branch(place):
                branch = self._names.branch(place)
                if any(end.bus == fault.bus for end in branch.ends):
                    return branch
        return None

    def _on_branch(self, fault: Fault, branch: NamedBranch, along: float) -> Fault:
        if fault.bus is None:
            return fault
        return replace(fault, bus=None, branch=branch.seen_from(fault.bus), along=along)

    def _cleared_by_backup(self, fault: Fault, clearing_s: float, bus: int) -> None:
        """The sound breakers open in time. The fault is fed through the stuck one until backup."""
        backup_s = self._given.backup_s
        if backup_s is None or backup_s < clearing_s:
            raise CaseError(
                "a stuck breaker needs backup, the time from the fault to its delayed clearing, "
                "which is no shorter than clearing. Add one, such as backup: 12 cycles."
            )
        names = self._names
        branch = self._faulted_branch(fault)
        in_time = list(self._outage.actions)
        late: list[Action] = []
        if branch:
            branch.end_at(bus)
            if fault.bus != bus:
                fault = self._on_branch(fault, branch, along=0.0)
            in_time = [each for each in in_time if not self._opens(each, branch)]
            in_time += [Open(branch.name, end=end.bus) for end in branch.ends if end.bus != bus]
            late.append(Open(branch.name))
        elif fault.bus == bus:
            # Which breaker of the bus has failed is not known, so none is taken to open in time.
            late = [each for each in in_time if self._is_at(each, bus)]
            in_time = [each for each in in_time if each not in late]
        else:
            raise CaseError(
                f"the fault at bus {fault.bus} has no breaker at bus {bus}. "
                "Put the faulted branch first under open, or correct stuck."
            )
        late += self._adjacent() or all_at_bus(names, bus)
        remaining = without_repeats(names, in_time + late)[len(without_repeats(names, in_time)) :]
        self._add(clearing_s, in_time)
        self._cleared(fault, backup_s, remaining)

    def _opens(self, action: Action, branch: NamedBranch) -> bool:
        if not isinstance(action, Open):
            return False
        return self._names.branch(action.branch).identity == branch.identity

    def _is_at(self, action: Action, bus: int) -> bool:
        kind, _, name = action.target.partition(".")
        if kind == "branch":
            return any(end.bus == bus for end in self._names.branch(name).ends)
        return kind != "hvdc" and bus_of(name) == bus

    def _adjacent(self) -> list[Action]:
        actions: list[Action] = []
        for name in self._given.adjacent:
            if is_branch(name):
                actions.append(Open(bare(name)).resolved(self._names))
            elif name.casefold().startswith("gen"):
                actions.append(Trip(bare(name)).resolved(self._names))
            else:
                raise CaseError(
                    f'adjacent has "{name}". Write a branch as 7-8, or a unit as gen.2.'
                )
        return actions

    def _cleared_by_relays(self, fault: Fault, stuck_bus: int | None) -> None:
        branch = self._faulted_branch(fault)
        relays = [each for each in self._agents.values() if isinstance(each, LineRelay)]
        protected = {self._names.branch(relay.branch).identity for relay in relays}
        if branch is None or branch.identity not in protected:
            raise CaseError(
                "nothing would clear this fault, as it is on no line with a relay. "
                "Give clearing, such as 5 cycles."
            )
        others = [each for each in self._outage.actions if not self._opens(each, branch)]
        if others or self._given.backup_s or self._given.adjacent:
            raise CaseError(
                f"without clearing, the relays decide what opens besides {branch.name}, and when. "
                "Give clearing, or keep only that line."
            )
        self._add(0.0, [self._on_branch(fault, branch, CLOSE_IN)])
        if stuck_bus is not None:
            self.steps += [Step(0.0, Stick(name)) for name in self._breakers(branch, stuck_bus)]

    def _breakers(self, branch: NamedBranch, bus: int) -> list[str]:
        """The actuators that work a branch's breaker at a bus."""
        branch.end_at(bus)
        found = []
        for name, actuator in self._actuators().items():
            for owned in actuator.branches:
                is_all = owned.casefold() == ALL
                owns_it = is_all or self._names.branch(owned).identity == branch.identity
                if owns_it and actuator.bus in (None, bus):
                    found.append(name)
                    if is_all or actuator.bus is None or len(actuator.branches) > 1:
                        self.remarks.append(f'all the breakers of the actuator "{name}" stick')
        if not found:
            raise CaseError(f"no actuator works {branch.name} at bus {bus}, so none can stick.")
        return found
