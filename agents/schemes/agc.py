"""Automatic generation control of one area, by its area control error."""

import math
from dataclasses import dataclass
from statistics import fmean

from agents import (
    Adjust,
    Agent,
    AgentRole,
    BranchName,
    BusName,
    Frame,
    GeneratorName,
    NotNegative,
    Period,
    Positive,
    SettingError,
    Setup,
)
from agents.controller import Wired

STAMP_ROUNDING = 1e-6  # keeps a stamp that lies on the end of a period from falling short of it
SET_POINT_DECIMALS = 6


@dataclass(kw_only=True, eq=False)
class Agc(Wired, Agent):
    """Automatic generation control of one area.

    ACE = export - schedule + bias * (f - nominal). Each period, the units are sent
    -(kp ACE + ki ∫ACE).
    """

    acts_as = AgentRole.CONTINUOUS

    bus: BusName
    """The bus whose frequency it regulates."""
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
    """The time between set points."""
    limit_mw: Positive | None = None
    """The limit on the total either way, without wind-up."""

    def on_before_run(self, setup: Setup) -> None:
        """Check that the frequency and the ties' flows come, and that the units can be moved."""
        if not self.generators:
            raise SettingError("AGC needs generators to move.", "generators")
        self._frequency_signal = f"bus.{self.bus}.f"
        self._tie_signals = [f"branch.{tie}.p" for tie in self.ties]
        with setup.blaming("ties" if self.ties else "bus"):
            setup.require(self._frequency_signal, *self._tie_signals)
        for name in self.generators:
            setup.will_command(Adjust(name, power_mw=0.0), "generators", name)

        self._nominal_hz = setup.plan.case.frequency_hz
        self._schedule_mw = self.schedule_mw
        self._exports_mw: list[float] = []  # of this period
        self._deviations_hz: list[float] = []
        self._last_stamp_s = -math.inf
        self._due_s = self.period_s
        self._integral_mw = 0.0

    def on_frame(self, frame: Frame) -> None:
        """Gather the period's measurements, and act on their means at its end.

        A period with no whole frame in it adds nothing: the units stay where they are.
        """
        flows_mw = [frame.value(signal) for signal in self._tie_signals]
        frequency_hz = frame.value(self._frequency_signal)
        stamp_s = frame.stamp_s
        if frequency_hz is None or None in flows_mw or stamp_s <= self._last_stamp_s:
            return
        self._last_stamp_s = stamp_s
        export_mw = sum(flow or 0.0 for flow in flows_mw)
        self._exports_mw.append(export_mw)
        self._deviations_hz.append(frequency_hz - self._nominal_hz)
        if self._schedule_mw is None:
            self._schedule_mw = export_mw
        if stamp_s < self._due_s - STAMP_ROUNDING:
            return

        surplus_mw = fmean(self._exports_mw) - self._schedule_mw
        error_mw = surplus_mw + self.bias_mw_per_hz * fmean(self._deviations_hz)
        self._exports_mw.clear()
        self._deviations_hz.clear()
        periods_done = math.floor(stamp_s / self.period_s + STAMP_ROUNDING)
        self._due_s = (periods_done + 1) * self.period_s
        self._correct(error_mw)

    def _correct(self, error_mw: float) -> None:
        """Take one step of the PI controller, and share its output among the units."""
        step_mw = self.ki * error_mw * self.period_s
        self._integral_mw = self._limited(self._integral_mw - step_mw)
        total_mw = self._limited(self._integral_mw - self.kp * error_mw)
        all_shares = sum(self.generators.values())
        for name, share in self.generators.items():
            power_mw = round(total_mw * share / all_shares, SET_POINT_DECIMALS)
            self.steer(Adjust(name, power_mw=power_mw))

    def _limited(self, power_mw: float) -> float:
        if self.limit_mw is None:
            return power_mw
        return min(max(power_mw, -self.limit_mw), self.limit_mw)
