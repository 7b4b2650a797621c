"""What is certain of a network's near future, whatever is sent meanwhile. Nothing here changes it.

An engine that runs the network apart from its users can then let them go on for a while alone.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from comms.delays import Distribution, Trace
from comms.links import Packet, Wire
from comms.network import Network
from comms.packets import Delivery
from comms.paths import DatagramPath

Ends = tuple[str, str]  # a sender and a receiver


class Guarantees(NamedTuple):
    """What holds for a message that is sent before the next incident or change of routes."""

    least_delay_ns: dict[Ends, int]  # nothing comes of the message sooner
    immediate: set[Ends]  # it is delivered at once, with an empty journey


def guarantees(network: Network) -> Guarantees:
    """The guarantees of the flows that are open."""
    least_on = cache(_least_delay_ns)
    found = Guarantees({}, set())
    for ends, flow in network.flows.items():
        routes = flow.path.routes()
        delays_ns = [sum(least_on(hop.wire) for hop in route) for route in routes]
        found.least_delay_ns[ends] = min(delays_ns, default=0)
        if routes == [[]] and _is_plain(flow.path) and _is_open(network, flow.path):
            found.immediate.add(ends)
    return found


def revision(network: Network) -> object:
    """A value that changes whenever the guarantees may have changed."""
    fabric = network.fabric
    dead = frozenset(fabric.dead_endpoints)
    return len(network.notes), len(network.flows), fabric.router.version, dead


def coming(network: Network) -> Iterator[tuple[int, Delivery | None]]:
    """The network's next events in order: each one's time, and its delivery if that is certain.

    It is certain for a UDP packet on its last link, as long as all events before it are such
    deliveries, and no endpoint fails. Those events have no other effect on what is delivered.
    """
    for time_ns, function, argument in network.clock.coming():
        is_arrival = getattr(function, "__func__", None) is Wire.arrive
        yield time_ns, _delivery_of(argument, time_ns) if is_arrival else None


def _delivery_of(packet: Packet, arrival_ns: int) -> Delivery | None:
    """The delivery that a packet makes at the end of its present wire, if that is all it does."""
    path = packet.owner
    wire = packet.route[packet.position].wire
    if wire.has_failed_under(packet) or packet.position + 1 < len(packet.route):
        return None
    if wire.alter or not isinstance(path, DatagramPath) or not _is_plain(path):
        return None
    if path.fabric.added_delay_ns or path.target.name in path.fabric.dead_endpoints:
        return None
    journey = (*packet.journey, ("link", wire.link, arrival_ns))
    return Delivery(packet.content.message, journey)


def _is_plain(path: DatagramPath) -> bool:
    """Whether each datagram that arrives is one delivery, to which the transport makes no reply."""
    return path.transport.protocol == "udp" and path.transport.paths == 1


def _is_open(network: Network, path: DatagramPath) -> bool:
    """Whether two endpoints on one node can hear each other."""
    fabric = network.fabric
    ends = (path.source.name, path.target.name)
    if ends in network.severed or path.source.node in fabric.dead_nodes:
        return False
    return fabric.dead_endpoints.isdisjoint(ends)


def _least_delay_ns(wire: Wire) -> int:
    channel = wire.channel
    least_s = channel.fixed_delay_s - (channel.jitter_s or 0.0)
    latency = channel.latency_s
    if isinstance(latency, Distribution):
        least_s += latency.floor_s
    elif isinstance(latency, Trace):
        least_s += min((each for each in latency.delays_s if not math.isnan(each)), default=0.0)
    return max(math.floor(least_s * 1e9), 0)
