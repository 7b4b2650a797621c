"""Commands, their acknowledgements and set points, as they travel."""

import json
from dataclasses import asdict
from typing import Any, NamedTuple

from comms.c37118.codec import ENVELOPE_BYTES
from grid.actions import Action, Adjust

ECHO_BYTES = 16
_COMMAND_WORD_BYTES = 2
_UNSET = ("None", "()", "False")  # a command's text leaves out the keys that read so


class Command(NamedTuple):
    """An action on its way to an actuator. Its `id` is always set, so a repeat is harmless."""

    action: Action
    number: int  # the sender's, for the acknowledgement

    def text(self) -> bytes:
        """The command as JSON, as a C37.118 extended command frame carries it."""
        keys = {"do": self.action.do}
        for name, value in asdict(self.action).items():
            if str(value) not in _UNSET:
                keys[name] = value
        compact = json.dumps(keys, separators=(",", ":"), default=float)
        return compact.encode()


class Acknowledgement(NamedTuple):
    """An actuator's word that a command has arrived."""

    number: int

    def text(self) -> bytes:
        """The acknowledgement as JSON."""
        return b'{"ack":%d}' % self.number


class Echo(NamedTuple):
    """A test of a trip channel.

    The actuator sends it back, with the time at which a breaker would have moved.
    """

    sent_ns: int
    done_ns: int = 0


class SetPoint(NamedTuple):
    """One of a stream of offsets to a reference.

    Each replaces the last, so a lost one needs no repeat.
    """

    generator: str
    reference: str  # a field of `Adjust`
    value: float
    number: int
    valid_for_s: float | None

    def step(self, change: float) -> Adjust:
        """The action that moves this reference by `change`."""
        steps: dict[str, Any] = {self.reference: change}
        return Adjust(self.generator, **steps)

    def text(self) -> bytes:
        """The set point as JSON, with a value of fixed width."""
        keys = {"generator": self.generator, self.reference: f"{self.value:+.6e}"}
        return json.dumps(keys).encode()


Encodable = Command | Acknowledgement | SetPoint


def padded_text(content: Encodable) -> bytes:
    """The text in whole 16-bit words, as an extended frame holds it."""
    text = content.text()
    if len(text) % 2:
        text += b" "
    return text


def size_bytes(content: Encodable) -> int:
    """The size of the extended command frame that carries it."""
    return ENVELOPE_BYTES + _COMMAND_WORD_BYTES + len(padded_text(content))
