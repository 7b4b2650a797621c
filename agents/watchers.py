"""Follows a condition through the frames, and knows how long it has held."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from agents.causes import Cause
from agents.conditions import Condition, band_of, check_level, check_unit
from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.path_sums import PathSum
from agents.readings import Catalogue, Feeders
from comms.clock import nanoseconds
from grid.signals import parse, unit_of

SPELLS_KEPT = 64  # for conditions whose frames arrive at different times
STAMP_ROUNDING_NS = 2  # the two stamps that bound a spell are each rounded to a nanosecond
GAP_PERIODS = 1.5  # two stamps further apart than this have a frame missing between them
LONG_AGO_NS = -(10**18)  # when the steady state in which a run starts began
NOT_KNOWN = "is not known"  # in the log, of a signal that has had no reading


@dataclass(slots=True)
class Spell:
    """An unbroken run of frames in which a condition was true."""

    first_ns: int
    last_ns: int
    stale: bool
    missed_ns: range  # the stamps before the first that never came
    met_ns: int = 0  # when its pick-up timer runs out


@dataclass(slots=True)
class _Track:
    """What one source has shown of a condition."""

    judged_ns: int = -1  # the last stamp that had a value, or -1
    value: float = math.nan  # the one at that stamp
    holds: bool = False
    in_band_ns: int = -1  # the last stamp at which it held without its drop-out timer
    spells: list[Spell] = field(default_factory=list)
    false: tuple[str, ...] = ()  # for the run's record: the `corrupt` events that made it hold


class Watcher:
    """Follows one condition by time stamp."""

    condition: Condition
    period_ns: int  # between the frames that bring its signals
    needed_ns: int  # how long a spell must last

    def judge(self, frame: Frame) -> Spell | None:
        """Take in a frame. The result is a spell that it prolongs, if that is long enough."""
        raise NotImplementedError

    def met_at(self, stamp_ns: int, slack_ns: int) -> Spell | None:
        """Find a spell that is long enough and covers a time stamp.

        `slack_ns` allows for different reporting rates.
        """
        raise NotImplementedError

    def cause(self, frame: Frame) -> Cause:
        """The way by which a frame brought the condition's signal, for a command's `because`."""
        raise NotImplementedError

    def is_picked_up(self) -> bool:
        """Whether it holds by the last readings, however briefly and however old they are."""
        raise NotImplementedError

    def is_met(self) -> bool:
        """Whether it holds by the last readings, and has done so for long enough."""
        raise NotImplementedError

    def comparators(self) -> Iterator[Comparator]:
        """Those within it that read a signal."""
        raise NotImplementedError


class Comparator(Watcher):
    """Follows a breaker's state or a signal's level.

    A gap longer than `bridged_s` beyond one frame starts it anew. Each end of a branch has its own
    breaker, and so a track of its own. A `latched` one bridges any gap, and takes what its first
    reading shows to have been so for long.
    """

    def __init__(
        self,
        condition: Condition,
        catalogue: Catalogue,
        feeders: Feeders,
        bridged_s: float,
        *,
        latched: bool = False,
    ) -> None:
        self.condition = condition
        self.needed_ns = nanoseconds(condition.for_s) - STAMP_ROUNDING_NS
        key, self._signal, self._above, self._below = band_of(condition)
        self._latched = latched
        self._hysteresis = condition.hysteresis.value if condition.hysteresis else 0.0
        self._dropout_ns = nanoseconds(condition.dropout_s)

        signals = [self._signal]
        if condition.minus:
            signals.append(condition.minus)
        with setting(key):
            _refuse_phasors(signals)
            measuring = {pmu for signal in signals for pmu in catalogue.pmus_of(signal)}
        self._only: list[str] = []
        if condition.pmu:
            with setting("pmu"):
                self._only = catalogue.named_pmus(condition.pmu, signals, feeders)
            feeders = _narrowed(feeders, self._only)
        self.pmus = measuring & set().union(*feeders.values())  # those that it may read

        self._sum = None
        with setting(key):
            if catalogue.parts(self._signal) and not condition.minus:
                self._sum = PathSum(self._signal, catalogue, self.pmus)
                rate_hz = self._sum.rate_hz
            else:
                rate_hz = catalogue.joint_rate_hz(signals, feeders)
        self.period_ns = nanoseconds(1 / rate_hz)
        self._unit = unit_of(self._signal)
        check_unit(self._signal, self._unit, condition.below, condition.above)
        check_level(self._signal, self._unit, condition.hysteresis, "hysteresis")
        longest_gap_ns = GAP_PERIODS * self.period_ns + nanoseconds(bridged_s)
        self._longest_gap_ns = math.inf if latched else longest_gap_ns

        # By PMU. A signal has one track, under "", which follows whichever PMU has it.
        sources = [""] if condition.signal else self._only or catalogue.pmus_of(self._signal)
        self._tracks = {pmu: _Track() for pmu in sources}

    def judge(self, frame: Frame) -> Spell | None:
        """Take in a frame. The result is a spell that it prolongs, if that is long enough."""
        own = frame.narrowed(self._only) if self._only else frame
        heeded = frame.false_reads  # a false value counts only if the condition holds on it
        first_found = None
        for pmu, track in self._tracks.items():
            own.false_reads = ()
            value = own.value_from(pmu, self._signal) if pmu else self._level(own)
            # A redundant feeder may bring a stamp again.
            if value is not None and frame.stamp_ns > track.judged_ns:
                spell = self._extend(track, own, value)
                if first_found is None:
                    first_found = spell
                if track.in_band_ns == frame.stamp_ns:
                    track.false = own.false_reads
            if track.holds:
                heeded += track.false
        frame.false_reads = heeded
        return first_found

    def met_at(self, stamp_ns: int, slack_ns: int) -> Spell | None:
        """Find a spell that is long enough and covers a time stamp."""
        if self.condition.closed and self._is_denied():
            return None
        for track in self._tracks.values():
            spell = covering(track.spells, stamp_ns, slack_ns)
            if spell:
                return spell
        return None

    def cause(self, frame: Frame) -> Cause:
        """The way by which a frame brought the condition's signal."""
        if self._only and any(frame.readings.get(pmu) for pmu in self._only):
            frame = frame.narrowed(self._only)
        if self.condition.minus and frame.value(self._signal) is None:
            return frame.cause(self.condition.minus)
        return frame.cause(self._signal)

    def is_picked_up(self) -> bool:
        """Whether it holds by the last readings."""
        if self.condition.closed and self._is_denied():
            return False
        return any(track.holds for track in self._tracks.values())

    def is_met(self) -> bool:
        """Whether it holds by the last readings, and has done so for long enough."""
        lasts = [track.spells[-1] for track in self._tracks.values() if track.holds]
        return self.is_picked_up() and any(spell.met_ns <= spell.last_ns for spell in lasts)

    def comparators(self) -> Iterator[Comparator]:
        """Only itself."""
        yield self

    @property
    def judged_ns(self) -> int:
        """The stamp of its last reading, or -1 if it has had none."""
        return max(track.judged_ns for track in self._tracks.values())

    @property
    def distance(self) -> float:
        """How far its signal was from holding, by the last reading. NaN if there was none."""
        value = next(iter(self._tracks.values())).value
        return max(self._above - value, value - self._below)

    def reading(self) -> str:
        """Its last reading in words, for the log."""
        condition = self.condition
        subject = condition.signal or condition.open or condition.closed
        if condition.minus:
            subject = f"{subject} minus {condition.minus}"
        if condition.pmu:
            subject = f"{subject} at {' and '.join(condition.pmu)}"
        values = [track.value for track in self._tracks.values() if track.judged_ns >= 0]
        if not values:
            return f"{subject} {NOT_KNOWN}"
        if not condition.signal:
            return f"{subject} is {'closed' if all(values) else 'open'}"
        return f"{subject} is {values[0]:.5g} {self._unit}".strip()

    def _is_denied(self) -> bool:
        """Whether the last report of some source was that the condition does not hold."""
        return any(track.judged_ns >= 0 and not track.holds for track in self._tracks.values())

    def _level(self, frame: Frame) -> float | None:
        condition = self.condition
        if self._sum:
            value = self._sum.add(frame)
        elif condition.minus:
            value = frame.difference(self._signal, condition.minus)
        else:
            value = frame.value(self._signal)
        if value and condition.absolute:
            return abs(value)
        return value

    def _extend(self, track: _Track, frame: Frame, value: float) -> Spell | None:
        """Add one value to a track. The result is the track's spell, if that is long enough."""
        stamp_ns = frame.stamp_ns
        previous_ns = track.judged_ns
        track.judged_ns = stamp_ns
        track.value = value
        held_before = track.holds
        if not held_before:
            if not self._above < value < self._below:
                return None
            track.holds = True
        elif not self._above - self._hysteresis < value < self._below + self._hysteresis:
            return self._drop_out(track, stamp_ns)

        is_unbroken = held_before and stamp_ns - previous_ns <= self._longest_gap_ns
        if not is_unbroken and not (held_before and self._lingers(track, stamp_ns)):
            first_ns = LONG_AGO_NS if self._latched and previous_ns < 0 else stamp_ns
            new_spell = Spell(
                first_ns=first_ns,
                last_ns=stamp_ns,
                stale=False,
                missed_ns=self._missed_stamps(previous_ns, stamp_ns),
                met_ns=first_ns + self.needed_ns,
            )
            track.spells = [*track.spells[-SPELLS_KEPT:], new_spell]

        spell = track.spells[-1]
        bridges_a_gap = stamp_ns - spell.last_ns > GAP_PERIODS * self.period_ns
        spell.stale |= frame.rests_on_stale or bridges_a_gap
        spell.last_ns = track.in_band_ns = stamp_ns
        return spell if spell.met_ns <= stamp_ns else None

    def _drop_out(self, track: _Track, stamp_ns: int) -> Spell | None:
        """End a spell, unless its drop-out timer is still running."""
        if not self._lingers(track, stamp_ns):
            track.holds = False
            return None
        spell = track.spells[-1]
        spell.last_ns = stamp_ns
        return spell

    def _lingers(self, track: _Track, stamp_ns: int) -> bool:
        """Whether it had been met, no longer ago than its drop-out time."""
        was_met = track.spells[-1].met_ns <= track.in_band_ns
        return was_met and stamp_ns - track.in_band_ns <= self._dropout_ns + STAMP_ROUNDING_NS

    def _missed_stamps(self, previous_ns: int, stamp_ns: int) -> range:
        """The stamps that never came, and that might have shown a new spell sooner."""
        if self.condition.signal:
            # It may have crossed its level at any time in a gap, so only a breaker's news is
            # known to be late.
            due_ns = stamp_ns
        elif previous_ns >= 0:
            due_ns = previous_ns + self.period_ns
        else:
            due_ns = 0
        return range(due_ns, stamp_ns - self.period_ns // 2, self.period_ns)


def _refuse_phasors(signals: list[str]) -> None:
    for signal in signals:
        if parse(signal).quantity == "phasor":
            raise SettingError("a phasor cannot be compared with a level. Use .v, .i or .angle.")


def _narrowed(feeders: Feeders, only: list[str]) -> Feeders:
    return {feeder: [pmu for pmu in pmus if pmu in only] for feeder, pmus in feeders.items()}


def covering(spells: list[Spell], stamp_ns: int, slack_ns: int) -> Spell | None:
    """The latest of these spells that covers a stamp, and is long enough by then."""
    for spell in reversed(spells):
        until_ns = min(spell.last_ns, stamp_ns + slack_ns)
        if spell.met_ns <= until_ns and stamp_ns - slack_ns <= spell.last_ns:
            return spell
    return None
