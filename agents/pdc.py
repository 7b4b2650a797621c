"""The phasor data concentrator."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from agents.errors import SettingError
from agents.frames import Frame
from agents.participant import Participant
from agents.readings import Reading
from agents.timing import Timing
from comms.c37118.codec import ENVELOPE_BYTES
from comms.clock import nanoseconds
from comms.packets import Journey, Message
from grid.settings import (
    NotNegative,
)


@dataclass(slots=True)
class _Set:
    """What has come for one time stamp."""

    readings: dict[str, Reading | None]
    awaited: set[str]  # feeders that have not reported
    origins: dict[str, Journey] = field(default_factory=dict)


@dataclass(kw_only=True, eq=False)
class Pdc(Participant):
    """Aligns frames by time stamp.

    Aligns frames by time stamp. A set leaves when it is complete, or else when the wait ends.

    A relative wait runs from the stamp's first arrival, and an absolute one from the stamp itself.
    """

    wait_s: NotNegative = 0.05
    """The longest that it waits for a set to be complete."""
    mode: Literal["relative", "absolute"] = "relative"
    """A `relative` wait runs from a stamp's first arrival, and an `absolute` one from the stamp."""
    processing_s: NotNegative = 0.0
    """Added before a set leaves."""
    to: tuple[str, ...] = ()
    """The PDCs and schemes that get its sets."""

    def _consumers(self) -> Iterable[str]:
        return self.to

    def _connect(self) -> None:
        host = self._host
        self._feeders = host.directory.pmus_by_feeder(self.name)
        self.pmus = sorted({pmu for pmus in self._feeders.values() for pmu in pmus})
        if not self.pmus:
            raise SettingError(f"no PMU sends to this PDC. Add {self.name} to a PMU's to.")
        channels = [host.catalogue.channels[pmu] for pmu in self.pmus]
        self._rates = sorted({each.rate_hz for each in channels})
        self._size_bytes = ENVELOPE_BYTES + sum(each.size_bytes for each in channels)
        self._receivers = list(dict.fromkeys(host.directory.name_of(name) for name in self.to))
        self._wait_ns = nanoseconds(self.wait_s)
        self._open: dict[int, _Set] = {}
        self._ready: dict[int, _Set] = {}
        self._gone: dict[
            int, set[str]
        ] = {}  # for each set that has left, the feeders that it left without
        self._counts.update(dict.fromkeys(("sets", "complete", "missing", "late", "duplicates"), 0))
        self._held_ns, self._sent_ns = 0, -1  # the second is the stamp of the last set to leave

    def on_start(self) -> None:
        if (
            self.mode == "absolute"
        ):  # with a clock of its own, it reports even when nothing has come
            for rate_hz in self._rates:
                first = max(int((self._host.clock.now_ns - self._wait_ns) * rate_hz / 1e9), -1) + 1
                self._await(Timing(rate_hz, self._wait_ns), first if self._host.clock.now_ns else 0)

    def on_recovery(self) -> None:
        self._open.clear()
        self._ready.clear()
        self.on_start()

    def _await(self, deadlines: Timing, report: int) -> None:
        self._host.timers.set(
            self._life, deadlines.sample_ns(report), self._meet_deadline, (deadlines, report)
        )

    def _meet_deadline(self, deadlines: Timing, report: int) -> None:
        if (stamp_ns := deadlines.sample_ns(report) - self._wait_ns) not in self._gone:
            self._open.setdefault(stamp_ns, self._new_set(stamp_ns))
            self._release(stamp_ns)
        self._await(deadlines, report + 1)

    def _new_set(self, stamp_ns: int) -> _Set:
        if len(self._rates) == 1:
            return _Set(dict.fromkeys(self.pmus), set(self._feeders))
        due = dict.fromkeys(
            pmu for pmu in self.pmus if self._host.catalogue.channels[pmu].reports_at(stamp_ns)
        )
        return _Set(
            due,
            {feeder for feeder, pmus in self._feeders.items() if not due.keys().isdisjoint(pmus)},
        )

    def _take_frame(self, frame: Frame) -> None:
        stamp_ns, host = frame.stamp_ns, self._host
        host.turn.handling = None
        if (pending := self._open.get(stamp_ns)) is None:
            awaited = self._gone.get(stamp_ns)
            overdue = self.mode == "absolute" and host.clock.now_ns > stamp_ns + self._wait_ns
            if awaited is not None or overdue or stamp_ns < self._sent_ns:
                self._counts[
                    "late" if awaited is None or frame.sender in awaited else "duplicates"
                ] += 1
                if awaited:
                    awaited.discard(frame.sender)
                return
            pending = self._open[stamp_ns] = self._new_set(stamp_ns)
            if self.mode == "relative":
                host.timers.set(
                    self._life, host.clock.now_ns + self._wait_ns, self._release, (stamp_ns,)
                )
        if frame.sender not in pending.awaited:
            self._counts["duplicates"] += 1
            return
        pending.awaited.remove(frame.sender)
        for pmu, reading in frame.readings.items():
            if reading and pmu not in pending.origins:
                pending.readings[pmu], pending.origins[pmu] = (
                    reading,
                    frame.origins[pmu] + frame.legs,
                )
        if not pending.awaited or len(pending.origins) == len(pending.readings):
            self._release(stamp_ns)

    def _release(self, stamp_ns: int) -> None:
        """Close a set. Sets leave in the order of their stamps, so it may wait for an earlier one that is open."""
        if (closed := self._open.pop(stamp_ns, None)) is None:
            return
        self._gone[stamp_ns] = (
            closed.awaited if len(closed.origins) < len(closed.readings) else _NONE_LATE
        )
        self._ready[stamp_ns] = closed
        while self._ready and (first_ns := min(self._ready)) < min(self._open, default=math.inf):
            self._send(first_ns, self._ready.pop(first_ns))

    def _send(self, stamp_ns: int, ready: _Set) -> None:
        missing, now_ns = len(ready.readings) - len(ready.origins), self._host.clock.now_ns
        self._counts["sets"] += 1
        self._counts["complete"] += not missing
        self._counts["missing"] += missing
        self._held_ns, self._sent_ns = self._held_ns + now_ns - stamp_ns, stamp_ns
        legs: Journey = (("PDC wait", self.name, now_ns),)
        if self.processing_s:
            legs += (("PDC processing", self.name, now_ns + nanoseconds(self.processing_s)),)
        frame = Frame(
            self._host.catalogue, self.name, stamp_ns, ready.readings, ready.origins, legs
        )
        if self.processing_s:
            self.after(self.processing_s, self._forward, frame)
        else:
            self._forward(frame)

    def _forward(self, frame: Frame) -> None:
        for receiver in self._receivers:
            self._host.outbox.post(Message(self.name, receiver, frame, self._size_bytes))
        for observer in self._host.observers:
            observer.on_report(frame, self._host.clock.now_ns)

    def completeness(self, until_ns: int) -> float | None:
        """The share of the stamps up to then that made a complete set. One whose frames are all lost may make none."""
        rates, counts = self._rates, self._counts
        stamps_ns = {
            Timing(rate).sample_ns(k)
            for rate in rates
            for k in range(int(until_ns * rate / 1e9) + 2)
        }
        due = max(counts["sets"], sum(stamp_ns <= until_ns for stamp_ns in stamps_ns))
        return counts["complete"] / due if counts["sets"] else None

    def _statistics(self) -> dict[str, Any]:
        mean_s = self._held_ns / 1e9 / sets if (sets := self._counts["sets"]) else None
        return super()._statistics() | {
            "completeness": self.completeness(self._sent_ns),
            "mean_latency": mean_s,
        }


_NONE_LATE: set[str] = set()  # shared, since nothing is ever added to it
