"""One line that stands for many agents: a PMU on every bus, or a relay at each end of every line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from agents.actuator import Actuator
from agents.participant import Participant
from agents.pmu import Pmu
from agents.relays.differential import Differential
from agents.relays.distance import Distance
from agents.relays.line import LineRelay
from agents.relays.overcurrent import Overcurrent
from comms.settings import Channel
from cosim.scenario.document import Document, folded
from cosim.scenario.parsing import Key
from cosim.scenario.reader import Reader
from cosim.scenario.units import TIME
from grid.names import ALL, Names
from grid.powerflow import PowerFlow

BREAKER_CYCLES = 3
LEAST_PICKUP_PU = 0.5
LOAD_MARGIN = 1.5  # a default zone stays clear of this many times the starting current


@dataclass
class Roster:
    document: Document
    agents: dict[str, Participant] = field(default_factory=dict)
    fleets: dict[str, list[str]] = field(default_factory=dict)
    access: dict[str, tuple[Channel | None, Sequence[str]]] = field(default_factory=dict)  # a member's link, and peers
    breakers: dict[tuple[str, int], tuple[str, float | None, Key]] = field(
        default_factory=dict
    )  # wanted: node and time
    _taken: set[str] = field(default_factory=set)

    def enrol(self, name: str, agent: Participant, key: Key) -> None:
        if name.casefold() in self._taken:
            raise self.document.error(key, f'there are two agents called "{name}". Rename one.')
        self._taken.add(name.casefold())
        agent.node = agent.node.casefold()
        self.agents[name] = agent
        if name != key[-1]:
            self.document.moved["agents", name] = key

    def want_breaker(self, place: tuple[str, int], node: str, operate_s: float | None, key: Key) -> None:
        """Fleets share a breaker, so one that gives its time gives it for all."""
        _, earlier_s, other = self.breakers.get(place, (node, None, key))
        if None not in (operate_s, earlier_s) and operate_s != earlier_s:
            raise self.document.error(
                (*key, "breaker"),
                f"{other[-1]} trips the same breakers, with another time. Give it once, or make the two equal.",
            )
        if earlier_s is None:
            self.breakers[place] = node, operate_s, key


def bus_node(bus: object) -> str:
    """The node of a substation, in fleets and along the power lines."""
    return f"bus{bus}"


def _end_name(names: Names, branch: str) -> str:
    """Such as `7-5`, with the circuit only where there are several."""
    where = branch.partition("/")[0]
    twins = [name for name in names.all("branch", int(where.partition("-")[0])) if name.partition("/")[0] == where]
    return where if len(twins) == 1 else branch


def add_fleet(reader: Reader, roster: Roster, kind: Any, value: dict[str, Any], key: Key, flow: PowerFlow) -> None:
    names, fleet = Names(flow.case), str(key[-1])
    own = {folded(name): item for name, item in value.items()}
    every = reader.choice(
        {word: word for word in (("generator", "bus") if kind is Pmu else ("line",))}, own["every"], (*key, "every")
    )
    link = None if own.get("link") is None else reader.read(Channel, own["link"], (*key, "link"))
    for name in ("bus", "branch", "branches", "generators", "loads"):
        if own.get(name) and str(own[name]).casefold().strip("[']") != ALL:
            raise reader.document.error((*key, name), f"with every, each member has its own {name}. Remove this key.")
    extras = ("every", "link") if kind is Pmu else ("every", "link", "breaker")
    shared = {name: item for name, item in value.items() if folded(name) not in extras}

    def build(**defaults: object) -> Any:
        return reader.build(kind, {k: v for k, v in defaults.items() if k not in own} | shared, key, ("type", *extras))

    members: dict[str, tuple[Participant, Sequence[str]]] = {}
    if kind is Pmu:
        model = build(node="", bus=names.all("bus")[0], branches=ALL, generators=ALL)
        for bus in (int(bus) for bus in names.all("bus") if every == "bus" or names.all("gen", int(bus))):
            members[f"{fleet}-{bus}"] = replace(model, bus=bus, node=model.node or bus_node(bus)), model.to
    else:
        breaker_s, index = None, flow.case.bus_index()
        if (given := own.get("breaker")) is not None:
            breaker_s = reader.read(Annotated[float, "not negative"], given, (*key, "breaker"), TIME)
        for position, line in enumerate(flow.case.branches):
            if line.transformer or line.z == flow.case.jumper_z or min(line.from_bus, line.to_bus) < 0:
                continue
            ends = [names.branch(line.name).seen_from(bus) for bus in (line.from_bus, line.to_bus)]
            for side, bus in enumerate((line.from_bus, line.to_bus)):
                settings = (
                    {"pickup": str(_pickup_pu(flow, position, side))}
                    if kind is Overcurrent and not own.get("overload")
                    else {}
                )
                relay: LineRelay = build(node=bus_node(bus), bus=str(bus), branch=ends[side], **settings)
                if isinstance(relay, Distance) and relay.load_reach is None:
                    relay.load_reach = _load_reach(flow, position, side, index[bus])
                name, far = (f"{fleet}-{_end_name(names, end)}" for end in (ends[side], ends[1 - side]))
                talks = kind is Differential or getattr(relay, "scheme", "none") != "none"
                members[name] = (replace(relay, remote=far) if talks else relay), [far] * talks  # type: ignore[call-arg]
                wanted = names.all("branch", bus) + names.all("gen", bus) if relay.breaker_failure_s else [ends[side]]
                for each in wanted:
                    roster.want_breaker((each, bus), relay.node, breaker_s, key)
    roster.fleets[fleet] = list(members)
    for name, (agent, peers) in members.items():
        roster.enrol(name, agent, key)
        roster.access[name] = link, peers


def _pickup_pu(flow: PowerFlow, position: int, side: int) -> float:
    """Clear of load: twice the present current, and half as much again as the rating."""
    rating_pu = flow.case.branches[position].rating_mva / flow.case.base_mva
    return round(max(2 * abs(flow.current_into(position, side)), 1.5 * rating_pu, LEAST_PICKUP_PU), 3)


def _load_reach(flow: PowerFlow, position: int, side: int, bus: int) -> float | None:
    """A mho circle of reach k Z holds V / I if Re(Z I / V) > 1 / k. None if no circle does."""
    voltage = complex(flow.v[bus])
    inwards = (flow.case.branches[position].z * flow.current_into(position, side) / voltage).real if voltage else 0.0
    return 1 / (LOAD_MARGIN * inwards) if inwards > 0 else None


def add_breakers(roster: Roster, names: Names) -> None:
    """An actuator for each breaker that a fleet's relays need and that the scenario gives to none."""
    actuators = [agent for agent in roster.agents.values() if isinstance(agent, Actuator)]
    for (name, bus), (node, given_s, key) in sorted(roster.breakers.items()):
        is_branch = "-" in name.partition("/")[0]
        spellings = {names.branch(name).seen_from(end.bus) for end in names.branch(name).ends} if is_branch else {name}
        owned = (
            str(each).casefold() == ALL or each in spellings
            for actuator in actuators
            if actuator.bus in (None, bus)
            for each in (actuator.branches if is_branch else actuator.generators)
        )
        if not any(owned):
            branches, generators = ((name,), ()) if is_branch else ((), (name,))
            operate_s = BREAKER_CYCLES / names.case.frequency_hz if given_s is None else given_s
            breaker = Actuator(node=node, bus=bus, branches=branches, generators=generators, operate_s=operate_s)
            roster.enrol(f"breaker-{_end_name(names, name) if is_branch else 'gen' + name}", breaker, key)
