"""A data frame: the readings of one or more PMUs for one time stamp."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from agents.causes import Cause
from agents.readings import Catalogue, Getter, Reading
from comms.packets import Journey
from grid.signals import is_angle, is_status

# Of redundant readings, the one with the least penalty serves.
_STALE_PENALTY = 1
_CLOSED_PENALTY = 2  # an open breaker is believed first, even on held data
_NO_READING = 4

_ROUNDING = 1e-9  # of a value that is worked out from phasors that were changed for another


class Frame:
    """The readings for one time stamp, with the way by which each came.

    `readings` has an entry for each PMU that the frame should carry: None if it is missing.
    """

    __slots__ = (
        "_catalogue",
        "_last_read",
        "false_reads",
        "legs",
        "origins",
        "readings",
        "rests_on_stale",
        "sender",
        "stamp_ns",
    )

    def __init__(
        self,
        catalogue: Catalogue,
        sender: str,
        stamp_ns: int,
        readings: Mapping[str, Reading | None],
        origins: Mapping[str, Journey],
        legs: Journey,
    ) -> None:
        self._catalogue = catalogue
        self.sender = sender
        self.stamp_ns = stamp_ns
        self.readings = readings
        self.origins = origins  # each reading's way into this frame
        self.legs = legs  # the frame's way since
        self._last_read = ""  # the PMU that gave the last value
        self.rests_on_stale = False  # whether a held or extrapolated value has been read
        # For the run's record: the `corrupt` events that changed a value that has been read.
        self.false_reads: tuple[str, ...] = ()

    @property
    def stamp_s(self) -> float:
        """When the readings were taken. Time intervals by this, not by arrival, which jitters."""
        return self.stamp_ns / 1e9

    @property
    def missing(self) -> list[str]:
        """The PMUs that the frame came without, whether or not their readings were filled in."""
        absent = []
        for pmu, reading in self.readings.items():
            if reading is None or reading.stale:
                absent.append(pmu)
        return absent

    def value(self, signal: str) -> float | None:
        """A signal such as `bus.7.v` or `branch.7-5.p`, or None if this frame does not have it.

        Angles are in degrees and wrap at 180. `.closed` is 0 if a breaker is open at any end that
        was heard from. A path has a value only if each of its branches has.
        """
        found = self._read(signal)
        if found is None:
            return None
        return found.real

    def value_from(self, pmu: str, signal: str) -> float | None:
        """A signal as one PMU alone reports it."""
        found = self._read(signal, pmu)
        if found is None:
            return None
        return found.real

    def difference(self, signal: str, minus: str | None) -> float | None:
        """One signal less another, if one is given. For angles it is the short way round."""
        other = self.value(minus) if minus else 0.0
        value = self.value(signal)
        if value is None or other is None:
            return None
        if is_angle(signal):
            return math.remainder(value - other, 360)
        return value - other

    def phasor(self, element: str) -> complex | None:
        """The voltage of `bus.7`, or the current of `branch.7-5`, `gen.2` or `load.5`, in pu."""
        return self._read(f"{element}.phasor")

    def own_breaker(self, feeder: str) -> bool:
        """Whether a feeder is closed at its first-named end. The frame must have its current."""
        at_this_end = self._catalogue.sources(f"{feeder}.phasor")
        status = f"{feeder}.closed"
        return all(self._read(status, pmu) != 0 for pmu, _ in at_this_end)

    def cause(self, signal: str | None = None) -> Cause:
        """The way that a signal came, from its PMU to here, to give as a command's `because`.

        With no signal, or one that this frame lacks, it is the way of the signal read last.
        """
        pmu = self._last_read
        if signal is not None:
            pmu = self._source_of(signal) or pmu
        if not pmu:
            pmu = next(iter(self.origins), "")
        origin = self.origins.get(pmu, ())  # a reading that was filled in has none
        return Cause(self.stamp_ns, origin + self.legs, self.rests_on_stale)

    def moved(self, legs: Journey, readings: Mapping[str, Reading | None] | None = None) -> Frame:
        """A receiver's own copy, after some further legs, and with other readings if given."""
        return Frame(
            self._catalogue,
            self.sender,
            self.stamp_ns,
            readings or self.readings,
            self.origins,
            self.legs + legs,
        )

    def narrowed(self, pmus: Iterable[str]) -> Frame:
        """A copy that has only what these PMUs reported."""
        readings = {pmu: self.readings[pmu] for pmu in pmus if pmu in self.readings}
        return Frame(self._catalogue, self.sender, self.stamp_ns, readings, self.origins, self.legs)

    def _source_of(self, signal: str) -> str:
        """The PMU that gives a signal, or "". Asking does not make it the one read last."""
        last_read = self._last_read
        self._last_read = ""
        self._read(signal)
        source = self._last_read
        self._last_read = last_read
        return source

    def _read(self, signal: str, only_pmu: str = "") -> float | complex | None:
        """Take a signal from the best of the PMUs that measure it.

        The first serves, except that fresh data beat held data, and an open breaker a closed one.
        """
        best = None
        least_penalty = _NO_READING
        false_in: tuple[str, ...] = ()
        sources = self._catalogue.sources(signal)
        if not sources:
            return self._sum(signal, only_pmu)
        for pmu, value_in in sources:
            reading = self.readings.get(pmu)
            if reading is None or (only_pmu and pmu != only_pmu):
                continue
            value = value_in(reading)
            if value is None:
                continue
            penalty = _STALE_PENALTY if reading.stale else 0
            if value == 1 and is_status(signal):
                penalty += _CLOSED_PENALTY
            if penalty < least_penalty:
                best = value
                least_penalty = penalty
                self._last_read = pmu
                false_in = _events_in(reading, value_in) if reading.before else ()
        if false_in:
            self.false_reads += false_in
        if least_penalty & _STALE_PENALTY:
            self.rests_on_stale = True
        return best

    def _sum(self, path: str, only_pmu: str) -> float | complex | None:
        """The flow over a path, or None if that of any of its branches is missing."""
        total: float | complex = 0.0
        for part in self._catalogue.parts(path):
            flow = self._read(part, only_pmu)
            if flow is None:
                return None
            total += flow
        return total


def _events_in(reading: Reading, value_in: Getter) -> tuple[str, ...]:
    """The events that changed one value of a false reading, or its stamp."""
    events = []
    for event, earlier in reversed(reading.before):
        change = abs((value_in(reading) or 0.0) - (value_in(earlier) or 0.0))
        if change > _ROUNDING or (reading.stamp_ns != earlier.stamp_ns and not reading.stale):
            events.append(event)
        reading = earlier
    return tuple(events)
