"""A scenario's agents as they are read, with the links and breakers that its fleets still need."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from agents.participant import Participant
from comms.settings import Channel
from cosim.scenario.document import Document
from cosim.scenario.parsing import Key


class WantedBreaker(NamedTuple):
    node: str
    operate_s: float | None
    key: Key  # of the fleet that wants it


@dataclass
class Roster:
    document: Document
    agents: dict[str, Participant] = field(default_factory=dict)
    fleets: dict[str, list[str]] = field(default_factory=dict)
    access: dict[str, tuple[Channel | None, Sequence[str]]] = field(
        default_factory=dict
    )  # a member's link, and peers
    breakers: dict[tuple[str, int], WantedBreaker] = field(
        default_factory=dict
    )  # by element and bus
    _taken: set[str] = field(default_factory=set)

    def enrol(self, name: str, agent: Participant, key: Key) -> None:
        if name.casefold() in self._taken:
            raise self.document.error(key, f'there are two agents called "{name}". Rename one.')
        self._taken.add(name.casefold())
        agent.node = agent.node.casefold()
        self.agents[name] = agent
        if name != key[-1]:
            self.document.moved["agents", name] = key

    def want_breaker(
        self, place: tuple[str, int], node: str, operate_s: float | None, key: Key
    ) -> None:
        """Fleets share a breaker, so one that gives its time gives it for all."""
        _, earlier_s, other = self.breakers.get(place, WantedBreaker(node, None, key))
        if None not in (operate_s, earlier_s) and operate_s != earlier_s:
            raise self.document.error(
                (*key, "breaker"),
                f"{other[-1]} trips the same breakers, with another time. Give it once, or make the two equal.",
            )
        if earlier_s is None:
            self.breakers[place] = WantedBreaker(node, operate_s, key)
