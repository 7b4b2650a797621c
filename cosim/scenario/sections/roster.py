"""A scenario's agents as they are read, with the links and breakers that its fleets still need."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from agents.participant import Participant
from comms.settings import Channel
from cosim.scenario.document import Document
from cosim.scenario.parsing import Key


class Access(NamedTuple):
    """The links that a fleet's member gets if the network gives its node none."""

    link: Channel | None
    """The settings of those links, if the fleet states any."""

    peers: Sequence[str]
    """The agents that the member sends to."""


class WantedBreaker(NamedTuple):
    """A breaker that a fleet's relay must be able to trip."""

    node: str
    operate_s: float | None
    fleet_key: Key


@dataclass
class Roster:
    """The agents that have been read so far."""

    document: Document
    agents: dict[str, Participant] = field(default_factory=dict)

    fleets: dict[str, list[str]] = field(default_factory=dict)
    """The names of each fleet's members."""

    access: dict[str, Access] = field(default_factory=dict)
    """By the name of a fleet's member."""

    breakers: dict[tuple[str, int], WantedBreaker] = field(default_factory=dict)
    """By element and bus."""

    _taken_names: set[str] = field(default_factory=set)

    def enrol(self, name: str, agent: Participant, key: Key) -> None:
        """Add an agent. `key` is its own entry in the scenario, or that of its fleet."""
        if name.casefold() in self._taken_names:
            raise self.document.error(key, f'there are two agents called "{name}". Rename one.')
        self._taken_names.add(name.casefold())
        agent.node = agent.node.casefold()
        self.agents[name] = agent
        if name != key[-1]:
            self.document.moved["agents", name] = key

    def want_breaker(self, element: str, bus: int, wanted: WantedBreaker) -> None:
        """Note a breaker that a fleet needs. Fleets share it, so one may give its time for all."""
        earlier = self.breakers.get((element, bus))
        if earlier is None or earlier.operate_s is None:
            self.breakers[element, bus] = wanted
        elif wanted.operate_s not in (None, earlier.operate_s):
            other_fleet = earlier.fleet_key[-1]
            raise self.document.error(
                (*wanted.fleet_key, "breaker"),
                f"{other_fleet} trips the same breakers, with another time. "
                "Give it once, or make the two equal.",
            )

    def nodes(self) -> set[str]:
        """Return the nodes at which agents stand."""
        return {agent.node for agent in self.agents.values()}
