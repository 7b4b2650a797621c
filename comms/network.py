"""A network of named nodes and duplex links, carrying messages between named endpoints."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from comms.altering import Alteration, altered
from comms.clock import SCRIPT, Clock, nanoseconds
from comms.errors import NetworkError
from comms.flows import Flow
from comms.goose import GooseFlow
from comms.incidents import Congest, Degrade, Direction, Incident, NetworkOutage
from comms.links import Wire
from comms.packets import Delivery, Message
from comms.paths import Endpoint, Fabric
from comms.routing import Router
from comms.settings import UDP, Link, Transport
from comms.tcp import TcpFlow

_FLOW_CLASSES = {"udp": Flow, "tcp": TcpFlow, "goose": GooseFlow}

# The statistics that a link also gives for both its directions together.
_LINK_TOTALS = ("sent", "delivered", "lost", "dropped_by_queue", "lost_to_outage", "bytes")


class Note(NamedTuple):
    """A row of the event log: who did what to which target, and when."""

    time_ns: int
    source: str
    kind: str
    target: str
    detail: str


class _IncidentStep(NamedTuple):
    """The start or the end of an incident, with the source and the kind to log it under."""

    incident: NetworkOutage | Degrade
    is_start: bool
    source: str
    kind: str


class Network:
    """Carries messages between endpoints, and calls `deliver` with each that arrives.

    `added_delay_s` is added once to each message between two nodes. Routes follow an outage or a
    repair after `convergence_s`.
    """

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
        self.clock = clock
        self.links = dict(links)
        self.deliver = deliver
        self.flows: dict[tuple[str, str], Flow] = {}  # by sender and receiver
        self._flows_from: dict[str, list[Flow]] = defaultdict(list)
        self.notes: list[Note] = []

        self.wires: dict[str, list[Wire]] = {}  # by link: forward, then reverse
        self._all_wires: list[Wire] = []
        self._links_at: dict[str, list[str]] = defaultdict(list)  # by node
        for name, link in links.items():
            self.wires[name] = _wires_of(name, link, clock, seed)
            self._all_wires += self.wires[name]
            for node in link.between:
                self._links_at[node].append(name)

        dedicated = {name for name, link in links.items() if link.dedicated}
        router = Router(self._all_wires, dedicated)
        self.fabric = Fabric(clock, router, added_delay_ns=nanoseconds(added_delay_s))
        self._convergence_ns = nanoseconds(convergence_s)

        self._endpoints: dict[str, tuple[Endpoint, Transport]] = {}
        self.severed: set[tuple[str, str]] = set()
        # Told of an incident just before it begins or ends, with the wires that it may affect.
        self.before_incident: Callable[[list[Wire]], None] | None = None

        # The incidents in force. Outages may overlap, so they are counted.
        self._link_outages: Counter[str] = Counter()
        self._node_outages: Counter[str] = Counter()
        self._degradations: dict[str, list[Degrade]] = defaultdict(list)  # by link
        self._alterations: dict[Wire, list[Alteration]] = defaultdict(list)

    # Endpoints and messages.

    def attach(self, name: str, node: str, transport: Transport = UDP) -> None:
        """Put an endpoint on a node. What it sends goes by `transport`."""
        self._endpoints[name] = (Endpoint(name, node), transport)

    def connect(self, sender: str, receiver: str) -> Flow:
        """Return the flow between two endpoints, and open it if need be.

        There must be a route between them when all links are up.
        """
        if (sender, receiver) in self.flows:
            return self.flows[sender, receiver]
        source, transport = self._endpoints[sender]
        target, _ = self._endpoints[receiver]
        self._check_routes(source, target, transport.paths)
        flow_class = _FLOW_CLASSES[transport.protocol]
        flow = flow_class(self.fabric, source, target, transport, self._deliver)
        self.flows[sender, receiver] = flow
        self._flows_from[sender].append(flow)
        return flow

    def _check_routes(self, source: Endpoint, target: Endpoint, wanted: int) -> None:
        routes = self.fabric.router.intact_routes(source.node, target.node, wanted)
        if not routes:
            raise NetworkError(
                f'"{source.name}" on node "{source.node}" cannot reach '
                f'"{target.name}" on node "{target.node}": no links join those nodes. '
                "Add one under network.links, or move an agent.",
                "node",
            )
        if len(routes) < wanted and source.node != target.node:
            raise NetworkError(
                f'"{source.name}" asks for {wanted} paths to "{target.name}", '
                f"but the links give {len(routes)}.",
                "transport",
            )

    def sever(self, sender: str, receiver: str) -> None:
        """Let no more messages pass from one endpoint to the other, whatever routes there are."""
        self.severed.add((sender, receiver))

    def send(self, message: Message, held_ns: int = 0) -> None:
        """Send a message, which has already waited `held_ns` for a tick of the engine."""
        ends = (message.sender, message.receiver)
        if self.severed and ends in self.severed:
            return
        flow = self.flows.get(ends)
        if flow is None:
            flow = self.connect(*ends)
        flow.send(message, held_ns)

    def _deliver(self, delivery: Delivery) -> None:
        """Look `deliver` up each time, since an engine may replace it after flows are opened."""
        self.deliver(delivery)

    def set_alive(self, endpoint: str, alive: bool) -> None:
        """Fail or restore an endpoint.

        A dead one sends and takes no packets, and forgets what it had yet to get through.
        """
        if alive:
            self.fabric.dead_endpoints.discard(endpoint)
            return
        self.fabric.dead_endpoints.add(endpoint)
        for flow in self._flows_from[endpoint]:
            flow.forget()

    # Incidents.

    def schedule(self, time_ns: int, incident: Incident, source: str = "") -> None:
        """Have an incident start at `time_ns`, and end after its duration.

        Both are logged in `notes`, under `source`.
        """
        if isinstance(incident, NetworkOutage):
            kind = "fail"
        elif isinstance(incident, Congest):
            kind = "congest"
            incident = incident.as_degradation()
        else:
            kind = "degrade"
        if isinstance(incident, Degrade) and incident.background:
            self._check_bandwidth(incident)

        start = _IncidentStep(incident, is_start=True, source=source, kind=kind)
        self.clock.at(time_ns, SCRIPT, self._apply, start)
        if incident.duration_s is not None:
            end = _IncidentStep(incident, is_start=False, source=source, kind="restore")
            end_ns = time_ns + nanoseconds(incident.duration_s)
            self.clock.at(end_ns, SCRIPT, self._apply, end)

    def start_altering(self, link: str, direction: Direction, alter: Alteration) -> None:
        """From now on, pass on what `alter` makes of each message that reaches a link's end."""
        wires = self._wires_towards(link, direction)
        if self.before_incident:
            self.before_incident(wires)
        for wire in wires:
            self._alterations[wire].append(alter)
            wire.alter = partial(altered, self._alterations[wire])

    def stop_altering(self, link: str, direction: Direction, alter: Alteration) -> None:
        """Undo one call of `start_altering`."""
        for wire in self._wires_towards(link, direction):
            self._alterations[wire].remove(alter)
            if not self._alterations[wire]:
                wire.alter = None

    def _check_bandwidth(self, congestion: Degrade) -> None:
        for wire in self._affected_wires(congestion):
            if not congestion.over(wire.channel).bandwidth_bps:
                raise NetworkError(
                    f'link "{congestion.link}" cannot be congested: it has no bandwidth. '
                    "Give it one.",
                    "link",
                )

    def _affected_wires(self, degradation: Degrade) -> list[Wire]:
        return self._wires_towards(degradation.link, degradation.direction)

    def _wires_towards(self, link: str, direction: Direction) -> list[Wire]:
        forward, reverse = self.wires[link]
        if direction == "forward":
            return [forward]
        if direction == "reverse":
            return [reverse]
        return [forward, reverse]

    def _apply(self, step: _IncidentStep) -> None:
        incident = step.incident
        target = f"link.{incident.link}"
        if self.before_incident:
            is_local = isinstance(incident, Degrade)  # an outage may change any route
            self.before_incident(self.wires[incident.link or ""] if is_local else self._all_wires)
        if isinstance(incident, Degrade):
            self._apply_degradation(incident, step.is_start)
        else:
            self._apply_outage(incident, step.is_start)
            if incident.node is not None:
                target = f"node.{incident.node}"
        note = Note(
            time_ns=self.clock.now_ns,
            source=step.source,
            kind=step.kind,
            target=target,
            detail="",
        )
        self.notes.append(note)

    def _apply_degradation(self, degradation: Degrade, is_start: bool) -> None:
        """Set a link to its own settings, overlaid by each degradation in force, oldest first."""
        degradations = self._degradations[degradation.link]
        if is_start:
            degradations.append(degradation)
        else:
            degradations.remove(degradation)
        wires = self.wires[degradation.link]
        own_channels = self.links[degradation.link].channels()
        for wire, channel in zip(wires, own_channels, strict=True):
            for in_force in degradations:
                if wire in self._affected_wires(in_force):
                    channel = in_force.over(channel)
            if channel != wire.channel:
                wire.configure(channel)

    def _apply_outage(self, outage: NetworkOutage, is_start: bool) -> None:
        """Put the wires in or out of service at once, and let the router learn of it later."""
        change = 1 if is_start else -1
        dead_nodes = self.fabric.dead_nodes
        links = []
        if outage.link is not None:
            self._link_outages[outage.link] += change
            links.append(outage.link)
        if outage.node is not None:
            self._node_outages[outage.node] += change
            links += self._links_at[outage.node]
            if self._node_outages[outage.node]:
                dead_nodes.add(outage.node)
            else:
                dead_nodes.discard(outage.node)

        is_up = {}
        for link in links:
            for wire in self.wires[link]:
                has_dead_end = wire.start in dead_nodes or wire.end in dead_nodes
                is_up[wire] = not has_dead_end and not self._link_outages[link]
                wire.set_up(is_up[wire])

        converged_ns = self.clock.now_ns + self._convergence_ns
        self.clock.at(converged_ns, SCRIPT, self.fabric.router.learn, is_up)

    # Results.

    def statistics(self, end_ns: int) -> dict[str, Any]:
        """Return the statistics of each link and each flow. Times are in seconds.

        A link has those of both directions together, and of each alone.
        """
        links = {}
        for name in sorted(self.wires):
            forward_wire, reverse_wire = self.wires[name]
            forward = forward_wire.statistics(end_ns)
            reverse = reverse_wire.statistics(end_ns)
            totals = {key: forward[key] + reverse[key] for key in _LINK_TOTALS}
            links[name] = totals | {"forward": forward, "reverse": reverse}
        flows = {}
        for sender, receiver in sorted(self.flows):
            flow = self.flows[sender, receiver]
            flows[f"{sender}->{receiver}"] = flow.statistics()
        return {"links": links, "flows": flows}


def _wires_of(name: str, link: Link, clock: Clock, seed: int) -> list[Wire]:
    first, second = link.between
    forward, reverse = link.channels()
    return [
        Wire(clock, name, start=first, end=second, channel=forward, seed=seed),
        Wire(clock, name, start=second, end=first, channel=reverse, seed=seed),
    ]
