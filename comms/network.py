"""A network of named nodes and duplex links, carrying messages between named endpoints."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from comms.clock import SCRIPT, Clock, nanoseconds
from comms.errors import NetworkError
from comms.flows import Flow
from comms.goose import GooseFlow
from comms.incidents import Congest, Degrade, Incident, NetworkOutage
from comms.links import Wire
from comms.packets import Delivery, Message
from comms.paths import Endpoint, Fabric
from comms.routing import Router
from comms.settings import UDP, Link, Transport
from comms.tcp import TcpFlow

_FLOWS = {"udp": Flow, "tcp": TcpFlow, "goose": GooseFlow}


class Note(NamedTuple):
    """Something that happened to the network."""

    time_ns: int
    source: str
    kind: str
    target: str
    detail: str


class Network:
    def __init__(
        self,
        clock: Clock,
        links: Mapping[str, Link],
        deliver: Callable[[Delivery], None],
        *,
        seed: int = 0,
        added_delay_s: float = 0.0,
        convergence_s: float = 0.05,
    ) -> None:
        """`added_delay_s` is added once to each message between nodes. Routes follow an outage or a repair
        after `convergence_s`."""
        self.clock, self.links, self.deliver = clock, dict(links), deliver
        self.wires = {
            name: [
                Wire(clock, name, *ends, channel, seed)
                for ends, channel in zip(
                    (link.between, link.between[::-1]), link.channels(), strict=True
                )
            ]
            for name, link in links.items()
        }
        self._all_wires = [wire for pair in self.wires.values() for wire in pair]
        dedicated = {name for name, link in links.items() if link.dedicated}
        self.fabric = Fabric(clock, Router(self._all_wires, dedicated), nanoseconds(added_delay_s))
        self.flows: dict[tuple[str, str], Flow] = {}
        self.notes: list[Note] = []
        self._convergence_ns = nanoseconds(convergence_s)
        self._endpoints: dict[str, tuple[Endpoint, Transport]] = {}
        self._outages: Counter[tuple[str | None, str | None]] = Counter()
        self._degradations: list[Degrade] = []
        self._severed: set[tuple[str, str]] = set()
        self._planned = Router(self._all_wires, dedicated)

    def attach(self, name: str, node: str, transport: Transport = UDP) -> None:
        """Put an endpoint on a node. What it sends goes by `transport`."""
        self._endpoints[name] = Endpoint(name, node), transport

    def connect(self, sender: str, receiver: str) -> Flow:
        """The flow between two endpoints, opened if need be. There must be a route when all links are up."""
        if (sender, receiver) not in self.flows:
            (source, transport), (target, _) = self._endpoints[sender], self._endpoints[receiver]
            routes = self._planned.routes(source.node, target.node, transport.paths)
            if not routes:
                raise NetworkError(
                    f'"{sender}" on node "{source.node}" cannot reach "{receiver}" on node "{target.node}": '
                    "no links join those nodes. Add one under network.links, or move an agent.",
                    "node",
                )
            if len(routes) < transport.paths and source.node != target.node:
                raise NetworkError(
                    f'"{sender}" asks for {transport.paths} paths to "{receiver}", but the links give {len(routes)}.',
                    "transport",
                )
            kind = _FLOWS[transport.protocol]
            self.flows[sender, receiver] = kind(
                self.fabric, source, target, transport, self._deliver
            )
        return self.flows[sender, receiver]

    def sever(self, sender: str, receiver: str) -> None:
        """From now on nothing passes from one endpoint to the other, whatever routes there are."""
        self._severed.add((sender, receiver))

    def send(self, message: Message, held_ns: int = 0) -> None:
        if self._severed and (message.sender, message.receiver) in self._severed:
            return
        flow = self.flows.get((message.sender, message.receiver)) or self.connect(
            message.sender, message.receiver
        )
        flow.send(message, held_ns)

    def _deliver(self, delivery: Delivery) -> None:
        self.deliver(
            delivery
        )  # looked up each time, so that an engine can plug in after flows are opened

    def set_alive(self, endpoint: str, alive: bool) -> None:
        """A dead endpoint sends and takes no packets, and forgets what it had yet to get through."""
        if alive:
            self.fabric.dead_endpoints.discard(endpoint)
            return
        self.fabric.dead_endpoints.add(endpoint)
        for (sender, _), flow in self.flows.items():
            if sender == endpoint:
                flow.forget()

    def schedule(self, time_ns: int, incident: Incident, source: str = "") -> None:
        kind = (
            "fail"
            if isinstance(incident, NetworkOutage)
            else "congest"
            if isinstance(incident, Congest)
            else "degrade"
        )
        if isinstance(incident, Congest):
            incident = incident.as_degradation()
        if isinstance(incident, Degrade):
            for wire in self._affected(incident):
                if incident.background and not incident.over(wire.channel).bandwidth_bps:
                    raise NetworkError(
                        f'link "{incident.link}" cannot be congested: it has no bandwidth. Give it one.',
                        "link",
                    )
        self.clock.at(time_ns, SCRIPT, self._change, (incident, 1, source, kind))
        if incident.duration_s is not None:
            end_ns = time_ns + nanoseconds(incident.duration_s)
            self.clock.at(end_ns, SCRIPT, self._change, (incident, -1, source, "restore"))

    def _affected(self, degradation: Degrade) -> list[Wire]:
        wires = self.wires[degradation.link]
        return {"both": wires, "forward": wires[:1], "reverse": wires[1:]}[degradation.direction]

    def _change(self, change: tuple[NetworkOutage | Degrade, int, str, str]) -> None:
        incident, step, source, kind = change
        if isinstance(incident, NetworkOutage):
            self._outages[incident.link, incident.node] += step
            self._follow_outages()
        else:
            (self._degradations.append if step > 0 else self._degradations.remove)(incident)
            for wire, channel in zip(
                self.wires[incident.link], self.links[incident.link].channels(), strict=True
            ):
                for degradation in self._degradations:
                    channel = (
                        degradation.over(channel)
                        if wire in self._affected(degradation)
                        else channel
                    )
                if channel != wire.channel:
                    wire.configure(channel)
        target = (
            f"link.{incident.link}" if incident.link else f"node.{getattr(incident, 'node', '')}"
        )
        self.notes.append(Note(self.clock.now_ns, source, kind, target, ""))

    def _follow_outages(self) -> None:
        dead = self.fabric.dead_nodes = {
            node for (_, node), count in self._outages.items() if node and count
        }
        for wire in self._all_wires:
            wire.set_up(
                not self._outages[wire.link, None]
                and wire.start not in dead
                and wire.end not in dead
            )
        usable = [wire for wire in self._all_wires if wire.up]
        self.clock.at(
            self.clock.now_ns + self._convergence_ns, SCRIPT, self.fabric.router.learn, usable
        )

    def statistics(self, end_ns: int) -> dict[str, Any]:
        """Per link, both ways together and each alone, and per flow. Times are in seconds."""
        links = {}
        for name, wires in sorted(self.wires.items()):
            forward, reverse = (wire.statistics(end_ns) for wire in wires)
            counts = ("sent", "delivered", "lost", "dropped_by_queue", "lost_to_outage", "bytes")
            totals = {key: forward[key] + reverse[key] for key in counts}
            links[name] = totals | {"forward": forward, "reverse": reverse}
        return {
            "links": links,
            "flows": {f"{a}->{b}": self.flows[a, b].statistics() for a, b in sorted(self.flows)},
        }
