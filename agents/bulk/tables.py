"""Lays out the bulk path's arrays, and keeps the objects that their rows stand for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agents.bulk import layout
from agents.bulk.layout import NONE, Core
from agents.pdc import Pdc
from agents.pmu import Pmu
from comms.clock import INBOX, TIMER, nanoseconds
from comms.flows import UDP_HEADER_BYTES, Flow
from comms.links import Hop, Wire
from comms.network import Network
from comms.paths import with_ip_headers
from grid.dynamics.layout import Records, row_of

SPARE_NS = 500_000_000  # by which a frame may be later than is typical, and stay in bulk
MOST_RING_ENTRIES = 20_000_000  # slots times stages; a wait or a delay of minutes would pass it
LOG_ROWS = 1 << 16
LONG_TAPE = 512
SHORT_TAPE = 128
MOST_LONG_TAPES = 5000


class Feed(NamedTuple):
    """The flow from a PMU to a PDC, and its rows in the arrays."""

    pmu: Pmu
    pdc: Pdc
    flow: Flow
    route: list[Hop]
    position: int
    first_stage: int

    @property
    def stages(self) -> slice:
        """One for each wire, and one for the PDC's node."""
        return slice(self.first_stage, self.first_stage + len(self.route) + 1)

    @property
    def datagram_bytes(self) -> int:
        """The size of a frame with its headers, but for those of a link."""
        return with_ip_headers(self.pmu.size_bytes + UDP_HEADER_BYTES)


