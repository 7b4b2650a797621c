"""The phasor measurement unit."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field
from random import Random
from typing import Literal

from agents.errors import SettingError, setting
from agents.estimators import Estimator, estimator_for
from agents.frames import Frame
from agents.participant import Participant
from agents.readings import Channels, Reading
from agents.runtime.measuring import FREQUENCY, PHASORS, ROCOF
from agents.runtime.pmu_bank import Instrument
from agents.settings import ReportingRate
from agents.timekeeping import ClockError, Timekeeper
from comms.c37118.codec import ENVELOPE_BYTES
from comms.clock import nanoseconds
from comms.packets import Message
from grid.arrays import Floats
from grid.dynamics.timing import Timing
from grid.errors import CaseError
from grid.names import ALL
from grid.settings import BranchName, BusName, Fraction, GeneratorName, LoadName, NotNegative

# The kind of element that each key lists.
_KINDS = {"branches": "branch", "generators": "gen", "loads": "load"}
_ONLY_HERE = "A PMU measures only at its own bus."


@dataclass(frozen=True)
class Noise:
    """Standard deviations of independent, normal errors in each frame."""

    magnitude: Fraction = 0.0
    """The noise in each phasor's size, as a share of it."""
    angle_deg: NotNegative = 0.0
    """The noise in each phasor's angle."""
    frequency_hz: NotNegative = 0.0
    """The noise in the frequency."""
    rocof_hz_per_s: NotNegative = 0.0
    """The noise in the frequency's rate of change."""


