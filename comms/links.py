"""One direction of a link at work: queue, transmitter, and a wire that delays, loses and duplicates."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from random import Random
from typing import Any

from comms.clock import NETWORK, Clock
from comms.delays import Distribution, Sampler, Trace
from comms.losses import Bursts
from comms.packets import Packet
from comms.queues import Queue
from comms.settings import Channel


class Hop:
    """One flow's use of one wire, with random streams of its own, so that no flow disturbs another's draws."""

    def __init__(self, wire: Wire, stream: str) -> None:
        self.wire, self._stream = wire, stream
        self._streams: dict[str, Random] = {}
        self.channel: Channel | None = None  # the settings for which the samplers below were made

    def prepare(self, channel: Channel) -> None:
        self.channel = channel
        self.delay: Sampler | None = None
        self.burst: Callable[[], bool] | None = None
        if isinstance(channel.latency_s, Distribution | Trace):
            self.delay = channel.latency_s.sampler(self._rng("delay"))
        if isinstance(channel.loss, Bursts):
            self.burst = channel.loss.sampler(self._rng("burst"))
        self.draw = self._rng("packet").random
        if channel.reorder or channel.duplicate:
            self.draw_mishap = self._rng("mishap").random

    def _rng(self, purpose: str) -> Random:
        if purpose not in self._streams:
            self._streams[purpose] = Random(f"{self._stream}/{purpose}")
        return self._streams[purpose]


class Wire:
    def __init__(
        self, clock: Clock, link: str, start: str, end: str, channel: Channel, seed: int
    ) -> None:
        self.clock, self.link, self.start, self.end = clock, link, start, end
        self.stream = f"{seed}/{link}/{start}".casefold()
        self.queue = Queue(clock, self.stream, self._transmit)
        self.up, self.failed_ns = True, -1
        self.offered = self.carried = self.carried_bytes = self.total_ns = 0
        self.mishaps: Counter[str] = Counter()
        self.configure(channel)

    def configure(self, channel: Channel) -> None:
        self.channel = channel
        self.queue.configure(channel)
        self._overhead, self._fixed_s = channel.overhead_bytes or 0, channel.fixed_delay_s
        self._jitter_s, self._fixed_ns = channel.jitter_s or 0.0, round(self._fixed_s * 1e9)
        self._loss = channel.loss if isinstance(channel.loss, int | float) else 0.0
        self._erratic = bool(channel.reorder or channel.duplicate)
        varies = isinstance(channel.latency_s, Distribution | Trace)
        self._random = bool(varies or self._jitter_s or channel.loss or self._erratic)

    def set_up(self, up: bool) -> None:
        if self.up and not up:
            self.failed_ns = self.clock.now_ns
        self.up = up

    def enter(self, packet: Packet, now: int) -> None:
        self.offered += 1
        packet.entered_ns = now
        if not self.up:
            self._drop(packet, "lost_to_outage")
        elif not self.queue.offer(
            packet, packet.datagram.size_bytes + self._overhead, packet.path.priority, now
        ):
            self._drop(packet, "dropped_by_queue")

    def _transmit(self, packet: Packet, sent_ns: int) -> None:
        if not self._random:
            self.clock.at(sent_ns + self._fixed_ns, NETWORK, self._arrive, packet)
            return
        hop, channel = packet.route[packet.position], self.channel
        if hop.channel is not channel:
            hop.prepare(channel)
        # Every packet makes every draw, so that changing one setting leaves the others' outcomes alone.
        lost = hop.draw() < self._loss
        delay_s = self._fixed_s + self._jitter_s * (2 * hop.draw() - 1)
        if hop.burst:
            lost = hop.burst()
        if hop.delay:
            delay_s += hop.delay(packet.entered_ns)
        twice = False
        if self._erratic:
            delay_s += (channel.reorder_delay_s or 0.0) * (
                hop.draw_mishap() < (channel.reorder or 0.0)
            )
            twice = hop.draw_mishap() < (channel.duplicate or 0.0)
        if lost or delay_s != delay_s:  # a trace marks a loss as NaN
            self._drop(packet, "lost")
            return
        arrival_ns = sent_ns + int(delay_s * 1e9 + 0.5) if delay_s > 0 else sent_ns
        self.clock.at(arrival_ns, NETWORK, self._arrive, packet)
        if twice:
            twin = Packet(
                packet.datagram, packet.path, packet.route, packet.position, packet.journey
            )
            twin.entered_ns = packet.entered_ns
            self.mishaps["duplicated"] += 1
            self.clock.at(arrival_ns, NETWORK, self._arrive, twin)

    def _arrive(self, packet: Packet) -> None:
        if packet.entered_ns < self.failed_ns or not self.up:
            self._drop(packet, "lost_to_outage")
            return
        now = self.clock.now_ns
        self.carried += 1
        self.carried_bytes += packet.datagram.size_bytes + self._overhead
        self.total_ns += now - packet.entered_ns
        packet.journey += (("link", self.link, now),)
        packet.position += 1
        if packet.position < len(packet.route):
            packet.route[packet.position].wire.enter(packet, now)
        else:
            packet.path.arrive(packet)

    def _drop(self, packet: Packet, reason: str) -> None:
        self.mishaps[reason] += 1
        packet.path.lose(packet)

    def statistics(self, end_ns: int) -> dict[str, Any]:
        self.queue.catch_up(end_ns)
        return {
            "from": self.start,
            "to": self.end,
            "sent": self.offered,
            "delivered": self.carried,
            **{
                name: self.mishaps[name]
                for name in ("lost", "dropped_by_queue", "lost_to_outage", "duplicated")
            },
            "bytes": self.carried_bytes,
            "mean_delay": self.total_ns / self.carried / 1e9 if self.carried else None,
            "utilisation": min(self.queue.busy_ns / end_ns, 1.0) if end_ns else 0.0,
            "longest_queue": self.queue.longest,
        }
