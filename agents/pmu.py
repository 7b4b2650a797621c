"""The phasor measurement unit."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from random import Random
from typing import Literal

from agents.errors import SettingError, setting
from agents.estimators import Estimator, estimator_for
from agents.frames import Frame
from agents.participant import Participant
from agents.readings import Channels, Reading
from agents.settings import ReportingRate
from agents.timekeeping import ClockError, Timekeeper
from agents.timing import Timing
from comms.c37118.codec import ENVELOPE_BYTES
from comms.clock import nanoseconds
from comms.packets import Journey, Message
from grid.arrays import Floats
from grid.errors import CaseError
from grid.names import ALL
from grid.settings import BranchName, BusName, Fraction, GeneratorName, LoadName, NotNegative

TRACKING_PU = 0.05  # below this voltage a PMU keeps its last frequency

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

    def added_to(self, phasors: list[complex], random: Random) -> list[complex]:
        """The phasors, each with its own error in size and in angle."""
        gauss = random.gauss
        angle_rad = math.radians(self.angle_deg)
        noisy = []
        for phasor in phasors:
            gain = gauss(1, self.magnitude)
            turn_rad = gauss(0, angle_rad)
            noisy.append(phasor * cmath.rect(gain, turn_rad))
        return noisy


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
        self._stamps = Timing(rate_hz)
        self._latency_ns = nanoseconds(self.latency_s)
        self._size_bytes = ENVELOPE_BYTES + self.channels.size_bytes
        phasor_count = 1 + len(feeders)
        self._phasor_columns = 2 * phasor_count  # the real and imaginary parts
        self._last_stamp_ns: int | None = None
        self._last_hz = self._nominal_hz
        self._estimator: Estimator | None = None
        if self.class_ != "ideal":
            self._estimator = estimator_for(self.class_, self._nominal_hz, rate_hz)
        signals = self._signals()
        timing = self._timing()
        host.sampler.subscribe(self._life, signals, timing, self._measure)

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
        self._receivers = self._host.directory.names_of(self.to)

    def _measure(self, report: int, samples: Floats) -> None:
        """Make the reading for one stamp: estimate it, then add the clock's error and the noise."""
        stamp_ns = self._stamps.sample_ns(report)
        columns = self._phasor_columns
        at_stamp = samples[len(samples) // 2].tolist()
        if self._estimator:
            window = samples[:, :columns].view(complex)
            phasors, frequency_hz, rocof = self._estimator.estimate(window)
        else:
            real_parts = at_stamp[0:columns:2]
            imaginary_parts = at_stamp[1:columns:2]
            phasors = list(map(complex, real_parts, imaginary_parts))
            frequency_hz = at_stamp.pop()
            rocof = 0.0
            if self._last_stamp_ns is not None:
                rocof = (frequency_hz - self._last_hz) * 1e9 / (stamp_ns - self._last_stamp_ns)
        if abs(phasors[0]) < TRACKING_PU:
            frequency_hz = self._last_hz
            rocof = 0.0
        self._last_hz = frequency_hz
        self._last_stamp_ns = stamp_ns

        error_s, drift, stat = self.timekeeper.at(stamp_ns)
        if error_s or drift:
            # The reference wave is ahead by the clock's error, so all angles seem behind.
            turn = cmath.rect(1.0, -math.tau * self._nominal_hz * error_s)
            phasors = [phasor * turn for phasor in phasors]
            frequency_hz /= 1 + drift
        if self.noise:
            phasors = self.noise.added_to(phasors, self.random)
            frequency_hz = self.random.gauss(frequency_hz, self.noise.frequency_hz)
            rocof = self.random.gauss(rocof, self.noise.rocof_hz_per_s)

        voltage = phasors[0]
        currents = tuple(phasors[1:])
        closed = tuple(map(bool, at_stamp[columns:]))
        # By position, which is faster, since this runs for every frame.
        reading = Reading(stamp_ns, voltage, frequency_hz, rocof, currents, closed, stat)
        if self._latency_ns:
            host = self._host
            leaves_ns = host.clock.now_ns + self._latency_ns
            host.timers.set(self._life, leaves_ns, self._report, (reading,))
        else:
            self._report(reading)

    def _report(self, reading: Reading) -> None:
        host = self._host
        name = self.name
        now_ns = host.clock.now_ns
        self._counts["frames"] += 1
        legs = (("PMU", name, now_ns),)
        readings: dict[str, Reading | None] = {name: reading}
        origins: dict[str, Journey] = {name: ()}
        frame = Frame(host.catalogue, name, reading.stamp_ns, readings, origins, legs)
        for receiver in self._receivers:
            host.outbox.post(Message(name, receiver, frame, self._size_bytes))
        for observer in host.observers:
            observer.on_report(frame, now_ns)
