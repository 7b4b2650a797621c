"""Datagrams from one endpoint to another: over one route, or over several at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from comms.clock import NETWORK, Clock
from comms.links import Hop, Packet, Wire
from comms.packets import Datagram, Journey
from comms.routing import Router
from comms.settings import Transport

IP_HEADER_BYTES = 20
MTU_BYTES = 1500
FRAGMENT_BYTES = MTU_BYTES - IP_HEADER_BYTES  # what one IP packet can carry
GOOSE_PRIORITY = 4


@dataclass
class Fabric:
    """The state of the network that all flows share."""

    clock: Clock
    router: Router
    added_delay_ns: int = 0
    """What is added once to each message between two nodes."""
    tick_ns: int = 1
    """The tick of an engine that can hand messages over only at its ticks."""
    longest_hold_ns: int = 0
    """The most by which ticks have delayed a message."""
    dead_nodes: set[str] = field(default_factory=set)
    dead_endpoints: set[str] = field(default_factory=set)
    taps: list[Callable[[int, DatagramPath, Any], None]] = field(default_factory=list)
    """Observers, which get the time in ns, the path and the content of each arriving packet."""


@dataclass(frozen=True)
class Endpoint:
    """A named sender or receiver, and the node that it is on."""

    name: str
    node: str


class DatagramPath:
    """Carries datagrams one way between two endpoints, with no guarantee, as IP does.

    With redundant routes it sends a copy over each, and discards all but the first to arrive. It
    calls `on_arrival` for each copy that it keeps, and `on_loss` for a datagram of which no copy
    arrives. `purpose` keeps apart the random numbers of two paths between the same endpoints.
    """

    def __init__(
        self,
        fabric: Fabric,
        source: Endpoint,
        target: Endpoint,
        transport: Transport,
        on_arrival: Callable[[Datagram, Journey], None],
        *,
        on_loss: Callable[[], None] | None = None,
        purpose: str = "data",
    ) -> None:
        self.fabric = fabric
        self.source = source
        self.target = target
        self.transport = transport
        self.priority = _priority_of(transport)
        self.discarded = 0
        self._on_arrival = on_arrival
        self._on_loss = on_loss
        self._stream = f"{source.name}/{target.name}/{purpose}".casefold()
        self._hops: dict[Wire, Hop] = {}  # they outlast a change of route
        self._routes: list[list[Hop]] = []
        self._router_version = 0

    def routes(self) -> list[list[Hop]]:
        """Return the routes in use, which are found anew whenever the router has learnt more."""
        router = self.fabric.router
        if self._router_version != router.version:
            self._router_version = router.version
            self._routes = []
            for wires in router.routes(self.source.node, self.target.node, self.transport.paths):
                self._routes.append([self._hop_on(wire) for wire in wires])
        return self._routes

    def _hop_on(self, wire: Wire) -> Hop:
        if wire not in self._hops:
            self._hops[wire] = Hop(wire, f"{wire.stream}/{self._stream}")
        return self._hops[wire]

    def typical_delay_s(self) -> float:
        """Return the typical delay of the quickest route, or zero if there is none."""
        delays_s = []
        for route in self.routes():
            delays_s.append(sum(hop.wire.channel.typical_delay_s for hop in route))
        return min(delays_s, default=0.0)

    def send(self, content: object, size_bytes: int) -> None:
        """Send a datagram, whose size counts the transport's header.

        A large one travels whole, but pays for the IP headers of its fragments.
        """
        fabric = self.fabric
        if self.source.name in fabric.dead_endpoints:
            return
        routes = self.routes()
        if not routes or self.source.node in fabric.dead_nodes:
            if self._on_loss:
                self._on_loss()
            return

        now_ns = fabric.clock.now_ns
        datagram = Datagram(content, with_ip_headers(size_bytes), now_ns)
        # All copies exist before one is sent, lest a first that is dropped at once seem the last.
        packets = [Packet(datagram, self, route) for route in routes]
        for packet in packets:
            if packet.route:
                packet.route[0].wire.enter(packet, now_ns)
            else:  # both endpoints are on one node
                fabric.clock.at(now_ns, NETWORK, self.arrive, packet)

    def arrive(self, packet: Packet) -> None:
        """Take a packet that has reached the target's node."""
        fabric = self.fabric
        if self.target.name in fabric.dead_endpoints:
            self.lose(packet)
            return
        datagram = packet.datagram
        datagram.copies_under_way -= 1
        datagram.arrivals += 1
        if datagram.arrivals > 1 and self.transport.paths > 1:
            self.discarded += 1
            return
        if packet.content is not datagram.content:
            datagram = replace(datagram, content=packet.content)
        for tap in fabric.taps:
            tap(fabric.clock.now_ns, self, datagram.content)
        self._on_arrival(datagram, packet.journey)

    def lose(self, packet: Packet) -> None:
        """Take note of a dropped packet. Its datagram is lost if that was its last chance."""
        datagram = packet.datagram
        datagram.copies_under_way -= 1
        is_lost = not datagram.copies_under_way and not datagram.arrivals
        if is_lost and self._on_loss:
            self._on_loss()


def with_ip_headers(size_bytes: int) -> int:
    """The size of a datagram, with the header of each of its fragments."""
    fragments = (size_bytes + FRAGMENT_BYTES - 1) // FRAGMENT_BYTES
    return size_bytes + IP_HEADER_BYTES * fragments


def _priority_of(transport: Transport) -> int:
    if transport.priority is not None:
        return transport.priority
    if transport.protocol == "goose":
        return GOOSE_PRIORITY
    return 0
