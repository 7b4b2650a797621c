"""Packets on links: each waits in a queue, and is then delayed, lost or duplicated on the way."""

from __future__ import annotations

from collections import Counter
from math import isnan
from random import Random
from typing import Any, Protocol

from comms.clock import NETWORK, Clock, nanoseconds
from comms.delays import DelaySampler, Distribution, Trace
from comms.losses import Bursts, BurstSampler
from comms.packets import Datagram, Journey
from comms.queues import TransmitQueue
from comms.settings import Channel


class PacketOwner(Protocol):
    """Whatever has sent a packet, and is told how the packet ends."""

    priority: int

    def arrive(self, packet: Packet) -> None:
        """Take a packet that has reached the end of its route."""

    def lose(self, packet: Packet) -> None:
        """Take note of a packet that has been dropped."""


class Packet:
    """One copy of a datagram, on its route."""

    __slots__ = ("datagram", "entered_ns", "journey", "owner", "position", "route")

    def __init__(self, datagram: Datagram, owner: PacketOwner, route: list[Hop]) -> None:
        self.datagram = datagram
        self.owner = owner
        self.route = route
        self.position = 0  # the index in the route of its present hop
        self.entered_ns = 0  # when it came to that hop
        self.journey: Journey = ()
        datagram.copies_under_way += 1

    def duplicate(self) -> Packet:
        """Make another copy of the datagram, at the same point of the same route."""
        copy = Packet(self.datagram, self.owner, self.route)
        copy.position = self.position
        copy.entered_ns = self.entered_ns
        copy.journey = self.journey
        return copy


class Hop:
    """One flow's use of one wire.

    It has random streams of its own, seeded by `stream`, so that no flow disturbs another's draws.
    They are made only when a packet first needs them.
    """

    def __init__(self, wire: Wire, stream: str) -> None:
        self.wire = wire
        self.channel: Channel | None = None  # the settings that it was last prepared for
        self._stream = stream
        self._rngs: dict[str, Random] = {}

    def prepare(self, channel: Channel) -> None:
        """Make the samplers that these settings need. The random streams go on where they were."""
        self.channel = channel
        self.rng = self._rng_for("packet")  # for independent loss and jitter
        self.delays: DelaySampler | None = None
        if isinstance(channel.latency_s, Distribution | Trace):
            self.delays = channel.latency_s.sampler(self._rng_for("delay"))
        self.bursts: BurstSampler | None = None
        if isinstance(channel.loss, Bursts):
            self.bursts = channel.loss.sampler(self._rng_for("burst"))
        if channel.reorder or channel.duplicate:
            self.mishap_rng = self._rng_for("mishap")  # for reordering and duplication

    def _rng_for(self, purpose: str) -> Random:
        if purpose not in self._rngs:
            self._rngs[purpose] = Random(f"{self._stream}/{purpose}")
        return self._rngs[purpose]


