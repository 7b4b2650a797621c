"""Relays that act in stages on their bus's frequency, its rate of change, or its voltage."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from agents.conditions import Level, check_unit
from agents.errors import SettingError, setting
from agents.relays.base import Relay
from grid.actions import Action
from grid.settings import (
    NotNegative,
    Period,
)


@dataclass(frozen=True)
class Stage:
    """It acts once, when the quantity has stayed below `below`, or above `above`, for `for`."""

    then: tuple[Action, ...]
    """The actions that it sends."""
    below: Level | None = None
    """It acts under this level."""
    above: Level | None = None
    """It acts over this level."""
    for_s: NotNegative = 0.1
    """How long the level must have been passed."""

    def __post_init__(self) -> None:
        if self.below is None and self.above is None:
            raise SettingError("a stage needs below or above.")

    def picks_up(self, value: float) -> bool:
        return bool(
            (self.below and value < self.below.value) or (self.above and value > self.above.value)
        )


@dataclass(kw_only=True, eq=False)
class StagedRelay(Relay):
    quantity: ClassVar[str]
    unit: ClassVar[str]
    stages: tuple[Stage, ...]
    """Each acts once."""
    block_below_pu: NotNegative = 0.5
    """At a lower voltage it sees nothing."""

    def _configure(self) -> None:
        super()._configure()
        self._stages = {}
        for number, stage in enumerate(self.stages):
            with setting("stages", number):
                check_unit(self.quantity, self.unit, stage.below, stage.above)
            self._stages[number] = self._element(stage.for_s, partial(self._act, number))
        self._watch([f"bus.{self.bus}.v", f"bus.{self.bus}.f"])

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        return (
            (("stages", n, "then", k), a)
            for n, stage in enumerate(self.stages)
            for k, a in enumerate(stage.then)
        )

    def _on_sample(self, *values: float) -> None:
        value = self._measure(values)
        for number, element in self._stages.items():
            element.update(value is not None and self.stages[number].picks_up(value))

    def _measure(self, values: Sequence[float]) -> float | None:
        voltage, frequency = values
        return (
            None if voltage <= self.block_below_pu else frequency if self.unit != "pu" else voltage
        )

    def _act(self, number: int) -> None:
        del self._stages[number]
        self.log("operate", f"bus.{self.bus}", f"{self.quantity} stage {number + 1}")
        self.command(*self.stages[number].then)


@dataclass(kw_only=True, eq=False)
class FrequencyRelay(StagedRelay):
    """A relay with stages of frequency."""

    quantity, unit = "frequency", "Hz"


@dataclass(kw_only=True, eq=False)
class VoltageRelay(StagedRelay):
    """A relay with stages of voltage."""

    quantity, unit = "voltage", "pu"

    def _configure(self) -> None:
        super()._configure()
        for number, stage in enumerate(self.stages):
            if stage.below and stage.below.value <= self.block_below_pu:
                raise SettingError(
                    f"this stage could never act: the relay is blocked below {self.block_below_pu:g} pu. "
                    "Lower block_below.",
                    "stages",
                    number,
                )


@dataclass(kw_only=True, eq=False)
class RocofRelay(StagedRelay):
    """A relay with stages of the rate of change of frequency."""

    quantity, unit = "ROCOF", "Hz/s"
    window_s: Period = 0.1
    """Over which the change of frequency is taken."""

    def _configure(self) -> None:
        super()._configure()
        self._span = max(round(self.window_s / self._interval_s), 1)
        self._history: deque[float] = deque(maxlen=self._span + 1)

    def _measure(self, values: Sequence[float]) -> float | None:
        if (frequency := super()._measure(values)) is None:
            self._history.clear()
            return None
        self._history.append(frequency)
        full = len(self._history) > self._span
        return (frequency - self._history[0]) / (self._span * self._interval_s) if full else None

    def on_recovery(self) -> None:
        super().on_recovery()
        self._history.clear()
