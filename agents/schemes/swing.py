"""Sherwood's four measures of a generator's swing, from its terminal's angle, frequency and power.

All are relative to the centre of angle, weighted by power (his equations 2.1 to 2.6, 3.1 to 3.3, and section 4.2).
"""

import math

import numpy as np

from grid.admittance import Floats

BASELINE_S = 0.3  # the first frames give each generator's mechanical power and its weight
WINDOW_OPENS_PU = 0.2  # the summed Lagrangian at which the Effort starts to count


class Swing:
    """Arrays have an entry per generator. One that a frame lacks keeps its place relative to the others."""

    def __init__(self, inertia: Floats, critical_angle_deg: float) -> None:
        """`inertia` is M = 2H / omega0, on the system base."""
        self._inertia, self._critical_deg = inertia, critical_angle_deg
        zeros = (np.zeros(len(inertia)) for _ in range(10))
        self.angle, self.speed, self.energy, self.lagrangian, self.effort, self.angle_integral, *rest = zeros
        self.power, self._potential, self._total_power, self._heard = rest
        self._first_s = self._last_s = math.nan
        self._centre = self._centre_speed = self._summed = 0.0
        self.ready, self.disturbed_s = False, -math.inf  # when the summed Lagrangian was last above its level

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
        self._centre_speed = float(weights @ np.where(here, speeds, self.speed) / weights[here].sum())
        angle = np.where(here, angles - self._centre, self.angle)
        power = np.where(here, powers_pu, self.power)
        self.speed = np.where(here, speeds - self._centre_speed, self.speed)
        self._potential -= (self.scheduled - (power + self.power) / 2) * (angle - self.angle)
        self.angle, self.power = angle, power
        kinetic = self._inertia * self.speed**2 / 2
        self.energy, self.lagrangian = kinetic + self._potential, kinetic - self._potential
        self._integrate(span_s)

    def _settle(self, stamp_s: float, here: np.ndarray, angles_rad: Floats, powers_pu: Floats) -> None:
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
        self._summed, window_open = summed, summed > WINDOW_OPENS_PU and summed >= before
        self.disturbed_s = self._last_s if summed > WINDOW_OPENS_PU else self.disturbed_s
        self.effort = self.effort + self.lagrangian * span_s if window_open else np.zeros_like(self.effort)
        excess = np.degrees(np.abs(self.angle)) - self._critical_deg
        leaving = (excess > 0) & (self.speed * self.angle > 0)
        self.angle_integral = np.where(leaving, self.angle_integral + excess * span_s, 0.0)
