"""Conditions on received signals, and how long they have held."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from agents.causes import Cause
from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.readings import Catalogue, Feeders
from comms.clock import nanoseconds
from grid.settings import BranchName, NotNegative
from grid.signals import parse, unit_of

SPELLS_KEPT = 64  # for conditions whose frames arrive at different times
STAMP_ROUNDING_NS = 2  # the two stamps that bound a spell are each rounded to a nanosecond
GAP_PERIODS = 1.5  # two stamps further apart than this have a frame missing between them
BREAKER_LEVEL = 0.5  # between the statuses for open, 0, and closed, 1


class Level(NamedTuple):
    """A threshold with its unit, which must be the signal's."""

    value: float
    unit: str = ""


def check_unit(quantity: str, unit: str, below: Level | None, above: Level | None) -> None:
    """Refuse a level that is not in `unit`. Only zero, and a per-unit value, may have none."""
    for side, level in (("below", below), ("above", above)):
        if level is None or level.unit == unit:
            continue
        needs_no_unit = level.value == 0 or unit == "pu"
        if level.unit or not needs_no_unit:
            raise SettingError(
                f"{quantity} is in {unit}. Write the level as {level.value:g} {unit}.", side
            )


@dataclass(frozen=True)
class Condition:
    """A breaker's state, or a signal beyond a level. With both levels, the signal must lie between
    them."""

    open: BranchName | None = None
    """Holds when this branch is reported open."""
    closed: BranchName | None = None
    """Holds when this branch is reported closed."""
    signal: str | None = None
    """A PMU's signal, such as `branch.7-5.p`."""
    minus: str | None = None
    """Another signal of the same frame, to take from it."""
    absolute: bool = False
    """Whether to compare its size."""
    below: Level | None = None
    """A level, in the signal's unit."""
    above: Level | None = None
    """A level, in the signal's unit. With both, the signal must lie between them."""
    for_s: NotNegative = 0.0
    """How long it must have held, by time stamps."""

    def __post_init__(self) -> None:
        if [self.open, self.closed, self.signal].count(None) != 2:
            raise SettingError("a condition needs one of open, closed and signal.")
        if self.signal and self.below is None and self.above is None:
            raise SettingError("a condition on a signal needs below or above.")
        if not self.signal and (self.below or self.above or self.minus or self.absolute):
            raise SettingError(
                "below, above, minus and absolute go with a signal, not with open or closed."
            )
        if self.below and self.above and self.below.value <= self.above.value:
            raise SettingError(
                "no value is both above and below these levels. For either side, use two schemes."
            )

    def __str__(self) -> str:
        if self.open:
            return f"{self.open} open"
        if not self.signal:
            return f"{self.closed} closed"

        subject = self.signal
        if self.minus:
            subject += f" minus {self.minus}"
        levels = []
        for side, level in (("above", self.above), ("below", self.below)):
            if level:
                levels.append(f"{side} {level.value:g} {level.unit}".strip())
        return f"{subject} {' and '.join(levels)}"


class _Band(NamedTuple):
    """A condition as a range in which one signal must lie. The edges are outside it."""

    key: str  # the setting that names the signal
    signal: str
    above: float = -math.inf
    below: float = math.inf


def _band_of(condition: Condition) -> _Band:
    if condition.signal:
        above = condition.above.value if condition.above else -math.inf
        below = condition.below.value if condition.below else math.inf
        return _Band("signal", condition.signal, above, below)
    if condition.open:
        return _Band("open", f"branch.{condition.open}.closed", below=BREAKER_LEVEL)
    return _Band("closed", f"branch.{condition.closed}.closed", above=BREAKER_LEVEL)


@dataclass(slots=True)
class Spell:
    """An unbroken run of frames in which a condition was true."""

    first_ns: int
    last_ns: int
    stale: bool
    missed_ns: range  # the stamps before the first that never came


@dataclass(slots=True)
class _Track:
    """What one source has shown of a condition."""

    judged_ns: int = -1  # the last stamp that had a value, or -1
    holds: bool = False
    spells: list[Spell] = field(default_factory=list)


