"""The phasor data concentrator."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from agents.errors import SettingError
from agents.frames import Frame
from agents.participant import FrameConsumer, Participant
from agents.readings import Reading
from comms.c37118.codec import ENVELOPE_BYTES
from comms.clock import nanoseconds
from comms.packets import Journey, Message
from grid.dynamics.timing import Timing
from grid.settings import NotNegative

_COUNTERS = ("sets", "complete", "missing", "late", "duplicates")
_NONE_LATE: set[str] = set()  # shared by all complete sets, since nothing is ever added to it

SetState = Literal["open", "closed", "sent"]


@dataclass(slots=True)
class PendingSet:
    """What has come for one time stamp."""

    readings: dict[str, Reading | None]
    awaited: set[str]  # feeders that have not reported
    origins: dict[str, Journey] = field(default_factory=dict)  # of the readings that have come


@dataclass(kw_only=True, eq=False)
class Pdc(Participant, FrameConsumer):
    """Aligns frames by time stamp.

    A set leaves when it is complete, or else when the wait ends. A relative wait runs from the
    stamp's first arrival, and an absolute one from the stamp itself.
    """

    wait_s: NotNegative = 0.05
    """The longest that it waits for a set to be complete."""
    mode: Literal["relative", "absolute"] = "relative"
    """A `relative` wait runs from a stamp's first arrival, and an `absolute` one from the stamp."""
    processing_s: NotNegative = 0.0
    """A delay before each set leaves."""
    to: tuple[str, ...] = ()
    """The PDCs and schemes that get its sets."""

    def on_start(self) -> None:
        """With an absolute wait, set a deadline for each stamp, so that it reports in any case."""
        if self.mode != "absolute" or self.is_in_bulk:
            return
        now_ns = self._host.clock.now_ns
        for rate_hz in self.rates_hz:
            first_report = 0
            if now_ns:
                last_overdue = int((now_ns - self.wait_ns) * rate_hz / 1e9)
                first_report = max(last_overdue + 1, 0)
            deadlines = Timing(rate_hz, offset_ns=self.wait_ns)
            self._set_deadline(deadlines, first_report)

    def on_recovery(self) -> None:
        """Drop the sets that it was holding, and start anew."""
        self._open.clear()
        self._closed.clear()
        self.on_start()

    def completeness(self, until_ns: int) -> float | None:
        """The share of the stamps up to a time that made a complete set, or None if none left.

        A stamp whose frames are all lost may make no set at all, so the stamps are counted here.
        """
        sets = self._counts["sets"]
        if not sets:
            return None
        stamps_ns: set[int] = set()
        for rate_hz in self.rates_hz:
            last_report = int(until_ns * rate_hz / 1e9) + 1  # one more, since stamps are rounded
            reports = range(last_report + 1)
            stamps_ns.update(map(Timing(rate_hz).sample_ns, reports))
        due = sum(stamp_ns <= until_ns for stamp_ns in stamps_ns)
        return self._counts["complete"] / max(sets, due)

    def take_back(self, stamp_ns: int, pending: PendingSet, state: SetState) -> None:
        """Go on with a set that was aligned in bulk so far."""
        if state == "open":
            self._open[stamp_ns] = pending
            return
        self._closed_without[stamp_ns] = pending.awaited
        if state == "closed":
            self._closed[stamp_ns] = pending

    def take_back_deadline(self, time_ns: int, report: int) -> None:
        """Go on with a wait that was timed in bulk so far."""
        (rate_hz,) = self.rates_hz
        if self.mode == "relative":
            stamp_ns = Timing(rate_hz).sample_ns(report)
            self._host.timers.set(self._life, time_ns, self._close, (stamp_ns,))
        elif self._life.started:  # or else it sets its first deadline itself
            self._set_deadline(Timing(rate_hz, offset_ns=self.wait_ns), report)

    def _consumers(self) -> Iterable[str]:
        return self.to

    def _connect(self) -> None:
        host = self._host
        self.feeders = host.directory.pmus_by_feeder(self.name)
        self.pmus = sorted(host.directory.pmus_reaching(self.name))
        if not self.pmus:
            raise SettingError(f"no PMU sends to this PDC. Add {self.name} to a PMU's to.")
        channels = [host.catalogue.channels[pmu] for pmu in self.pmus]
        self.rates_hz = sorted({each.rate_hz for each in channels})
        self._size_bytes = ENVELOPE_BYTES + sum(each.size_bytes for each in channels)
        self.receivers = host.directory.names_of(self.to)
        self.wait_ns = nanoseconds(self.wait_s)

        self.is_in_bulk = False  # while it is, compiled code aligns its frames

        # These three go by stamp.
        self._open: dict[int, PendingSet] = {}
        self._closed: dict[int, PendingSet] = {}  # and waiting for an earlier set
        self._closed_without: dict[int, set[str]] = {}  # the feeders, for every set so far

        self._last_sent_ns = -1  # the stamp of the last set to leave
        self._total_latency_ns = 0
        self._counts.update(dict.fromkeys(_COUNTERS, 0))

    def _set_deadline(self, deadlines: Timing, report: int) -> None:
        time_ns = deadlines.sample_ns(report)
        self._host.timers.set(self._life, time_ns, self._meet_deadline, (deadlines, report))

    def _meet_deadline(self, deadlines: Timing, report: int) -> None:
        stamp_ns = deadlines.sample_ns(report) - self.wait_ns
        if stamp_ns not in self._closed_without:
            if stamp_ns not in self._open:
                self._open[stamp_ns] = self._new_set(stamp_ns)
            self._close(stamp_ns)
        self._set_deadline(deadlines, report + 1)

    def _new_set(self, stamp_ns: int) -> PendingSet:
        """An empty set, with a place for each PMU that reports at this stamp."""
        if len(self.rates_hz) == 1:
            return PendingSet(dict.fromkeys(self.pmus), set(self.feeders))
        channels = self._host.catalogue.channels
        due = [pmu for pmu in self.pmus if channels[pmu].reports_at(stamp_ns)]
        pending = PendingSet(dict.fromkeys(due), set())
        for feeder, pmus in self.feeders.items():
            if not pending.readings.keys().isdisjoint(pmus):
                pending.awaited.add(feeder)
        return pending

    def _take_frame(self, frame: Frame) -> None:
        self._host.turn.handling = None  # a set has no one cause: each reading keeps its own way
        stamp_ns = frame.stamp_ns
        pending = self._open.get(stamp_ns)
        if pending is None:
            if self._is_past(stamp_ns):
                self._count_left_out(frame)
                return
            pending = self._open_set(stamp_ns)
        if frame.sender not in pending.awaited:
            self._counts["duplicates"] += 1
            return
        pending.awaited.remove(frame.sender)
        for pmu, reading in frame.readings.items():
            if reading and pmu not in pending.origins:
                pending.readings[pmu] = reading
                pending.origins[pmu] = frame.origins[pmu] + frame.legs
        is_complete = len(pending.origins) == len(pending.readings)
        if is_complete or not pending.awaited:
            self._close(stamp_ns)

    def _is_past(self, stamp_ns: int) -> bool:
        """Whether it is too late to open a set for this stamp."""
        if stamp_ns in self._closed_without or stamp_ns < self._last_sent_ns:
            return True
        if self.mode != "absolute":
            return False
        deadline_ns = stamp_ns + self.wait_ns
        return self._host.clock.now_ns > deadline_ns

    def _count_left_out(self, frame: Frame) -> None:
        absent = self._closed_without.get(frame.stamp_ns)
        if absent is None:
            self._counts["late"] += 1
        elif frame.sender in absent:
            self._counts["late"] += 1
            absent.remove(frame.sender)
        else:
            self._counts["duplicates"] += 1

    def _open_set(self, stamp_ns: int) -> PendingSet:
        pending = self._new_set(stamp_ns)
        self._open[stamp_ns] = pending
        if self.mode == "relative":
            host = self._host
            deadline_ns = host.clock.now_ns + self.wait_ns
            host.timers.set(self._life, deadline_ns, self._close, (stamp_ns,))
        return pending

    def _close(self, stamp_ns: int) -> None:
        """Close a set. Sets leave in the order of their stamps, so it may wait for an open one."""
        closed = self._open.pop(stamp_ns, None)
        if closed is None:
            return
        if len(closed.origins) < len(closed.readings):
            self._closed_without[stamp_ns] = closed.awaited
        else:
            self._closed_without[stamp_ns] = _NONE_LATE
        self._closed[stamp_ns] = closed
        earliest_open_ns = min(self._open, default=math.inf)
        while self._closed:
            next_ns = min(self._closed)
            if next_ns >= earliest_open_ns:
                break
            oldest = self._closed.pop(next_ns)
            self.send_set(next_ns, oldest.readings, oldest.origins)

    def send_set(
        self, stamp_ns: int, readings: Mapping[str, Reading | None], origins: Mapping[str, Journey]
    ) -> None:
        """Count a set that has been closed, and send it on. Those that came have an origin."""
        host = self._host
        now_ns = host.clock.now_ns
        missing = len(readings) - len(origins)
        self.count_sets(1, int(not missing), missing, now_ns - stamp_ns, stamp_ns)

        legs: Journey = (("PDC wait", self.name, now_ns),)
        if self.processing_s:
            processed_ns = now_ns + nanoseconds(self.processing_s)
            legs += (("PDC processing", self.name, processed_ns),)
        frame = Frame(host.catalogue, self.name, stamp_ns, readings, origins, legs)
        if self.processing_s:
            self.after(self.processing_s, self._forward, frame)
        else:
            self._forward(frame)

    def count_sets(
        self, sets: int, complete: int, missing: int, total_latency_ns: int, last_stamp_ns: int
    ) -> None:
        """Count some sets that have left, and the readings that they were missing."""
        counts = self._counts
        counts["sets"] += sets
        counts["complete"] += complete
        counts["missing"] += missing
        self._total_latency_ns += total_latency_ns
        self._last_sent_ns = last_stamp_ns

    def _forward(self, frame: Frame) -> None:
        host = self._host
        for receiver in self.receivers:
            message = Message(self.name, receiver, frame, self._size_bytes)
            host.outbox.post(message)
        for observer in host.observers:
            observer.on_report(host.outbox.as_reported(frame), host.clock.now_ns)

    def _statistics(self) -> dict[str, Any]:
        statistics = super()._statistics()
        statistics["completeness"] = self.completeness(self._last_sent_ns)
        sets = self._counts["sets"]
        statistics["mean_latency"] = self._total_latency_ns / 1e9 / sets if sets else None
        return statistics
