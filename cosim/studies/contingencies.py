"""Changes to a scenario's events: its fault moved elsewhere, or the grid left undisturbed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cosim.errors import InputError
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from cosim.studies.design import Point
from grid.actions import Action, Fault, Shed, Switch, Trip
from grid.analysis.screening import Contingency
from grid.errors import CaseError
from grid.names import Names

Faults = str | Sequence[str | int]


def undisturbed(scenario: Scenario) -> dict[str, Any]:
    """Overrides that remove what happens to the grid, and keep what befalls the network and the agents."""
    return {f"events.{event.name}": None for event in scenario.events if isinstance(event.what, Action)}


def the_fault(scenario: Scenario) -> tuple[str, Fault] | None:
    """The first one."""
    return next(((event.name, event.what) for event in scenario.events if isinstance(event.what, Fault)), None)


def places(names: Names, given: Faults, flag: str) -> list[str | int]:
    """Branches by name and buses by number, from a list that may hold the words `lines` and `buses`."""
    found: list[str | int] = []
    for word in (str(each).strip() for each in (given.split(",") if isinstance(given, str) else given)):
        try:
            if word.casefold() in ("line", "lines"):
                found += names.lines()
            elif word.casefold() in ("bus", "buses"):
                found += map(int, names.all("bus"))
            else:
                found.append(names.branch(word).name if "-" in word else int(names.full("bus", word)))
        except CaseError as error:
            raise InputError(f"{flag}: {error.cause} Write lines, buses, or a list such as 7-5,9.") from None
    if not found:
        raise InputError(f"{flag}: the case has none.")
    return list(dict.fromkeys(found))


def fault_axis(scenario: Scenario, given: Faults) -> list[Point]:
    """The scenario's fault at each place. If it has a duration it then opens its own line, or at a bus nothing."""
    if (template := the_fault(scenario)) is None:
        raise InputError(
            "--faults moves the scenario's fault, but it has none. Add one, as in "
            '--set "events.fault={at: 1 s, do: fault, bus: 1, duration: 5 cycles}".'
        )
    (name, fault), points = template, []
    for place in places(scenario.start.names, given, "--faults"):
        keys: dict[str, Any] = {"bus": place, "branch": None, "along": None, "open": None}
        if isinstance(place, str):
            keys = {"bus": None, "branch": place, "open": None if fault.duration_s is None else [place]}
        target = f"{'branch' if isinstance(place, str) else 'bus'}.{place}"
        points.append(Point({"fault": target}, {f"events.{name}.{key}": value for key, value in keys.items()}))
    return points


def each_fault(scenario: Scenario, given: Faults | None) -> list[Point]:
    """Each of the scenario's faults without the others; or its first, at each of the places given."""
    names = [event.name for event in scenario.events if isinstance(event.what, Fault)]
    alone = [Point({"fault": name}, {f"events.{other}": None for other in names if other != name}) for name in names]
    return [Point(p.labels, alone[0].overrides | p.overrides) for p in fault_axis(scenario, given)] if given else alone


def contingencies(document: Document, scenario: Scenario, given: Faults | None) -> list[Contingency]:
    """As `each_fault`, for an analysis with no agents. A lone fault keeps the switchings that follow it."""
    lone = sum(isinstance(event.what, Fault) for event in scenario.events) == 1 and not given
    found = []
    for point in each_fault(scenario, given):
        events = load_scenario(document.overridden(point.overrides | {"criteria": None})).events
        start_ns, name, fault = next((e.time_ns, e.name, e.what) for e in events if isinstance(e.what, Fault))
        later = [e for e in events if lone and e.time_ns >= start_ns and isinstance(e.what, Switch | Trip | Shed)]
        if fault.duration_s is None and not later:
            raise document.error(
                ("events", name), "this fault never clears, as no relay runs here. Give it a duration."
            )
        actions: list[tuple[float, Any]] = [(0.0, fault), *(((e.time_ns - start_ns) / 1e9, e.what) for e in later)]
        case = Contingency(point.labels["fault"], actions)
        found.append(
            case._replace(watched_s=max(case.watched_s, (scenario.duration_ns - start_ns) / 1e9 - case.over_s))
        )
    return found