class Tables:
    """The PMUs, feeds, wires and PDCs that go in bulk, each in the order of its array."""

    def __init__(self, pmus: list[Pmu], pdcs: list[Pdc], network: Network) -> None:
        self.pmus = pmus
        self.pdcs = pdcs
        self.feeds: list[Feed] = []
        self.feeds_by_pdc: list[list[Feed]] = []
        self.feed_of_stage: list[Feed] = []
        self.wires: dict[Wire, int] = {}  # with the position of each
        by_name = {pmu.name: pmu for pmu in pmus}
        for pdc in pdcs:
            first_feed = len(self.feeds)
            for name in pdc.pmus:
                self._add_feed(by_name[name], pdc, network.flows[name, pdc.name])
            self.feeds_by_pdc.append(self.feeds[first_feed:])
        self.slots = self._slots_needed()
        # For each tape, its stage and a hop of its own. The flow's own hop draws nothing meanwhile.
        self.drawing: list[tuple[int, Hop]] = []

    @property
    def is_affordable(self) -> bool:
        """Whether the rings would fit in a sensible amount of memory."""
        return self.slots * (len(self.feed_of_stage) + len(self.pmus)) <= MOST_RING_ENTRIES

    def new_core(self, serial: int) -> Core:
        """The arrays at time zero, with empty tapes. Its first events count from `serial`."""
        sources, feeds_of_sources = self._source_table()
        stages = self._stage_table()
        first_events = self._first_events(serial)
        # Each frame under way has one event at most, and so has each set and each wire.
        in_a_slot = len(self.pmus) + len(self.feeds) + len(self.pdcs)
        events = np.empty((self.slots + 1) * in_a_slot + len(self.wires) + 1, layout.EVENT)
        events[: len(first_events)] = first_events
        state = {"serial": serial + len(first_events), "events": len(first_events)}
        sets = np.zeros((self.slots, len(self.pdcs)), layout.SET)
        sets["report"] = NONE
        return Core(
            state=_table(layout.STATE, [state | {"sampled_ns": NONE}]),
            events=events,
            sources=sources,
            posted=np.empty(len(self.pmus), layout.POSTED),
            feeds_of_sources=np.array(feeds_of_sources, np.int64),
            feeds=self._feed_table(),
            stages=stages,
            wires=self._wire_table(),
            tapes=np.empty((len(self.drawing), self._tape_length()), np.int64),
            pdcs=self._pdc_table(),
            log=np.empty(LOG_ROWS, layout.DELIVERED),
            sets=sets,
            places=np.zeros((self.slots, len(self.feeds)), np.int64),
            entered_ns=np.zeros((self.slots, len(stages)), np.int64),
            waiting=np.empty((self.slots, len(stages)), layout.WAITING),
        )

    def _tape_length(self) -> int:
        """A long tape takes fewer calls to fill, but many are filled in vain by a short run."""
        return LONG_TAPE if len(self.drawing) <= MOST_LONG_TAPES else SHORT_TAPE

    def _add_feed(self, pmu: Pmu, pdc: Pdc, flow: Flow) -> None:
        (route,) = flow.path.routes()
        feed = Feed(pmu, pdc, flow, route, len(self.feeds), len(self.feed_of_stage))
        self.feeds.append(feed)
        self.feed_of_stage += [feed] * (len(route) + 1)
        for hop in route:
            self.wires.setdefault(hop.wire, len(self.wires))

    def _slots_needed(self) -> int:
        """Enough for all the reports between the earliest sampling and the latest end of a set."""
        sampled_ns = [pmu.instrument.timing.report_ns(0) for pmu in self.pmus]
        latency_ns = max(pmu.latency_ns for pmu in self.pmus)
        transit_ns = 0
        for feed in self.feeds:
            typical_ns = nanoseconds(feed.flow.path.typical_delay_s())
            transit_ns = max(transit_ns, 2 * typical_ns + feed.flow.added_delay_ns)
        wait_ns = max((pdc.wait_ns for pdc in self.pdcs), default=0)
        spread_ns = max(*sampled_ns, 0) - min(*sampled_ns, 0)
        held_ns = spread_ns + latency_ns + transit_ns + wait_ns + SPARE_NS
        fastest_hz = max(pmu.channels.rate_hz for pmu in self.pmus)
        reports = int(held_ns / 1e9 * fastest_hz) + 3  # those at both ends, and the next
        return 1 << reports.bit_length()

    def _source_table(self) -> tuple[Records, list[int]]:
        positions = {(feed.pmu.name, feed.pdc.name): feed.position for feed in self.feeds}
        feeds_of_sources: list[int] = []
        rows = []
        for pmu in self.pmus:
            timing = pmu.instrument.timing
            first_feed = len(feeds_of_sources)
            feeds_of_sources += [positions[pmu.name, pdc] for pdc in pmu.receivers]
            rows.append(
                {
                    "sample_hz": timing.rate_hz,
                    "offset_ns": timing.offset_ns,
                    "first": timing.first,
                    "every": timing.every,
                    "latency_ns": pmu.latency_ns,
                    "sampling_order": pmu.instrument.order,
                    "timer_order": TIMER + pmu._life.rank,
                    "first_feed": first_feed,
                    "end_feed": len(feeds_of_sources),
                }
            )
        return _table(layout.SOURCE, rows), feeds_of_sources

    def _feed_table(self) -> Records:
        rows = []
        for pdc, feeds in enumerate(self.feeds_by_pdc):
            for feed in feeds:
                rows.append(
                    {
                        "pdc": pdc,
                        "first_stage": feed.first_stage,
                        "added_delay_ns": feed.flow.added_delay_ns,
                        "highest_report": NONE,
                    }
                )
        return _table(layout.FEED, rows)

    def _stage_table(self) -> Records:
        rows: list[dict[str, float]] = []
        for feed in self.feeds:
            datagram_bytes = feed.datagram_bytes
            for hop in feed.route:
                wire = hop.wire
                size_bytes = datagram_bytes + wire.overhead_bytes
                tape = NONE
                if wire.is_random:
                    tape = len(self.drawing)
                    self.drawing.append((len(rows), hop.twin()))
                rows.append(
                    {
                        "feed": feed.position,
                        "wire": self.wires[wire],
                        "size_bytes": size_bytes,
                        "duration_ns": wire.queue.duration_ns(size_bytes),
                        "tape": tape,
                    }
                )
            rows.append({"feed": feed.position, "wire": NONE, "tape": NONE})
        return _table(layout.STAGE, rows)

    def _wire_table(self) -> Records:
        rows = []
        for wire in self.wires:
            capacity = wire.channel.queue or 0
            rows.append({"fixed_delay_ns": wire.fixed_delay_ns, "capacity": capacity, "head": NONE})
        return _table(layout.WIRE, rows)

    def _pdc_table(self) -> Records:
        rows = []
        for pdc, feeds in zip(self.pdcs, self.feeds_by_pdc, strict=True):
            rows.append(
                {
                    "rate_hz": pdc.rates_hz[0],
                    "wait_ns": pdc.wait_ns,
                    "is_absolute": pdc.mode == "absolute",
                    "inbox_order": INBOX + pdc._life.rank,
                    "timer_order": TIMER + pdc._life.rank,
                    "first_feed": feeds[0].position,
                    "end_feed": feeds[-1].position + 1,
                    "last_sent": NONE,
                    "newest_sent": NONE,
                }
            )
        return _table(layout.PDC, rows)

    def _first_events(self, serial: int) -> list[tuple[int, ...]]:
        """Each PMU's first sampling, and the first absolute deadlines. Sorted, they are a heap."""
        events: list[tuple[int, ...]] = []
        for position, pmu in enumerate(self.pmus):
            timing = pmu.instrument.timing
            report = timing.first_report
            place = (timing.report_ns(report), pmu.instrument.order, serial + len(events))
            events.append((*place, layout.SAMPLING, position, report))
        for position, pdc in enumerate(self.pdcs):
            if pdc.mode == "absolute":
                place = (pdc.wait_ns, TIMER + pdc._life.rank, serial + len(events))
                events.append((*place, layout.DEADLINE, position, 0))
        return sorted(events)


def _table(record: np.dtype[np.void], rows: Sequence[Mapping[str, float]]) -> Records:
    return np.array([row_of(record, fields) for fields in rows], record)
