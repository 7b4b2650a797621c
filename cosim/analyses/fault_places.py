"""Moves a scenario's fault to each of the places that `--faults` names."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from agents.actuator import Actuator
from agents.relays.line import LineRelay
from cosim.analyses.options import words_of
from cosim.analyses.scripted_events import ScriptedFault, first_fault, scripted_clearing
from cosim.errors import InputError
from cosim.scenario.contingency.timeline import CLOSE_IN
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_case, load_scenario
from grid.actions import Fault
from grid.errors import CaseError
from grid.names import NamedBranch, Names

Faults = str | int | Sequence[str | int]
Place = str | int  # a branch's name, or a bus's number

EVERY_LINE = ("line", "lines")
EVERY_BUS = ("bus", "buses")
MID_LINE = 0.5  # as a share of a line's length

AS_WRITTEN = DesignPoint({"fault": "as written", "place": "as written"}, {})
NO_FAULT = (
    "--faults moves the scenario's fault, but it has none. Add one, as in "
    '--set "events.fault={at: 1 s, do: fault, bus: 1, duration: 5 cycles}".'
)
_HOW_TO_LIST = "Write lines, buses, or a list such as 7-5,9."


def place_of(row: Mapping[str, Any]) -> str:
    """Say where a row's fault is. Rows of the first release name only the element."""
    place = row.get("place")
    if isinstance(place, str):
        return place
    return str(row["fault"])


def read_places(names: Names, given: Faults, flag: str) -> list[Place]:
    """Read a list of branches and buses, which may hold the words `lines` and `buses`."""
    words = words_of(given)
    if not words:
        raise InputError(f"{flag}: the list is empty. {_HOW_TO_LIST}")
    places: list[Place] = []
    for word in words:
        try:
            if word.casefold() in EVERY_LINE:
                places += names.lines()
            elif word.casefold() in EVERY_BUS:
                places += map(int, names.all("bus"))
            elif "-" in word:
                places.append(names.branch(word).name)
            else:
                places.append(int(names.full("bus", word)))
        except CaseError as error:
            raise InputError(f"{flag}: {error.cause} {_HOW_TO_LIST}") from None
    if not places:
        raise InputError(f"{flag}: the case has none.")
    return list(dict.fromkeys(places))


def with_movable_fault(document: Document, given: Faults | None) -> Document:
    """Make a scenario loadable if all that is wrong is the place of a fault that will be moved.

    That fault is put on the case's first bus. Any other scenario is returned as it is.
    """
    events = document.data.get(document.key_of("events")[0])
    if given is None or not isinstance(events, dict):
        return document
    with suppress(InputError):
        load_scenario(document.copy())
        return document
    case = load_case(document.copy()).case
    first_bus = int(Names(case).all("bus")[0])
    # Which event is the first fault is not known until the scenario loads, so each is tried.
    for name in events:
        with suppress(InputError):
            moved = document.overridden(_move_to_bus(name, first_bus), "--faults")
            scripted = first_fault(load_scenario(moved.copy()))
            if scripted and scripted.name == name:
                return moved
    return document


def fault_axis(
    scenario: Scenario, given: Faults, varied: Collection[str] = ()
) -> list[DesignPoint]:
    """Make a point for the scenario's first fault at each place.

    If the fault has a duration it then opens its own line, or at a bus nothing. `varied` has the
    keys that the study sets besides.
    """
    scripted = first_fault(scenario)
    if scripted is None:
        raise InputError(NO_FAULT)
    names = scenario.start.names
    document = scenario.document
    places = read_places(names, given, "--faults")
    _require_that_it_can_move(scenario, scripted, varied)
    along_path = f"events.{scripted.name}.along"
    along_is_varied = document.key_of(along_path) in map(document.key_of, varied)
    is_every_line = any(word.casefold() in EVERY_LINE for word in words_of(given))

    points = []
    for place in places:
        if isinstance(place, int):
            labels = _labels(f"bus.{place}")
            points.append(DesignPoint(labels, _move_to_bus(scripted.name, place)))
            continue
        moved = _move_to_branch(scripted, place)
        element = f"branch.{place}"
        if along_is_varied:
            points.append(DesignPoint(_labels(element), moved))
            continue
        for along in _shares_along(scenario, scripted.fault, is_every_line):
            labels = _labels(element, along, _in_words(names.branch(place), along))
            points.append(DesignPoint(labels, moved | {along_path: along}))
    return points


