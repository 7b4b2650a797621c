"""What relays share: sampling their own terminals, and elements that must stay picked up for a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from agents.agent import Agent
from agents.causes import Cause
from agents.participant import Participant
from agents.settings import ReportingRate
from agents.timing import Timing
from grid.arrays import Floats
from grid.settings import (
    BusName,
)

SAMPLES_PER_CYCLE = 4


class Element:
    """Operates, once, when it has been picked up for its whole delay. It resets at once."""

    def __init__(
        self, relay: Agent, delay_s: float, operate: Callable[[], object] | None = None
    ) -> None:
        self._relay, self._delay_s, self._operate = relay, delay_s, operate
        self._spell = 0
        self.picked_up = self.operated = False

    def update(self, picked_up: bool) -> None:
        if picked_up != self.picked_up:
            self.picked_up, self.operated = picked_up, False
            self._spell += 1
            if picked_up:
                self._relay.after(self._delay_s, self._time_out, self._spell)

    def _time_out(self, spell: int) -> None:
        if spell == self._spell:
            self.operated = True
            if self._operate:
                self._operate()


@dataclass(kw_only=True, eq=False)
class Relay(Agent):
    """Sees the phasors at its own bus as they are, a few times a cycle, and acts through actuators."""

    bus: BusName
    """Where it measures."""
    rate_hz: ReportingRate | None = None
    """Of its samples; four a cycle if not given."""

    _take_frame = Participant._take_frame  # a relay is no consumer of frames

    def _configure(self) -> None:
        super()._configure()
        self._cycle_s = 1 / self._host.names.case.frequency_hz
        self._interval_s = 1 / self.rate_hz if self.rate_hz else self._cycle_s / SAMPLES_PER_CYCLE
        self._elements: list[Element] = []

    def _watch(self, signals: list[str]) -> None:
        rate_hz = self.rate_hz or SAMPLES_PER_CYCLE * self._host.names.case.frequency_hz
        self._host.sampler.subscribe(self._life, signals, Timing(rate_hz), self._sampled)

    def _sampled(self, _: int, samples: Floats) -> None:
        self._host.turn.handling = Cause(self._host.clock.now_ns)
        self._on_sample(*samples[0].tolist())

    def _on_sample(self, *values: float) -> None:
        """Called with the watched signals."""

    def _element(self, delay_s: float, operate: Callable[[], object] | None = None) -> Element:
        self._elements.append(Element(self, delay_s, operate))
        return self._elements[-1]

    def on_recovery(self) -> None:
        for element in self._elements:
            element.update(False)
