"""The bulk path's own queue of events: a binary heap. Compiled."""

from typing import Any

from agents.bulk.layout import Core
from grid.dynamics.compiling import block, inlined, routine


@block
def comes_before(event: Any, time_ns: int, order: int, serial: float) -> bool:
    """Whether an event comes before another's place in the order of all events."""
    if event.time_ns != time_ns:
        return bool(event.time_ns < time_ns)
    if event.order != order:
        return bool(event.order < order)
    return bool(event.serial < serial)


@routine
def _insert(
    events: Any, state: Any, time_ns: int, order: int, kind: int, subject: int, report: int
) -> None:
    serial = state.serial
    state.serial += 1
    hole = state.events
    state.events += 1
    while hole > 0:
        parent = (hole - 1) // 2
        if comes_before(events[parent], time_ns, order, serial):
            break
        events[hole] = events[parent]
        hole = parent
    event = events[hole]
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
def drop_first(core: Core) -> None:
    """Take the first event off the heap."""
    events = core.events
    core.state[0].events -= 1
    count = core.state[0].events
    last = events[count]
    hole = 0
    while 2 * hole + 1 < count:
        child = 2 * hole + 1
        left = events[child]
        if child + 1 < count:
            child += comes_before(events[child + 1], left.time_ns, left.order, left.serial)
        if not comes_before(events[child], last.time_ns, last.order, last.serial):
            break
        events[hole] = events[child]
        hole = child
    events[hole] = last
