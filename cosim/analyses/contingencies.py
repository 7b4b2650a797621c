"""Changes to a scenario's events: its fault moved elsewhere, or the grid left undisturbed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from agents.actuator import Actuator
from agents.relays.line import LineRelay
from cosim.analyses.options import words_of
from cosim.errors import InputError
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_case, load_scenario
from cosim.scenario.sections.events import ScriptedEvent
from grid.actions import Action, Fault, Open, Switch
from grid.analysis.screening import Contingency
from grid.errors import CaseError, listed
from grid.names import NamedBranch, Names

Faults = str | int | Sequence[str | int]
EVERY_LINE = ("line", "lines")
CLOSE_IN = (
    0.01  # of a line's length: at the bus itself, a relay has no voltage to tell the direction by
)
AS_WRITTEN = DesignPoint({"fault": "as written", "place": "as written"}, {})
NO_FAULT = (
    "--faults moves the scenario's fault, but it has none. Add one, as in "
    '--set "events.fault={at: 1 s, do: fault, bus: 1, duration: 5 cycles}".'
)


def place_of(row: Mapping[str, Any]) -> str:
    """Where a row's fault is. Rows of the first release name only the element."""
    place = row.get("place")
    return place if isinstance(place, str) else str(row["fault"])


def undisturbed(scenario: Scenario) -> dict[str, Any]:
    """Overrides that remove what happens to the grid, and keep what befalls the network and the agents."""
    return {
        f"events.{event.name}": None for event in scenario.events if isinstance(event.what, Action)
    }


def the_fault(scenario: Scenario) -> tuple[str, Fault] | None:
    """The first one."""
    return next(
        ((event.name, event.what) for event in scenario.events if isinstance(event.what, Fault)),
        None,
    )


def places(names: Names, given: Faults, flag: str) -> list[str | int]:
    """Branches by name and buses by number, from a list that may hold the words `lines` and `buses`."""
    found: list[str | int] = []
    if not (words := words_of(given)):
        raise InputError(f"{flag}: the list is empty. Write lines, buses, or a list such as 7-5,9.")
    for word in words:
        try:
            if word.casefold() in EVERY_LINE:
                found += names.lines()
            elif word.casefold() in ("bus", "buses"):
                found += map(int, names.all("bus"))
            else:
                found.append(
                    names.branch(word).name if "-" in word else int(names.full("bus", word))
                )
        except CaseError as error:
            raise InputError(
                f"{flag}: {error.cause} Write lines, buses, or a list such as 7-5,9."
            ) from None
    if not found:
        raise InputError(f"{flag}: the case has none.")
    return list(dict.fromkeys(found))


def movable(document: Document, given: Faults | None) -> Document:
    """The scenario to check. If its fault is to be moved, the place written for it need not be one of the case's."""
    events = document.data.get(document.key_of("events")[0])
    if given is None or not isinstance(events, dict):
        return document
    with suppress(InputError):
        load_scenario(document.overridden(None))
        return document
    bus = Names(load_case(document.overridden(None)).case).all("bus")[0]
    for name in events:
        with suppress(InputError):
            moved = document.overridden(_moved(name, int(bus), False), "--faults")
            if (first := the_fault(load_scenario(moved.overridden(None)))) and first[0] == name:
                return moved
    return document


