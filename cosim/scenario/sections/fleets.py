"""One line that stands for many agents: a PMU on every bus, or a relay at each end of every line."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from agents.actuator import Actuator
from agents.pmu import Pmu
from agents.relays.differential import Differential
from agents.relays.distance import Distance
from agents.relays.line import LineRelay
from agents.relays.overcurrent import Overcurrent
from comms.settings import Channel
from cosim.scenario.parsing import Key, folded
from cosim.scenario.reader import Reader
from cosim.scenario.sections.roster import Roster
from cosim.scenario.settings import settings_of
from grid.names import ALL, Names
from grid.powerflow import PowerFlow
from grid.settings import (
    NotNegative,
)

BREAKER_CYCLES = 3
LEAST_PICKUP_PU = 0.5
LOAD_MARGIN = 1.5  # a default zone stays clear of this many times the starting current


@dataclass
class PmuFleet:
    every: Literal["generator", "bus"] | None = None
    """Puts a PMU at each of these, in place of one `bus` and `node`."""
    link: Channel | None = None
    """With `every`, the link to each consumer, for a member whose node has none; `fibre` if not
    given."""


@dataclass
class RelayFleet:
    every: Literal["line"] | None = None
    """Puts a relay at each end of each line, in place of one `bus`, `branch` and `node`."""
    link: Channel | None = None
    """With `every`, the link along each line, for relays that talk; `fibre` if not given."""
    breaker_s: NotNegative | None = None
    """With `every`, the time of each breaker that no actuator owns; 3 cycles if not given."""


def fleet_of(kind: type) -> type[PmuFleet | RelayFleet] | None:
    """The further keys that this kind of agent takes as a fleet, if it can be one."""
    return PmuFleet if kind is Pmu else RelayFleet if issubclass(kind, LineRelay) else None


def bus_node(bus: object) -> str:
    """The node of a substation, in fleets and along the power lines."""
    return f"bus{bus}"


def _end_name(names: Names, branch: str) -> str:
    """Such as `7-5`, with the circuit only where there are several."""
    where = branch.partition("/")[0]
    twins = [
        name
        for name in names.all("branch", int(where.partition("-")[0]))
        if name.partition("/")[0] == where
    ]
    return where if len(twins) == 1 else branch


def add_fleet(
    reader: Reader, roster: Roster, kind: Any, value: dict[str, Any], key: Key, flow: PowerFlow
) -> None:
    """`value` has the fleet's own keys, and those that its members share."""
    fleet_kind: Any = fleet_of(kind)
    fleet_keys = settings_of(fleet_kind)
    fleet = reader.build(
        fleet_kind, {name: item for name, item in value.items() if folded(name) in fleet_keys}, key
    )
    shared = {name: item for name, item in value.items() if folded(name) not in fleet_keys}
    given = {folded(name): item for name, item in shared.items()}
    for name in ("bus", "branch", "branches", "generators", "loads"):
        if given.get(name) and str(given[name]).casefold().strip("[']") != ALL:
            raise reader.document.error(
                (*key, name), f"with every, each member has its own {name}. Remove this key."
            )

    def build(**defaults: object) -> Any:
        unstated = {name: item for name, item in defaults.items() if name not in given}
        return reader.build(kind, unstated | shared, key, ("type", *fleet_keys))

    name, names = str(key[-1]), Names(flow.case)
    if isinstance(fleet, PmuFleet):
        members = list(_pmus(name, fleet, build, names))
    else:
        members = list(
            _relays(
                name,
                build,
                names,
                flow,
                with_pickup=kind is Overcurrent and not given.get("overload"),
            )
        )
        for member in members:
            for element in _tripped_by(member.agent, names):
                roster.want_breaker(
                    (element, member.agent.bus), member.agent.node, fleet.breaker_s, key
                )
    roster.fleets[name] = [member.name for member in members]
    for member in members:
        roster.enrol(member.name, member.agent, key)
        roster.access[member.name] = fleet.link, member.peers


