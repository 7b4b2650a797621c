"""A wide-area damping controller: a remote signal, shaped and limited, added to voltage references."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from agents.agent import Agent
from agents.frames import Frame
from grid.actions import Action, Adjust
from grid.settings import (
    Few,
    GeneratorName,
    NotNegative,
    Positive,
)
from grid.signals import is_angle


class Lag:
    """1 / (1 + sT), exact for an input that runs straight between samples, however they are spaced."""

    def __init__(self, time_s: float) -> None:
        self._time_s, self._input, self.output = time_s, math.nan, 0.0

    def step(self, value: float, span_s: float) -> float:
        """An infinite span puts it at rest."""
        slope = (value - self._input) * self._time_s / span_s if span_s < math.inf else 0.0
        left = (
            (self.output - self._input + slope) * math.exp(-span_s / self._time_s)
            if span_s < math.inf
            else 0.0
        )
        self._input, self.output = value, value - slope + left
        return self.output


@dataclass(kw_only=True, eq=False)
class Damping(Agent):
    """Shapes a remote signal, and adds it to generators' voltage references.

    signal - minus -> s Tw/(1 + s Tw) -> ((1 + s lead)/(1 + s lag))^stages -> gain -> limit -> Vref.
    """

    signal: str
    """The PMU signal that it shapes."""
    minus: str | None = None
    """Another signal of the same frame, to take from it."""
    gain: float
    """In pu of voltage reference per unit of the signal."""
    generators: dict[GeneratorName, float]
    """The weight of the output on each."""
    washout_s: Positive = 10.0
    """The washout's time constant."""
    lead_s: NotNegative = 0.05
    """Each stage's lead time constant."""
    lag_s: Positive = 0.05
    """Each stage's lag time constant."""
    stages: Few = 1
    """How many lead-lag stages there are."""
    limit_pu: Positive = 0.05
    """On the output, either way."""
    valid_for_s: Positive = 0.5
    """An actuator drops a set point after this, and a longer gap in the data restarts the
    filters."""

    def _connect(self) -> None:
        self._require(filter(None, (self.signal, self.minus)), "signal")
        self._washout, self._lags = (
            Lag(self.washout_s),
            [Lag(self.lag_s) for _ in range(self.stages)],
        )
        self._last_s, self._last = -math.inf, 0.0

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        return ((("generators", name), Adjust(name, vref_pu=0.0)) for name in self.generators)

    def on_frame(self, frame: Frame) -> None:
        value = frame.difference(self.signal, self.minus)
        if value is None or frame.stamp_s <= self._last_s:
            return
        span_s = (
            frame.stamp_s - self._last_s
            if frame.stamp_s - self._last_s <= self.valid_for_s
            else math.inf
        )
        if is_angle(self.signal):
            value = self._last + math.remainder(value - self._last, 360)
        self._last_s, self._last = frame.stamp_s, value
        shaped = value - self._washout.step(value, span_s)
        for lag in self._lags:
            shaped = lag.step(shaped, span_s) + self.lead_s / self.lag_s * (shaped - lag.output)
        output = min(max(self.gain * shaped, -self.limit_pu), self.limit_pu)
        for name, weight in self.generators.items():
            self.steer(Adjust(name, vref_pu=weight * round(output, 9)), self.valid_for_s)
