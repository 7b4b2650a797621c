"""Predicts a loss of synchronism from the generators' voltages after a fault (section 4.4).

Each generator's voltage is followed on the plane of its deviation, V - 1, and its rate of change.
The first to leave its stability boundary is the critical one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from grid.arrays import Floats

# A generator's voltage falls by this when a fault starts, and rises by it when the fault clears.
JUMP_PU = 0.06
JUMP_WITHIN_S = 0.06

SETTLING_S = 0.05  # after clearing, while PMU filters still show the jump itself
RATE_OVER_S = 0.045  # the rate of change spans at least this, which tames noise
WATCH_S = 3.0  # after clearing; then the system counts as stable, and the next fault is awaited
CONFIRMATIONS = 2  # frames on end outside the boundary
STAMP_ROUNDING_S = 1e-6

# The least size of a calibrated boundary, for a generator that hardly moved.
LEAST_WIDTH_PU = 0.02
LEAST_DEPTH_PU_PER_S = 0.05

BOUNDARY_DECIMALS = 4
TINY = 1e-9  # avoids a division by zero for a boundary of no size


@dataclass(frozen=True)
class Boundary:
    """A generator's stability boundary, on the plane of V - 1 and its rate of change.

    The thesis's point B is (`left`, 0), and its point C is (`corner`, `lowest`).
    """

    left_pu: float
    """The voltage deviation at which the boundary meets the axis."""
    corner_pu: float
    """The voltage deviation at its corner."""
    lowest: float
    """The rate of change at its corner, in pu/s."""

    @classmethod
    def around(cls, deviations: Floats, rates: Floats, margin: float) -> Self:
        """The boundary that a marginally stable trajectory stays just inside."""
        corner_pu = float(deviations[rates.argmin()])
        lowest = min(float(rates.min()), -LEAST_DEPTH_PU_PER_S)
        width_pu = max(corner_pu - float(deviations.min()), LEAST_WIDTH_PU)
        shape = cls(corner_pu - width_pu, corner_pu, lowest)
        scale = margin * max(map(shape.excess, deviations, rates))
        return cls(
            left_pu=round(corner_pu - width_pu * scale, BOUNDARY_DECIMALS),
            corner_pu=round(corner_pu, BOUNDARY_DECIMALS),
            lowest=round(lowest * scale, BOUNDARY_DECIMALS),
        )

    def scaled(self, factor: float) -> Self:
        """The same boundary, stretched from the origin."""
        return type(self)(factor * self.left_pu, factor * self.corner_pu, factor * self.lowest)

    def excess(self, deviation: float, rate: float) -> float:
        """How far out a point lies, where 1 is on the boundary.

        The boundary is the upright through B, the level through C, and the ellipse between them.
        """
        width_pu = max(self.corner_pu - self.left_pu, TINY)
        leftwards = max(self.corner_pu - deviation, 0.0) / width_pu
        downwards = min(rate, 0.0) / min(self.lowest, -TINY)
        return float(np.hypot(leftwards, downwards))


class _Sample(NamedTuple):
    """The generators' voltages in one frame."""

    stamp_s: float
    voltages: Floats


class VoltageTrajectory:
    """Follows generators' voltages through a fault and after it.

    `critical` becomes the position of the first to cross its boundary.
    """

    def __init__(self, boundaries: Sequence[Boundary], window_s: float) -> None:
        self._boundaries = boundaries
        self._window_s = window_s
        self._samples: list[_Sample] = []
        self._faulted_s = math.inf
        self._cleared_s = math.inf
        self._frames_outside = np.zeros(len(boundaries))
        self.critical: int | None = None
        self.points: list[tuple[Floats, Floats]] = []  # deviations and rates since clearing

    @property
    def calm(self) -> bool:
        """Whether there has been no fault lately."""
        return self._faulted_s == math.inf

    @property
    def window_full(self) -> bool:
        """Whether the window after the clearing has passed."""
        end_s = self._cleared_s + self._window_s
        return self._samples[-1].stamp_s >= end_s - STAMP_ROUNDING_S

    def window(self) -> Floats:
        """The voltages in the window after the clearing, with a row for each frame."""
        rows = []
        for stamp_s, voltages in self._samples:
            if 0 <= stamp_s - self._cleared_s < self._window_s - STAMP_ROUNDING_S:
                rows.append(voltages)
        return np.array(rows)

    def update(self, stamp_s: float, voltages: Floats) -> None:
        """Take in one frame's voltages. NaN marks what is missing."""
        if self._samples and stamp_s <= self._samples[-1].stamp_s:
            return
        # A clearing that is never seen is taken to have come by the end of one watch.
        cleared_by_s = min(self._cleared_s, self._faulted_s + WATCH_S)
        if self.critical is None and stamp_s > cleared_by_s + WATCH_S:
            self._faulted_s = math.inf
            self._cleared_s = math.inf
        if self._cleared_s == math.inf:
            self._look_for_jump(stamp_s, voltages)
        elif self.critical is None:
            self._judge(stamp_s, voltages)
        self._samples.append(_Sample(stamp_s, voltages))

    def _look_for_jump(self, stamp_s: float, voltages: Floats) -> None:
        """Find the start or the clearing of a fault, against the recent frames and the last."""
        since_s = stamp_s - JUMP_WITHIN_S
        recent = [sample for sample in self._samples[:-1] if sample.stamp_s > since_s]
        self._samples = recent + self._samples[-1:]
        changes = np.array([voltages - sample.voltages for sample in self._samples])
        if self.calm:
            if (changes < -JUMP_PU).any():
                self._faulted_s = stamp_s
        elif (changes > JUMP_PU).any():
            self._cleared_s = stamp_s
            self.points = []
            self._frames_outside = np.zeros(len(self._boundaries))

    def _judge(self, stamp_s: float, voltages: Floats) -> None:
        """Count the frames on end for which each generator is outside its boundary."""
        earlier = self._base_of_rate(stamp_s)
        if earlier is None:
            return
        deviations = voltages - 1
        rates = (voltages - earlier.voltages) / (stamp_s - earlier.stamp_s)
        self.points.append((deviations, rates))

        excess = np.zeros(len(self._boundaries))
        for position, boundary in enumerate(self._boundaries):
            if math.isnan(rates[position]):
                continue  # a gap neither confirms nor denies
            excess[position] = boundary.excess(deviations[position], rates[position])
            if excess[position] > 1:
                self._frames_outside[position] += 1
            else:
                self._frames_outside[position] = 0
        confirmed = self._frames_outside >= CONFIRMATIONS
        if confirmed.any():
            excess[~confirmed] = -1
            self.critical = int(excess.argmax())

    def _base_of_rate(self, stamp_s: float) -> _Sample | None:
        """The last sample that is old enough to take a rate from, and is clear of the clearing."""
        first_s = self._cleared_s + SETTLING_S - STAMP_ROUNDING_S
        last_s = stamp_s - RATE_OVER_S
        for sample in reversed(self._samples):
            if first_s <= sample.stamp_s <= last_s:
                return sample
        return None
