"""Reaches the messages in any transport's datagram, to read them or to change one copy."""

from collections.abc import Callable
from typing import Any

from comms.flows import NumberedMessage
from comms.goose import Publication
from comms.packets import Message
from comms.tcp import Segment

Alteration = Callable[[Message], Message]  # gives a changed copy, and never changes its argument


def messages_in(content: object) -> list[Message]:
    """The messages that a datagram carries, whole or in part."""
    match content:
        case NumberedMessage():
            return [content.message]
        case Segment():
            return [carried.numbered.message for carried in content.messages]
        case Publication():
            return [entry.message for entry in content.entries]
    return []


def altered(alterations: list[Alteration], content: Any) -> Any:
    """A copy of a datagram's content with its messages altered. What the sender stores is not."""
    match content:
        case NumberedMessage():
            message = content.message
            for alter in alterations:
                message = alter(message)
            return content._replace(message=message)
        case Segment():
            carried = [
                each._replace(numbered=altered(alterations, each.numbered))
                for each in content.messages
            ]
            return content._replace(messages=tuple(carried))
        case Publication():
            entries = [altered(alterations, entry) for entry in content.entries]
            return content._replace(entries=tuple(entries))
    return content
