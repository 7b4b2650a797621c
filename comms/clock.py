"""SimPy on whole nanoseconds, with plain callbacks and a stated order within each instant."""

from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from itertools import count
from typing import Any

import simpy

# The phases of an instant; lower goes first. An agent adds its rank to the phase, so that ties
# never depend on the order of a file.
_RANKS_PER_PHASE = 10**7
SCRIPT = 1 * _RANKS_PER_PHASE
NETWORK = 2 * _RANKS_PER_PHASE
INBOX = 3 * _RANKS_PER_PHASE
TIMER = 4 * _RANKS_PER_PHASE
SAMPLE = 5 * _RANKS_PER_PHASE
OUTBOX = 6 * _RANKS_PER_PHASE

Place = tuple[int, int, float]  # an event's time, its order and its serial number
_CALL_LENGTH = 5  # a bare call is its place, a function and an argument


def nanoseconds(seconds: float) -> int:
    """Convert a time to the nearest whole nanosecond."""
    return round(seconds * 1e9)


class Clock(simpy.Environment):
    """The queue of events that the network and the agents share.

    SimPy orders its queue by time, priority and serial number. Beside its own events, that queue
    here holds bare calls, which cost a third as much.
    """

    _queue: list[Any]

    def __init__(self) -> None:
        super().__init__()
        # The time and the order of the event that is being processed, or else of the last one.
        self.now_ns = 0
        self.order = 0
        self.horizon_ns = 0  # through which it has last been asked to run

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
        heappush(self._queue, (time_ns, order, next(self._eid), function, argument))

    def step(self) -> None:
        """Process the next event."""
        if self._queue:
            self.now_ns, self.order = self._queue[0][:2]
        if self._queue and len(self._queue[0]) == _CALL_LENGTH:
            self._now, _, _, function, argument = heappop(self._queue)
            function(argument)
        else:
            super().step()

    def run_through(self, time_ns: int, paused: Callable[[], object] | None = None) -> None:
        """Process every event up to and at an instant, but stop as soon as `paused()` is true."""
        self.horizon_ns = time_ns
        queue = self._queue
        while queue and queue[0][0] <= time_ns:
            if paused and paused():
                return
            if len(queue[0]) != _CALL_LENGTH:
                self.step()
                continue
            # This is `step`, without the cost of a call.
            self.now_ns, self.order, _, function, argument = heappop(queue)
            self._now = self.now_ns
            function(argument)

    def coming(self) -> Iterator[tuple[int, object, Any]]:
        """The time, the function and the argument of each call to come, in order."""
        heap = self._queue
        frontier = [(heap[0], 0)] if heap else []
        while frontier:
            entry, position = heappop(frontier)
            yield entry[0], entry[3], entry[-1]
            for child in (2 * position + 1, 2 * position + 2):
                if child < len(heap):
                    heappush(frontier, (heap[child], child))

    def clear(self) -> None:
        """Drop every event that is still to come."""
        self._queue.clear()

    # For whoever keeps a further queue, whose events are to mingle with these in the same order.

    def next_place(self, latest_ns: int) -> Place:
        """The place of the next event, or else the very end of the instant `latest_ns`."""
        queue = self._queue
        if queue and queue[0][0] <= latest_ns:
            place: Place = queue[0][:3]
            return place
        return latest_ns + 1, -1, 0

    def take_serial(self) -> int:
        """The serial number that the next event would get."""
        return next(self._eid)

    def set_serial(self, serial: int) -> None:
        """Number the next events from this one on."""
        self._eid = count(serial)

    def before(self, place: Place, function: Callable[[Any], object], argument: object) -> None:
        """Call `function(argument)` just before a place, which no event of this queue has."""
        time_ns, order, serial = place
        heappush(self._queue, (time_ns, order, serial - 0.5, function, argument))
