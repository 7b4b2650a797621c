"""The arrays of the bulk path.

A frame is known by its report's number. Report k has row, or slot, k % slots in each ring.
"""

from typing import NamedTuple

from grid.arrays import Indices
from grid.dynamics.layout import Records, record_type

NONE = -1  # in place of a position or a report

# What happens, and to what subject.
SAMPLING = 0  # a source takes the last sample of a report
LEAVING = 1  # a source's frame has sat out its latency
FLUSH = 2  # the frames that were posted at this instant enter the network
ARRIVAL = 3  # a frame reaches the end of a stage
WAKE_UP = 4  # a wire's transmitter is free
DELIVERY = 5  # a feed's frame reaches the PDC, after the added delay or within a node
DEADLINE = 6  # a PDC's wait ends

# Events go by time, order and serial, just as the clock's do.
EVENT = record_type(time_ns="i8", order="i8", serial="i8", kind="i8", subject="i8", report="i8")

# A PMU. Its feeds are a stretch of `Core.feeds_of_sources`.
SOURCE = record_type(
    sample_hz="f8",
    offset_ns="i8",
    first="i8",
    every="i8",
    latency_ns="i8",
    sampling_order="i8",
    timer_order="i8",
    first_feed="i8",
    end_feed="i8",
    sent="i8",
)

# A frame that waits for the end of its instant.
POSTED = record_type(source="i8", report="i8", order="i8")

# The flow from a PMU to a PDC. Those of one PDC lie together, and so do their stages.
FEED = record_type(
    pdc="i8",
    first_stage="i8",
    added_delay_ns="i8",
    lost="i8",
    reordered="i8",
    highest_report="i8",  # that has been delivered, or NONE
)

# A feed's use of one wire. After its last wire it has one more stage, with none: the PDC's node.
STAGE = record_type(
    feed="i8",
    wire="i8",
    size_bytes="i8",
    duration_ns="i8",  # at the transmitter
    tape="i8",  # its row in `Core.tapes`, or NONE if the wire draws nothing
    drawn="i8",  # how many delays it has used
    filled="i8",  # and how many it has been given
)
LOW_TAPE = 2  # one event uses no more than this many

# A wire with a drop-tail queue. Each packet that waits has the next ticket. The frames among them
# form a linked list; any other is a stranger, which Python holds.
WIRE = record_type(
    fixed_delay_ns="i8",
    capacity="i8",
    free_at_ns="i8",
    has_wake_up="i8",
    serving="i8",  # the ticket that is next to leave
    tickets="i8",  # how many have been given out
    head="i8",  # a frame goes by its stage times the number of slots, plus its slot
    tail="i8",
    stranger_duration_ns="i8",  # of the first that waits
    busy_ns="i8",
    longest="i8",
    # The fields of `comms.links.Traffic`.
    offered="i8",
    carried="i8",
    carried_bytes="i8",
    total_delay_ns="i8",
    lost="i8",
    dropped_by_queue="i8",
)
WAITING = record_type(ticket="i8", behind="i8", report="i8")

PDC = record_type(
    rate_hz="f8",
    wait_ns="i8",
    is_absolute="i8",
    inbox_order="i8",
    timer_order="i8",
    first_feed="i8",
    end_feed="i8",
    last_sent="i8",  # the report of the last set to leave, or NONE
    newest_sent="i8",  # which differs where an absolute wait has made an empty set of a lost stamp
    late="i8",
    # Once nobody reads its sets, they are only counted.
    is_unread="i8",
    unread_sets="i8",
    out_of_order="i8",
    complete="i8",
    missing="i8",
    total_latency_ns="i8",
)

# The states of a set.
EMPTY = 0
OPEN = 1
CLOSED = 2  # and waiting for an earlier one
SENT = 3
SET = record_type(report="i8", state="i8", arrived="i8", under_way="i8")

# A frame that has reached its PDC.
DELIVERED = record_type(feed="i4", report="i4", latency_ns="i8")

# Why the core stops short, as bits of one number.
SET_LEAVES = 1
MORE_SETS = 2  # are ready to leave the same PDC
STRANGER_LEAVES = 4
TAPE_IS_LOW = 8
LOG_IS_FULL = 16
RINGS_ARE_FULL = 32  # frames are so late that the next report would find its slot taken

STATE = record_type(
    now_ns="i8",
    serial="i8",  # of the next event to be made, here or in the clock
    events="i8",
    first_is_spent="i8",  # the event that is being processed stays on the heap until it is done
    sampled_ns="i8",  # the last instant at which a source sampled, or NONE
    posted="i8",
    first_unsent="i8",  # among those
    delivered="i8",  # rows in the log
    stop="i8",
    # The set that leaves.
    leaving_pdc="i8",
    leaving_report="i8",
    leaving_order="i8",
    # The stranger whose turn has come.
    stranger_wire="i8",
    stranger_sent_ns="i8",
    stranger_serial="i8",
)
SERIALS_OF_A_STRANGER = 1  # its arrival; no wire here duplicates


class Core(NamedTuple):
    """All that the compiled code works on."""

    state: Records  # one `STATE`
    events: Records  # a binary heap
    sources: Records
    posted: Records
    feeds_of_sources: Indices
    feeds: Records
    stages: Records
    wires: Records
    tapes: Indices  # rings of delays that are drawn ahead, in ns, or `comms.links.LOST`
    pdcs: Records
    log: Records
    # The rings, with a row for each slot.
    sets: Records  # a column for each PDC
    places: Indices  # for each feed, its frame's place in the set's order of arrival, from 1
    entered_ns: Indices  # for each stage
    waiting: Records  # likewise
