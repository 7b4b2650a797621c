"""The settings of links and transports."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Literal

from comms.bounds import (
    AboveZero,
    Distance,
    Duration,
    LoadFactor,
    PacketSize,
    PathCount,
    Priority,
    Probability,
    RepeatTime,
    Size,
)
from comms.delays import Distribution, Trace
from comms.errors import NetworkError
from comms.losses import Bursts

# The time that a signal takes to cover a distance.
FIBRE_S_PER_KM = 5e-6
RADIO_S_PER_KM = 3.4e-6
_RADIO_PRESETS = ("microwave", "lte", "satellite")


@dataclass(frozen=True)
class Background:
    """Other people's packets, arriving at random. A load above 1 congests the link."""

    load: LoadFactor
    """The traffic, as a share of the bandwidth. Above 1 it congests the link."""
    size_bytes: PacketSize = 1000
    """The size of each packet."""
    priority: Priority = 0
    """The priority of the packets, from 0 to 7."""


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The settings of one direction of a link. What is not given is the preset's, or else ideal."""

    preset: Literal["lan", "fibre", "t1", "microwave", "lte", "satellite"] | None = None
    """Settings to start from. Any key beside it wins."""
    latency_s: Duration | Distribution | Trace | None = None
    """A time, a distribution or a trace."""
    distance_km: Distance | None = None
    """The length, whose propagation time is added."""
    jitter_s: Duration | None = None
    """Varies the delay uniformly, within plus or minus this."""
    loss: Probability | Bursts | None = None
    """The share of packets lost, or bursts."""
    bandwidth_bps: AboveZero | None = None
    """Sets the serialisation time; unlimited if not given."""
    overhead_bytes: Size | None = None
    """The link's own framing; 2 B if not given."""
    queue: Size | None = None
    """Packets that may wait, in each direction and priority class; 1000 if not given."""
    discipline: Literal["drop-tail", "priority"] | None = None
    """How the queue is served; `drop-tail` if not given."""
    background: Background | None = None
    """Other people's packets, arriving at random."""
    reorder: Probability | None = None
    """The share of packets held back."""
    reorder_delay_s: Duration | None = None
    """How long reordered packets are held back; 50 ms if not given."""
    duplicate: Probability | None = None
    """The share of packets that arrive twice."""

    def over(self, base: Channel) -> Channel:
        """Return these settings, with their gaps filled from their preset and then from `base`."""
        layers = [base]
        if self.preset:
            layers.append(PRESETS[self.preset])
        layers.append(self)

        merged = {}
        for layer in layers:
            for name, value in vars(layer).items():
                if value is not None and name in _CHANNEL_KEYS:
                    merged[name] = value
        return Channel(**merged)

    @property
    def fixed_delay_s(self) -> float:
        """The delay that every packet has: propagation, and the latency if it is a plain time."""
        s_per_km = RADIO_S_PER_KM if self.preset in _RADIO_PRESETS else FIBRE_S_PER_KM
        propagation_s = (self.distance_km or 0.0) * s_per_km
        if isinstance(self.latency_s, int | float):
            return self.latency_s + propagation_s
        return propagation_s

    @property
    def typical_delay_s(self) -> float:
        """The delay that routing goes by. It leaves out queueing and serialisation."""
        if isinstance(self.latency_s, Distribution | Trace):
            return self.fixed_delay_s + self.latency_s.typical_s
        return self.fixed_delay_s


_CHANNEL_KEYS = frozenset(setting.name for setting in fields(Channel))
DEFAULTS = Channel(overhead_bytes=2, queue=1000, discipline="drop-tail", reorder_delay_s=0.05)
PRESETS = {
    "lan": Channel(latency_s=50e-6, bandwidth_bps=100e6, overhead_bytes=42, discipline="priority"),
    "fibre": Channel(latency_s=0.2e-3, bandwidth_bps=1e9, overhead_bytes=38),
    "t1": Channel(latency_s=2e-3, bandwidth_bps=1.544e6, queue=64),
    "microwave": Channel(latency_s=0.5e-3, bandwidth_bps=45e6, loss=1e-4),
    "lte": Channel(
        latency_s=Distribution("lognormal", mean_s=0.04, std_s=0.015, min_s=0.02),
        bandwidth_bps=10e6,
        loss=1e-3,
    ),
    "satellite": Channel(
        latency_s=Distribution("gamma", mean_s=0.28, std_s=0.012, min_s=0.25),
        bandwidth_bps=2e6,
        loss=5e-3,
    ),
}


@dataclass(frozen=True, kw_only=True)
class Link(Channel):
    """A duplex link between two nodes. Both ways are alike, but for what `reverse` says."""

    between: tuple[str, str]
    """The two nodes."""
    reverse: Channel | None = None
    """What differs on the way from the second node to the first."""
    dedicated: bool = False
    """Whether it carries only the traffic between its two nodes, which takes no other way."""

    def __post_init__(self) -> None:
        first, second = self.between
        if first.casefold() == second.casefold():
            raise NetworkError(
                f'a link joins two different nodes, but both ends are "{first}".', "between"
            )
        for channel in self.channels():
            if channel.background and not channel.bandwidth_bps:
                raise NetworkError(
                    "background traffic is a share of the bandwidth. Give the link one.",
                    "background",
                )

    def channels(self) -> tuple[Channel, Channel]:
        """Return the full settings of the way from the first node, and of the way back."""
        forward = self.over(DEFAULTS)
        if self.reverse is None:
            return forward, forward
        return forward, self.reverse.over(forward)


@dataclass(frozen=True)
class Transport:
    """How a sender's messages travel."""

    protocol: Literal["udp", "tcp", "goose"] = "udp"
    """How messages travel."""
    priority: Priority | None = None
    """From 0 to 7, and higher goes first; if not given, 4 for GOOSE and else 0."""
    paths: PathCount = 1
    """Disjoint routes that each carry a copy."""
    min_timeout_s: AboveZero = 0.2
    """The least that TCP waits beyond the round trip before it repeats, as in Linux."""
    first_repeat_s: RepeatTime = 0.002
    """GOOSE's first gap."""
    heartbeat_s: RepeatTime = 1.0
    """GOOSE's longest gap."""
    backoff: Literal["allowance", "whole"] = "allowance"
    """What doubles when TCP's timer runs out. The allowance beyond the round trip, or as in Linux
    the whole."""


UDP = Transport()
