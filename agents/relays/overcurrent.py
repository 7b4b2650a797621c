"""Inverse-time overcurrent protection, on the curves of IEC 60255-151 and IEEE C37.112."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Literal

from agents.causes import Cause
from agents.errors import SettingError
from agents.relays.line import LineRelay
from grid.settings import (
    Positive,
)

# t = dial * (A / (M^p - 1) + B), at M times the pickup current.
CURVES = {
    "iec-standard": (0.14, 0.0, 0.02),
    "iec-very": (13.5, 0.0, 1.0),
    "iec-extremely": (80.0, 0.0, 2.0),
    "iec-long": (120.0, 0.0, 1.0),
    "ieee-moderately": (0.0515, 0.114, 0.02),
    "ieee-very": (19.61, 0.491, 2.0),
    "ieee-extremely": (28.2, 0.1217, 2.0),
}


@dataclass(kw_only=True, eq=False)
class Overcurrent(LineRelay):
    """An inverse-time overcurrent relay.

    A changing current moves it towards a trip at the rate of the curve. Below pickup it resets at once.
    """

    pickup_pu: Positive | None = None
    """The current at which it starts, on the system base."""
    overload: Positive | None = None
    """The pickup as a share of the branch's rating, in place of `pickup`."""
    curve: Literal[
        "iec-standard",
        "iec-very",
        "iec-extremely",
        "iec-long",
        "ieee-moderately",
        "ieee-very",
        "ieee-extremely",
    ] = "iec-standard"
    """The inverse-time curve."""
    dial: Positive = 0.1
    """Multiplies the curve's time."""
    instantaneous_pu: Positive | None = None
    """A current that trips after `operate`."""
    directional: bool = False
    """Whether only current into the branch counts."""

    def _configure(self) -> None:
        super()._configure()
        base_mva = self._host.names.case.base_mva
        self._pickup_pu = (
            self.pickup_pu or (self.overload or 0.0) * self._line.rating_mva / base_mva
        )
        if (self.pickup_pu is None) == (self.overload is None):
            raise SettingError(
                "give either a pickup current, or as overload a share of the branch's rating."
            )
        if not self._pickup_pu:
            raise SettingError(
                f"the case does not rate {self.branch}. Give it a rating under grid.ratings.",
                "overload",
            )
        self._instant = self._element(
            self._operate_s, partial(self._trip, "instantaneous overcurrent")
        )
        self._progress, self._since_ns = 0.0, 0

    def _protect(self, voltage: complex, current: complex) -> None:
        forward = (current * self._line.z * voltage.conjugate()).real > 0
        size = abs(current) if forward or not self.directional else 0.0
        self._instant.update(self.instantaneous_pu is not None and size > self.instantaneous_pu)
        a, b, p = CURVES[self.curve]
        if (excess := (size / self._pickup_pu) ** p - 1) <= 0:
            self._progress = 0.0
            return
        if not self._progress:
            self._since_ns = self._host.clock.now_ns
        time_s = self.dial * (a / excess + b)
        if (left_s := (1 - self._progress) * time_s) < self._interval_s:
            self._host.turn.handling = Cause(self._since_ns)
            self.after(
                max(left_s, 0.0),
                self._trip,
                f"overcurrent at {size / self._pickup_pu:.1f} times pickup",
            )
        self._progress += self._interval_s / time_s

    def on_recovery(self) -> None:
        super().on_recovery()
        self._progress = 0.0
