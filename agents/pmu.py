"""The phasor measurement unit."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from agents.errors import SettingError, setting
from agents.estimators import estimator_for
from agents.frames import Frame
from agents.participant import Participant
from agents.readings import Channels, Reading
from agents.settings import ReportingRate
from agents.timekeeping import ClockError, Timekeeper
from agents.timing import Timing
from comms.c37118.codec import ENVELOPE_BYTES
from comms.clock import nanoseconds
from comms.packets import Message
from grid.arrays import Floats
from grid.errors import CaseError
from grid.names import ALL
from grid.settings import (
    BranchName,
    BusName,
    Fraction,
    GeneratorName,
    LoadName,
    NotNegative,
)

TRACKING_PU = 0.05  # below this voltage a PMU keeps its last frequency


@dataclass(frozen=True)
class Noise:
    """Standard deviations of independent, normal errors in each frame."""

    magnitude: Fraction = 0.0
    """As a share of each phasor."""
    angle_deg: NotNegative = 0.0
    """Of each phasor."""
    frequency_hz: NotNegative = 0.0
    """Of the frequency."""
    rocof_hz_per_s: NotNegative = 0.0
    """Of its rate of change."""


@dataclass(kw_only=True, eq=False)
class Pmu(Participant):
    """Reports a bus's voltage and frequency, and the feeders there.

    Measures one bus's voltage and frequency, and the current and breaker of each feeder there.
    """

    bus: BusName
    """Where it measures."""
    branches: tuple[BranchName, ...] = ()
    """Whose current and breaker it reports at this end, or `all`."""
    generators: tuple[GeneratorName, ...] = ()
    """Whose current and breaker it reports, or `all`."""
    loads: tuple[LoadName, ...] = ()
    """Whose current and breaker it reports, or `all`."""
    rate_hz: ReportingRate | None = None
    """Of its frames; once a cycle if not given."""
    class_: Literal["ideal", "p", "m"] = "ideal"
    """Its filter, as in IEEE C37.118.1, or none."""
    latency_s: NotNegative = 0.0
    """Added before a frame leaves."""
    noise: Noise | None = None
    """Standard deviations of the errors in each frame."""
    clock: ClockError = field(default_factory=ClockError)
    """An error in its time, of which it does not know."""
    to: tuple[str, ...] = ()
    """The PDCs and schemes that get its frames."""

    def _configure(self) -> None:
        host = self._host
        self._nominal_hz = host.names.case.frequency_hz
        rate_hz = self.rate_hz or self._nominal_hz
        with setting("bus"):
            self.bus = host.names.bus(self.bus)
        self.channels = Channels(self.name, self.bus, self._feeders(), rate_hz)
        host.catalogue.add(self.channels)
        self.timekeeper = Timekeeper(self.clock)
        self._stamps, self._latency_ns = Timing(rate_hz), nanoseconds(self.latency_s)
        self._size_bytes = ENVELOPE_BYTES + self.channels.size_bytes
        self._last: Reading | None = None
        self._last_hz = self._nominal_hz
        timing = Timing(
            rate_hz, -nanoseconds(self.clock.offset_s)
        )  # a clock that is ahead samples early
        self._estimator = (
            None
            if self.class_ == "ideal"
            else estimator_for(self.class_, self._nominal_hz, rate_hz)
        )
        if filtered := self._estimator:
            timing = Timing(
                filtered.sample_hz,
                timing.offset_ns,
                filtered.depth // 2,
                filtered.samples_per_report,
                filtered.depth,
            )
        feeders = self.channels.feeders
        phasors = [f"bus.{self.bus}.v", *(f"{feeder}.i" for feeder in feeders)]
        signals = [
            *(name + part for name in phasors for part in ("_re", "_im")),
            *(f"{f}.closed" for f in feeders),
        ]
        host.sampler.subscribe(
            self._life,
            signals if filtered else [*signals, f"bus.{self.bus}.f"],
            timing,
            self._measure,
        )

    @property
    def window_s(self) -> float:
        """How long its filter is."""
        return (self._estimator.depth - 1) / self._estimator.sample_hz if self._estimator else 0.0

    def _feeders(self) -> tuple[str, ...]:
        names, found = self._host.names, []
        for key, kind in (("branches", "branch"), ("generators", "gen"), ("loads", "load")):
            here = names.all(kind, self.bus) if getattr(self, key) else []
            for position, name in enumerate(getattr(self, key)):
                if str(name).casefold() == ALL:
                    found += [f"{kind}.{each}" for each in here]
                    continue
                try:
                    full = (
                        names.branch(name).seen_from(self.bus)
                        if kind == "branch"
                        else names.full(kind, name)
                    )
                except CaseError as error:
                    raise SettingError(
                        f"{error.cause} A PMU measures only at its own bus.", key, position
                    ) from None
                if full not in here:
                    raise SettingError(
                        f"{name} is not on bus {self.bus}. A PMU measures only at its own bus.",
                        key,
                        position,
                    )
                found.append(f"{kind}.{full}")
        return tuple(dict.fromkeys(found))

    def _consumers(self) -> Iterable[str]:
        return self.to

    def _connect(self) -> None:
        self._receivers = list(
            dict.fromkeys(self._host.directory.name_of(name) for name in self.to)
        )

    def _measure(self, report: int, samples: Floats) -> None:
        stamp_ns, width = self._stamps.sample_ns(report), 2 + 2 * len(self.channels.feeders)
        row = samples[len(samples) // 2].tolist()
        if self._estimator:
            phasors, frequency_hz, rocof = self._estimator.estimate(
                samples[:, :width].view(complex)
            )
        else:
            phasors, frequency_hz = list(map(complex, row[:width:2], row[1:width:2])), row.pop()
            rocof = (
                (frequency_hz - self._last_hz) * 1e9 / (stamp_ns - self._last.stamp_ns)
                if self._last
                else 0.0
            )
        if abs(phasors[0]) < TRACKING_PU:
            frequency_hz, rocof = self._last_hz, 0.0
        self._last_hz = frequency_hz
        error_s, drift, stat = self.timekeeper.at(stamp_ns)
        if (
            error_s or drift
        ):  # the reference wave is ahead by the clock's error, so all angles seem behind
            turn = cmath.rect(1.0, -math.tau * self._nominal_hz * error_s)
            phasors, frequency_hz = (
                [phasor * turn for phasor in phasors],
                frequency_hz / (1 + drift),
            )
        if noise := self.noise:
            gauss, angle_rad = self.random.gauss, math.radians(noise.angle_deg)
            phasors = [
                phasor * cmath.rect(gauss(1, noise.magnitude), gauss(0, angle_rad))
                for phasor in phasors
            ]
            frequency_hz, rocof = (
                gauss(frequency_hz, noise.frequency_hz),
                gauss(rocof, noise.rocof_hz_per_s),
            )
        closed = tuple(map(bool, row[width:]))
        self._last = reading = Reading(
            stamp_ns, phasors[0], frequency_hz, rocof, tuple(phasors[1:]), closed, stat
        )
        if self._latency_ns:
            self._host.timers.set(
                self._life, self._host.clock.now_ns + self._latency_ns, self._report, (reading,)
            )
        else:
            self._report(reading)

    def _report(self, reading: Reading) -> None:
        host, name = self._host, self.name
        self._counts["frames"] += 1
        frame = Frame(
            host.catalogue,
            name,
            reading.stamp_ns,
            {name: reading},
            {name: ()},
            (("PMU", name, host.clock.now_ns),),
        )
        for receiver in self._receivers:
            host.outbox.post(Message(name, receiver, frame, self._size_bytes))
        for observer in host.observers:
            observer.on_report(frame, host.clock.now_ns)
