"""What a script can do to the network. An incident lasts for its duration, or to the end."""

from dataclasses import dataclass
from typing import Literal

from comms.bounds import Duration, LoadFactor, PacketSize, Priority
from comms.errors import NetworkError
from comms.settings import Background, Channel

Direction = Literal["both", "forward", "reverse"]


@dataclass(frozen=True)
class NetworkOutage:
    """A link or a node is down.

    Packets on the way through it are lost.
    """

    link: str | None = None
    """The link that is down."""
    node: str | None = None
    """The node that is down."""
    duration_s: Duration | None = None
    """How long it lasts; to the end if not given."""

    def __post_init__(self) -> None:
        if (self.link is None) == (self.node is None):
            raise NetworkError("an outage needs either a link or a node, and not both.")


@dataclass(frozen=True, kw_only=True)
class Degrade(Channel):
    """A link runs on other settings. Routes do not change."""

    link: str
    """The link that runs on other settings."""
    direction: Direction = "both"
    """Which way is affected."""
    duration_s: Duration | None = None
    """How long it lasts; to the end if not given."""


@dataclass(frozen=True)
class Congest:
    """A link carries background traffic."""

    link: str
    """The link that carries background traffic."""
    load: LoadFactor = 1.2
    """The traffic, as a share of the bandwidth."""
    size_bytes: PacketSize = 1000
    """The size of each packet."""
    priority: Priority = 0
    """The priority of the packets, from 0 to 7."""
    direction: Direction = "both"
    """Which way is affected."""
    duration_s: Duration | None = None
    """How long it lasts; to the end if not given."""

    def as_degradation(self) -> Degrade:
        """Express the congestion as a change of the link's settings."""
        background = Background(self.load, self.size_bytes, self.priority)
        return Degrade(
            link=self.link,
            background=background,
            direction=self.direction,
            duration_s=self.duration_s,
        )


Incident = NetworkOutage | Degrade | Congest
