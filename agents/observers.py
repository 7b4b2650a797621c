"""Whoever looks on at a run's messages. A run may have any number, and none may change it."""

from collections.abc import Callable
from typing import NamedTuple

from agents.frames import Frame
from comms.packets import Delivery, Message
from grid.arrays import Floats, Indices


class Passages(NamedTuple):
    """The stamp of each frame of one flow, when it was sent, and when it arrived, or else NaN."""

    stamps_ns: Indices
    sent_ns: Indices
    arrived_ns: Floats


class Observer:
    """Sees messages as they pass. A subclass overrides the calls that it needs."""

    # One that can do with `on_bulk` instead lets PMUs' frames to PDCs be carried in bulk.
    needs_each_frame = True

    def on_report(self, frame: Frame, now_ns: int) -> None:
        """Called as a frame leaves its PMU or PDC, even if it has no receiver."""

    def on_send(self, message: Message, now_ns: int) -> None:
        """Called as a message enters the network."""

    def on_delivery(self, delivery: Delivery, now_ns: int) -> None:
        """Called as a message reaches an agent that is up."""

    def on_bulk(self, pmu: str, pdc: str, passages: Callable[[], Passages]) -> None:
        """Called once for each flow that has sent frames in bulk, when that ends."""
