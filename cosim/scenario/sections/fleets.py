"""Fleets: one entry that stands for a PMU on every bus, or a relay at each end of every line."""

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
from cosim.scenario.sections.roster import Access, Roster, WantedBreaker
from cosim.scenario.settings import settings_of
from grid.names import ALL, Names
from grid.powerflow import PowerFlow
from grid.settings import NotNegative

BREAKER_CYCLES = 3
LOAD_MARGIN = 1.5  # a default zone stays clear of this many times the starting current

# A default overcurrent pickup is the largest of these three, so that it stays clear of load.
PICKUP_OVER_CURRENT = 2
PICKUP_OVER_RATING = 1.5
LEAST_PICKUP_PU = 0.5

_KEYS_OF_EACH_MEMBER = ("bus", "branch", "branches", "generators", "loads")


@dataclass
class PmuFleet:
    """The keys that make a fleet of a PMU."""

    every: Literal["generator", "bus"] | None = None
    """Puts a PMU at each of these, in place of one `bus` and `node`."""
    link: Channel | None = None
    """With `every`, the link to each consumer, for a member whose node has none; `fibre` if not
    given."""


@dataclass
class RelayFleet:
    """The keys that make a fleet of a line relay."""

    every: Literal["line"] | None = None
    """Puts a relay at each end of each line, in place of one `bus`, `branch` and `node`."""
    link: Channel | None = None
    """With `every`, the link along each line, for relays that talk; `fibre` if not given."""
    breaker_s: NotNegative | None = None
    """With `every`, the time of each breaker that no actuator owns; 3 cycles if not given."""


class _Member(NamedTuple):
    """One agent of a fleet, with the names of the agents that it sends to."""

    name: str
    agent: Any
    peers: Sequence[str]


class _Owned(NamedTuple):
    """A branch or a generator, or all, as an actuator lists it."""

    is_branch: bool
    name: str
    bus: int | None  # the one bus at which the actuator moves breakers, if it has one


def fleet_of(kind: type) -> type[PmuFleet | RelayFleet] | None:
    """Return the further keys that this kind of agent takes as a fleet, if it can be one."""
    if kind is Pmu:
        return PmuFleet
    if issubclass(kind, LineRelay):
        return RelayFleet
    return None


def bus_node(bus: object) -> str:
    """Name the node of a substation, as fleets and the `power-lines` topology do."""
    return f"bus{bus}"


def add_fleet(
    reader: Reader, roster: Roster, kind: Any, entry: dict[str, Any], key: Key, flow: PowerFlow
) -> None:
    """Add a fleet's members. `entry` has the fleet's own keys, and those that its members share."""
    fleet_kind: Any = fleet_of(kind)
    fleet_keys = settings_of(fleet_kind)
    own = {}
    shared = {}
    for name, item in entry.items():
        if folded(name) in fleet_keys:
            own[name] = item
        else:
            shared[name] = item
    fleet = reader.build(fleet_kind, own, key)
    stated = {folded(name): item for name, item in shared.items()}
    _refuse_keys_of_each_member(reader, stated, key)

    def build_member(**defaults: object) -> Any:
        unstated = {name: item for name, item in defaults.items() if name not in stated}
        return reader.build(kind, unstated | shared, key, ("type", *fleet_keys))

    fleet_name = str(key[-1])
    names = Names(flow.case)
    if isinstance(fleet, PmuFleet):
        members = list(_pmus(fleet_name, fleet, build_member, names))
    else:
        needs_pickup = kind is Overcurrent and not stated.get("overload")
        members = list(_relays(fleet_name, build_member, names, flow, needs_pickup))
        for _, relay, _ in members:
            wanted = WantedBreaker(relay.node, fleet.breaker_s, key)
            for element in _tripped_by(relay, names):
                roster.want_breaker(element, relay.bus, wanted)

    roster.fleets[fleet_name] = [member.name for member in members]
    for member in members:
        roster.enrol(member.name, member.agent, key)
        roster.access[member.name] = Access(fleet.link, member.peers)


def _refuse_keys_of_each_member(reader: Reader, stated: dict[str, Any], key: Key) -> None:
    for name in _KEYS_OF_EACH_MEMBER:
        value = stated.get(name)
        # `all` holds for any member, whether it stands alone or in a list of one.
        if value and str(value).casefold().strip("[']") != ALL:
            cause = f"with every, each member has its own {name}. Remove this key."
            raise reader.document.error((*key, name), cause)


def _pmus(
    fleet_name: str, fleet: PmuFleet, build: Callable[..., Pmu], names: Names
) -> Iterator[_Member]:
    buses = names.all("bus")
    template = build(node="", bus=buses[0], branches=ALL, generators=ALL)
    for bus in map(int, buses):
        if fleet.every == "bus" or names.all("gen", bus):
            pmu = replace(template, bus=bus, node=template.node or bus_node(bus))
            yield _Member(f"{fleet_name}-{bus}", pmu, template.to)


