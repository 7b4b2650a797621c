"""The `events` section: what befalls the grid, the network and the agents, and in which order."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, NamedTuple

from agents.corruption.event import Corrupt
from agents.incidents import AgentIncident, Failure, LoseSync, Stick
from comms.clock import nanoseconds
from comms.incidents import Congest, Degrade, Incident, NetworkOutage
from comms.settings import Link
from cosim.scenario.contingency.settings import CONTINGENCY, Contingency
from cosim.scenario.contingency.timeline import Timeline
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.network import linked_nodes
from cosim.scenario.sections.recurrence import Recurrence
from cosim.scenario.sections.roster import Roster
from cosim.scenario.settings import settings_of
from grid.actions import ACTIONS, Action, Open, words_in_order
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import suggestion
from grid.names import ALL
from grid.settings import NotNegative

INCIDENTS: dict[str, type] = {
    "fail": NetworkOutage,
    "degrade": Degrade,
    "congest": Congest,
    "stick": Stick,
    "lose-sync": LoseSync,
    "corrupt": Corrupt,
}

ORDER = (*words_in_order(), *INCIDENTS, CONTINGENCY)
"""Every word that `do` takes. Events at one instant take effect in this order, and then by name."""

_WORDS = {word: word for word in ORDER}
_STATUSES = {"open": 0, "false": 0, "closed": 1, "true": 1}

# The fields that may say `all`, each with the kind of element that it names.
_FIELDS_FOR_ALL = {"load": "load", "generator": "gen"}


@dataclass
class Timed:
    """What an event has besides its action. A command has no time."""

    at_s: NotNegative | None = None
    """When it happens. Events need it, and commands have none."""


class ScriptedEvent(NamedTuple):
    """An event of the scenario, aimed at one element, link, node or agent."""

    time_ns: int
    name: str
    what: Action | Incident | AgentIncident | Corrupt
    recurrence: Recurrence | None = None

    def occurrences(self, seed: int, until_ns: int) -> list["ScriptedEvent"]:
        """The event each time that it comes in a run. Each target has its own random stream."""
        what = self.what
        if self.recurrence is None or isinstance(what, Action):
            return [self]
        target = [getattr(what, kind, None) for kind in ("link", "node", "agent")]
        stream = f"{seed}/event/{self.name}/{target}".casefold()
        duration_s = what.duration_s
        if duration_s is None and _is_momentary(what):
            duration_s = 0.0
        spells = self.recurrence.spells(self.time_ns, until_ns, duration_s, stream)
        return [
            ScriptedEvent(start_ns, self.name, replace(what, duration_s=lasts_s))
            for start_ns, lasts_s in spells
        ]


def keys_of(action: Action) -> dict[str, Any]:
    """An action as an event would write it, without its time."""
    keys = {"do": action.do}
    for key, setting in settings_of(type(action)).items():
        value = getattr(action, setting.name)
        if value is not None and key != "id":
            keys[key] = value
    return keys


def _is_momentary(what: object) -> bool:
    return isinstance(what, Corrupt) and bool(what.command)


def read_events(
    reader: Reader,
    section: dict[str, Any],
    key: Key,
    links: dict[str, Link],
    roster: Roster,
    start: InitialConditions,
) -> list[ScriptedEvent]:
    """Read the events, and return them in the order in which they take effect."""
    ranked = []
    for name, entry in section.items():
        here = (*key, name)
        do, time_ns, what, recurrence = _read_entry(reader, entry, here)
        if do == CONTINGENCY:
            with reader.document.blaming(*here):
                timeline = Timeline(what, start, roster.agents)
            place = reader.document.place(here)
            reader.warnings += [f"{place}: {remark}." for remark in timeline.remarks]
            for after_s, step in timeline.steps:
                event = ScriptedEvent(time_ns + nanoseconds(after_s), name, step)
                ranked.append((_rank(event, getattr(step, "do", "stick")), event))
            continue
        for aimed in _for_each_target(reader, what, here, links, roster):
            event = ScriptedEvent(time_ns, name, aimed, recurrence)
            ranked.append((_rank(event, do), event))
    return [event for _, event in sorted(ranked, key=itemgetter(0))]


def _with_status_as_number(settings: dict[str, Any]) -> dict[str, Any]:
    """A breaker's false status may be written in words."""
    spelt = {folded(name): name for name in settings}
    signal = str(settings.get(spelt.get("signal", ""))).strip().casefold()
    word = str(settings.get(spelt.get("value", ""))).strip().casefold()
    if signal.endswith(".closed") and word in _STATUSES:
        return settings | {spelt["value"]: _STATUSES[word]}
    return settings


