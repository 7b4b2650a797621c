"""SimPy on whole nanoseconds, with plain callbacks and a stated order within each instant."""

from collections.abc import Callable
from typing import Any

import simpy
from simpy.events import EventPriority

# The phases of an instant; lower goes first. An agent adds its rank to the phase, so that ties
# never depend on the order of a file.
_RANKS_PER_PHASE = 10**7
SCRIPT = 1 * _RANKS_PER_PHASE
NETWORK = 2 * _RANKS_PER_PHASE
INBOX = 3 * _RANKS_PER_PHASE
TIMER = 4 * _RANKS_PER_PHASE
SAMPLE = 5 * _RANKS_PER_PHASE
OUTBOX = 6 * _RANKS_PER_PHASE


def nanoseconds(seconds: float) -> int:
    """Convert a time to the nearest whole nanosecond."""
    return round(seconds * 1e9)


def _fire(call: Any) -> None:
    call.function(call.argument)


_CALLBACKS = (_fire,)


class _Call(simpy.Event):
    """An event that has already succeeded, and that calls one function when it is processed.

    It skips `Event.__init__`, which halves the cost of a packet.
    """

    __slots__ = ("argument", "function")
    _ok = True
    _value = None

    def __init__(self, function: Callable[[Any], object], argument: object) -> None:
        self.callbacks = _CALLBACKS  # type: ignore[assignment]
        self.function = function
        self.argument = argument


class Clock(simpy.Environment):
    """The queue of events that the network and the agents share."""

    @property
    def now_ns(self) -> int:
        """The time of the event that is being processed, or else of the last one."""
        return self._now  # type: ignore[return-value]

    def at(
        self,
        time_ns: int,
        order: int,
        function: Callable[[Any], object],
        argument: object = None,
    ) -> None:
        """Call `function(argument)` at a time that is not in the past.

        Calls at one time go by `order`, and then by which was asked for first.
        """
        priority: EventPriority = order  # type: ignore[assignment]
        self.schedule(_Call(function, argument), priority, time_ns - self._now)

    def clear(self) -> None:
        """Drop every event that is still to come."""
        self._queue.clear()

    def run_through(self, time_ns: int, paused: Callable[[], object] | None = None) -> None:
        """Process every event up to and at an instant, but stop as soon as `paused()` is true."""
        peek = self.peek
        step = self.step
        while peek() <= time_ns:
            if paused and paused():
                return
            step()
