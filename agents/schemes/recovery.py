"""Follows generators' voltages through a fault and after it, and says who crosses its stability boundary first."""

import math
from collections.abc import Sequence

import numpy as np

from agents.schemes.coherency import Boundary
from grid.arrays import Floats

JUMP_PU = 0.06  # a generator's voltage falls by this when a fault starts, and rises by it when the fault clears
JUMP_WITHIN_S = 0.06
SETTLING_S = 0.05  # after clearing, while PMU filters still show the jump itself
RATE_OVER_S = 0.045  # the rate of change spans at least this, which tames noise
WATCH_S = 3.0  # after clearing; then the system counts as stable, and the next fault is awaited
CONFIRMATIONS = 2


class VoltageTrajectory:
    def __init__(self, boundaries: Sequence[Boundary], window_s: float) -> None:
        self._boundaries, self._window_s = boundaries, window_s
        self._frames: list[tuple[float, Floats]] = []
        self._faulted_s = self._cleared_s = math.inf
        self._outside = np.zeros(len(boundaries))
        self.critical: int | None = None
        self.points: list[tuple[Floats, Floats]] = []  # deviations and rates since clearing

    @property
    def calm(self) -> bool:
        return self._faulted_s == math.inf

    @property
    def window_full(self) -> bool:
        return self._frames[-1][0] >= self._cleared_s + self._window_s - 1e-6

    def window(self) -> Floats:
        return np.array(
            [
                v
                for stamp_s, v in self._frames
                if 0 <= stamp_s - self._cleared_s < self._window_s - 1e-6
            ]
        )

    def update(self, stamp_s: float, voltages: Floats) -> None:
        """NaN marks what is missing."""
        if self._frames and stamp_s <= self._frames[-1][0]:
            return
        if (
            self.critical is None
            and stamp_s > min(self._cleared_s, self._faulted_s + WATCH_S) + WATCH_S
        ):
            self._faulted_s = self._cleared_s = math.inf
        if self._cleared_s == math.inf:
            recent = [frame for frame in self._frames[:-1] if frame[0] > stamp_s - JUMP_WITHIN_S]
            self._frames = recent + self._frames[-1:]
            changes = np.array([voltages - earlier for _, earlier in self._frames])
            if self.calm and (changes < -JUMP_PU).any():
                self._faulted_s = stamp_s
            elif not self.calm and (changes > JUMP_PU).any():
                self._cleared_s, self.points, self._outside = stamp_s, [], 0 * self._outside
        elif self.critical is None:
            self._judge(stamp_s, voltages)
        self._frames.append((stamp_s, voltages))

    def _judge(self, stamp_s: float, voltages: Floats) -> None:
        first_s, last_s = self._cleared_s + SETTLING_S - 1e-6, stamp_s - RATE_OVER_S
        usable = (frame for frame in reversed(self._frames) if first_s <= frame[0] <= last_s)
        if (earlier := next(usable, None)) is None:
            return
        deviations, rates = voltages - 1, (voltages - earlier[1]) / (stamp_s - earlier[0])
        self.points.append((deviations, rates))
        places = zip(self._boundaries, deviations, rates, strict=False)
        excess = np.array(
            [math.nan if math.isnan(y) else boundary.excess(x, y) for boundary, x, y in places]
        )
        self._outside = np.where(
            np.isnan(excess), self._outside, (self._outside + 1) * (excess > 1)
        )
        if (self._outside >= CONFIRMATIONS).any():
            self.critical = int(
                np.where(self._outside >= CONFIRMATIONS, np.nan_to_num(excess), -1).argmax()
            )
