"""Inverse-time overcurrent protection, on the curves of IEC 60255-151 and IEEE C37.112."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from agents import Positive, SettingError, Setup
from agents.relays.base import MARGIN
from agents.relays.line import LineRelay
from grid.arrays import Complexes, Mask

# A, B and p of t = dial * (A / (M^p - 1) + B), at M times the pickup current.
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

    A changing current moves it towards a trip at the rate of the curve. Below pickup it resets at
    once.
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

    def on_before_run(self, setup: Setup) -> None:
        """Work out the pickup current."""
        super().on_before_run(setup)
        self._pickup_pu = self._chosen_pickup_pu(setup.plan.case.base_mva)
        trip_at_once = partial(self._trip, "instantaneous overcurrent")
        self._instantaneous = self._add_element(self._operate_s, trip_at_once)
        self._progress = 0.0  # from 0 at pickup to 1 at the trip
        self._picked_up_s = 0.0
        self._rest_when_idle(setup)

    def on_recovery(self) -> None:
        """Reset the inverse-time element too."""
        super().on_recovery()
        self._progress = 0.0

    def _chosen_pickup_pu(self, base_mva: float) -> float:
        if self.pickup_pu is not None and self.overload is None:
            return self.pickup_pu
        if self.pickup_pu is not None or self.overload is None:
            raise SettingError(
                "give either a pickup current, or as overload a share of the branch's rating."
            )
        if not self._line.rating_mva:
            cause = f"the case does not rate {self.branch}. Give it a rating under grid.ratings."
            raise SettingError(cause, "overload")
        return self.overload * self._line.rating_mva / base_mva

    def _is_idle(self) -> bool:
        return not self._progress and super()._is_idle()

    def _pickups(self) -> tuple[complex, ...]:
        return (min(self._pickup_pu, self.instantaneous_pu or self._pickup_pu),)

    @staticmethod
    def may_pick_up(voltage: Complexes, current: Complexes, *pickups: Any) -> Mask:
        """Whether the current passes the lower setting, in either direction."""
        (lowest_pu,) = pickups
        return MARGIN * abs(current) > lowest_pu

    def _protect(self, voltage: complex, current: complex) -> None:
        current_pu = abs(current)
        if self.directional:
            # The element is most sensitive at the line's own angle.
            torque = (current * self._line.z * voltage.conjugate()).real
            if torque <= 0:
                current_pu = 0.0
        if self.instantaneous_pu is not None:
            self._instantaneous.update(current_pu > self.instantaneous_pu)

        a, b, p = CURVES[self.curve]
        multiple = current_pu / self._pickup_pu
        excess = multiple**p - 1
        if excess <= 0:
            self._progress = 0.0
            return
        if not self._progress:
            self._picked_up_s = self.now_s
        curve_s = self.dial * (a / excess + b)
        left_s = (1 - self._progress) * curve_s
        if left_s < self.interval_s:  # so it trips between two samples, on time
            reason = f"overcurrent at {multiple:.1f} times pickup"
            delay_s = max(left_s, 0.0)
            self.after(delay_s, self._trip, reason, because=self._picked_up_s)
        self._progress += self.interval_s / curve_s
