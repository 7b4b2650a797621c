"""The agents by name, who feeds whom with frames, and who else will talk to whom."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any, TypeVar

from agents.errors import SettingError
from agents.readings import Catalogue
from grid.errors import listed, suggestion

Kind = TypeVar("Kind")


class Directory:
    """Who the agents are, and the flows between them that are known before the run."""

    def __init__(self, agents: Mapping[str, object], catalogue: Catalogue) -> None:
        self._agents = agents
        self._names = {name.casefold(): name for name in agents}
        self._copies: dict[str, Any] = {}  # of the agents' settings, by name
        self._catalogue = catalogue
        self._feeders: dict[str, list[str]] = defaultdict(list)
        self._links: dict[str, list[str]] = defaultdict(list)
        self.connections: list[tuple[str, str]] = []  # sender and receiver

    def __len__(self) -> int:
        return len(self._names)

    def name_of(self, written: str, *key: str | int) -> str:
        """An agent's name as the scenario spells it. If there is none, `key` is blamed."""
        name = self._names.get(written.casefold())
        if name is None:
            remedy = suggestion(written, self._names.values())
            raise SettingError(f'there is no agent "{written}". {remedy}', *key)
        return name

    def names_of(self, written: Iterable[str]) -> list[str]:
        """The names of some agents as the scenario spells them, each once."""
        return list(dict.fromkeys(map(self.name_of, written)))

    def settings_of(self, kind: type[Kind], named: str | None, bus: int | None) -> dict[str, Kind]:
        """The agents of a class, each as a copy with only its settings.

        A name or a bus, if given, narrows the search.
        """
        candidates: Iterable[str] = self._agents if bus is None else self._names_by_bus.get(bus, [])
        if named:
            only = self._names.get(named.casefold())
            candidates = [only] if only is not None and only in candidates else []
        found = {}
        for name in candidates:
            agent = self._agents[name]
            if isinstance(agent, kind):
                if name not in self._copies:
                    self._copies[name] = _settings_only(agent, name)
                found[name] = self._copies[name]
        return found

    @cached_property
    def _names_by_bus(self) -> dict[int, list[str]]:
        names = defaultdict(list)
        for name, agent in self._agents.items():
            bus = getattr(agent, "bus", None)
            if isinstance(bus, int):
                names[bus].append(name)
        return names

    def connect(self, sender: str, receiver: str) -> None:
        """Note that one agent will send to another, so that the route is checked before the run."""
        self.connections.append((sender, receiver))

    def add_link(self, sender: str, receiver: str) -> None:
        """Note that one agent will send messages of its own to another."""
        if receiver not in self._links[sender]:
            self._links[sender].append(receiver)
        self.connect(sender, receiver)

    def links_from(self, sender: str) -> list[str]:
        """The agents to which one has a link, in the order in which those were declared."""
        return list(self._links[sender])

    def add_feeder(self, feeder: str, consumer: str) -> None:
        """Note that a PMU or PDC sends its frames to a consumer."""
        self._feeders[consumer].append(feeder)
        self.connect(feeder, consumer)

    def pmus_by_feeder(self, name: str, downstream: tuple[str, ...] = ()) -> dict[str, list[str]]:
        """For each agent that sends frames to this one, the PMUs whose readings they carry."""
        chain = (name, *downstream)
        if name in downstream:
            raise SettingError(f"frames go round in a circle: {listed(chain)}. Remove one.", "to")
        found = {}
        for feeder in self._feeders[name]:
            if feeder in self._catalogue.channels:
                found[feeder] = [feeder]
            else:
                found[feeder] = sorted(self.pmus_reaching(feeder, chain))
        return found

    def pmus_reaching(self, name: str, downstream: tuple[str, ...] = ()) -> set[str]:
        """The PMUs whose readings reach an agent, directly or through PDCs."""
        reaching: set[str] = set()
        for pmus in self.pmus_by_feeder(name, downstream).values():
            reaching.update(pmus)
        return reaching


def _settings_only(agent: Any, name: str) -> Any:
    """A copy of an agent that has no part in the run, and so cannot show what the agent learns."""
    copy = object.__new__(type(agent))
    copy.name = name
    for field in fields(agent):
        if field.init:
            setattr(copy, field.name, getattr(agent, field.name))
    return copy
