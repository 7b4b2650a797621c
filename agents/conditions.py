"""Conditions on received signals, and how long they have held."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.readings import UNITS, Catalogue, Feeders
from comms.clock import nanoseconds
from grid.settings import (
    BranchName,
    NotNegative,
)

MEMORY = 64  # spells kept, for conditions whose frames arrive at different times


class Level(NamedTuple):
    """A threshold with its unit, which must be the signal's."""

    value: float
    unit: str = ""


def check_unit(quantity: str, unit: str, below: Level | None, above: Level | None) -> None:
    """Only zero, and a per-unit value, may go without a unit."""
    for side, level in (("below", below), ("above", above)):
        if level and level.unit != unit and (level.unit or (level.value and unit != "pu")):
            raise SettingError(
                f"{quantity} is in {unit}. Write the level as {level.value:g} {unit}.", side
            )


@dataclass(frozen=True)
class Condition:
    """A breaker's state, or a signal beyond a level. With both levels, the signal must lie between them."""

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
        if not self.signal:
            return f"{self.open} open" if self.open else f"{self.closed} closed"
        levels = [
            f"{word} {level.value:g} {level.unit}".strip()
            for word, level in (("above", self.above), ("below", self.below))
            if level
        ]
        return " ".join(
            [self.signal, *(["minus", self.minus] if self.minus else []), " and ".join(levels)]
        )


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

    judged_ns: int = -1
    true: bool = False
    spells: list[Spell] = field(default_factory=list)


class Watcher:
    """Follows one condition by time stamp. A gap longer than `bridged_s` beyond one frame starts it anew.

    Each end of a branch has its own breaker, and so a track of its own.
    """

    def __init__(
        self, condition: Condition, catalogue: Catalogue, feeders: Feeders, bridged_s: float
    ) -> None:
        self.condition, self.needed_ns = (
            condition,
            nanoseconds(condition.for_s) - 2,
        )  # stamps are rounded
        self._signal = condition.signal or f"branch.{condition.open or condition.closed}.closed"
        self._below = (
            condition.below.value if condition.below else 0.5 if condition.open else math.inf
        )
        self._above = (
            condition.above.value if condition.above else 0.5 if condition.closed else -math.inf
        )
        signals = [self._signal, *filter(None, [condition.minus])]
        with setting("signal" if condition.signal else "open" if condition.open else "closed"):
            if any(signal.casefold().endswith("phasor") for signal in signals):
                raise SettingError(
                    "a phasor cannot be compared with a level. Use .v, .i or .angle."
                )
            self.period_ns = nanoseconds(1 / catalogue.joint_rate_hz(signals, feeders))
        quantity = self._signal.rpartition(".")[2].strip().casefold()
        check_unit(self._signal, UNITS[quantity], condition.below, condition.above)
        self._longest_gap_ns = 1.5 * self.period_ns + nanoseconds(bridged_s)
        sources = [""] if condition.signal else [pmu for pmu, _ in catalogue.sources(self._signal)]
        self._tracks = {source: _Track() for source in sources}

    def judge(self, frame: Frame) -> Spell | None:
        """Take in a frame. The result is a spell that it prolongs, if that is long enough."""
        found = [
            self._judge(track, frame, self._value(frame, pmu))
            for pmu, track in self._tracks.items()
        ]
        return next(filter(None, found), None)

    def _judge(self, track: _Track, frame: Frame, value: float | None) -> Spell | None:
        stamp_ns = frame.stamp_ns
        if (
            value is None or stamp_ns <= track.judged_ns
        ):  # a redundant feeder may bring a stamp again
            return None
        was_true, before_ns = track.true, track.judged_ns
        track.true, track.judged_ns = self._above < value < self._below, stamp_ns
        if not track.true:
            return None
        if not was_true or stamp_ns - track.spells[-1].last_ns > self._longest_gap_ns:
            # A signal may have crossed its level at any time in a gap, so only a breaker's news is known to be late.
            due_ns = (
                stamp_ns
                if self.condition.signal
                else before_ns + self.period_ns
                if before_ns >= 0
                else 0
            )
            missed_ns = range(due_ns, stamp_ns - self.period_ns // 2, self.period_ns)
            track.spells = [*track.spells[-MEMORY:], Spell(stamp_ns, stamp_ns, False, missed_ns)]
        spell = track.spells[-1]
        spell.stale |= frame.rests_on_stale or stamp_ns - spell.last_ns > 1.5 * self.period_ns
        spell.last_ns = stamp_ns
        return spell if stamp_ns - spell.first_ns >= self.needed_ns else None

    def met_at(self, stamp_ns: int, slack_ns: int) -> Spell | None:
        """A long enough spell that covers a time stamp. `slack_ns` allows for different reporting rates."""
        if self.condition.closed and any(
            track.judged_ns >= 0 and not track.true for track in self._tracks.values()
        ):
            return None
        for spell in (spell for track in self._tracks.values() for spell in reversed(track.spells)):
            long_enough = spell.first_ns + self.needed_ns <= min(spell.last_ns, stamp_ns + slack_ns)
            if long_enough and stamp_ns - slack_ns <= spell.last_ns:
                return spell
        return None

    def consult(self, frame: Frame) -> None:
        """Read the signal once more, so that the frame's cause follows the PMU that showed it."""
        frame.difference(self._signal, self.condition.minus)

    def _value(self, frame: Frame, pmu: str) -> float | None:
        value = (
            frame.value_from(pmu, self._signal)
            if pmu
            else frame.difference(self._signal, self.condition.minus)
        )
        return abs(value) if value and self.condition.absolute else value
