"""Conditions on received signals, as a scenario states them. `watchers` follows them in time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from agents.errors import SettingError
from grid.settings import BranchName, NotNegative, PositiveCount

BREAKER_LEVEL = 0.5  # between the statuses for open, 0, and closed, 1


class Level(NamedTuple):
    """A threshold with its unit, which must be the signal's."""

    value: float
    unit: str = ""


def check_unit(quantity: str, unit: str, below: Level | None, above: Level | None) -> None:
    """Refuse a level that is not in `unit`. Only zero, and a per-unit value, may have none."""
    check_level(quantity, unit, below, "below")
    check_level(quantity, unit, above, "above")


def check_level(quantity: str, unit: str, level: Level | None, key: str) -> None:
    """The same for one level, which stands under `key`."""
    if level is None or level.unit == unit:
        return
    needs_no_unit = level.value == 0 or unit == "pu"
    if level.unit or not needs_no_unit:
        raise SettingError(
            f"{quantity} is in {unit}. Write the level as {level.value:g} {unit}.", key
        )


class Band(NamedTuple):
    """A condition as a range in which one signal must lie. The edges are outside it."""

    key: str  # the setting that names the signal
    signal: str
    above: float = -math.inf
    below: float = math.inf


@dataclass(frozen=True)
class Condition:
    """A breaker's state, a signal beyond a level, or a vote among other conditions."""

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
    dropout_s: NotNegative = 0.0
    """How long it still counts once it has ceased to hold."""
    hysteresis: Level | None = None
    """Once it holds, how far back past its level the signal must go to end it."""
    pmu: tuple[str, ...] = ()
    """Only these PMUs are read; any that measures it if not given."""
    any: tuple[Condition, ...] | None = None
    """Holds when one of these does."""
    all: tuple[Condition, ...] | None = None
    """Holds when each of these does."""
    at_least: PositiveCount | None = None
    """Holds when this many of the conditions under `of` do."""
    of: tuple[Condition, ...] | None = None
    """The conditions that `at_least` counts."""

    def __post_init__(self) -> None:
        if (self.at_least is None) != (self.of is None):
            raise SettingError("at_least and of go together, as in {at_least: 2, of: [...]}.")
        kinds = [self.open, self.closed, self.signal, self.any, self.all, self.of]
        if len(kinds) - kinds.count(None) != 1:
            raise SettingError(
                "a condition needs one of open, closed and signal, or else one of any, all and "
                "at_least. Give each condition braces of its own."
            )
        if self.signal and self.below is None and self.above is None:
            raise SettingError("a condition on a signal needs below or above.")
        has_levels = self.below or self.above or self.hysteresis
        if not self.signal and (has_levels or self.minus or self.absolute):
            raise SettingError(
                "below, above, minus and absolute go with a signal, not with open or closed, or "
                "with a list of conditions. So does hysteresis."
            )
        if self.below and self.above and self.below.value <= self.above.value:
            raise SettingError(
                "no value is both above and below these levels. For either side, put two "
                "conditions under any."
            )
        if self.hysteresis and self.hysteresis.value < 0:
            raise SettingError("hysteresis is a width, and cannot be negative.", "hysteresis")
        if self.list_key:
            self._check_members()

    def _check_members(self) -> None:
        key = self.list_key
        members = self.members
        if not members:
            raise SettingError(f"{key} is empty. List at least one condition.", key)
        if self.pmu:
            raise SettingError(f"pmu goes with each of the conditions under {key}.", "pmu")
        if self.needs > len(members):
            raise SettingError(
                f"at_least is {self.needs}, but of lists only {len(members)}, so this never holds. "
                "List more conditions, or ask for fewer.",
                "at_least",
            )
        for position, member in enumerate(members):
            if self.needs > 1 and self.of and member in members[:position]:
                raise SettingError(
                    f'"{member}" is listed twice, so one reading would have two votes. To vote '
                    "among sensors, give each condition its own pmu.",
                    key,
                    position,
                )

    @property
    def list_key(self) -> str:
        """The key under which it lists other conditions, or "" if it reads a signal itself."""
        for key in ("any", "all", "of"):
            if getattr(self, key) is not None:
                return key
        return ""

    @property
    def members(self) -> tuple[Condition, ...]:
        """The conditions that it lists."""
        return self.any or self.all or self.of or ()

    @property
    def needs(self) -> int:
        """How many of its members must hold."""
        if self.all:
            return len(self.all)
        return self.at_least or 1

    def __str__(self) -> str:
        if self.members:
            how_many = f"{self.at_least}" if self.of else self.list_key
            return f"{how_many} of ({'; '.join(map(str, self.members))})"
        source = f" at {' and '.join(self.pmu)}" if self.pmu else ""
        if self.open:
            return f"{self.open} open{source}"
        if not self.signal:
            return f"{self.closed} closed{source}"

        subject = self.signal
        if self.minus:
            subject += f" minus {self.minus}"
        levels = []
        for side, level in (("above", self.above), ("below", self.below)):
            if level:
                levels.append(f"{side} {level.value:g} {level.unit}".strip())
        return f"{subject} {' and '.join(levels)}{source}"


def band_of(condition: Condition) -> Band:
    """The range of a condition that reads a signal itself."""
    if condition.signal:
        above = condition.above.value if condition.above else -math.inf
        below = condition.below.value if condition.below else math.inf
        return Band("signal", condition.signal, above, below)
    if condition.open:
        return Band("open", f"branch.{condition.open}.closed", below=BREAKER_LEVEL)
    return Band("closed", f"branch.{condition.closed}.closed", above=BREAKER_LEVEL)
