"""What travels: a sender's message, and the packets that carry it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from comms.links import Hop
    from comms.paths import Path

Journey = tuple[
    tuple[str, str, int], ...
]  # each stage of a message's way: its kind, its name, and when it ended


class Message(NamedTuple):
    sender: str
    receiver: str
    payload: Any
    size_bytes: int
    topic: str = ""  # over GOOSE, a message replaces the last one of its topic


class Delivery(NamedTuple):
    message: Message
    journey: Journey


class Silence(NamedTuple):
    """The payload that tells a GOOSE subscriber that its publisher has been lost, or is back."""

    lost: bool


@dataclass(slots=True)
class Datagram:
    """One transmission. Its copies, on redundant paths or duplicated by a link, share it."""

    content: Any
    size_bytes: int  # with the transport's and IP's headers
    sent_ns: int
    copies: int = 0  # under way
    arrivals: int = 0


class Packet:
    """One copy of a datagram, on its route."""

    __slots__ = ("datagram", "entered_ns", "journey", "path", "position", "route")

    def __init__(
        self, datagram: Datagram, path: Path, route: list[Hop], position: int, journey: Journey
    ) -> None:
        self.datagram, self.path, self.route = datagram, path, route
        self.position, self.journey = position, journey
        self.entered_ns = 0  # onto its present link
        datagram.copies += 1
