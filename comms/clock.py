"""SimPy on whole nanoseconds, with plain callbacks and a stated order within each instant."""

from collections.abc import Callable
from typing import Any

import simpy
from simpy.events import EventPriority

# Within an instant, lower goes first. An agent adds its rank, so that ties never depend on a file's order.
SCRIPT, NETWORK, INBOX, TIMER, SAMPLE, OUTBOX = (phase * 10**7 for phase in range(1, 7))


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


def _fire(call: Any) -> None:
    call.function(call.argument)


_CALLBACKS = (_fire,)


class _Call(simpy.Event):
    """An event that has already succeeded. Skipping `Event.__init__` halves the cost of a packet."""

    __slots__ = ("argument", "function")
    _ok, _value = True, None

    def __init__(self, function: Callable[[Any], object], argument: object) -> None:
        self.callbacks, self.function, self.argument = _CALLBACKS, function, argument  # type: ignore[assignment]


class Clock(simpy.Environment):
    @property
    def now_ns(self) -> int:
        return self._now  # type: ignore[return-value]

    def at(
        self, time_ns: int, order: int, function: Callable[[Any], object], argument: object = None
    ) -> None:
        """Call `function(argument)` at a time that is not in the past."""
        priority: EventPriority = order  # type: ignore[assignment]
        self.schedule(_Call(function, argument), priority, time_ns - self._now)

    def run_through(self, time_ns: int, paused: Callable[[], object] | None = None) -> None:
        """Everything up to and at an instant, or until `paused` is true."""
        peek, step = self.peek, self.step
        while peek() <= time_ns and not (paused and paused()):
            step()
