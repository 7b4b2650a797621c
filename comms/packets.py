"""What travels: a sender's message, and the datagrams that carry it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

# The stages of a message's way. Each has a kind, a name, and the time in ns at which it ended.
Journey = tuple[tuple[str, str, int], ...]


class Message(NamedTuple):
    """What one endpoint sends to another. The network looks at its size, never at its payload."""

    sender: str
    receiver: str
    payload: Any
    size_bytes: int
    topic: str = ""  # over GOOSE, a message replaces the last one of its topic


class AlteredMessage(Message):
    """A copy of a message whose payload has changed on the way."""

    original: Message


def altered_copy(message: Message, payload: object) -> AlteredMessage:
    """A message with another payload, which still knows what was sent."""
    copy = AlteredMessage(*message._replace(payload=payload))
    copy.original = as_sent(message)
    return copy


def as_sent(message: Message) -> Message:
    """A message as it entered the network."""
    return message.original if isinstance(message, AlteredMessage) else message


class Delivery(NamedTuple):
    """A message as it reaches its receiver, with the stages of its way."""

    message: Message
    journey: Journey


class Silence(NamedTuple):
    """The payload that tells a GOOSE subscriber that its publisher has been lost, or is back."""

    lost: bool


@dataclass(slots=True)
class Datagram:
    """One transmission. Its copies, on redundant routes or duplicated by a link, share it."""

    content: Any
    size_bytes: int  # with the transport's and IP's headers
    sent_ns: int
    copies_under_way: int = 0
    arrivals: int = 0
