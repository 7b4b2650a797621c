"""Commands and their acknowledgements, as they travel."""

import json
from dataclasses import asdict
from typing import Any, NamedTuple

from comms.c37118.codec import ENVELOPE_BYTES
from grid.actions import Action, Adjust
from grid.names import Names

_COMMAND_WORD_BYTES = 2


class Command(NamedTuple):
    """`action.id` is always set: it is what makes a repeat harmless."""

    action: Action
    number: int  # the sender's, for the acknowledgement

    def text(self) -> bytes:
        """As carried in a C37.118 extended command frame."""
        keys = {
            name: value
            for name, value in asdict(self.action).items()
            if str(value) not in ("None", "()", "False")
        }
        return json.dumps(
            {"do": self.action.do, **keys}, separators=(",", ":"), default=float
        ).encode()


class Acknowledgement(NamedTuple):
    number: int

    def text(self) -> bytes:
        return b'{"ack":%d}' % self.number


class Echo(NamedTuple):
    """Tests a trip channel. The actuator returns it with the time at which a breaker would have moved."""

    sent_ns: int
    done_ns: int = 0


class SetPoint(NamedTuple):
    """One of a stream of offsets to a reference. Each replaces the last, so a lost one needs no repeat."""

    generator: str
    reference: str  # a field of `Adjust`
    value: float
    number: int
    valid_for_s: float | None

    def step(self, change: float) -> Adjust:
        steps: dict[str, Any] = {self.reference: change}
        return Adjust(self.generator, **steps)

    def text(self) -> bytes:
        return json.dumps(
            {"generator": self.generator, self.reference: f"{self.value:+.6e}"}
        ).encode()


def places(action: Action, names: Names) -> list[object]:
    """What a resolved action moves: the breakers of a branch, or else its target."""
    return action.places(names)


def padded_text(content: Command | Acknowledgement | SetPoint) -> bytes:
    """An extended frame holds whole 16-bit words."""
    text = content.text()
    return text + b" " * (len(text) % 2)


def size_bytes(content: Command | Acknowledgement | SetPoint) -> int:
    return ENVELOPE_BYTES + _COMMAND_WORD_BYTES + len(padded_text(content))
