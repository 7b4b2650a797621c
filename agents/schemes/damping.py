"""A wide-area damping controller: a remote signal, shaped and limited, added to references."""

import math
from dataclasses import dataclass

from agents import Adjust, Agent, AgentRole, Frame, GeneratorName, NotNegative, Positive, Setup
from agents.controller import Wired
from grid.settings import Few
from grid.signals import is_angle

SET_POINT_DECIMALS = 9  # so that rounding errors at rest do not move the references


class Lag:
    """The filter 1 / (1 + sT).

    It is exact for an input that runs straight between samples, however they are spaced.
    """

    def __init__(self, time_s: float) -> None:
        self._time_s = time_s
        self._input = math.nan
        self._output = 0.0

    def step(self, value: float, span_s: float) -> float:
        """The output for the next input, `span_s` after the last. An infinite span resets it."""
        if span_s == math.inf:
            self._output = value
        else:
            # On a ramp the output settles this far behind the input, and the rest decays.
            ramp_error = (value - self._input) * self._time_s / span_s
            transient = self._output - self._input + ramp_error
            decay = math.exp(-span_s / self._time_s)
            self._output = value - ramp_error + transient * decay
        self._input = value
        return self._output


@dataclass(kw_only=True, eq=False)
class Damping(Wired, Agent):
    """Shapes a remote signal, and adds it to generators' voltage references.

    signal - minus -> s Tw/(1 + s Tw) -> ((1 + s lead)/(1 + s lag))^stages -> gain -> limit -> Vref.
    """

    acts_as = AgentRole.CONTINUOUS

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
    """The limit on the output, either way."""
    valid_for_s: Positive = 0.5
    """An actuator drops a set point after this, and a longer gap in the data restarts the
    filters."""

    def on_before_run(self, setup: Setup) -> None:
        """Check that the signals come together, and that the references can be moved."""
        signals = [signal for signal in (self.signal, self.minus) if signal]
        with setup.blaming("signal"):
            setup.require(*signals)
        for name in self.generators:
            setup.will_command(Adjust(name, vref_pu=0.0), "generators", name)
        self._wraps = is_angle(self.signal)
        self._washout = Lag(self.washout_s)
        self._lags = [Lag(self.lag_s) for _ in range(self.stages)]
        self._last_stamp_s = -math.inf
        self._last_value = 0.0

    def on_frame(self, frame: Frame) -> None:
        """Send a new set point to each generator."""
        value = frame.difference(self.signal, self.minus)
        stamp_s = frame.stamp_s
        if value is None or stamp_s <= self._last_stamp_s:
            return
        span_s = stamp_s - self._last_stamp_s
        if span_s > self.valid_for_s:
            span_s = math.inf
        if self._wraps:
            value = self._last_value + math.remainder(value - self._last_value, 360)
        self._last_stamp_s = stamp_s
        self._last_value = value

        output_pu = self.gain * self._shaped(value, span_s)
        output_pu = min(max(output_pu, -self.limit_pu), self.limit_pu)
        output_pu = round(output_pu, SET_POINT_DECIMALS)
        for name, weight in self.generators.items():
            self.steer(Adjust(name, vref_pu=weight * output_pu), self.valid_for_s)

    def _shaped(self, value: float, span_s: float) -> float:
        """The signal after the washout and the lead-lag stages."""
        shaped = value - self._washout.step(value, span_s)
        for lag in self._lags:
            lagged = lag.step(shaped, span_s)
            shaped = lagged + self.lead_s / self.lag_s * (shaped - lagged)
        return shaped