def _relays(
    fleet_name: str, build: Callable[..., Any], names: Names, flow: PowerFlow, needs_pickup: bool
) -> Iterator[_Member]:
    bus_index = flow.case.bus_index()
    for position, line in enumerate(flow.case.branches):
        if line.transformer or line.z == flow.case.jumper_z or line.hidden:
            continue
        branch = names.branch(line.name)
        buses = (line.from_bus, line.to_bus)
        ends = [branch.seen_from(bus) for bus in buses]
        relay_names = [f"{fleet_name}-{_short_name(names, end)}" for end in ends]
        for side, bus in enumerate(buses):
            defaults = {"node": bus_node(bus), "bus": str(bus), "branch": ends[side]}
            if needs_pickup:
                defaults["pickup"] = str(_pickup_pu(flow, position, side))
            relay = build(**defaults)
            if isinstance(relay, Distance) and relay.load_reach is None:
                relay.load_reach = _load_reach(flow, position, side, bus_index[bus])

            peers = []
            if _talks_to_far_end(relay):
                remote = relay_names[1 - side]
                relay = replace(relay, remote=remote)
                peers.append(remote)
            yield _Member(relay_names[side], relay, peers)


def _talks_to_far_end(relay: LineRelay) -> bool:
    has_pilot_scheme = getattr(relay, "scheme", "none") != "none"
    return has_pilot_scheme or isinstance(relay, Differential)


def _short_name(names: Names, end: str) -> str:
    """Name the end of a branch as `7-5`, with its circuit only where there are several."""
    buses, _, _ = end.partition("/")
    near_bus, _, _ = buses.partition("-")
    circuit_count = 0
    for other in names.all("branch", int(near_bus)):
        if other.partition("/")[0] == buses:
            circuit_count += 1
    return buses if circuit_count == 1 else end


def _tripped_by(relay: LineRelay, names: Names) -> list[str]:
    """List what a relay may trip: its own line, or with breaker failure everything at its bus."""
    if relay.breaker_failure_s:
        return names.all("branch", relay.bus) + names.all("gen", relay.bus)
    return [names.branch(relay.branch).seen_from(relay.bus)]


def _pickup_pu(flow: PowerFlow, position: int, side: int) -> float:
    current_pu = abs(flow.current_into(position, side))
    rating_pu = flow.case.branches[position].rating_mva / flow.case.base_mva
    pickup_pu = max(
        PICKUP_OVER_CURRENT * current_pu,
        PICKUP_OVER_RATING * rating_pu,
        LEAST_PICKUP_PU,
    )
    return round(pickup_pu, 3)


def _load_reach(flow: PowerFlow, position: int, side: int, bus_row: int) -> float | None:
    """Return the longest reach that stays clear of load, or None if no reach would see the load.

    A mho circle of reach k Z holds the apparent impedance V / I if Re(Z I / V) > 1 / k.
    """
    voltage = complex(flow.v[bus_row])
    if not voltage:
        return None
    impedance = flow.case.branches[position].z
    current = flow.current_into(position, side)
    inverse_reach = (impedance * current / voltage).real
    if inverse_reach > 0:
        return 1 / (LOAD_MARGIN * inverse_reach)
    return None


def add_breakers(roster: Roster, names: Names) -> None:
    """Add an actuator for each breaker that a fleet's relays need and that no actuator owns."""
    owned = _owned_breakers(roster)
    for (element, bus), wanted in sorted(roster.breakers.items()):
        if _is_owned(element, bus, owned, names):
            continue
        operate_s = wanted.operate_s
        if operate_s is None:
            operate_s = BREAKER_CYCLES / names.case.frequency_hz
        branches: tuple[str, ...] = ()
        generators: tuple[str, ...] = ()
        if _is_branch(element):
            name = f"breaker-{_short_name(names, element)}"
            branches = (element,)
        else:
            name = f"breaker-gen{element}"
            generators = (element,)
        breaker = Actuator(
            node=wanted.node,
            bus=bus,
            branches=branches,
            generators=generators,
            operate_s=operate_s,
        )
        roster.enrol(name, breaker, wanted.fleet_key)


def _is_branch(element: str) -> bool:
    """Tell a branch, such as `7-5/1`, from a generator, such as `2/1`."""
    buses, _, _ = element.partition("/")
    return "-" in buses


def _owned_breakers(roster: Roster) -> set[_Owned]:
    owned = set()
    for agent in roster.agents.values():
        if not isinstance(agent, Actuator):
            continue
        for is_branch, elements in ((True, agent.branches), (False, agent.generators)):
            for name in map(str, elements):
                owned.add(_Owned(is_branch, ALL if name.casefold() == ALL else name, agent.bus))
    return owned


def _is_owned(element: str, bus: int, owned: set[_Owned], names: Names) -> bool:
    """Tell whether one of the scenario's own actuators works an element's breaker at a bus."""
    is_branch = _is_branch(element)
    spellings = [element]
    if is_branch:
        branch = names.branch(element)
        spellings = [branch.seen_from(end.bus) for end in branch.ends]
    for name in (*spellings, ALL):
        if _Owned(is_branch, name, bus) in owned or _Owned(is_branch, name, None) in owned:
            return True
    return False