@dataclass(kw_only=True, eq=False)
class Pmu(Participant):
    """Reports a bus's voltage and frequency, and the feeders there.

    Of each feeder it measures the current, and whether the breaker is closed.
    """

    bus: BusName
    """Where it measures."""
    branches: tuple[BranchName, ...] = ()
    """The branches whose current and breaker it reports at this end, or `all`."""
    generators: tuple[GeneratorName, ...] = ()
    """The units whose current and breaker it reports, or `all`."""
    loads: tuple[LoadName, ...] = ()
    """The units whose current and breaker it reports, or `all`."""
    rate_hz: ReportingRate | None = None
    """The rate of its frames; once a cycle if not given."""
    class_: Literal["ideal", "p", "m"] = "ideal"
    """Its filter, as in IEEE C37.118.1, or none."""
    latency_s: NotNegative = 0.0
    """A delay before each frame leaves."""
    noise: Noise | None = None
    """Standard deviations of the errors in each frame."""
    clock: ClockError = field(default_factory=ClockError)
    """An error in its time, of which it does not know."""
    to: tuple[str, ...] = ()
    """The PDCs and schemes that get its frames."""

    @property
    def window_s(self) -> float:
        """How long its filter is."""
        if self._estimator is None:
            return 0.0
        return (self._estimator.depth - 1) / self._estimator.sample_hz

    def _configure(self) -> None:
        host = self._host
        self._nominal_hz = host.names.case.frequency_hz
        rate_hz = self.rate_hz or self._nominal_hz
        with setting("bus"):
            self.bus = host.names.bus(self.bus)
        feeders = self._feeders()
        self.channels = Channels(self.name, self.bus, feeders, rate_hz)
        host.catalogue.add(self.channels)
        self.timekeeper = Timekeeper(self.clock)
        self._has_clock_error = self.clock != ClockError()
        self.stamps = Timing(rate_hz)
        self.latency_ns = nanoseconds(self.latency_s)
        self.size_bytes = ENVELOPE_BYTES + self.channels.size_bytes
        self._estimator: Estimator | None = None
        if self.class_ != "ideal":
            self._estimator = estimator_for(self.class_, self._nominal_hz, rate_hz)
        self.instrument = Instrument(
            timing=self._timing(),
            rate_hz=rate_hz,
            nominal_hz=self._nominal_hz,
            phasors=1 + len(feeders),
            estimator=self._estimator,
            noise=astuple(self.noise) if self.noise else None,
            random=self._stream,
        )
        self._first_breaker = PHASORS + 2 * self.instrument.phasors
        host.sampler.subscribe_pmu(self._life, self._signals(), self.instrument, self._measure)

    def _stream(self) -> Random:
        """Its random numbers, which are seeded only when first needed."""
        return self.random

    def _feeders(self) -> tuple[str, ...]:
        """The feeders that it measures, by their full names, such as `branch.7-5/1`."""
        feeders = []
        for key, kind in _KINDS.items():
            for position, written in enumerate(getattr(self, key)):
                with setting(key, position):
                    elements = self._elements_named(kind, written)
                feeders += [f"{kind}.{element}" for element in elements]
        return tuple(dict.fromkeys(feeders))

    def _elements_named(self, kind: str, written: str) -> list[str]:
        """The elements at this bus that a name or `all` stands for."""
        names = self._host.names
        here = names.all(kind, self.bus)
        if str(written).casefold() == ALL:
            return here
        try:
            element = names.full(kind, written)
            if kind == "branch":
                element = names.branch(element).seen_from(self.bus)
        except CaseError as error:
            raise SettingError(f"{error.cause} {_ONLY_HERE}") from None
        if element not in here:
            raise SettingError(f"{written} is not on bus {self.bus}. {_ONLY_HERE}")
        return [element]

    def _signals(self) -> list[str]:
        """The columns of its samples: the phasors, the breakers, and if ideal the frequency."""
        feeders = self.channels.feeders
        signals = [f"bus.{self.bus}.v_re", f"bus.{self.bus}.v_im"]
        for feeder in feeders:
            signals += [f"{feeder}.i_re", f"{feeder}.i_im"]
        signals += [f"{feeder}.closed" for feeder in feeders]
        if self._estimator is None:
            signals.append(f"bus.{self.bus}.f")
        return signals

    def _timing(self) -> Timing:
        """One sample for each frame, or with a filter a window that is centred on the stamp."""
        offset_ns = -nanoseconds(self.clock.offset_s)  # a clock that is ahead samples early
        estimator = self._estimator
        if estimator is None:
            return Timing(self.channels.rate_hz, offset_ns)
        return Timing(
            rate_hz=estimator.sample_hz,
            offset_ns=offset_ns,
            first=estimator.depth // 2,
            every=estimator.samples_per_report,
            depth=estimator.depth,
        )

    def _consumers(self) -> Iterable[str]:
        return self.to

    def _connect(self) -> None:
        self.receivers = self._host.directory.names_of(self.to)

    def reading_of(self, stamp_ns: int, numbers: list[float]) -> Reading:
        """The reading that the bank's numbers stand for, with the error of this PMU's clock."""
        frequency_hz = numbers[FREQUENCY]
        voltage = complex(numbers[PHASORS], numbers[PHASORS + 1])
        currents: tuple[complex, ...] = ()
        closed: tuple[bool, ...] = ()
        end = self._first_breaker
        if end < len(numbers):
            real_parts = numbers[PHASORS + 2 : end : 2]
            imaginary_parts = numbers[PHASORS + 3 : end : 2]
            currents = tuple(map(complex, real_parts, imaginary_parts))
            closed = tuple(map(bool, numbers[end:]))

        stat = 0
        if self._has_clock_error or self.timekeeper.outages:
            error_s, drift, stat = self.timekeeper.at(stamp_ns)
            # The reference wave is ahead by the clock's error, so all angles seem behind.
            turn = cmath.rect(1.0, -math.tau * self._nominal_hz * error_s)
            voltage *= turn
            currents = tuple([current * turn for current in currents])
            frequency_hz /= 1 + drift
        # This way takes half the time, and it runs for every frame that is read.
        rocof = numbers[ROCOF]
        fields = (stamp_ns, voltage, frequency_hz, rocof, currents, closed, stat, False, ())
        return tuple.__new__(Reading, fields)

    def recent_reading(self, report: int) -> Reading:
        """One of the readings that the bank still holds."""
        numbers = self._host.sampler.bank.numbers(self.instrument, report)
        return self.reading_of(self.stamps.sample_ns(report), numbers)

    def frame_of(self, reading: Reading, left_ns: int) -> Frame:
        """The frame in which a reading leaves at a time."""
        name = self.name
        legs = (("PMU", name, left_ns),)
        return Frame(
            self._host.catalogue, name, reading.stamp_ns, {name: reading}, {name: ()}, legs
        )

    def report_at(self, time_ns: int, report: int) -> None:
        """Have a reading that has been made leave at a time."""
        self._host.timers.set(self._life, time_ns, self._report, (self.recent_reading(report),))

    def _measure(self, report: int, _samples: Floats) -> None:
        if self.latency_ns:
            self.report_at(self._host.clock.now_ns + self.latency_ns, report)
        else:
            self._report(self.recent_reading(report))

    def _report(self, reading: Reading) -> None:
        host = self._host
        now_ns = host.clock.now_ns
        self._counts["frames"] += 1
        frame = self.frame_of(reading, now_ns)
        for receiver in self.receivers:
            host.outbox.post(Message(self.name, receiver, frame, self.size_bytes))
        for observer in host.observers:
            observer.on_report(host.outbox.as_reported(frame), now_ns)
