"""Carries frames over wires, as `comms.links` and `comms.queues` do. Compiled."""

from typing import Any

from agents.bulk.agenda import schedule
from agents.bulk.layout import (
    ARRIVAL,
    LOW_TAPE,
    NONE,
    SERIALS_OF_A_STRANGER,
    STRANGER_LEAVES,
    TAPE_IS_LOW,
    WAKE_UP,
    Core,
)
from agents.bulk.sets import slot_of
from comms.clock import NETWORK
from comms.links import LOST
from grid.dynamics.compiling import block, inlined

# What a queue does with a packet that is offered to it.
SENT_AT_ONCE = 0
WAITS = 1
DROPPED = 2


@inlined
def _stage_and_slot(core: Core, frame: int) -> tuple[int, int]:
    return frame // len(core.sets), slot_of(core, frame)


@inlined
def _lose(core: Core, stage: Any, report: int) -> None:
    feed = core.feeds[stage.feed]
    feed.lost += 1
    core.sets[slot_of(core, report), feed.pdc].under_way -= 1


@block
def _occupy(wire: Any, start_ns: int, duration_ns: int) -> None:
    wire.busy_ns += duration_ns
    wire.free_at_ns = start_ns + duration_ns


@block
def _transmit(core: Core, position: int, report: int, start_ns: int) -> None:
    """Serialise a frame, and decide its fate."""
    stage = core.stages[position]
    wire = core.wires[stage.wire]
    _occupy(wire, start_ns, stage.duration_ns)
    delay_ns = wire.fixed_delay_ns
    if stage.tape != NONE:
        delay_ns = core.tapes[stage.tape, stage.drawn & (core.tapes.shape[1] - 1)]
        stage.drawn += 1
        if stage.filled - stage.drawn <= LOW_TAPE:
            core.state[0].stop |= TAPE_IS_LOW
    if delay_ns == LOST:
        wire.lost += 1
        _lose(core, stage, report)
    else:
        schedule(core, wire.free_at_ns + delay_ns, NETWORK, ARRIVAL, position, report)


@block
def catch_up(core: Core, position: int) -> None:
    """Start on the first packet that waits, if the transmitter is free. None leaves in no time."""
    wire = core.wires[position]
    state = core.state[0]
    if wire.serving == wire.tickets or wire.free_at_ns > state.now_ns:
        return
    stage, slot = _stage_and_slot(core, max(wire.head, 0))
    first_frame = core.waiting[slot, stage]
    if wire.head != NONE and first_frame.ticket == wire.serving:
        wire.head = first_frame.behind
        _transmit(core, stage, first_frame.report, wire.free_at_ns)
    else:
        _occupy(wire, wire.free_at_ns, wire.stranger_duration_ns)
        state.stranger_wire = position
        state.stranger_sent_ns = wire.free_at_ns
        state.stranger_serial = state.serial
        state.serial += SERIALS_OF_A_STRANGER
        state.stop |= STRANGER_LEAVES
    wire.serving += 1


@inlined
def keep_wake_up(core: Core, position: int) -> None:
    """While a packet waits, keep an event at the time when the transmitter is free."""
    wire = core.wires[position]
    if wire.serving < wire.tickets and not wire.has_wake_up:
        wire.has_wake_up = True
        schedule(core, wire.free_at_ns, NETWORK, WAKE_UP, position, NONE)


@inlined
def admit(core: Core, position: int) -> int:
    """Say what becomes of a packet that is offered. One that waits has the last ticket."""
    wire = core.wires[position]
    if wire.serving < wire.tickets:
        catch_up(core, position)
    if wire.free_at_ns <= core.state[0].now_ns:
        return SENT_AT_ONCE
    if wire.tickets - wire.serving >= wire.capacity:
        return DROPPED
    wire.tickets += 1
    wire.longest = max(wire.longest, wire.tickets - wire.serving)
    keep_wake_up(core, position)
    return WAITS


@inlined
def admit_stranger(core: Core, position: int, duration_ns: int) -> int:
    """Likewise for a packet that is not one of the frames."""
    outcome = admit(core, position)
    if outcome == SENT_AT_ONCE:
        _occupy(core.wires[position], core.state[0].now_ns, duration_ns)
    return outcome


@inlined
def _join_the_line(core: Core, wire: Any, position: int, report: int) -> None:
    slot = slot_of(core, report)
    waiting = core.waiting[slot, position]
    waiting.ticket = wire.tickets - 1
    waiting.behind = NONE
    waiting.report = report
    frame = position * len(core.sets) + slot
    if wire.head == NONE:
        wire.head = frame
    else:
        last_stage, last_slot = _stage_and_slot(core, wire.tail)
        core.waiting[last_slot, last_stage].behind = frame
    wire.tail = frame


@block
def enter(core: Core, position: int, report: int) -> None:
    """Take a frame at the start of a stage that has a wire."""
    stage = core.stages[position]
    wire = core.wires[stage.wire]
    wire.offered += 1
    outcome = admit(core, stage.wire)
    if outcome == SENT_AT_ONCE:
        _transmit(core, position, report, core.state[0].now_ns)
    elif outcome == WAITS:
        _join_the_line(core, wire, position, report)
    else:
        wire.dropped_by_queue += 1
        _lose(core, stage, report)


@inlined
def count_arrival(core: Core, position: int, report: int) -> None:
    """Note that a frame has reached the end of a stage's wire, and so the start of the next."""
    stage = core.stages[position]
    wire = core.wires[stage.wire]
    now_ns = core.state[0].now_ns
    entered_ns = core.entered_ns[slot_of(core, report)]
    wire.carried += 1
    wire.carried_bytes += stage.size_bytes
    wire.total_delay_ns += now_ns - entered_ns[position]
    entered_ns[position + 1] = now_ns
