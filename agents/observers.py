"""Whoever looks on at a run's messages. A run may have any number, and none may change it."""

from agents.frames import Frame
from comms.packets import Delivery, Message


class Observer:
    """Sees messages as they pass. A subclass overrides the calls that it needs."""

    def on_report(self, frame: Frame, now_ns: int) -> None:
        """Called as a frame leaves its PMU or PDC, even if it has no receiver."""

    def on_send(self, message: Message, now_ns: int) -> None:
        """Called as a message enters the network."""

    def on_delivery(self, delivery: Delivery, now_ns: int) -> None:
        """Called as a message reaches an agent that is up."""
