"""The bulk path's loop over its events, and the way into it from Python. Compiled."""

from agents.bulk import layout
from agents.bulk.agenda import comes_before, drop_spent, schedule
from agents.bulk.layout import NONE, Core
from agents.bulk.sets import claim_slot, deliver, meet_deadline, release, slot_of
from agents.bulk.wires import admit_stranger, catch_up, count_arrival, enter, keep_wake_up
from comms.clock import NETWORK, OUTBOX, Place
from grid.dynamics.compiling import inlined, kernel
from grid.dynamics.timing import sample_time_ns

# The agents' outbox, if it has anything, sends the posted frames among its own just before this.
FLUSH_ORDER = OUTBOX + 1

# What Python is told after each call: why it stopped; the next serial; the last instant of
# sampling; whether frames are posted; the place of the next event; and the set that leaves.
Leaving = tuple[int, int, int, int]  # its time, order, PDC and report
News = tuple[int, int, int, bool, Place, Leaving]


@inlined
def _post(core: Core, source: int, report: int, order: int) -> None:
    state = core.state[0]
    if not state.posted:
        schedule(core, state.now_ns, FLUSH_ORDER, layout.FLUSH, NONE, NONE)
    posted = core.posted[state.posted]
    posted.source = source
    posted.report = report
    posted.order = order
    state.posted += 1


@inlined
def _sample(core: Core, position: int, report: int) -> None:
    state = core.state[0]
    source = core.sources[position]
    state.sampled_ns = state.now_ns
    for feed in core.feeds_of_sources[source.first_feed : source.end_feed]:
        pdc = core.feeds[feed].pdc
        claim_slot(core, pdc, report)
        core.sets[slot_of(core, report), pdc].under_way += 1
    if source.latency_ns:
        leaves_ns = state.now_ns + source.latency_ns
        schedule(core, leaves_ns, source.timer_order, layout.LEAVING, position, report)
    else:
        _post(core, position, report, source.sampling_order)
    last_sample = source.first + (report + 1) * source.every
    next_ns = sample_time_ns(last_sample, source.sample_hz, source.offset_ns)
    schedule(core, next_ns, source.sampling_order, layout.SAMPLING, position, report + 1)


@inlined
def _send_posted(core: Core, before_order: int) -> None:
    state = core.state[0]
    while state.first_unsent < state.posted:
        posted = core.posted[state.first_unsent]
        if posted.order >= before_order:
            return
        state.first_unsent += 1
        source = core.sources[posted.source]
        source.sent += 1
        for feed in core.feeds_of_sources[source.first_feed : source.end_feed]:
            stage = core.feeds[feed].first_stage
            core.entered_ns[slot_of(core, posted.report), stage] = state.now_ns
            if core.stages[stage].wire == NONE:  # the PDC is on the same node
                schedule(core, state.now_ns, NETWORK, layout.DELIVERY, feed, posted.report)
            else:
                enter(core, stage, posted.report)
    state.posted = 0
    state.first_unsent = 0


@inlined
def _arrive(core: Core, stage: int, report: int) -> int:
    """Pass a frame on from the end of a stage. The result is its feed, if it is there at last."""
    count_arrival(core, stage, report)
    following = core.stages[stage + 1]
    if following.wire != NONE:
        enter(core, stage + 1, report)
        return NONE
    added_ns = core.feeds[following.feed].added_delay_ns
    if not added_ns:
        return int(following.feed)
    due_ns = core.state[0].now_ns + added_ns
    schedule(core, due_ns, NETWORK, layout.DELIVERY, following.feed, report)
    return NONE


@inlined
def _process_first(core: Core) -> None:
    event = core.events[0]
    core.state[0].now_ns = event.time_ns
    order = event.order
    kind = event.kind
    subject = event.subject
    report = event.report
    core.state[0].first_is_spent = True
    if kind == layout.SAMPLING:
        _sample(core, subject, report)
    elif kind == layout.LEAVING:
        _post(core, subject, report, order)
    elif kind == layout.FLUSH:
        _send_posted(core, order)
    elif kind == layout.WAKE_UP:
        core.wires[subject].has_wake_up = False
        catch_up(core, subject)
        keep_wake_up(core, subject)
    elif kind == layout.DEADLINE:
        meet_deadline(core, subject, report)
    else:
        feed = subject if kind == layout.DELIVERY else _arrive(core, subject, report)
        if feed != NONE:
            deliver(core, feed, report)
    drop_spent(core.events, core.state[0])


@inlined
def _begin(core: Core, now_ns: int, serial: int) -> None:
    state = core.state[0]
    state.now_ns = max(state.now_ns, now_ns)
    state.serial = serial
    state.stop = 0


@inlined
def _news(core: Core) -> News:
    state = core.state[0]
    first = core.events[0]  # there is always one, since each source has its next sampling
    place = (first.time_ns, first.order, first.serial)
    leaving = (state.now_ns, state.leaving_order, state.leaving_pdc, state.leaving_report)
    return state.stop, state.serial, state.sampled_ns, state.posted > 0, place, leaving


@kernel
def run(core: Core, serial: int, until_ns: int, until_order: int, until_serial: float) -> News:
    """Process the events that come before one of the clock's, or until Python is needed."""
    state = core.state[0]
    has_more_sets = state.stop & layout.MORE_SETS
    _begin(core, state.now_ns, serial)
    if has_more_sets:
        release(core, state.leaving_pdc, state.leaving_order)
    while not state.stop and comes_before(core.events[0], until_ns, until_order, until_serial):
        _process_first(core)
    return _news(core)


@kernel
def send_posted(core: Core, serial: int, now_ns: int, before_order: int) -> News:
    """Send the frames that were posted before some point of the present instant."""
    _begin(core, now_ns, serial)
    _send_posted(core, before_order)
    return _news(core)


@kernel
def offer(core: Core, serial: int, now_ns: int, wire: int, duration_ns: int) -> tuple[int, News]:
    """Offer a stranger to a wire's queue, and say what becomes of it."""
    _begin(core, now_ns, serial)
    outcome = admit_stranger(core, wire, duration_ns)
    return outcome, _news(core)
