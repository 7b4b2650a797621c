"""What links and transports are like. The words in `Annotated` say what a value must be."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Annotated, Literal

from comms.delays import Distribution, Duration, Trace
from comms.errors import NetworkError
from comms.losses import Bursts, Fraction

Priority = Annotated[int, "priority"]  # 0 to 7; higher goes first in a priority queue


@dataclass(frozen=True)
class Background:
    """Other people's packets, arriving at random. A load above 1 congests the link."""

    load: Annotated[float, "load factor"]
    size_bytes: Annotated[int, "positive"] = 1000
    priority: Priority = 0


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One direction of a link. What is None comes from the preset, or else is ideal."""

    preset: Literal["lan", "fibre", "t1", "microwave", "lte", "satellite"] | None = None
    latency_s: Duration | Distribution | Trace | None = None
    distance_km: Annotated[float, "not negative"] | None = None  # adds its propagation time
    jitter_s: Duration | None = None  # uniform within plus or minus this
    loss: Fraction | Bursts | None = None
    bandwidth_bps: Annotated[float, "positive"] | None = None
    overhead_bytes: Annotated[int, "not negative"] | None = None  # the link's own framing
    queue: Annotated[int, "not negative"] | None = None  # packets that may wait, in each priority class
    discipline: Literal["drop-tail", "priority"] | None = None
    background: Background | None = None
    reorder: Fraction | None = None  # the share of packets held back by `reorder_delay`
    reorder_delay_s: Duration | None = None
    duplicate: Fraction | None = None

    def over(self, base: Channel) -> Channel:
        """These settings, with `base` filling the gaps. A preset named here comes before `base`."""
        layers = (self, PRESETS[self.preset], base) if self.preset else (self, base)
        return Channel(
            **{
                key.name: next((v for layer in layers if (v := getattr(layer, key.name)) is not None), None)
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
    "lte": Channel(latency_s=Distribution("lognormal", 0.04, 0.015, 0.02), bandwidth_bps=10e6, loss=1e-3),
    "satellite": Channel(latency_s=Distribution("gamma", 0.28, 0.012, 0.25), bandwidth_bps=2e6, loss=5e-3),
}


@dataclass(frozen=True, kw_only=True)
class Link(Channel):
    """A duplex link. `reverse` says how the way back, from the second node to the first, differs."""

    between: tuple[str, str]
    reverse: Channel | None = None
    dedicated: bool = False  # traffic between its two nodes takes no other way, and no other traffic takes it

    def __post_init__(self) -> None:
        if self.between[0].casefold() == self.between[1].casefold():
            raise NetworkError(f'a link joins two different nodes, but both ends are "{self.between[0]}".', "between")
        for channel in self.channels():
            if channel.background and not channel.bandwidth_bps:
                raise NetworkError("background traffic is a share of the bandwidth. Give the link one.", "background")

    def channels(self) -> tuple[Channel, Channel]:
        forward = self.over(DEFAULTS)
        return forward, self.reverse.over(forward) if self.reverse else forward


@dataclass(frozen=True)
class Transport:
    """How a sender's messages travel."""

    protocol: Literal["udp", "tcp", "goose"] = "udp"
    priority: Priority | None = None  # 4 for GOOSE, else 0
    paths: Annotated[int, "few"] = 1  # disjoint routes that each carry a copy
    min_timeout_s: Annotated[float, "positive"] = 0.2  # the least that TCP waits beyond a round trip, as in Linux
    first_repeat_s: Annotated[float, "period"] = 0.002  # GOOSE's MinTime
    heartbeat_s: Annotated[float, "period"] = 1.0  # GOOSE's MaxTime
    backoff: Literal["allowance", "whole"] = "allowance"  # the part of TCP's timer that doubles at each expiry


UDP = Transport()