class Wire:
    """One direction of a link, from node `start` to node `end`, with its queue and its counters."""

    def __init__(
        self,
        clock: Clock,
        link: str,
        start: str,
        end: str,
        channel: Channel,
        seed: int,
    ) -> None:
        self.clock = clock
        self.link = link
        self.start = start
        self.end = end
        self.stream = f"{seed}/{link}/{start}".casefold()  # what seeds its random numbers
        self.queue = TransmitQueue(clock, self.stream, self._transmit)
        self.up = True
        self._last_failed_ns = -1

        self._offered = 0
        self._carried = 0
        self._carried_bytes = 0
        self._total_delay_ns = 0
        self._mishaps: Counter[str] = Counter()

        self.configure(channel)

    def configure(self, channel: Channel) -> None:
        """Work by these settings from the present on."""
        self.channel = channel
        self.queue.configure(channel)

        # What every packet needs is worked out once, here.
        self._overhead_bytes = channel.overhead_bytes or 0
        self._fixed_delay_s = channel.fixed_delay_s
        self._fixed_delay_ns = nanoseconds(self._fixed_delay_s)
        self._jitter_s = channel.jitter_s or 0.0
        self._loss = channel.loss if isinstance(channel.loss, int | float) else 0.0
        self._reorders_or_duplicates = bool(channel.reorder or channel.duplicate)
        self._is_random = bool(
            isinstance(channel.latency_s, Distribution | Trace)
            or channel.jitter_s
            or channel.loss
            or self._reorders_or_duplicates
        )

    def set_up(self, up: bool) -> None:
        """Put the wire in or out of service. A failure loses every packet that is on it."""
        if self.up and not up:
            self._last_failed_ns = self.clock.now_ns
        self.up = up

    def enter(self, packet: Packet, now_ns: int) -> None:
        """Take a packet at the start of the wire."""
        self._offered += 1
        packet.entered_ns = now_ns
        if not self.up:
            self._drop(packet, "lost_to_outage")
            return
        size_bytes = packet.datagram.size_bytes + self._overhead_bytes
        if not self.queue.offer(packet, size_bytes, packet.owner.priority, now_ns):
            self._drop(packet, "dropped_by_queue")

    def _transmit(self, packet: Packet, sent_ns: int) -> None:
        """Decide the fate of a packet whose last bit leaves the transmitter at `sent_ns`."""
        if not self._is_random:
            self.clock.at(sent_ns + self._fixed_delay_ns, NETWORK, self._arrive, packet)
            return

        channel = self.channel
        hop = packet.route[packet.position]
        if hop.channel is not channel:
            hop.prepare(channel)

        # Every packet makes every draw, so that a change of one setting leaves the outcomes of the
        # others alone.
        rng = hop.rng
        is_lost = rng.random() < self._loss
        jitter_s = self._jitter_s * (2 * rng.random() - 1)
        delay_s = self._fixed_delay_s + jitter_s
        if hop.bursts:
            is_lost = hop.bursts.next_is_lost()
        if hop.delays:
            delay_s += hop.delays.next_delay_s(packet.entered_ns)
            is_lost = is_lost or isnan(delay_s)
        is_duplicated = False
        if self._reorders_or_duplicates:
            if hop.mishap_rng.random() < (channel.reorder or 0.0):
                delay_s += channel.reorder_delay_s or 0.0
            is_duplicated = hop.mishap_rng.random() < (channel.duplicate or 0.0)

        if is_lost:
            self._drop(packet, "lost")
            return
        arrival_ns = sent_ns
        if delay_s > 0:  # the jitter may be larger than the latency
            arrival_ns += int(delay_s * 1e9 + 0.5)
        self.clock.at(arrival_ns, NETWORK, self._arrive, packet)
        if is_duplicated:
            self._mishaps["duplicated"] += 1
            self.clock.at(arrival_ns, NETWORK, self._arrive, packet.duplicate())

    def _arrive(self, packet: Packet) -> None:
        """Pass on a packet at the end of the wire, unless the wire has failed under it."""
        if packet.entered_ns < self._last_failed_ns or not self.up:
            self._drop(packet, "lost_to_outage")
            return
        now_ns = self.clock.now_ns
        self._carried += 1
        self._carried_bytes += packet.datagram.size_bytes + self._overhead_bytes
        self._total_delay_ns += now_ns - packet.entered_ns

        packet.journey += (("link", self.link, now_ns),)
        packet.position += 1
        if packet.position < len(packet.route):
            next_hop = packet.route[packet.position]
            next_hop.wire.enter(packet, now_ns)
        else:
            packet.owner.arrive(packet)

    def _drop(self, packet: Packet, reason: str) -> None:
        self._mishaps[reason] += 1
        packet.owner.lose(packet)

    def statistics(self, end_ns: int) -> dict[str, Any]:
        """Return the wire's counts for a run that ends at `end_ns`. The delay is in seconds."""
        self.queue.catch_up(end_ns)
        mean_delay_s = None
        if self._carried:
            mean_delay_s = self._total_delay_ns / self._carried / 1e9
        utilisation = 0.0
        if end_ns:
            utilisation = min(self.queue.busy_ns / end_ns, 1.0)
        return {
            "from": self.start,
            "to": self.end,
            "sent": self._offered,
            "delivered": self._carried,
            "lost": self._mishaps["lost"],
            "dropped_by_queue": self._mishaps["dropped_by_queue"],
            "lost_to_outage": self._mishaps["lost_to_outage"],
            "duplicated": self._mishaps["duplicated"],
            "bytes": self._carried_bytes,
            "mean_delay": mean_delay_s,
            "utilisation": utilisation,
            "longest_queue": self.queue.longest,
        }
