"""The scheme under review: its controllers, what they rely on, and all of that as it is written."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from agents.controller import AgentRole, role_of
from cosim.analyses.contingency_lists.axis import EVENT
from cosim.analyses.options import words_of
from cosim.analyses.scripted_events import grid_events
from cosim.errors import InputError
from cosim.reporting.operating_point import point_lines
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_case
from cosim.scenario.parsing import folded
from cosim.scenario.standards import standards
from cosim.simulation.cosimulation import Cosimulation
from grid.errors import suggestion


def controllers_of(scenario: Scenario, given: str | Sequence[str] | None) -> list[str]:
    """Name the controllers that `--scheme` gives, or else every scheme of the scenario."""
    agents = scenario.agents
    schemes = [name for name in agents if role_of(agents[name]) is AgentRole.SCHEME]
    if not schemes:
        raise InputError(
            f"{scenario.document.source} has no scheme to review. Add one under agents, such as "
            "an event-ras; cosim new rejection-1-of-2 gives an example."
        )
    if not given:
        return sorted(schemes)
    spellings = {name.casefold(): name for name in schemes}
    chosen = set()
    for entry in [given] if isinstance(given, str) else given:
        for word in words_of(entry):
            name = word.casefold().removeprefix("agent.")
            if name not in spellings:
                hint = suggestion(word, schemes)
                raise InputError(f'--scheme: there is no scheme called "{word}". {hint}')
            chosen.add(spellings[name])
    return sorted(chosen)


def others_beside(scenario: Scenario, scheme: Collection[str]) -> list[str]:
    """Name the relays, load shedding and other schemes, with which the scheme may interact."""
    roles = (AgentRole.SCHEME, AgentRole.PROTECTION)
    deciding = [name for name, agent in scenario.agents.items() if role_of(agent) in roles]
    return sorted(name for name in deciding if name not in scheme)


def parts_of(run: Cosimulation, scheme: Collection[str]) -> set[str]:
    """Name the agents that feed the scheme or obey it, and the nodes and links that reach them."""
    scenario = run.scenario
    connections = run.host.directory.connections
    others = set(others_beside(scenario, scheme))
    upstream = [(receiver, sender) for sender, receiver in connections]
    feeding = _reached(scheme, upstream)
    obeying = {receiver for sender, receiver in connections if sender in scheme} - others
    agents = feeding | obeying

    spans = [tuple(link.between) for link in scenario.links.values()]
    both_ways = [(one, other) for ends in spans for one in ends for other in ends]
    nodes = _reached({scenario.agents[name].node for name in agents}, both_ways)
    links = [name for name, link in scenario.links.items() if link.between[0] in nodes]
    return {
        *(f"agent.{name}" for name in agents),
        *(f"node.{name}" for name in nodes),
        *(f"link.{name}" for name in links),
    }


def _reached(starts: Iterable[str], steps: Sequence[tuple[str, str]]) -> set[str]:
    """Find all that can be reached by steps, each of which is from one name to another."""
    onward: dict[str, list[str]] = {}
    for origin, end in steps:
        onward.setdefault(origin, []).append(end)
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        for name in onward.get(waiting.pop(), ()):
            if name not in reached:
                reached.add(name)
                waiting.append(name)
    return reached


def wording(
    document: Document,
    scenario: Scenario,
    scheme: Collection[str],
    points: Sequence[DesignPoint],
    contingencies: Sequence[DesignPoint],
) -> dict[str, Any]:
    """Quote the settings, the criteria and the cases, for the report."""
    agents = _section(document, "agents")
    others = others_beside(scenario, scheme)
    fleets = scenario.roster.fleets
    other_entries = [name for name in agents if fleets.get(name, [name])[0] in others]
    equipment = [name for name in agents if name not in scheme and name not in other_entries]
    return {
        "source": document.source,
        "logic": list(_logic({name: agents[name] for name in agents if name in scheme})),
        "equipment": [
            *([f"agent.{name}", _in_words(agents[name])] for name in equipment),
            *_network(_section(document, "network")),
        ],
        "other_settings": [[name, _in_words(agents[name])] for name in other_entries],
        "criteria": list(_criteria(_section(document, "criteria"))),
        "grid": [
            [key, _in_words(value)]
            for key, value in _section(document, "grid").items()
            if value is not None
        ],
        "collapse_fails": scenario.criteria.collapse_fails,
        "operating_points": {
            point.labels["operating_point"]: _point(document, point) for point in points
        },
        "contingencies": {
            each.labels["contingency"]: [each.labels["category"] or "", _events(scenario, each)]
            for each in contingencies
        },
    }


def _section(document: Document, name: str) -> dict[str, Any]:
    return dict(document.data.get(document.key_of(name)[0]) or {})


def _in_words(value: Any, is_nested: bool = False) -> str:
    """Write settings on one line, as a scenario would."""
    if isinstance(value, list):
        return f"[{', '.join(_in_words(item, True) for item in value)}]"
    if not isinstance(value, dict):
        return str(value)
    given = {key: item for key, item in value.items() if item is not None}
    words = ", ".join(f"{key}: {_in_words(item, True)}" for key, item in given.items())
    return f"{{{words}}}" if is_nested else words


def _logic(controllers: dict[str, dict[str, Any]]) -> Iterator[list[str]]:
    """Give a row for each setting. One that several controllers share is given once."""
    owners: dict[tuple[str, str], list[str]] = {}
    for name, settings in controllers.items():
        for key, value in settings.items():
            if value is not None:
                for row in _rows_of(key, value):
                    owners.setdefault(row, []).append(name)
    for (key, words), names in sorted(owners.items(), key=lambda item: -len(item[1])):
        is_shared_by_all = len(names) == len(controllers) > 1
        yield ["all" if is_shared_by_all else ", ".join(names), key, words]


def _rows_of(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """A list of conditions, of actions or of a table's rows has a row for each."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for item in value:
            yield key, _in_words(item)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _rows_of(f"{key}.{name}", item)
    else:
        yield key, _in_words(value)


