"""Packets on links: each waits in a queue, and is then delayed, lost or duplicated on the way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from math import isnan
from random import Random
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from comms.clock import NETWORK, Clock, nanoseconds
from comms.delays import DelaySampler, Distribution, Trace
from comms.losses import Bursts, BurstSampler
from comms.packets import Datagram, Journey
from comms.queues import TransmitQueue
from comms.settings import Channel

LOST = -1  # in place of a delay


class PacketOwner(Protocol):
    """Whatever has sent a packet, and is told how the packet ends."""

    priority: int

    def arrive(self, packet: Packet) -> None:
        """Take a packet that has reached the end of its route."""

    def lose(self, packet: Packet) -> None:
        """Take note of a packet that has been dropped."""


class Packet:
    """One copy of a datagram, on its route."""

    __slots__ = ("content", "datagram", "entered_ns", "journey", "owner", "position", "route")

    def __init__(self, datagram: Datagram, owner: PacketOwner, route: list[Hop]) -> None:
        self.datagram = datagram
        self.content = datagram.content  # this copy's own, which a wire may replace
        self.owner = owner
        self.route = route
        self.position = 0  # the index in the route of its present hop
        self.entered_ns = 0  # when it came to that hop
        self.journey: Journey = ()
        datagram.copies_under_way += 1

    def duplicate(self) -> Packet:
        """Make another copy of the datagram, at the same point of the same route."""
        copy = Packet(self.datagram, self.owner, self.route)
        copy.content = self.content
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
        self.is_duplicated = False
        self.mishap_rng: Random | None = None  # for reordering and duplication
        if channel.reorder or channel.duplicate:
            self.mishap_rng = self._rng_for("mishap")

    def next_delay_ns(self, entered_ns: int) -> int:
        """Draw the next packet's time from the transmitter to the wire's end, or LOST.

        Every packet makes every draw, so that a change of one setting leaves the outcomes of the
        others alone. `is_duplicated` then says whether it arrives twice.
        """
        wire = self.wire
        channel = wire.channel
        if self.channel is not channel:
            self.prepare(channel)
        rng = self.rng
        is_lost = rng.random() < wire.loss
        jitter_s = wire.jitter_s * (2 * rng.random() - 1)
        delay_s = wire.fixed_delay_s + jitter_s
        if self.bursts:
            is_lost = self.bursts.next_is_lost()
        if self.delays:
            delay_s += self.delays.next_delay_s(entered_ns)
            is_lost = is_lost or isnan(delay_s)
        if self.mishap_rng:
            if self.mishap_rng.random() < (channel.reorder or 0.0):
                delay_s += channel.reorder_delay_s or 0.0
            self.is_duplicated = self.mishap_rng.random() < (channel.duplicate or 0.0)
        if is_lost:
            return LOST
        return int(delay_s * 1e9 + 0.5) if delay_s > 0 else 0  # jitter may outweigh the latency

    def next_delays_ns(self, count: int) -> NDArray[np.int64]:
        """What so many calls of `next_delay_ns` would give, where the time of day plays no part."""
        wire = self.wire
        if self.channel is not wire.channel:
            self.prepare(wire.channel)
        if self.bursts or self.delays or self.mishap_rng:
            return np.array([self.next_delay_ns(0) for _ in range(count)], np.int64)
        draws = _uniform_draws(self.rng, 2 * count)
        delays_s = wire.fixed_delay_s + wire.jitter_s * (2 * draws[1::2] - 1)
        delays_ns = (np.maximum(delays_s, 0.0) * 1e9 + 0.5).astype(np.int64)
        delays_ns[draws[0::2] < wire.loss] = LOST
        return delays_ns

    def twin(self) -> Hop:
        """A hop that makes the same draws as this one, from their start."""
        return Hop(self.wire, self._stream)

    def _rng_for(self, purpose: str) -> Random:
        if purpose not in self._rngs:
            self._rngs[purpose] = Random(f"{self._stream}/{purpose}")
        return self._rngs[purpose]


def _uniform_draws(rng: Random, count: int) -> NDArray[np.float64]:
    """What so many calls of `rng.random()` would give.

    Each takes two words of the Mersenne Twister: 27 high bits of the first, and 26 of the second.
    """
    words = np.frombuffer(rng.randbytes(8 * count), "<u4")
    return ((words[0::2] >> 5) * 2.0**26 + (words[1::2] >> 6)) / 2.0**53


class Traffic(NamedTuple):
    """Counts of the packets that came to a wire."""

    offered: int
    carried: int
    carried_bytes: int
    total_delay_ns: int
    lost: int
    dropped_by_queue: int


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
        self.alter: Callable[[Any], Any] | None = None  # gives a packet's content as it leaves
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
        self.overhead_bytes = channel.overhead_bytes or 0
        self.fixed_delay_s = channel.fixed_delay_s
        self.fixed_delay_ns = nanoseconds(self.fixed_delay_s)
        self.jitter_s = channel.jitter_s or 0.0
        self.loss = channel.loss if isinstance(channel.loss, int | float) else 0.0
        self.is_random = bool(
            isinstance(channel.latency_s, Distribution | Trace)
            or channel.jitter_s
            or channel.loss
            or channel.reorder
            or channel.duplicate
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
        size_bytes = packet.datagram.size_bytes + self.overhead_bytes
        if not self.queue.offer(packet, size_bytes, packet.owner.priority, now_ns):
            self._drop(packet, "dropped_by_queue")

    def _transmit(self, packet: Packet, sent_ns: int) -> None:
        """Decide the fate of a packet whose last bit leaves the transmitter at `sent_ns`."""
        if not self.is_random:
            self.clock.at(sent_ns + self.fixed_delay_ns, NETWORK, self.arrive, packet)
            return

        hop = packet.route[packet.position]
        delay_ns = hop.next_delay_ns(packet.entered_ns)
        if delay_ns == LOST:
            self._drop(packet, "lost")
            return
        self.clock.at(sent_ns + delay_ns, NETWORK, self.arrive, packet)
        if hop.is_duplicated:
            self._mishaps["duplicated"] += 1
            self.clock.at(sent_ns + delay_ns, NETWORK, self.arrive, packet.duplicate())

    def has_failed_under(self, packet: Packet) -> bool:
        """Whether the wire is down, or has been since the packet came to it."""
        return packet.entered_ns < self._last_failed_ns or not self.up

    def arrive(self, packet: Packet) -> None:
        """Pass on a packet at the end of the wire, unless the wire has failed under it."""
        if self.has_failed_under(packet):
            self._drop(packet, "lost_to_outage")
            return
        now_ns = self.clock.now_ns
        self._carried += 1
        self._carried_bytes += packet.datagram.size_bytes + self.overhead_bytes
        self._total_delay_ns += now_ns - packet.entered_ns

        if self.alter:
            packet.content = self.alter(packet.content)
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

    def count(self, traffic: Traffic) -> None:
        """Add to the counters what has been carried over the wire in bulk."""
        self._offered += traffic.offered
        self._carried += traffic.carried
        self._carried_bytes += traffic.carried_bytes
        self._total_delay_ns += traffic.total_delay_ns
        self._mishaps["lost"] += traffic.lost
        self._mishaps["dropped_by_queue"] += traffic.dropped_by_queue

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
