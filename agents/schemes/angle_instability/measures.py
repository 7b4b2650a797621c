"""Sherwood's measures of a plant's swing, from its terminal's angle, frequency and power.

They are the energy (his equations 2.1 to 2.6), and the Lagrangian and its integral, the Effort (3.1
to 3.3). All are relative to the centre of angle, which is weighted by power.
"""

import math

import numpy as np

from grid.arrays import Floats

BASELINE_S = 0.3  # the first frames give each plant's mechanical power and its weight
LEAST_WEIGHT_PU = 1e-6  # for a machine that makes no power
LEAST_WEIGHT_HEARD = 0.5  # with less of the system in a frame, its centre cannot be placed

# Speeds are the median over this long, since a PMU shows a jump in angle as a spike in frequency.
SMOOTHING_S = 0.075

# A terminal's frequency overshoots at a fault. A dip within this long closes no window.
SUBTRANSIENT_S = 0.12

CALM_S = 3.0  # with no window's level reached for this long, a disturbance is over
LOOK_AHEAD_S = 0.2


def _wrapped_near(angles_rad: Floats, centres_rad: Floats) -> Floats:
    """The same angles, each within half a turn of its centre."""
    return centres_rad + (angles_rad - centres_rad + math.pi) % math.tau - math.pi


class EnergyMeasures:
    """Follows the measures of all plants from frame to frame.

    Arrays have an entry for each plant. One that a frame lacks keeps its place relative to the
    others.
    """

    def __init__(self, inertia: Floats, window_opens_pu: float) -> None:
        """`inertia` is M = 2H / omega0, on the system base.

        `window_opens_pu` is the summed Lagrangian at which the Effort starts to count.
        """
        count = len(inertia)
        self._inertia = inertia
        self._window_opens_pu = window_opens_pu

        self.angle = np.zeros(count)  # in rad, from the centre
        self.speed = np.zeros(count)  # in rad/s, from the centre's
        self.power = np.zeros(count)
        self.energy = np.zeros(count)
        self.lagrangian = np.zeros(count)
        self.effort = np.zeros(count)
        self.ready = False  # whether the baseline has been taken
        self.first_window = False  # the Effort's first in a disturbance spans the fault itself

        # For the baseline.
        self._first_stamp_s = math.nan
        self._frames_heard = np.zeros(count)
        self._total_power = np.zeros(count)

        self.stamp_s = math.nan  # of the last frame that counted
        self._centre = 0.0
        self._centre_speed = 0.0
        self._recent_speeds: list[tuple[float, Floats]] = []  # by stamp
        self._potential = np.zeros(count)
        self._calm_angle = np.zeros(count)
        self._summed_lagrangian = 0.0

        # When the summed Lagrangian was first and last above its level.
        self._disturbed_from_s = -math.inf
        self._disturbed_until_s = -math.inf

    @property
    def disturbed(self) -> bool:
        """Whether the summed Lagrangian has lately been above its level."""
        return self._disturbed_until_s > self.stamp_s - CALM_S

    @property
    def lead(self) -> Floats:
        """How far each plant will shortly be ahead of its place before the disturbance."""
        return self.angle - self._calm_angle + LOOK_AHEAD_S * self.speed

    @property
    def running_ahead(self) -> np.ndarray:
        """Whether each plant is ahead of its place before the disturbance, and gaining."""
        return (self.speed > 0) & (self.angle > self._calm_angle)

    def update(self, stamp_s: float, angles_rad: Floats, speeds: Floats, powers_pu: Floats) -> None:
        """Take in one frame. `speeds` are deviations in rad/s, and NaN marks what is missing."""
        heard = ~np.isnan(angles_rad + speeds + powers_pu)
        if stamp_s <= self.stamp_s or not heard.any():
            return
        if not self.ready:
            self._gather_baseline(stamp_s, heard, angles_rad, powers_pu)
            return
        weight_heard = self._weights[heard].sum()
        if weight_heard < LEAST_WEIGHT_HEARD:
            return
        span_s = stamp_s - self.stamp_s
        self.stamp_s = stamp_s

        last_angles = self._centre + self.angle
        last_speeds = self._centre_speed + self.speed
        expected = last_angles + last_speeds * span_s
        unwrapped = _wrapped_near(angles_rad, expected)
        weighted_angle = self._weights @ np.where(heard, unwrapped, self.angle)
        self._centre = float(weighted_angle / weight_heard)
        weighted_speed = self._weights @ np.where(heard, speeds, self.speed)
        self._centre_speed = float(weighted_speed / weight_heard)

        self.angle = np.where(heard, unwrapped - self._centre, self.angle)
        raw_speed = np.where(heard, speeds - self._centre_speed, self.speed)
        speed = self._smoothed(stamp_s, raw_speed)
        power = np.where(heard, powers_pu, self.power)
        self._update_energies(speed, power, span_s)
        self._update_effort(span_s)

    def _gather_baseline(
        self, stamp_s: float, heard: np.ndarray, angles_rad: Floats, powers_pu: Floats
    ) -> None:
        if math.isnan(self._first_stamp_s):
            self._first_stamp_s = stamp_s
        self._frames_heard += heard
        self._total_power += np.where(heard, powers_pu, 0.0)
        self.angle = np.where(heard, angles_rad, self.angle)
        if stamp_s - self._first_stamp_s >= BASELINE_S and self._frames_heard.all():
            self._fix_baseline()
            self.stamp_s = stamp_s
            self.ready = True

    def _fix_baseline(self) -> None:
        """Take the mean powers as the mechanical ones, and refer the angles to their centre."""
        self.scheduled = self._total_power / self._frames_heard
        self.power = self.scheduled
        weights = np.maximum(self.scheduled, LEAST_WEIGHT_PU)
        self._weights = weights / weights.sum()

        # The angles may lie across the wrap, so they are first centred on their mean phasor.
        mean_phasor = self._weights @ np.exp(1j * self.angle)
        rough_centre = float(np.angle(mean_phasor))
        angles = (self.angle - rough_centre + math.pi) % math.tau - math.pi
        offset = float(self._weights @ angles)
        self._centre = rough_centre + offset
        self.angle = angles - offset

    def _smoothed(self, stamp_s: float, speed: Floats) -> Floats:
        """The median of each plant's recent speeds, this one among them."""
        since_s = stamp_s - SMOOTHING_S
        recent = [entry for entry in self._recent_speeds if entry[0] > since_s]
        recent.append((stamp_s, speed))
        self._recent_speeds = recent
        in_order = np.sort([speeds for _, speeds in recent], axis=0)
        return np.asarray(in_order[len(recent) // 2])

    def _update_energies(self, speed: Floats, power: Floats, span_s: float) -> None:
        """Integrate the potential energy by the trapezoidal rule.

        The angle moved is taken from the speed, since at a switching the terminal's angle jumps
        and the rotor's does not.
        """
        accelerating_pu = self.scheduled - (power + self.power) / 2
        self._potential -= accelerating_pu * (speed + self.speed) / 2 * span_s
        self.speed = speed
        self.power = power
        kinetic = self._inertia * speed**2 / 2
        self.energy = kinetic + self._potential
        self.lagrangian = kinetic - self._potential

    def _update_effort(self, span_s: float) -> None:
        """Integrate the Lagrangian while its sum is above the level and rising."""
        stamp_s = self.stamp_s
        was_disturbed = self.disturbed
        if not was_disturbed:
            self._disturbed_from_s = stamp_s
        summed = float(self.lagrangian.sum())
        is_early = stamp_s < self._disturbed_from_s + SUBTRANSIENT_S
        is_rising = summed >= self._summed_lagrangian or is_early
        self._summed_lagrangian = summed

        window_open = summed > self._window_opens_pu and is_rising
        self.first_window = window_open and (self.first_window or not was_disturbed)
        if summed > self._window_opens_pu:
            self._disturbed_until_s = stamp_s
        elif not was_disturbed:
            self._calm_angle = self.angle
        if window_open:
            self.effort = self.effort + self.lagrangian * span_s
        else:
            self.effort = np.zeros_like(self.effort)