class _Member(NamedTuple):
    name: str
    agent: Any
    peers: Sequence[str]  # the agents that it sends to


def _pmus(name: str, fleet: PmuFleet, build: Callable[..., Pmu], names: Names) -> Iterator[_Member]:
    model = build(node="", bus=names.all("bus")[0], branches=ALL, generators=ALL)
    for bus in map(int, names.all("bus")):
        if fleet.every == "bus" or names.all("gen", bus):
            yield _Member(
                f"{name}-{bus}", replace(model, bus=bus, node=model.node or bus_node(bus)), model.to
            )


def _relays(
    name: str, build: Callable[..., Any], names: Names, flow: PowerFlow, *, with_pickup: bool
) -> Iterator[_Member]:
    index = flow.case.bus_index()
    for position, line in enumerate(flow.case.branches):
        if line.transformer or line.z == flow.case.jumper_z or line.hidden:
            continue
        ends = [names.branch(line.name).seen_from(bus) for bus in (line.from_bus, line.to_bus)]
        for side, bus in enumerate((line.from_bus, line.to_bus)):
            pickup = {"pickup": str(_pickup_pu(flow, position, side))} if with_pickup else {}
            relay = build(node=bus_node(bus), bus=str(bus), branch=ends[side], **pickup)
            if isinstance(relay, Distance) and relay.load_reach is None:
                relay.load_reach = _load_reach(flow, position, side, index[bus])
            near, far = (f"{name}-{_end_name(names, end)}" for end in (ends[side], ends[1 - side]))
            if isinstance(relay, Differential) or getattr(relay, "scheme", "none") != "none":
                yield _Member(near, replace(relay, remote=far), [far])
            else:
                yield _Member(near, relay, [])


def _tripped_by(relay: LineRelay, names: Names) -> list[str]:
    """Its own line; with breaker failure, everything at its bus."""
    if relay.breaker_failure_s:
        return names.all("branch", relay.bus) + names.all("gen", relay.bus)
    return [names.branch(relay.branch).seen_from(relay.bus)]


def _pickup_pu(flow: PowerFlow, position: int, side: int) -> float:
    """Clear of load: twice the present current, and half as much again as the rating."""
    rating_pu = flow.case.branches[position].rating_mva / flow.case.base_mva
    return round(
        max(2 * abs(flow.current_into(position, side)), 1.5 * rating_pu, LEAST_PICKUP_PU), 3
    )


def _load_reach(flow: PowerFlow, position: int, side: int, bus: int) -> float | None:
    """A mho circle of reach k Z holds V / I if Re(Z I / V) > 1 / k. None if no circle does."""
    voltage = complex(flow.v[bus])
    inwards = (
        (flow.case.branches[position].z * flow.current_into(position, side) / voltage).real
        if voltage
        else 0.0
    )
    return 1 / (LOAD_MARGIN * inwards) if inwards > 0 else None


def add_breakers(roster: Roster, names: Names) -> None:
    """An actuator for each breaker that a fleet's relays need and that the scenario gives to none."""
    actuators = [agent for agent in roster.agents.values() if isinstance(agent, Actuator)]
    for (name, bus), (node, given_s, key) in sorted(roster.breakers.items()):
        is_branch = "-" in name.partition("/")[0]
        spellings = (
            {names.branch(name).seen_from(end.bus) for end in names.branch(name).ends}
            if is_branch
            else {name}
        )
        owned = (
            str(each).casefold() == ALL or each in spellings
            for actuator in actuators
            if actuator.bus in (None, bus)
            for each in (actuator.branches if is_branch else actuator.generators)
        )
        if not any(owned):
            branches, generators = ((name,), ()) if is_branch else ((), (name,))
            operate_s = BREAKER_CYCLES / names.case.frequency_hz if given_s is None else given_s
            breaker = Actuator(
                node=node, bus=bus, branches=branches, generators=generators, operate_s=operate_s
            )
            roster.enrol(
                f"breaker-{_end_name(names, name) if is_branch else 'gen' + name}", breaker, key
            )
