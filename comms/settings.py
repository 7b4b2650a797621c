"""What links and transports are like."""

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


@dataclass(frozen=True)
class Background:
    """Other people's packets, arriving at random. A load above 1 congests the link."""

    load: LoadFactor
    """As a share of the bandwidth. Above 1 it congests the link."""
    size_bytes: PacketSize = 1000
    """Of each packet."""
    priority: Priority = 0
    """Of the packets, from 0 to 7."""


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One direction of a link. What is None comes from the preset, or else is ideal."""

    preset: Literal["lan", "fibre", "t1", "microwave", "lte", "satellite"] | None = None
    """Settings to start from. Any key beside it wins."""
    latency_s: Duration | Distribution | Trace | None = None
    """A time, a distribution or a trace."""
    distance_km: Distance | None = None
    """Adds its propagation time."""
    jitter_s: Duration | None = None
    """Uniform within plus or minus this."""
    loss: Probability | Bursts | None = None
    """The share of packets lost, or bursts."""
    bandwidth_bps: AboveZero | None = None
    """Sets the serialisation time; unlimited if not given."""
    overhead_bytes: Size | None = None
    """The link's own framing; 2 B if not given."""
    queue: Size | None = None
    """Packets that may wait, in each direction and priority class; 1000 if not given."""
    discipline: Literal["drop-tail", "priority"] | None = None
    """Of the queue; `drop-tail` if not given."""
    background: Background | None = None
    """Other people's packets, arriving at random."""
    reorder: Probability | None = None
    """The share of packets held back."""
    reorder_delay_s: Duration | None = None
    """By how much they are held back; 50 ms if not given."""
    duplicate: Probability | None = None
    """The share of packets that arrive twice."""

    def over(self, base: Channel) -> Channel:
        """These settings, with `base` filling the gaps. A preset named here comes before `base`."""
        layers = (self, PRESETS[self.preset], base) if self.preset else (self, base)
        return Channel(
            **{
                key.name: next(
                    (v for layer in layers if (v := getattr(layer, key.name)) is not None), None
                )
                for key in fields(Channel)
            }
        )

    @property
    def fixed_delay_s(self) -> float:
        per_km = 3.4e-6 if self.preset in ("microwave", "lte", "satellite") else 5e-6
        plain = self.latency_s if isinstance(self.latency_s, int | float) else 0.0
        return plain + (self.distance_km or 0.0) * per_km

    @property
    def typical_delay_s(self) -> float:
        return self.fixed_delay_s + (
            self.latency_s.typical_s if isinstance(self.latency_s, Distribution | Trace) else 0
        )


DEFAULTS = Channel(overhead_bytes=2, queue=1000, discipline="drop-tail", reorder_delay_s=0.05)
PRESETS = {
    "lan": Channel(latency_s=50e-6, bandwidth_bps=100e6, overhead_bytes=42, discipline="priority"),
    "fibre": Channel(latency_s=0.2e-3, bandwidth_bps=1e9, overhead_bytes=38),
    "t1": Channel(latency_s=2e-3, bandwidth_bps=1.544e6, queue=64),
    "microwave": Channel(latency_s=0.5e-3, bandwidth_bps=45e6, loss=1e-4),
    "lte": Channel(
        latency_s=Distribution("lognormal", 0.04, 0.015, 0.02), bandwidth_bps=10e6, loss=1e-3
    ),
    "satellite": Channel(
        latency_s=Distribution("gamma", 0.28, 0.012, 0.25), bandwidth_bps=2e6, loss=5e-3
    ),
}


@dataclass(frozen=True, kw_only=True)
class Link(Channel):
    """A duplex link. `reverse` says how the way back, from the second node to the first, differs."""

    between: tuple[str, str]
    """The two nodes."""
    reverse: Channel | None = None
    """What differs on the way from the second node to the first."""
    dedicated: bool = False
    """Whether it carries only the traffic between its two nodes, which takes no other way."""

    def __post_init__(self) -> None:
        if self.between[0].casefold() == self.between[1].casefold():
            raise NetworkError(
                f'a link joins two different nodes, but both ends are "{self.between[0]}".',
                "between",
            )
        for channel in self.channels():
            if channel.background and not channel.bandwidth_bps:
                raise NetworkError(
                    "background traffic is a share of the bandwidth. Give the link one.",
                    "background",
                )

    def channels(self) -> tuple[Channel, Channel]:
        forward = self.over(DEFAULTS)
        return forward, self.reverse.over(forward) if self.reverse else forward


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
