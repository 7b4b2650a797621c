"""The `network` section: links written out, generated, or read from GraphML."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from agents.relays.line import LineRelay
from comms import topologies
from comms.errors import NetworkError
from comms.settings import Channel, Link
from cosim.scenario.files import locate
from cosim.scenario.parsing import Key
from cosim.scenario.reader import Reader
from cosim.scenario.sections.fleets import bus_node
from cosim.scenario.sections.graphml import read_graphml
from cosim.scenario.sections.roster import Roster
from grid.case import Case
from grid.settings import (
    BusName,
    NotNegative,
)

FLEET_LINK = Channel(preset="fibre")


@dataclass(frozen=True)
class Topology:
    shape: Literal["star", "ring", "power-lines"] | None = None
    """The rule by which links are made."""
    file: str | None = None
    """GraphML, in place of a shape."""
    nodes: tuple[str, ...] = ()
    """Of a star or a ring, in order; the agents' nodes if not given."""
    centre: str = "centre"
    """A star's hub."""
    sites: dict[str, BusName] = field(default_factory=dict)
    """Along the power lines, the bus that each other node joins."""
    link: Channel = FLEET_LINK
    """The settings of every link."""

    def __post_init__(self) -> None:
        if (self.shape is None) == (self.file is None):
            raise NetworkError(
                "a topology needs either a shape (star, ring or power-lines) or a GraphML file."
            )


@dataclass(frozen=True)
class NetworkSettings:
    links: dict[str, Link] = field(default_factory=dict)
    """Duplex links, each under a name."""
    topology: Topology | Literal["star", "ring", "power-lines"] | None = None
    """Links made by rule, or read from GraphML."""
    added_delay_s: NotNegative = 0.0
    """Added once, end to end, to each message between different nodes."""
    convergence_s: NotNegative = 0.05
    """How long routes take to follow an outage or a repair."""


def all_links(
    reader: Reader, settings: NetworkSettings, roster: Roster, case: Case, key: Key
) -> dict[str, Link]:
    """A link written out replaces a generated one of the same name, or between the same nodes."""
    topology = (
        Topology(settings.topology) if isinstance(settings.topology, str) else settings.topology
    )
    with reader.document.blaming(*key, "topology"):
        generated = (
            _generate(reader, topology, roster, case, (*key, "topology")) if topology else {}
        )
    written = {name.casefold() for name in settings.links}
    joined = {frozenset(map(str.casefold, link.between)) for link in settings.links.values()}
    kept = {
        n: link
        for n, link in generated.items()
        if n.casefold() not in written and frozenset(link.between) not in joined
    }
    links = kept | settings.links
    links = {
        name: replace(link, between=(link.between[0].casefold(), link.between[1].casefold()))
        for name, link in links.items()
    }
    nodes = {node for link in links.values() for node in link.between}
    places = {name.casefold(): agent.node for name, agent in roster.agents.items()}
    for name, (
        channel,
        peers,
    ) in roster.access.items():  # a fleet's member that has no links gets its own
        node = roster.agents[name].node
        if node not in nodes:
            pairs = ((node, places[peer.casefold()]) for peer in peers if peer.casefold() in places)
            with reader.document.blaming("agents", name, "link"):
                made = topologies.joining(pairs, channel or FLEET_LINK)
            new = {
                n: link
                for n, link in made.items()
                if links.keys().isdisjoint((n, "-".join(link.between[::-1])))
            }
            is_pilot = isinstance(roster.agents[name], LineRelay)
            links |= {n: replace(link, dedicated=is_pilot) for n, link in new.items()}
        elif channel:
            raise reader.document.error(
                ("agents", name, "link"), f'node "{node}" has links already. Remove this key.'
            )
    return links


def _generate(
    reader: Reader, topology: Topology, roster: Roster, case: Case, key: Key
) -> dict[str, Link]:
    def naturally(name: str) -> list[tuple[int, str]]:
        return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]

    nodes = [node.casefold() for node in topology.nodes] or sorted(
        {a.node for a in roster.agents.values()}, key=naturally
    )
    if topology.file:
        path = locate(topology.file, reader.document.folder)
        reader.document.put(reader.document.key_of("network.topology.file"), str(path.resolve()))
        return read_graphml(reader, path, topology.link)
    if topology.shape == "star":
        return topologies.star(topology.centre.casefold(), nodes, topology.link)
    if topology.shape == "ring":
        return topologies.ring(nodes, topology.link)
    pairs = [(b.from_bus, b.windings[0] if b.windings else b.to_bus) for b in case.branches]
    sites = [(site.casefold(), bus_node(bus)) for site, bus in topology.sites.items()]
    return topologies.joining(
        [*((bus_node(a), bus_node(b)) for a, b in pairs if min(a, b) >= 0), *sites], topology.link
    )