def _network(section: dict[str, Any]) -> Iterator[list[str]]:
    for key, value in section.items():
        if folded(key) == "links":
            yield from ([f"link.{name}", _in_words(link)] for name, link in (value or {}).items())
        elif value is not None:
            yield [f"network.{key}", _in_words(value)]


def _criteria(section: dict[str, Any]) -> Iterator[list[str]]:
    """A standard's criteria are listed one by one, each with the scenario's changes to it."""
    own = {name: value for name, value in section.items() if value is not None}
    spellings = {folded(name): name for name in own}
    standard = own.pop(spellings.get("standard", ""), None)
    for name, members in standards().items():
        if standard is None or folded(name) != folded(standard):
            continue
        yield ["standard", name]
        for member, settings in members.items():
            words = _in_words(settings)
            change = own.pop(spellings.get(folded(member), ""), None)
            yield [member, f"{words}. Changed to: {_in_words(change)}" if change else words]
    for name, value in own.items():
        yield [name, _in_words(value)]


def _point(document: Document, point: DesignPoint) -> str:
    summary = load_case(document.overridden(point.overrides)).point_summary()
    sentences = [line.partition(": ")[2] or line for line in point_lines(summary)[:1]]
    sentences += point_lines(summary)[1:]
    if point.overrides:
        settings = _section(document, "operating_points")[point.labels["operating_point"]]
        sentences += [f"Settings: {_in_words(settings)}."] if settings else []
    return " ".join(sentences) or "The grid as above."


def _events(scenario: Scenario, contingency: DesignPoint) -> str:
    if EVENT in contingency.overrides:
        return _in_words(contingency.overrides[EVENT] | {"do": None})
    written = _section(scenario.document, "events")
    names = dict.fromkeys(event.name for event in grid_events(scenario))
    return "; ".join(f"{name}: {_in_words(written[name], True)}" for name in names) or "nothing"
