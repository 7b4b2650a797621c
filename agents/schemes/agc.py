"""Automatic generation control of one area, by its area control error."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from agents.agent import Agent
from agents.errors import SettingError
from agents.frames import Frame
from grid.actions import Action, Adjust
from grid.settings import (
    BranchName,
    BusName,
    GeneratorName,
    NotNegative,
    Period,
    Positive,
)


@dataclass(kw_only=True, eq=False)
class Agc(Agent):
    """Automatic generation control of one area.

    ACE = export - schedule + bias * (f - nominal). Each period, the units are sent -(kp ACE + ki ∫ACE).
    """

    bus: BusName
    """Whose frequency counts."""
    bias_mw_per_hz: NotNegative
    """The area's frequency bias, as a positive number."""
    generators: dict[GeneratorName, Positive]
    """Their participation, in proportion."""
    ties: tuple[BranchName, ...] = ()
    """Branches, each named from its end in this area."""
    schedule_mw: float | None = None
    """The scheduled export; that of the first frame if not given."""
    kp: NotNegative = 0.0
    """The proportional gain."""
    ki: NotNegative = 0.05
    """The integral gain, per second."""
    period_s: Period = 2.0
    """Between set points."""
    limit_mw: Positive | None = None
    """On the total either way, without wind-up."""

    def _connect(self) -> None:
        if not self.generators:
            raise SettingError("AGC needs generators to move.", "generators")
        self._require(
            [f"bus.{self.bus}.f", *(f"branch.{tie}.p" for tie in self.ties)],
            "ties" if self.ties else "bus",
        )
        self._samples: list[tuple[float, float]] = []
        self._due_s, self._last_s, self._integral_mw, self._schedule_mw = (
            self.period_s,
            -1.0,
            0.0,
            self.schedule_mw,
        )

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        return ((("generators", name), Adjust(name, power_mw=0.0)) for name in self.generators)

    def on_frame(self, frame: Frame) -> None:
        """A period with no whole frame in it adds nothing: the units stay where they are."""
        flows, frequency = (
            [frame.value(f"branch.{tie}.p") for tie in self.ties],
            frame.value(f"bus.{self.bus}.f"),
        )
        if frequency is None or None in flows or frame.stamp_s <= self._last_s:
            return
        self._last_s = frame.stamp_s
        self._samples.append(
            (sum(flow or 0.0 for flow in flows), frequency - self._host.names.case.frequency_hz)
        )
        if self._schedule_mw is None:
            self._schedule_mw = self._samples[0][0]
        if frame.stamp_s < self._due_s - 1e-6:
            return
        export_mw, deviation_hz = map(fmean, zip(*self._samples, strict=True))
        self._samples, self._due_s = (
            [],
            (math.floor(frame.stamp_s / self.period_s + 1e-6) + 1) * self.period_s,
        )
        error_mw = export_mw - self._schedule_mw + self.bias_mw_per_hz * deviation_hz
        most_mw = self.limit_mw or math.inf
        self._integral_mw = min(
            max(self._integral_mw - self.ki * error_mw * self.period_s, -most_mw), most_mw
        )
        total_mw = min(max(self._integral_mw - self.kp * error_mw, -most_mw), most_mw)
        for name, share in self.generators.items():
            self.steer(
                Adjust(name, power_mw=round(total_mw * share / sum(self.generators.values()), 6))
            )