def _moved(name: str, place: str | int, opens: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {"bus": place, "branch": None, "along": None, "open": None}
    if isinstance(place, str):
        keys = {"bus": None, "branch": place, "open": [place] if opens else None}
    return {f"events.{name}.{key}": value for key, value in keys.items()}


def _switchings(scenario: Scenario) -> dict[str, list[ScriptedEvent]]:
    """By fault: those from its start up to the next fault's."""
    starts_ns = {
        event.name: event.time_ns for event in scenario.events if isinstance(event.what, Fault)
    }
    switchings = [
        event for event in scenario.events if isinstance(event.what, Action) and event.what.switches
    ]
    found = {}
    for name, start_ns in starts_ns.items():
        end_ns = min((ns for ns in starts_ns.values() if ns > start_ns), default=math.inf)
        found[name] = [event for event in switchings if start_ns <= event.time_ns < end_ns]
    return found


def scripted_clearing(scenario: Scenario, name: str, fault: Fault) -> list[tuple[str, Switch]]:
    """The events that switch the branches at a fault's place after it starts."""
    names = scenario.start.names
    own = [*map(names.branch, fault.open)]
    own += [names.branch(fault.branch)] if fault.branch else names.branches_at(names.bus(fault.bus))
    ends = {end for branch in own for end in branch.ends}
    switches = (
        (event.name, event.what)
        for event in _switchings(scenario)[name]
        if isinstance(event.what, Switch)
    )
    return [
        (event, switch) for event, switch in switches if names.branch(switch.branch).ends[0] in ends
    ]


def _require_that_it_can_move(
    scenario: Scenario, name: str, fault: Fault, varied: Iterable[str]
) -> None:
    document = scenario.document
    moved = [document.key_of(f"events.{name}{key}") for key in ("", ".bus", ".branch")]
    for path in (path for path in varied if document.key_of(path) in moved):
        raise InputError(f"--faults places the fault, and so does {path}. Choose one.")
    for event, switch in scripted_clearing(scenario, name, fault):
        raise document.error(
            ("events", event),
            f"--faults moves the fault, but this would still {switch.do} {switch.branch}. "
            "Remove it; a fault with a duration opens its own line.",
        )
    breakers = any(
        isinstance(agent, Actuator) and agent.branches for agent in scenario.agents.values()
    )
    if fault.duration_s is None and not breakers:
        raise document.error(
            ("events", name),
            "nothing would clear this fault where --faults puts it. Give it a duration, or add relays.",
        )


def fault_axis(scenario: Scenario, given: Faults, varied: Iterable[str] = ()) -> list[DesignPoint]:
    """The scenario's fault at each place. If it has a duration it then opens its own line, or at a bus nothing."""
    if (template := the_fault(scenario)) is None:
        raise InputError(NO_FAULT)
    name, fault = template
    names, document = scenario.start.names, scenario.document
    found = places(names, given, "--faults")
    _require_that_it_can_move(scenario, name, fault, varied)
    along_is_varied = document.key_of(f"events.{name}.along") in map(document.key_of, varied)
    every_line = any(word.casefold() in EVERY_LINE for word in words_of(given))
    points = []
    for place in found:
        moved = _moved(name, place, fault.duration_s is not None)
        if isinstance(place, int):
            points.append(
                DesignPoint(
                    {"fault": f"bus.{place}", "along": None, "place": f"bus.{place}"}, moved
                )
            )
        elif along_is_varied:
            points.append(
                DesignPoint(
                    {"fault": f"branch.{place}", "along": None, "place": f"branch.{place}"}, moved
                )
            )
        else:
            for along in _shares_along(scenario, fault, every_line):
                labels = {
                    "fault": f"branch.{place}",
                    "along": along,
                    "place": _described(names.branch(place), along),
                }
                points.append(DesignPoint(labels, moved | {f"events.{name}.along": along}))
    return points


def _shares_along(scenario: Scenario, fault: Fault, every_line: bool) -> list[float]:
    """A fault at a bus is a close-in fault, far worse than one in mid-line. Either end may be the worse."""
    if fault.branch is None:
        has_relays = any(isinstance(agent, LineRelay) for agent in scenario.agents.values())
        along = CLOSE_IN if has_relays else 0.0
    else:
        along = 0.5 if fault.along is None else fault.along
    either_way = fault.branch is None or every_line  # then nobody has said which end comes first
    return list(dict.fromkeys([along, round(1 - along, 12)])) if either_way else [along]


def _described(branch: NamedBranch, along: float) -> str:
    if along == 0.5:
        return f"branch.{branch.name} in the middle"
    bus = branch.ends[0 if along < 0.5 else 1].bus
    share = min(along, 1 - along)
    return f"branch.{branch.name} " + (
        f"{100 * share:.6g}% from bus {bus}" if share else f"at bus {bus}"
    )


def is_among_the_places(scenario: Scenario, points: Sequence[DesignPoint]) -> bool:
    """Whether `fault_axis` has a point that is the scenario's own fault, with the same branches opened."""
    names = scenario.start.names
    _, fault = the_fault(scenario) or ("", Fault(bus=0))
    opened = {names.branch(name).identity for name in fault.open}
    for point in points:
        kind, _, element = point.labels["fault"].partition(".")
        if kind == "bus":
            if int(element) == fault.bus and not opened:
                return True
            continue
        branch = names.branch(element)
        is_there = (
            names.branch(fault.branch).identity == branch.identity
            if fault.branch
            else _touches(branch, fault)
        )
        if is_there and opened == ({branch.identity} if fault.duration_s is not None else set()):
            return True
    return False


def _touches(branch: NamedBranch, fault: Fault) -> bool:
    return any(end.bus == fault.bus for end in branch.ends)


def each_fault(
    scenario: Scenario, given: Faults | None, varied: Iterable[str] = ()
) -> list[DesignPoint]:
    """Each of the scenario's faults without the others and their switchings; or its first, at each place given."""
    owned = {
        name: [name, *(event.name for event in events)]
        for name, events in _switchings(scenario).items()
    }
    alone = [
        DesignPoint(
            {"fault": name, "place": name},
            {f"events.{other}": None for other in chain(*owned.values()) if other not in own},
        )
        for name, own in owned.items()
    ]
    if given is None:
        return alone
    return [
        DesignPoint(p.labels, alone[0].overrides | p.overrides)
        for p in fault_axis(scenario, given, varied)
    ]


def contingencies(
    document: Document, scenario: Scenario, given: Faults | None
) -> list[Contingency]:
    """As `each_fault`, for an analysis with no agents. Each meets the grid as it starts."""
    found: list[Contingency] = []
    for point in each_fault(scenario, given):
        alone = load_scenario(document.overridden(point.overrides | {"criteria": None}))
        start_ns, name, fault = next(
            (e.time_ns, e.name, e.what) for e in alone.events if isinstance(e.what, Fault)
        )
        later = _switchings(alone)[name]
        if fault.duration_s is None and (
            given is not None or not any(isinstance(e.what, Open) for e in later)
        ):
            raise document.error(
                ("events", name),
                "this fault never clears, as no relay runs here. Give it a duration.",
            )
        actions: list[tuple[float, Any]] = [
            (0.0, fault),
            *(((e.time_ns - start_ns) / 1e9, e.what) for e in later),
        ]
        case = Contingency(point.labels["fault"], actions, place=point.labels["place"])
        if fault.branch and any(
            each.name == case.name for each in found
        ):  # the line again, so named from its far end
            branch = alone.start.names.branch(fault.branch)
            case = case._replace(name=f"branch.{branch.seen_from(branch.ends[1].bus)}")
        rest_of_run_s = (scenario.duration_ns - start_ns) / 1e9 - case.over_s
        found.append(case._replace(watched_s=max(case.watched_s, rest_of_run_s)))
    return found


def left_out(scenario: Scenario) -> list[str]:
    """A warning, if the scenario does something to the grid that is part of none of its `contingencies`."""
    kept = {event.name for events in _switchings(scenario).values() for event in events}
    others = (
        e.name
        for e in scenario.events
        if isinstance(e.what, Action) and not isinstance(e.what, Fault)
    )
    if not (names := [name for name in dict.fromkeys(others) if name not in kept]):
        return []
    return [
        f"Each fault meets the grid as it starts, so these events are left out: {listed(names)}. "
        "To study the state that they lead to, set it under grid."
    ]
