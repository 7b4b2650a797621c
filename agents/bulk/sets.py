"""Aligns frames by their stamps, as `agents.pdc` does. Compiled."""

from typing import Any

from agents.bulk.agenda import schedule
from agents.bulk.layout import (
    CLOSED,
    DEADLINE,
    EMPTY,
    LOG_IS_FULL,
    MORE_SETS,
    NONE,
    OPEN,
    RINGS_ARE_FULL,
    SENT,
    SET_LEAVES,
    Core,
)
from grid.dynamics.compiling import block, inlined
from grid.dynamics.timing import sample_time_ns


@inlined
def slot_of(core: Core, report: int) -> int:
    """A report's row in the rings, whose length is a power of two."""
    return report & (len(core.sets) - 1)


@block
def claim_slot(core: Core, pdc: int, report: int) -> None:
    """Give a report its slot at a PDC, if it has none yet, and see that the next can have one."""
    slot = slot_of(core, report)
    pending = core.sets[slot, pdc]
    if pending.report == report:
        return
    pending.report = report
    pending.state = EMPTY
    pending.arrived = 0
    for feed in range(core.pdcs[pdc].first_feed, core.pdcs[pdc].end_feed):
        core.places[slot, feed] = 0
    oldest = core.sets[slot_of(core, report + 1), pdc]
    if oldest.report < report and (oldest.under_way or OPEN <= oldest.state <= CLOSED):
        core.state[0].stop |= RINGS_ARE_FULL


@block
def _next_to_leave(core: Core, pdc: int) -> int:
    """The report of the oldest closed set, if no older one is open; else NONE."""
    oldest = NONE
    is_closed = False
    for slot in range(len(core.sets)):
        pending = core.sets[slot, pdc]
        if OPEN <= pending.state <= CLOSED and (oldest == NONE or pending.report < oldest):
            oldest = pending.report
            is_closed = pending.state == CLOSED
    return oldest if is_closed else NONE


@block
def _count_unread(pdc: Any, pending: Any, now_ns: int) -> None:
    missing = pdc.end_feed - pdc.first_feed - pending.arrived
    pdc.unread_sets += 1
    pdc.out_of_order += pending.report < pdc.newest_sent
    pdc.complete += missing == 0
    pdc.missing += missing
    pdc.total_latency_ns += now_ns - sample_time_ns(pending.report, pdc.rate_hz, 0)


@block
def release(core: Core, position: int, order: int) -> None:
    """Let the closed sets go whose turn has come. Python sends on one at a time."""
    state = core.state[0]
    pdc = core.pdcs[position]
    while True:
        report = _next_to_leave(core, position)
        if report == NONE:
            return
        if state.stop & SET_LEAVES:
            state.stop |= MORE_SETS
            return
        pending = core.sets[slot_of(core, report), position]
        pending.state = SENT
        pdc.last_sent = report
        pdc.newest_sent = max(pdc.newest_sent, report)
        if pdc.is_unread:
            _count_unread(pdc, pending, state.now_ns)
        else:
            state.leaving_pdc = position
            state.leaving_report = report
            state.leaving_order = order
            state.stop |= SET_LEAVES


@inlined
def _count_delivery(core: Core, position: int, report: int) -> None:
    state = core.state[0]
    feed = core.feeds[position]
    row = core.log[state.delivered]
    row.feed = position
    row.report = report
    row.latency_ns = state.now_ns - core.entered_ns[slot_of(core, report), feed.first_stage]
    state.delivered += 1
    if state.delivered == len(core.log):
        state.stop |= LOG_IS_FULL
    if report < feed.highest_report:
        feed.reordered += 1
    else:
        feed.highest_report = report


@inlined
def deliver(core: Core, feed: int, report: int) -> None:
    """Give a frame to its PDC."""
    _count_delivery(core, feed, report)
    position = core.feeds[feed].pdc
    pdc = core.pdcs[position]
    slot = slot_of(core, report)
    pending = core.sets[slot, position]
    pending.under_way -= 1
    if pending.state == EMPTY and report > pdc.last_sent:
        pending.state = OPEN
        if not pdc.is_absolute:
            deadline_ns = core.state[0].now_ns + pdc.wait_ns
            schedule(core, deadline_ns, pdc.timer_order, DEADLINE, position, report)
    if pending.state != OPEN:
        pdc.late += 1
        return
    pending.arrived += 1
    core.places[slot, feed] = pending.arrived
    if pending.arrived == pdc.end_feed - pdc.first_feed:
        pending.state = CLOSED
        release(core, position, pdc.inbox_order)


@inlined
def meet_deadline(core: Core, position: int, report: int) -> None:
    """Close a set whose wait has ended. An absolute wait ends even if nothing has come."""
    pdc = core.pdcs[position]
    if pdc.is_absolute:
        claim_slot(core, position, report)
        deadline_ns = sample_time_ns(report + 1, pdc.rate_hz, pdc.wait_ns)
        schedule(core, deadline_ns, pdc.timer_order, DEADLINE, position, report + 1)
    pending = core.sets[slot_of(core, report), position]
    if pending.report == report and pending.state <= OPEN:
        pending.state = CLOSED
        release(core, position, pdc.timer_order)
