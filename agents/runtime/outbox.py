"""What the agents have sent at the present instant."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from agents.frames import Frame
from agents.runtime.turns import Turn
from comms.altering import Alteration
from comms.clock import OUTBOX, Clock
from comms.packets import Message


class Liveness(NamedTuple):
    """Tells the network that an agent has failed or recovered."""

    agent: str
    alive: bool


Transmit = Callable[[list[Message | Liveness]], None]


class Companion(Protocol):
    """Has an outbox of its own, whose frames must leave among these in the order of posting."""

    has_posted: bool

    def send_posted_before(self, order: int) -> None:
        """Send those that were posted before this point of the instant."""


class Outbox:
    """Holds messages until every agent has had its turn at this instant. They leave together."""

    transmit: Transmit  # given by the engine

    def __init__(self, clock: Clock, turn: Turn) -> None:
        self._clock = clock
        self._turn = turn
        self._waiting: list[Message | Liveness] = []
        self._orders: list[int] = []  # of their posting, if there is a companion
        self.companion: Companion | None = None
        self.alterations: dict[str, list[Alteration]] = {}  # of what each agent sends

    def post(self, message: Message | Liveness) -> None:
        """Add a message to those that leave at the end of this instant."""
        if self.alterations and isinstance(message, Message):
            message = self._altered(message)
        if not self._waiting:
            self._clock.at(self._clock.now_ns, OUTBOX, self._flush)
        self._waiting.append(message)
        if self.companion:
            self._orders.append(self._turn.place_in_instant())

    def as_reported(self, frame: Frame) -> Frame:
        """A frame as it leaves its sender for a client outside the run."""
        if not self.alterations:
            return frame
        reported: Frame = self._altered(Message(frame.sender, "", frame, 0)).payload
        return reported

    def _altered(self, message: Message) -> Message:
        for alter in self.alterations.get(message.sender, ()):
            message = alter(message)
        return message

    def _flush(self, _: None) -> None:
        messages = self._waiting
        orders = self._orders
        self._waiting = []
        self._orders = []
        companion = self.companion
        if companion is None or not companion.has_posted:
            self.transmit(messages)
            return
        for message, order in zip(messages, orders, strict=True):
            companion.send_posted_before(order)
            self.transmit([message])
        companion.send_posted_before(OUTBOX)
