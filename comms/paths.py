"""Datagrams from one node to another: over one route, or several with the duplicates discarded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from comms.clock import NETWORK, Clock
from comms.links import Hop, Wire
from comms.packets import Datagram, Journey, Packet
from comms.routing import Router
from comms.settings import Transport

IP_HEADER_BYTES, MTU_BYTES = 20, 1500
GOOSE_PRIORITY = 4


@dataclass
class Fabric:
    """What all flows share."""

    clock: Clock
    router: Router
    added_delay_ns: int = 0
    tick_ns: int = 1  # of an engine that can hand messages over only at its ticks
    longest_hold_ns: int = 0  # the most by which ticks have delayed a message
    dead_nodes: set[str] = field(default_factory=set)
    dead_endpoints: set[str] = field(default_factory=set)
    # Each sees every packet's content where it arrives.
    taps: list[Callable[[int, Path, Any], None]] = field(default_factory=list)


@dataclass(frozen=True)
class Endpoint:
    name: str
    node: str


class Path:
    def __init__(
        self,
        fabric: Fabric,
        source: Endpoint,
        target: Endpoint,
        transport: Transport,
        arrived: Callable[[Datagram, Journey], None],
        *,
        lost: Callable[[], None] | None = None,
        purpose: str = "data",
    ) -> None:
        self.fabric, self.source, self.target, self.transport = fabric, source, target, transport
        usual_priority = GOOSE_PRIORITY if transport.protocol == "goose" else 0
        self.priority = usual_priority if transport.priority is None else transport.priority
        self.discarded = 0
        self._arrived, self._lost = arrived, lost
        self._stream = f"{source.name}/{target.name}/{purpose}".casefold()
        self._hops: dict[Wire, Hop] = {}
        self._routes: list[list[Hop]] = []
        self._version = 0

    def routes(self) -> list[list[Hop]]:
        router = self.fabric.router
        if self._version != router.version:
            self._version = router.version
            found = router.routes(self.source.node, self.target.node, self.transport.paths)
            for wire in (wire for route in found for wire in route if wire not in self._hops):
                self._hops[wire] = Hop(wire, f"{wire.stream}/{self._stream}")
            self._routes = [[self._hops[wire] for wire in route] for route in found]
        return self._routes

    def typical_delay_s(self) -> float:
        return min(
            (sum(hop.wire.channel.typical_delay_s for hop in route) for route in self.routes()),
            default=0.0,
        )

    def send(self, content: object, size_bytes: int) -> None:
        """`size_bytes` counts the transport's header. A large datagram pays for the headers of its fragments."""
        if self.source.name in self.fabric.dead_endpoints:
            return
        now = self.fabric.clock.now_ns
        fragments = -(-size_bytes // (MTU_BYTES - IP_HEADER_BYTES))
        datagram = Datagram(content, size_bytes + IP_HEADER_BYTES * fragments, now)
        packets = [Packet(datagram, self, route, 0, ()) for route in self.routes()]
        if not packets or self.source.node in self.fabric.dead_nodes:
            if self._lost:
                self._lost()
            return
        for packet in packets:
            if packet.route:
                packet.route[0].wire.enter(packet, now)
            else:
                self.fabric.clock.at(now, NETWORK, self.arrive, packet)

    def arrive(self, packet: Packet) -> None:
        datagram, fabric = packet.datagram, self.fabric
        if self.target.name in fabric.dead_endpoints:
            self.lose(packet)
            return
        datagram.copies -= 1
        datagram.arrivals += 1
        if datagram.arrivals > 1 and self.transport.paths > 1:
            self.discarded += 1
            return
        for tap in fabric.taps:
            tap(fabric.clock.now_ns, self, datagram.content)
        self._arrived(datagram, packet.journey)

    def lose(self, packet: Packet) -> None:
        datagram = packet.datagram
        datagram.copies -= 1
        if not datagram.copies and not datagram.arrivals and self._lost:
            self._lost()
