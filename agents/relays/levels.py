"""Relays that act in stages on their bus's frequency, its rate of change, or its voltage."""

import math
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from agents import Action, Level, NotNegative, Period, SettingError, Setup
from agents.conditions import check_unit
from agents.controller import Wired
from agents.relays.base import Element, Relay
from grid.arrays import Floats, Mask

# The rows of a fleet's sample.
VOLTAGE = 0
FREQUENCY = 1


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
        """Whether a value is beyond one of the levels."""
        if self.below is not None and value < self.below.value:
            return True
        return self.above is not None and value > self.above.value


@dataclass(kw_only=True, eq=False)
class StagedRelay(Wired, Relay):
    """The base of the relays with stages. A subclass names its quantity, and writes `_measure`.

    `measure_fleet` is the same on arrays, and must round in the same way.
    """

    quantity: ClassVar[str]
    unit: ClassVar[str]
    stages: tuple[Stage, ...]
    """Each acts once."""
    block_below_pu: NotNegative = 0.5
    """At a lower voltage it sees nothing."""

    def on_before_run(self, setup: Setup) -> None:
        """Check the stages, declare their actions, and have the bus sampled."""
        super().on_before_run(setup)
        self._unused: dict[int, Element] = {}  # by the stage's position
        for number, stage in enumerate(self.stages):
            with setup.blaming("stages", number):
                check_unit(self.quantity, self.unit, stage.below, stage.above)
            act = partial(self._act, number)
            self._unused[number] = self._add_element(stage.for_s, act)
            for position, action in enumerate(stage.then):
                setup.will_command(action, "stages", number, "then", position)
        signals = [f"bus.{self.bus}.v", f"bus.{self.bus}.f"]
        setup.sample(self.bus, signals, self._on_sample, self.rate_hz)
        self._rest_when_idle(setup, self._window_intervals())

    def _window_intervals(self) -> int:
        """Over how many intervals between samples its quantity is taken."""
        return 0

    def _on_sample(self, voltage_pu: float, frequency_hz: float) -> None:
        if voltage_pu <= self.block_below_pu:
            self._forget()
            value = None
        else:
            value = self._measure(voltage_pu, frequency_hz)
        for number, element in self._unused.items():
            picked_up = value is not None and self.stages[number].picks_up(value)
            element.update(picked_up)

    def _measure(self, voltage_pu: float, frequency_hz: float) -> float | None:
        """The relay's quantity at this sample, or None if it is not yet known."""
        raise NotImplementedError

    def _is_idle(self) -> bool:
        return not any(element.picked_up for element in self._unused.values())

    def _limits(self) -> tuple[complex, ...]:
        stages = [self.stages[number] for number in self._unused]
        below = max((each.below.value for each in stages if each.below), default=-math.inf)
        above = min((each.above.value for each in stages if each.above), default=math.inf)
        window_s = self._window_intervals() * self.interval_s
        return (self.block_below_pu, below, above, window_s)

    @classmethod
    def _may_stir(cls, sample: Floats, earlier: Floats, *limits: Any) -> Mask:
        block_below_pu, below, above, window_s = limits
        value = cls.measure_fleet(sample, earlier, window_s)
        return (sample[VOLTAGE] > block_below_pu) & ((value < below) | (value > above))

    @staticmethod
    def measure_fleet(sample: Floats, earlier: Floats, window_s: Floats) -> Floats:
        """The quantity of each relay of a fleet. `earlier` is from the start of its window."""
        raise NotImplementedError

    def _act(self, number: int) -> None:
        del self._unused[number]
        self.log("operate", f"bus.{self.bus}", f"{self.quantity} stage {number + 1}")
        self.command(*self.stages[number].then)


@dataclass(kw_only=True, eq=False)
class FrequencyRelay(StagedRelay):
    """A relay with stages of frequency."""

    quantity = "frequency"
    unit = "Hz"

    def _measure(self, voltage_pu: float, frequency_hz: float) -> float:
        return frequency_hz

    @staticmethod
    def measure_fleet(sample: Floats, earlier: Floats, window_s: Floats) -> Floats:
        """Each relay's frequency."""
        return sample[FREQUENCY]


@dataclass(kw_only=True, eq=False)
class VoltageRelay(StagedRelay):
    """A relay with stages of voltage."""

    quantity = "voltage"
    unit = "pu"

    def on_before_run(self, setup: Setup) -> None:
        """Refuse a stage whose level lies where the relay is blocked."""
        super().on_before_run(setup)
        for number, stage in enumerate(self.stages):
            if stage.below and stage.below.value <= self.block_below_pu:
                raise SettingError(
                    "this stage could never act: the relay is blocked below "
                    f"{self.block_below_pu:g} pu. Lower block_below.",
                    "stages",
                    number,
                )

    def _measure(self, voltage_pu: float, frequency_hz: float) -> float:
        return voltage_pu

    @staticmethod
    def measure_fleet(sample: Floats, earlier: Floats, window_s: Floats) -> Floats:
        """Each relay's voltage."""
        return sample[VOLTAGE]


@dataclass(kw_only=True, eq=False)
class RocofRelay(StagedRelay):
    """A relay with stages of the rate of change of frequency."""

    quantity = "ROCOF"
    unit = "Hz/s"
    window_s: Period = 0.1
    """The time over which the change of frequency is taken."""

    def on_before_run(self, setup: Setup) -> None:
        """Round the window to whole samples."""
        super().on_before_run(setup)
        self._intervals = self._window_intervals()
        self._history_hz: deque[float] = deque(maxlen=self._intervals + 1)

    def on_recovery(self) -> None:
        """Start a new window."""
        super().on_recovery()
        self._forget()

    def _window_intervals(self) -> int:
        return max(round(self.window_s / self.interval_s), 1)

    def _measure(self, voltage_pu: float, frequency_hz: float) -> float | None:
        self._history_hz.append(frequency_hz)
        if len(self._history_hz) <= self._intervals:
            return None
        change_hz = frequency_hz - self._history_hz[0]
        return change_hz / (self._intervals * self.interval_s)

    @staticmethod
    def measure_fleet(sample: Floats, earlier: Floats, window_s: Floats) -> Floats:
        """Each relay's change of frequency over its window."""
        return (sample[FREQUENCY] - earlier[FREQUENCY]) / window_s

    def _forget(self) -> None:
        self._history_hz.clear()
