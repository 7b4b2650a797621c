"""What the agents have sent at the present instant."""

from collections.abc import Callable
from typing import NamedTuple

from comms.clock import OUTBOX, Clock
from comms.packets import Message


class Liveness(NamedTuple):
    """Tells the network that an agent has failed or recovered."""

    agent: str
    alive: bool


Transmit = Callable[[list[Message | Liveness]], None]


class Outbox:
    """Holds messages until every agent has had its turn at this instant. They leave together."""

    transmit: Transmit  # given by the engine

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waiting: list[Message | Liveness] = []

    def post(self, message: Message | Liveness) -> None:
        """Add a message to those that leave at the end of this instant."""
        if not self._waiting:
            self._clock.at(self._clock.now_ns, OUTBOX, self._flush)
        self._waiting.append(message)

    def _flush(self, _: None) -> None:
        messages = self._waiting
        self._waiting = []
        self.transmit(messages)