def _rank(event: ScriptedEvent, do: str) -> tuple[int, int, str]:
    return event.time_ns, ORDER.index(do), event.name.casefold()


def _read_entry(reader: Reader, entry: Any, key: Key) -> tuple[str, int, Any, Recurrence | None]:
    """Return an event's word for `do`, its time, its action or incident, and how it recurs."""
    written, rest = reader.take(reader.mapping(entry, key), "do", key)
    do = reader.choice(_WORDS, written, (*key, "do"))
    given_keys = set(map(folded, rest))
    kind: type
    if do in ACTIONS:
        kind = ACTIONS[do]
    elif do == CONTINGENCY:
        kind = Contingency
    elif do == "fail" and "agent" in given_keys:
        kind = Failure
    else:
        kind = INCIDENTS[do]

    timing = {}
    settings = {}
    recurring = {}
    recurring_keys = tuple(settings_of(Recurrence)) if do in INCIDENTS else ()
    for name, item in rest.items():
        if folded(name) == "at":
            timing[name] = item
        elif folded(name) in recurring_keys:
            recurring[name] = item
        else:
            settings[name] = item
    if kind is Corrupt:
        settings = _with_status_as_number(settings)
    what: Any = reader.build(kind, settings, key, also=("at", "do", "agent", *recurring_keys))
    reader.take(timing, "at", key)  # which refuses an event without a time
    at_s = reader.build(Timed, timing, key).at_s
    assert at_s is not None
    if "id" in given_keys:
        cause = "an id belongs to a command; an event happens once anyway. Remove it."
        raise reader.document.error((*key, "id"), cause)
    recurrence = reader.build(Recurrence, recurring, key)
    if recurrence == Recurrence():
        return do, nanoseconds(at_s), what, None
    with reader.document.blaming(*key):
        recurrence.check(what.duration_s, _is_momentary(what))
    return do, nanoseconds(at_s), what, recurrence


def _for_each_target(
    reader: Reader, what: Any, key: Key, links: dict[str, Link], roster: Roster
) -> list[Any]:
    """Copy an event for each of its targets, named as the scenario spells it.

    There are several for a fleet, for a whole bus, and for all loads or all generators.
    """
    if getattr(what, "link", None):
        link = _spelling(reader, what.link, links, key, "link")
        return [replace(what, link=link)]
    if getattr(what, "node", None):
        nodes = sorted(linked_nodes(links) | roster.nodes())
        node = _spelling(reader, what.node, nodes, key, "node")
        return [replace(what, node=node)]
    if getattr(what, "agent", None):
        agent = _spelling(reader, what.agent, [*roster.agents, *roster.fleets], key, "agent")
        members = roster.fleets.get(agent, [agent])
        return [replace(what, agent=member) for member in members]
    if isinstance(what, Open) and reader.names:
        return what.parts(reader.names)
    for field, kind in _FIELDS_FOR_ALL.items():
        is_for_all = str(getattr(what, field, "")).casefold() == ALL
        if is_for_all and reader.names:
            return [replace(what, **{field: name}) for name in reader.names.all(kind)]
    return [what]


def _spelling(reader: Reader, wanted: str, known: Collection[str], key: Key, kind: str) -> str:
    for name in known:
        if name.casefold() == wanted.casefold():
            return name
    cause = f'there is no {kind} "{wanted}". {suggestion(wanted, known)}'
    raise reader.document.error((*key, kind), cause)