def is_among_the_places(scenario: Scenario, points: Iterable[DesignPoint]) -> bool:
    """Whether a point of `fault_axis` is the scenario's own fault, and opens the same branches."""
    scripted = first_fault(scenario)
    if scripted is None:
        return False
    names = scenario.start.names
    return any(_is_same_fault(names, scripted.fault, point.labels["fault"]) for point in points)


def _is_same_fault(names: Names, fault: Fault, element: str) -> bool:
    """Whether moving a fault to an element, such as `bus.7`, leaves it as it is."""
    kind, _, name = element.partition(".")
    opened = {names.branch(each).identity for each in fault.open}
    if kind == "bus":
        return int(name) == fault.bus and not opened
    branch = names.branch(name)
    if fault.branch:
        is_there = names.branch(fault.branch).identity == branch.identity
    else:
        is_there = any(end.bus == fault.bus for end in branch.ends)
    if fault.duration_s is None:
        return is_there and not opened
    return is_there and opened == {branch.identity}


def _labels(element: str, along: float | None = None, place: str = "") -> dict[str, Any]:
    return {"fault": element, "along": along, "place": place or element}


def _move_to_bus(event: str, bus: int) -> dict[str, Any]:
    return {
        f"events.{event}.bus": bus,
        f"events.{event}.branch": None,
        f"events.{event}.along": None,
        f"events.{event}.open": None,
    }


def _move_to_branch(scripted: ScriptedFault, branch: str) -> dict[str, Any]:
    event = scripted.name
    clears_itself = scripted.fault.duration_s is not None
    return {
        f"events.{event}.bus": None,
        f"events.{event}.branch": branch,
        f"events.{event}.open": [branch] if clears_itself else None,
    }


def _require_that_it_can_move(
    scenario: Scenario, scripted: ScriptedFault, varied: Iterable[str]
) -> None:
    document = scenario.document
    event = f"events.{scripted.name}"
    placing_keys = [document.key_of(path) for path in (event, f"{event}.bus", f"{event}.branch")]
    for path in varied:
        if document.key_of(path) in placing_keys:
            raise InputError(f"--faults places the fault, and so does {path}. Choose one.")

    clearing = scripted_clearing(scenario, scripted)
    if clearing:
        name, switch = clearing[0]
        raise document.error(
            ("events", name),
            f"--faults moves the fault, but this would still {switch.do} {switch.branch}. "
            "Remove it; a fault with a duration opens its own line.",
        )

    agents = scenario.agents.values()
    has_breakers = any(isinstance(agent, Actuator) and agent.branches for agent in agents)
    if scripted.fault.duration_s is None and not has_breakers:
        raise document.error(
            ("events", scripted.name),
            "nothing would clear this fault where --faults puts it. "
            "Give it a duration, or add relays.",
        )


def has_line_relays(scenario: Scenario) -> bool:
    """Whether any of the scenario's agents protects a line."""
    return any(isinstance(agent, LineRelay) for agent in scenario.agents.values())


def _shares_along(scenario: Scenario, fault: Fault, is_every_line: bool) -> list[float]:
    """Where on each line the fault goes.

    A fault at a bus is a close-in fault, far worse than one in mid-line, so it stays close in.
    """
    if fault.branch is None:
        along = CLOSE_IN if has_line_relays(scenario) else 0.0
    elif fault.along is None:
        along = MID_LINE
    else:
        along = fault.along
    if fault.branch is not None and not is_every_line:
        return [along]
    # Nobody has said which end comes first, and either may be the worse.
    from_far_end = round(1 - along, 12)
    return list(dict.fromkeys([along, from_far_end]))


def _in_words(branch: NamedBranch, along: float) -> str:
    if along == MID_LINE:
        return f"branch.{branch.name} in the middle"
    nearer_end = branch.ends[0] if along < MID_LINE else branch.ends[1]
    share = min(along, 1 - along)
    if not share:
        return f"branch.{branch.name} at bus {nearer_end.bus}"
    return f"branch.{branch.name} {100 * share:.6g}% from bus {nearer_end.bus}"
