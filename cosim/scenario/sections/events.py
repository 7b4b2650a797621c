"""The `events` section: what happens to the grid, the network and the agents, and in which order."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from agents.incidents import AgentIncident, Failure, LoseSync, Stick
from comms.clock import nanoseconds
from comms.incidents import Congest, Degrade, Incident, NetworkOutage
from comms.settings import Link
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.roster import Roster
from grid.actions import ACTIONS, Action, words_in_order
from grid.errors import suggestion
from grid.names import ALL
from grid.settings import (
    NotNegative,
)

INCIDENTS: dict[str, type] = {
    "fail": NetworkOutage,
    "degrade": Degrade,
    "congest": Congest,
    "stick": Stick,
    "lose-sync": LoseSync,
}
# Events at one instant take effect in this order, and then by name.
ORDER = (*words_in_order(), *INCIDENTS)


@dataclass
class Timed:
    """What an event has besides its action. A command has no time."""

    at_s: NotNegative | None = None
    """When it happens. Events need it, and commands have none."""


class Event(NamedTuple):
    time_ns: int
    name: str
    what: Action | Incident | AgentIncident


def read_events(
    reader: Reader, section: dict[str, Any], key: Key, links: dict[str, Link], roster: Roster
) -> list[Event]:
    ranked: list[tuple[int, int, str, int, str, Any]] = []
    for name, value in section.items():
        here = (*key, name)
        do, rest = reader.take(reader.mapping(value, here), "do", here)
        do = reader.choice({word: word for word in ORDER}, do, (*here, "do"))
        keys = set(map(folded, rest))
        kind = ACTIONS.get(do) or (Failure if do == "fail" and "agent" in keys else INCIDENTS[do])
        untimed = {word: item for word, item in rest.items() if folded(word) != "at"}
        what: Any = reader.build(kind, untimed, here, ("at", "do", "agent"))
        at = reader.take(rest, "at", here)[0]
        timed: Any = reader.build(Timed, {word: at for word in value if folded(word) == "at"}, here)
        if "id" in keys:
            raise reader.document.error(
                (*here, "id"),
                "an id belongs to a command; an event happens once anyway. Remove it.",
            )
        for each in _aimed(reader, what, here, links, roster):
            ranked.append(
                (nanoseconds(timed.at_s), ORDER.index(do), name.casefold(), len(ranked), name, each)
            )
    return [Event(time_ns, name, what) for time_ns, *_, name, what in sorted(ranked)]


def _aimed(
    reader: Reader, what: Any, key: Key, links: dict[str, Link], roster: Roster
) -> list[Any]:
    """The event with its link, node or agent as the scenario spells it. One aimed at a fleet befalls each member,
    and one aimed at all loads or generators each of them."""
    nodes = {node for link in links.values() for node in link.between} | {
        a.node for a in roster.agents.values()
    }
    for kind, known in (
        ("link", links),
        ("node", sorted(nodes)),
        ("agent", [*roster.agents, *roster.fleets]),
    ):
        if wanted := getattr(what, kind, None):
            found = next((name for name in known if name.casefold() == wanted.casefold()), None)
            if found is None:
                raise reader.document.error(
                    (*key, kind), f'there is no {kind} "{wanted}". {suggestion(wanted, known)}'
                )
            return [
                replace(what, **{kind: name})
                for name in (roster.fleets.get(found, [found]) if kind == "agent" else [found])
            ]
    for field, kind in (("load", "load"), ("generator", "gen")):
        if str(getattr(what, field, "")).casefold() == ALL and reader.names:
            return [replace(what, **{field: name}) for name in reader.names.all(kind)]
    return [what]
