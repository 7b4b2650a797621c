"""Brings an island back to nominal frequency by the set points of its plants.

The thesis leaves this to governors that it does not model. Whole units and half loads are too
coarse to do it, and a governor's droop leaves an offset.
"""

from collections.abc import Sequence

from agents import Adjust
from agents.schemes.islanding.blocks import Generator

EVERY_S = 0.5
DEADBAND_PU = 0.0005  # of nominal frequency, within which the set points rest
# In pu of the running plants' rating, for each pu of frequency. They are low beside a governor's
# gain of about 20, so that they do not upset a hydro plant.
PROPORTIONAL_GAIN = 3.0
INTEGRAL_GAIN_PER_S = 1.0
DERIVATIVE_GAIN_S = 5.0  # makes up for the lag of a slow turbine
# The swing after a split would wind the integral up. So it takes in no more than this error, and
# none at all while the error is on its way to zero within this time.
MOST_INTEGRATED_PU = 0.01
RETURNING_WITHIN_S = 8.0
FASTEST_PU_PER_S = 0.1  # of a plant's rating
SET_POINT_DECIMALS = 2


class Regulator:
    """A PID control of one island's frequency, within its plants' limits."""

    def __init__(self, generators: Sequence[Generator], nominal_hz: float) -> None:
        self._generators = generators
        self._nominal_hz = nominal_hz
        self._offsets_mw = {generator.name: 0.0 for generator in generators}
        self._integral_pu = 0.0
        self._last_error_pu: float | None = None
        self.has_room = True  # whether some set point can still move the way that is needed
        self._last_s: float | None = None

    def step(self, stamp_s: float, deviation_hz: float, surplus_mw: float) -> list[Adjust]:
        """The set points that are due. `surplus_mw` is what tripping and shedding have left."""
        if self._last_s is not None and stamp_s < self._last_s + EVERY_S:
            return []
        self._last_s = stamp_s
        running = [generator for generator in self._generators if generator.running > 0]
        rating_mw = sum(generator.running * generator.rating_mw for generator in running)
        self.has_room = False
        if not rating_mw:
            return []

        error_pu = -deviation_hz / self._nominal_hz
        if abs(error_pu) < DEADBAND_PU:
            error_pu = 0.0
        rise_pu_per_s = 0.0
        if self._last_error_pu is not None:
            rise_pu_per_s = (error_pu - self._last_error_pu) / EVERY_S
        self._last_error_pu = error_pu
        wanted_pu = self._integral_pu - surplus_mw / rating_mw
        wanted_pu += PROPORTIONAL_GAIN * error_pu + DERIVATIVE_GAIN_S * rise_pu_per_s

        set_points = []
        can_follow = False
        for generator in running:
            wanted_mw = wanted_pu * generator.rating_mw
            offset_mw = self._within_limits_mw(generator, wanted_mw)
            is_held_back = (wanted_mw - offset_mw) * error_pu > 0
            can_follow = can_follow or not is_held_back
            limit_mw = generator.headroom_mw if error_pu > 0 else -generator.total_mw
            self.has_room = self.has_room or offset_mw != limit_mw
            # Each is sent every time, so that one that is lost is soon made good.
            self._offsets_mw[generator.name] = offset_mw
            set_points.append(Adjust(generator.name, power_mw=round(offset_mw, SET_POINT_DECIMALS)))
        is_returning = error_pu * (error_pu + RETURNING_WITHIN_S * rise_pu_per_s) < 0
        if can_follow and not is_returning:
            clipped_pu = min(max(error_pu, -MOST_INTEGRATED_PU), MOST_INTEGRATED_PU)
            self._integral_pu += INTEGRAL_GAIN_PER_S * clipped_pu * EVERY_S
        return set_points

    def _within_limits_mw(self, generator: Generator, wanted_mw: float) -> float:
        """The nearest offset that a generator's range and its rate of change allow."""
        present_mw = self._offsets_mw[generator.name]
        step_mw = FASTEST_PU_PER_S * EVERY_S * generator.rating_mw
        lowest_mw = max(-generator.total_mw, present_mw - step_mw)
        highest_mw = min(generator.headroom_mw, present_mw + step_mw)
        return min(max(wanted_mw, lowest_mw), highest_mw)
