"""Turns what is under way in bulk into the packets, timers and sets that it stands for."""

from collections import deque
from operator import itemgetter

from agents.bulk import layout
from agents.bulk.contents import SetLayout, journey_of
from agents.bulk.layout import NONE, Core
from agents.bulk.tables import Feed, Tables
from agents.host import Host
from agents.pdc import PendingSet, SetState
from comms.clock import NETWORK
from comms.flows import NumberedMessage
from comms.links import Packet
from comms.packets import Datagram, Message

Strangers = deque[tuple[int, Packet, int]]  # that wait at a wire: each ticket, packet and size

_STATES: dict[int, SetState] = {layout.OPEN: "open", layout.CLOSED: "closed", layout.SENT: "sent"}


def hand_back(
    host: Host,
    tables: Tables,
    core: Core,
    set_layouts: list[SetLayout],
    strangers: dict[int, Strangers],
) -> None:
    """Have the PMUs, wires and PDCs themselves go on from where the core has got to."""
    host.turn.handling = None
    _catch_up_the_draws(tables, core)
    _hand_back_queues(tables, core, strangers)
    _hand_back_sets(host, core, set_layouts)
    _hand_back_events(host, tables, core)


def _catch_up_the_draws(tables: Tables, core: Core) -> None:
    for stage, _ in tables.drawing:
        drawn = int(core.stages["drawn"][stage])
        if drawn:  # an unused hop stays unprepared, since a chain of bursts draws as it starts
            feed = tables.feed_of_stage[stage]
            feed.route[stage - feed.first_stage].next_delays_ns(drawn)


def _hand_back_queues(tables: Tables, core: Core, strangers: dict[int, Strangers]) -> None:
    for wire, position in tables.wires.items():
        if not wire.queue.keeper:
            continue
        waiting = list(strangers.get(position, ()))
        frame = int(core.wires["head"][position])
        while frame != NONE:
            stage, slot = divmod(frame, len(core.sets))
            ticket, frame, report = core.waiting[slot, stage].item()
            packet = _packet(core, tables.feed_of_stage[stage], stage, report)
            waiting.append((ticket, packet, int(core.stages["size_bytes"][stage])))
        waiting.sort(key=itemgetter(0))
        in_line = [(packet, size_bytes) for _, packet, size_bytes in waiting]
        wire.queue.take_back(int(core.wires["free_at_ns"][position]), in_line)


def _hand_back_sets(host: Host, core: Core, set_layouts: list[SetLayout]) -> None:
    for position, set_layout in enumerate(set_layouts):
        pdc = set_layout.pdc
        pdc.is_in_bulk = False
        for report, state, _, _ in sorted(core.sets[:, position].tolist()):
            if state == layout.EMPTY:
                continue
            readings, origins = set_layout.copy_out(core, host.sampler.bank.readings, report)
            pending = PendingSet({}, awaited=set(readings) - set(origins))
            if state != layout.SENT:
                pending.readings.update(readings)
                pending.origins.update(origins)
            pdc.take_back(readings.stamp_ns, pending, _STATES[state])


def _hand_back_events(host: Host, tables: Tables, core: Core) -> None:
    """Put each event on the clock in its very place, among those that are there already."""
    clock = host.clock
    state = core.state[0]
    wires = list(tables.wires)
    next_reports = {}  # by the PMUs' group
    next_serial = clock.take_serial()
    for time_ns, _, serial, kind, subject, report in core.events[: state["events"]].tolist():
        clock.set_serial(serial)
        if kind == layout.SAMPLING:
            next_reports[tables.pmus[subject].instrument.group] = report
        elif kind == layout.LEAVING:
            tables.pmus[subject].report_at(time_ns, report)
        elif kind == layout.ARRIVAL:
            packet = _packet(core, tables.feed_of_stage[subject], subject, report)
            clock.at(time_ns, NETWORK, packet.route[packet.position].wire.arrive, packet)
        elif kind == layout.WAKE_UP:
            wires[subject].queue.schedule_wake_up()
        elif kind == layout.DELIVERY:
            _deliver_at(host, core, tables.feeds[subject], time_ns, report)
        elif kind == layout.DEADLINE:
            tables.pdcs[subject].take_back_deadline(time_ns, report)
    clock.set_serial(next_serial)

    for source, report, _ in core.posted[state["first_unsent"] : state["posted"]].tolist():
        tables.pmus[source].report_at(clock.now_ns, report)
    for group, report in next_reports.items():
        host.sampler.serve_again(group, report)


def _deliver_at(host: Host, core: Core, feed: Feed, time_ns: int, report: int) -> None:
    flow = feed.flow
    packet = _packet(core, feed, feed.stages.stop - 1, report)
    if not flow.added_delay_ns:
        host.clock.at(time_ns, NETWORK, flow.path.arrive, packet)
        return
    journey = (*packet.journey, ("added delay", "", time_ns))
    arrival = (packet.datagram.content, journey, True)
    host.clock.at(time_ns, NETWORK, flow.count_and_deliver, arrival)


def _packet(core: Core, feed: Feed, stage: int, report: int) -> Packet:
    """The packet of a frame that has entered a stage."""
    pmu = feed.pmu
    slot = report % len(core.sets)
    entered_ns = core.entered_ns[slot, feed.first_stage : stage + 1].tolist()
    sent_ns = entered_ns[0]
    frame = pmu.frame_of(pmu.recent_reading(report), sent_ns)
    message = Message(pmu.name, feed.pdc.name, frame, pmu.size_bytes)
    number = report - pmu.instrument.timing.first_report + 1
    datagram = Datagram(NumberedMessage(number, sent_ns, message), feed.datagram_bytes, sent_ns)
    packet = Packet(datagram, feed.flow.path, feed.route)
    packet.position = stage - feed.first_stage
    packet.entered_ns = entered_ns[-1]
    packet.journey = journey_of(feed, entered_ns)
    return packet