class Watcher:
    """Follows one condition by time stamp.

    A gap longer than `bridged_s` beyond one frame starts it anew. Each end of a branch has its own
    breaker, and so a track of its own.
    """

    period_ns: int  # between the frames that bring its signals
    needed_ns: int  # how long a spell must last

    def __init__(
        self, condition: Condition, catalogue: Catalogue, feeders: Feeders, bridged_s: float
    ) -> None:
        self.condition = condition
        self.needed_ns = nanoseconds(condition.for_s) - STAMP_ROUNDING_NS
        band = _band_of(condition)
        self._signal = band.signal
        self._above = band.above
        self._below = band.below

        signals = [band.signal]
        if condition.minus:
            signals.append(condition.minus)
        with setting(band.key):
            _refuse_phasors(signals)
            self.period_ns = nanoseconds(1 / catalogue.joint_rate_hz(signals, feeders))
        check_unit(band.signal, unit_of(band.signal), condition.below, condition.above)
        self._longest_gap_ns = GAP_PERIODS * self.period_ns + nanoseconds(bridged_s)

        # By PMU. A signal has one track, under "", which follows whichever PMU has it.
        if condition.signal:
            self._tracks = {"": _Track()}
        else:
            self._tracks = {pmu: _Track() for pmu, _ in catalogue.sources(band.signal)}

    def judge(self, frame: Frame) -> Spell | None:
        """Take in a frame. The result is a spell that it prolongs, if that is long enough."""
        first_found = None
        for pmu, track in self._tracks.items():
            spell = self._extend(track, frame, self._value(frame, pmu))
            if first_found is None:
                first_found = spell
        return first_found

    def met_at(self, stamp_ns: int, slack_ns: int) -> Spell | None:
        """Find a spell that is long enough and covers a time stamp.

        `slack_ns` allows for different reporting rates.
        """
        if self.condition.closed and self._is_denied():
            return None
        for track in self._tracks.values():
            for spell in reversed(track.spells):
                until_ns = min(spell.last_ns, stamp_ns + slack_ns)
                is_long_enough = spell.first_ns + self.needed_ns <= until_ns
                if is_long_enough and stamp_ns - slack_ns <= spell.last_ns:
                    return spell
        return None

    def cause(self, frame: Frame) -> Cause:
        """The way by which a frame brought the condition's signal, for a command's `because`."""
        if self.condition.minus and frame.value(self._signal) is None:
            return frame.cause(self.condition.minus)
        return frame.cause(self._signal)

    def _is_denied(self) -> bool:
        """Whether the last report of some source was that the condition does not hold."""
        return any(track.judged_ns >= 0 and not track.holds for track in self._tracks.values())

    def _value(self, frame: Frame, pmu: str) -> float | None:
        if pmu:
            return frame.value_from(pmu, self._signal)  # a breaker's status
        value = frame.difference(self._signal, self.condition.minus)
        if value and self.condition.absolute:
            return abs(value)
        return value

    def _extend(self, track: _Track, frame: Frame, value: float | None) -> Spell | None:
        """Add one value to a track. The result is the track's spell, if that is long enough."""
        stamp_ns = frame.stamp_ns
        previous_ns = track.judged_ns
        # A redundant feeder may bring a stamp again.
        if value is None or stamp_ns <= previous_ns:
            return None

        held_before = track.holds
        track.holds = self._above < value < self._below
        track.judged_ns = stamp_ns
        if not track.holds:
            return None

        if not held_before or stamp_ns - track.spells[-1].last_ns > self._longest_gap_ns:
            missed_ns = self._missed_stamps(previous_ns, stamp_ns)
            new_spell = Spell(stamp_ns, stamp_ns, stale=False, missed_ns=missed_ns)
            track.spells = [*track.spells[-SPELLS_KEPT:], new_spell]

        spell = track.spells[-1]
        bridges_a_gap = stamp_ns - spell.last_ns > GAP_PERIODS * self.period_ns
        spell.stale |= frame.rests_on_stale or bridges_a_gap
        spell.last_ns = stamp_ns
        if stamp_ns - spell.first_ns < self.needed_ns:
            return None
        return spell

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
