"""Conditions on received signals, and how long they have held."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.readings import UNITS, Catalogue
from comms.clock import nanoseconds
from grid.actions import BranchName
from grid.errors import listed

MEMORY = 64  # spells kept, for conditions whose frames arrive at different times


class Level(NamedTuple):
    """A threshold with its unit, which must be the signal's."""

    value: float
    unit: str = ""


@dataclass(frozen=True)
class Condition:
    """A breaker's state, or a signal beyond a level. With both levels, the signal must lie between them."""

    open: BranchName | None = None
    closed: BranchName | None = None
    signal: str | None = None
    minus: str | None = None  # another signal, in the same frame, to take from it
    absolute: bool = False
    below: Level | None = None
    above: Level | None = None
    for_s: Annotated[float, "not negative"] = 0.0

    def __post_init__(self) -> None:
        if [self.open, self.closed, self.signal].count(None) != 2:
            raise SettingError("a condition needs one of open, closed and signal.")
        if self.signal and self.below is None and self.above is None:
            raise SettingError("a condition on a signal needs below or above.")
        if not self.signal and (self.below or self.above or self.minus or self.absolute):
            raise SettingError("below, above, minus and absolute go with a signal, not with open or closed.")
        if self.below and self.above and self.below.value <= self.above.value:
            raise SettingError("no value is both above and below these levels. For either side, use two schemes.")

    def __str__(self) -> str:
        if not self.signal:
            return f"{self.open} open" if self.open else f"{self.closed} closed"
        levels = [
            f"{word} {level.value:g} {level.unit}".strip()
            for word, level in (("above", self.above), ("below", self.below))
            if level
        ]
        return " ".join([self.signal, *(["minus", self.minus] if self.minus else []), " and ".join(levels)])


@dataclass(slots=True)
class Spell:
    """An unbroken run of frames in which a condition was true."""

    first_ns: int
    last_ns: int
    stale: bool


class Watcher:
    """Follows one condition by time stamp. A gap longer than `bridged_s` beyond one frame starts it anew."""

    def __init__(self, condition: Condition, catalogue: Catalogue, reachable: set[str], bridged_s: float) -> None:
        self.condition, self.needed_ns = condition, nanoseconds(condition.for_s) - 2  # stamps are rounded
        self._signal = condition.signal or f"branch.{condition.open or condition.closed}.closed"
        self._below = condition.below.value if condition.below else 0.5 if condition.open else math.inf
        self._above = condition.above.value if condition.above else 0.5 if condition.closed else -math.inf
        self._unit = UNITS.get(self._signal.rpartition(".")[2].strip().casefold())
        key = "signal" if condition.signal else "open" if condition.open else "closed"
        self.period_ns = self._period_ns(key, self._signal, catalogue, reachable)
        if condition.minus:
            self.period_ns = max(self.period_ns, self._period_ns("minus", condition.minus, catalogue, reachable))
        for side, level in (("below", condition.below), ("above", condition.above)):
            if level and level.unit != self._unit and (level.unit or (level.value and self._unit != "pu")):
                raise SettingError(
                    f"{self._signal} is in {self._unit}. Write the level as {level.value:g} {self._unit}.",
                    side,
                )
        self._longest_gap_ns = 1.5 * self.period_ns + nanoseconds(bridged_s)
        self._judged_ns, self._true = -1, False
        self.spells: list[Spell] = []

    @staticmethod
    def _period_ns(key: str, signal: str, catalogue: Catalogue, reachable: set[str]) -> int:
        with setting(key):
            pmus = [pmu for pmu, _ in catalogue.sources(signal)]
            if signal.casefold().endswith("phasor"):
                raise SettingError("a phasor cannot be compared with a level. Use .v, .i or .angle.")
            if reachable.isdisjoint(pmus):
                raise SettingError(
                    f"{signal} is measured by {listed(pmus)}, whose frames are not sent here. Check each to."
                )
        return min(nanoseconds(1 / catalogue.channels[pmu].rate_hz) for pmu in pmus if pmu in reachable)

    def judge(self, frame: Frame) -> Spell | None:
        """Take in a frame. The result is the present spell, if this frame prolongs one that is long enough."""
        stamp_ns, value = frame.stamp_ns, self._value(frame)
        # A redundant feeder may bring a stamp again; it counts only if it tells more, as the far breaker may.
        if value is None or stamp_ns < self._judged_ns or (stamp_ns == self._judged_ns and self._true):
            return None
        was_true, self._true, self._judged_ns = self._true, self._above < value < self._below, stamp_ns
        if not self._true:
            return None
        spell = self.spells[-1] if self.spells else None
        unbroken = was_true or (self.condition.open and spell and stamp_ns - spell.last_ns <= self.period_ns + 1)
        if spell is None or not unbroken or stamp_ns - spell.last_ns > self._longest_gap_ns:
            spell = Spell(stamp_ns, stamp_ns, False)
            self.spells = [*self.spells[-MEMORY:], spell]
        spell.stale |= frame.rests_on_stale or stamp_ns - spell.last_ns > 1.5 * self.period_ns
        spell.last_ns = stamp_ns
        return spell if stamp_ns - spell.first_ns >= self.needed_ns else None

    def met_at(self, stamp_ns: int, slack_ns: int) -> Spell | None:
        """A long enough spell that covers a time stamp. `slack_ns` allows for different reporting rates."""
        for spell in reversed(self.spells):
            if (
                spell.first_ns + self.needed_ns <= min(spell.last_ns, stamp_ns + slack_ns)
                and stamp_ns - slack_ns <= spell.last_ns
            ):
                return spell
        return None

    def _value(self, frame: Frame) -> float | None:
        other = frame.value(self.condition.minus) if self.condition.minus else 0.0
        value = frame.value(self._signal)
        if value is None or other is None:
            return None
        value = math.remainder(value - other, 360) if self._unit == "deg" else value - other
        return abs(value) if self.condition.absolute else value
