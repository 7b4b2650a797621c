"""What a script can do to the network. Each lasts for its duration, or to the end of the run."""

from dataclasses import dataclass
from typing import Annotated, Literal

from comms.errors import NetworkError
from comms.settings import Background, Channel, Priority

Lasting = Annotated[float, "not negative"] | None
Direction = Literal["both", "forward", "reverse"]


@dataclass(frozen=True)
class Outage:
    """A link or a node is down. Packets on the way through it are lost."""

    link: str | None = None
    node: str | None = None
    duration_s: Lasting = None

    def __post_init__(self) -> None:
        if (self.link is None) == (self.node is None):
            raise NetworkError("an outage needs either a link or a node, and not both.")


@dataclass(frozen=True, kw_only=True)
class Degrade(Channel):
    """A link runs on other settings. Routes do not change."""

    link: str
    direction: Direction = "both"
    duration_s: Lasting = None


@dataclass(frozen=True)
class Congest:
    """A link carries this background traffic."""

    link: str
    load: Annotated[float, "load factor"] = 1.2
    size_bytes: Annotated[int, "positive"] = 1000
    priority: Priority = 0
    direction: Direction = "both"
    duration_s: Lasting = None

    def as_degradation(self) -> Degrade:
        background = Background(self.load, self.size_bytes, self.priority)
        return Degrade(link=self.link, background=background, direction=self.direction, duration_s=self.duration_s)


Incident = Outage | Degrade | Congest
