"""Sherwood's four measures of a generator's swing, from its terminal's angle, frequency and power.

All are relative to the centre of angle, weighted by power (his equations 2.1 to 2.6, 3.1 to 3.3, and section 4.2).
"""

import math

import numpy as np

from grid.arrays import Floats

BASELINE_S = 0.3  # the first frames give each generator's mechanical power and its weight
SMOOTHING_S = 0.075  # speeds are the median over this long, since a PMU shows a jump in angle as a spike in frequency
WINDOW_OPENS_PU = 0.2  # the summed Lagrangian at which the Effort starts to count
SUBTRANSIENT_S = (
    0.12  # a terminal's frequency overshoots at a fault; the dip after that closes no window
)
CALM_S = 3.0  # below that level for this long, a disturbance is over
LOOK_AHEAD_S = 0.2


class EnergyMeasures:
    """Arrays have an entry per generator. One that a frame lacks keeps its place relative to the others."""

    def __init__(self, inertia: Floats, critical_angle_deg: float) -> None:
        """`inertia` is M = 2H / omega0, on the system base."""
        self._inertia, self._critical_deg = inertia, critical_angle_deg
        zeros = (np.zeros(len(inertia)) for _ in range(11))
        (
            self.angle,
            self.speed,
            self.energy,
            self.lagrangian,
            self.effort,
            self.angle_integral,
            *rest,
        ) = zeros
        self.power, self._potential, self._total_power, self._heard, self._calm_angle = rest
        self._first_s = self._last_s = math.nan
        self._recent: list[tuple[float, Floats]] = []
        self._centre = self._centre_speed = self._summed = 0.0
        self._began_s = (
            self._disturbed_s
        ) = -math.inf  # when the summed Lagrangian was first and last above its level
        self.ready = self.first_window = (
            False  # the Effort's first in a disturbance spans the fault itself
        )

    @property
    def disturbed(self) -> bool:
        return self._disturbed_s > self._last_s - CALM_S

    @property
    def lead(self) -> Floats:
        """How far each generator will shortly be ahead of its place before the disturbance."""
        return self.angle - self._calm_angle + LOOK_AHEAD_S * self.speed

    @property
    def running_ahead(self) -> np.ndarray:
        return (self.speed > 0) & (self.angle > self._calm_angle)

    def update(self, stamp_s: float, angles_rad: Floats, speeds: Floats, powers_pu: Floats) -> None:
        """`speeds` are deviations in rad/s. NaN marks what is missing."""
        here = ~np.isnan(angles_rad + speeds + powers_pu)
        if stamp_s <= self._last_s or not here.any():
            return
        if not self.ready:
            self._settle(stamp_s, here, angles_rad, powers_pu)
            return
        weights = self._weights
        if weights[here].sum() < 0.5:  # too little of the system to place its centre
            return
        span_s, self._last_s = stamp_s - self._last_s, stamp_s
        expected = self._centre + self.angle + (self._centre_speed + self.speed) * span_s
        angles = expected + (angles_rad - expected + math.pi) % math.tau - math.pi
        self._centre = float(weights @ np.where(here, angles, self.angle) / weights[here].sum())
        self._centre_speed = float(
            weights @ np.where(here, speeds, self.speed) / weights[here].sum()
        )
        angle = np.where(here, angles - self._centre, self.angle)
        power = np.where(here, powers_pu, self.power)
        self._recent = [frame for frame in self._recent if frame[0] > stamp_s - SMOOTHING_S]
        self._recent.append((stamp_s, np.where(here, speeds - self._centre_speed, self.speed)))
        speed = np.sort([speeds for _, speeds in self._recent], axis=0)[len(self._recent) // 2]
        # The angle moved is taken from the speed: the terminal's angle jumps at a switching, and the rotor does not.
        self._potential -= (
            (self.scheduled - (power + self.power) / 2) * (speed + self.speed) / 2 * span_s
        )
        self.angle, self.speed, self.power = angle, speed, power
        kinetic = self._inertia * self.speed**2 / 2
        self.energy, self.lagrangian = kinetic + self._potential, kinetic - self._potential
        self._integrate(span_s)

    def _settle(
        self, stamp_s: float, here: np.ndarray, angles_rad: Floats, powers_pu: Floats
    ) -> None:
        self._first_s = stamp_s if math.isnan(self._first_s) else self._first_s
        self._heard += here
        self._total_power += np.where(here, powers_pu, 0.0)
        self.angle = np.where(here, angles_rad, self.angle)
        if stamp_s - self._first_s >= BASELINE_S and self._heard.all():
            self.scheduled = self.power = self._total_power / self._heard
            weights = np.maximum(self.scheduled, 1e-6)
            self._weights = weights / weights.sum()
            self._centre = float(np.angle(self._weights @ np.exp(1j * self.angle)))
            self.angle = (self.angle - self._centre + math.pi) % math.tau - math.pi
            offset = float(self._weights @ self.angle)
            self._centre, self.angle = self._centre + offset, self.angle - offset
            self._last_s, self.ready = stamp_s, True

    def _integrate(self, span_s: float) -> None:
        summed, before = float(self.lagrangian.sum()), self._summed
        self._began_s = self._began_s if self.disturbed else self._last_s
        rising = summed >= before or self._last_s < self._began_s + SUBTRANSIENT_S
        self._summed, window_open = summed, summed > WINDOW_OPENS_PU and rising
        self.first_window = window_open and (self.first_window or not self.disturbed)
        if summed > WINDOW_OPENS_PU:
            self._disturbed_s = self._last_s
        elif not self.disturbed:
            self._calm_angle = self.angle
        self.effort = (
            self.effort + self.lagrangian * span_s if window_open else np.zeros_like(self.effort)
        )
        excess = np.degrees(np.abs(self.angle)) - self._critical_deg
        leaving = (excess > 0) & (self.speed * self.angle > 0)
        self.angle_integral = np.where(leaving, self.angle_integral + excess * span_s, 0.0)
