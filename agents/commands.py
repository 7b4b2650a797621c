"""Commands and their acknowledgements, as they travel."""

import json
from dataclasses import asdict
from typing import NamedTuple

from comms.c37118.codec import ENVELOPE_BYTES
from grid.actions import Action

_COMMAND_WORD_BYTES = 2


class Command(NamedTuple):
    """`action.id` is always set: it is what makes a repeat harmless."""

    action: Action
    number: int  # the sender's, for the acknowledgement

    def text(self) -> bytes:
        """As carried in a C37.118 extended command frame."""
        keys = {name: value for name, value in asdict(self.action).items() if value not in (None, (), "")}
        return json.dumps({"do": self.action.do, **keys}, separators=(",", ":")).encode()


class Acknowledgement(NamedTuple):
    number: int

    def text(self) -> bytes:
        return b'{"ack":%d}' % self.number


def size_bytes(content: Command | Acknowledgement) -> int:
    return ENVELOPE_BYTES + _COMMAND_WORD_BYTES + len(content.text())
