"""The `network` section: links that are written out, made by rule, or read from GraphML."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from agents.relays.line import LineRelay
from comms import topologies
from comms.errors import NetworkError
from comms.settings import Channel, Link
from cosim.scenario.document import Document
from cosim.scenario.files import locate
from cosim.scenario.parsing import Key
from cosim.scenario.reader import Reader
from cosim.scenario.sections.fleets import bus_node
from cosim.scenario.sections.graphml import read_graphml
from cosim.scenario.sections.roster import Roster
from grid.case import Case
from grid.settings import BusName, NotNegative

DEFAULT_LINK = Channel(preset="fibre")


@dataclass(frozen=True)
class TopologySettings:
    """The rule or the file from which a network's links are made."""

    shape: Literal["star", "ring", "power-lines"] | None = None
    """The rule by which links are made."""
    file: str | None = None
    """A GraphML file, in place of a shape."""
    nodes: tuple[str, ...] = ()
    """The nodes of a star or a ring, in order; the agents' nodes if not given."""
    centre: str = "centre"
    """A star's hub."""
    sites: dict[str, BusName] = field(default_factory=dict)
    """Along the power lines, the bus that each other node joins."""
    link: Channel = DEFAULT_LINK
    """The settings of every link."""

    def __post_init__(self) -> None:
        if (self.shape is None) == (self.file is None):
            raise NetworkError(
                "a topology needs either a shape (star, ring or power-lines) or a GraphML file."
            )


@dataclass(frozen=True)
class NetworkSettings:
    """The keys of the `network` section."""

    links: dict[str, Link] = field(default_factory=dict)
    """Duplex links, each under a name."""
    topology: TopologySettings | Literal["star", "ring", "power-lines"] | None = None
    """Links made by rule, or read from GraphML."""
    added_delay_s: NotNegative = 0.0
    """Added once, end to end, to each message between different nodes."""
    convergence_s: NotNegative = 0.05
    """How long routes take to follow an outage or a repair."""


def all_links(
    reader: Reader, settings: NetworkSettings, roster: Roster, case: Case, key: Key
) -> dict[str, Link]:
    """Return the links of the topology, those that are written out, and those that fleets need."""
    topology = settings.topology
    if isinstance(topology, str):
        topology = TopologySettings(shape=topology)
    generated = {}
    if topology:
        with reader.document.blaming(*key, "topology"):
            generated = _generate(reader, topology, roster, case)

    links = _not_replaced(generated, settings.links) | settings.links
    for name, link in links.items():
        start, end = link.between
        links[name] = replace(link, between=(start.casefold(), end.casefold()))
    _add_fleet_links(links, roster, reader.document)
    return links


def linked_nodes(links: dict[str, Link]) -> set[str]:
    """Return the nodes at the ends of these links."""
    nodes: set[str] = set()
    for link in links.values():
        nodes.update(link.between)
    return nodes


def _not_replaced(generated: dict[str, Link], written: dict[str, Link]) -> dict[str, Link]:
    """A link written out replaces a generated one of the same name, or between the same nodes."""
    written_names = set()
    written_ends = set()
    for name, link in written.items():
        written_names.add(name.casefold())
        written_ends.add(frozenset(map(str.casefold, link.between)))
    kept = {}
    for name, link in generated.items():
        if name.casefold() not in written_names and frozenset(link.between) not in written_ends:
            kept[name] = link
    return kept


def _add_fleet_links(links: dict[str, Link], roster: Roster, document: Document) -> None:
    """Join each member of a fleet to its peers, if its node has no link."""
    already_linked = linked_nodes(links)
    node_of = {name.casefold(): agent.node for name, agent in roster.agents.items()}
    for member, access in roster.access.items():
        agent = roster.agents[member]
        key = ("agents", member, "link")
        if agent.node in already_linked:
            if access.link:
                cause = f'node "{agent.node}" has links already. Remove this key.'
                raise document.error(key, cause)
            continue

        pairs = []
        for peer in map(str.casefold, access.peers):
            if peer in node_of:
                pairs.append((agent.node, node_of[peer]))
        with document.blaming(*key):
            made = topologies.joining(pairs, access.link or DEFAULT_LINK)
        is_pilot_channel = isinstance(agent, LineRelay)
        new = {}
        for name, link in made.items():
            # The peer may have made this link already, from its own end.
            name_from_far_end = "-".join(reversed(link.between))
            if name not in links and name_from_far_end not in links:
                new[name] = replace(link, dedicated=is_pilot_channel)
        links.update(new)


def _generate(
    reader: Reader, topology: TopologySettings, roster: Roster, case: Case
) -> dict[str, Link]:
    if topology.file:
        document = reader.document
        path = locate(topology.file, document.folder)
        document.put(document.key_of("network.topology.file"), str(path.resolve()))
        return read_graphml(reader, path, topology.link)

    nodes = [node.casefold() for node in topology.nodes]
    if not nodes:
        nodes = sorted(roster.nodes(), key=_natural_order)
    if topology.shape == "star":
        return topologies.star(topology.centre.casefold(), nodes, topology.link)
    if topology.shape == "ring":
        return topologies.ring(nodes, topology.link)
    return topologies.joining(_along_power_lines(case, topology.sites), topology.link)


def _natural_order(name: str) -> list[tuple[int, str]]:
    """Make a key that sorts `bus2` before `bus10`: a shorter number is a smaller one."""
    key = []
    for part in re.split(r"(\d+)", name):
        digit_count = len(part) if part.isdigit() else 0
        key.append((digit_count, part))
    return key


def _along_power_lines(case: Case, sites: dict[str, int]) -> list[tuple[str, str]]:
    """Pair the substations that a branch joins, and each other site with its substation."""
    pairs = []
    for branch in case.branches:
        # A three-winding transformer's star point is no substation, so its first bus stands in.
        far_bus = branch.windings[0] if branch.windings else branch.to_bus
        if min(branch.from_bus, far_bus) >= 0:
            pairs.append((bus_node(branch.from_bus), bus_node(far_bus)))
    for site, bus in sites.items():
        pairs.append((site.casefold(), bus_node(bus)))
    return pairs
