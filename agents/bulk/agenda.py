"""The bulk path's own queue of events: a binary heap. Compiled."""

from typing import Any

from agents.bulk.layout import Core
from grid.dynamics.compiling import block, inlined


@block
def comes_before(event: Any, time_ns: int, order: int, serial: float) -> bool:
    """Whether an event comes before another's place in the order of all events."""
    # It has no branches, which the processor could not foresee.
    by_order = (event.order < order) | ((event.order == order) & (event.serial < serial))
    return bool((event.time_ns < time_ns) | ((event.time_ns == time_ns) & by_order))


@block
def _rise(events: Any, hole: int, time_ns: int, order: int, serial: int) -> int:
    """Move a hole up to where an event belongs."""
    while hole > 0:
        parent = (hole - 1) >> 1
        if comes_before(events[parent], time_ns, order, serial):
            break
        events[hole] = events[parent]
        hole = parent
    return hole


@block
def _insert(
    events: Any, state: Any, time_ns: int, order: int, kind: int, subject: int, report: int
) -> None:
    serial = state.serial
    state.serial += 1
    takes_first_place = state.first_is_spent != 0
    for child in range(1, min(state.events, 3)):
        takes_first_place &= not comes_before(events[child], time_ns, order, serial)
    if takes_first_place:  # as a busy transmitter's next wake-up does, at no cost to the heap
        position = 0
        state.first_is_spent = False
    else:
        position = _rise(events, state.events, time_ns, order, serial)
        state.events += 1
    event = events[position]
    event.time_ns = time_ns
    event.order = order
    event.serial = serial
    event.kind = kind
    event.subject = subject
    event.report = report


@inlined
def schedule(core: Core, time_ns: int, order: int, kind: int, subject: int, report: int) -> None:
    """Add an event, with the next serial number."""
    _insert(core.events, core.state[0], time_ns, order, kind, subject, report)


@block
def drop_spent(events: Any, state: Any) -> None:
    """Take the first event off the heap, if it is spent and no other has taken its place.

    The hole sinks to the bottom, and the last event rises from there, which is seldom far.
    """
    if not state.first_is_spent:
        return
    state.first_is_spent = False
    state.events -= 1
    count = state.events
    hole = 0
    child = 1
    while child < count:
        left = events[child]
        right_is_first = comes_before(events[child + 1], left.time_ns, left.order, left.serial)
        child += right_is_first & (child + 1 < count)
        events[hole] = events[child]
        hole = child
        child = 2 * hole + 1
    last = events[count]
    events[_rise(events, hole, last.time_ns, last.order, last.serial)] = last
