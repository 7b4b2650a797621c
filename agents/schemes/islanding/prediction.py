"""Predicts a loss of synchronism from the generators' voltages after a fault (section 4.4).

Each generator's voltage is followed on the plane of its deviation, V - 1, and its rate of change.
The first to leave its stability boundary is the critical one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from agents import Positive
from grid.arrays import Floats

# A generator's voltage falls by this when a fault starts, and rises by it when the fault clears.
JUMP_PU = 0.06
JUMP_WITHIN_S = 0.06

SETTLING_S = 0.05  # after clearing, while PMU filters still show the jump itself
RATE_OVER_S = 0.045  # the rate of change spans at least this, which tames noise
# After clearing. Then the system counts as stable, and the next fault is awaited. Areas that are
# weakly tied can take several seconds to part.
WATCH_S = 6.0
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
    margin: Positive = 1.0
    """Scales it, unless the scheme has a `margin` of its own."""

    @classmethod
    def around(cls, deviations: Floats, rates: Floats, clearance: float) -> Self:
        """The boundary that a marginally stable trajectory stays just inside."""
        corner_pu = float(deviations[rates.argmin()])
        lowest = min(float(rates.min()), -LEAST_DEPTH_PU_PER_S)
        width_pu = max(corner_pu - float(deviations.min()), LEAST_WIDTH_PU)
        excess = _excess(corner_pu - width_pu, corner_pu, lowest, deviations, rates)
        scale = clearance * float(excess.max())
        return cls(
            left_pu=round(corner_pu - width_pu * scale, BOUNDARY_DECIMALS),
            corner_pu=round(corner_pu, BOUNDARY_DECIMALS),
            lowest=round(lowest * scale, BOUNDARY_DECIMALS),
        )


def _excess(
    left_pu: Floats | float,
    corner_pu: Floats | float,
    lowest: Floats | float,
    deviations: Floats,
    rates: Floats,
) -> Floats:
    """How far out points lie, where 1 is on the boundary.

    The boundary is the upright through B, the level through C, and the ellipse between them.
    """
    width_pu = np.maximum(corner_pu - left_pu, TINY)
    leftwards = np.maximum(corner_pu - deviations, 0.0) / width_pu
    downwards = np.minimum(rates, 0.0) / np.minimum(lowest, -TINY)
    return np.asarray(np.hypot(leftwards, downwards))


class _Sample(NamedTuple):
    """The generators' voltages in one frame."""

    stamp_s: float
    voltages: Floats


class VoltageTrajectory:
    """Follows generators' voltages through a fault and after it.

    `critical` is the position of the first to cross its boundary, until the watch ends. Each
    boundary's margin scales it about the point at which its generator rested before the fault.
    """

    def __init__(
        self, boundaries: Sequence[Boundary], window_s: float, *, early: bool = False
    ) -> None:
        """With `early`, the deviations are judged alone until there is a rate of change."""
        self._early = early
        self._left_pu = np.array([boundary.left_pu for boundary in boundaries])
        self._corner_pu = np.array([boundary.corner_pu for boundary in boundaries])
        self._lowest = np.array([boundary.lowest for boundary in boundaries])
        self._margins = np.array([boundary.margin for boundary in boundaries])
        self._at_rest = np.zeros(len(boundaries))  # the deviations before the fault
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
        if stamp_s > cleared_by_s + WATCH_S:
            self.critical = None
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
        earlier = np.array([sample.voltages for sample in self._samples]).reshape(-1, len(voltages))
        changes = voltages - earlier
        # A fault beside a series capacitor raises some voltages, which is no clearing.
        was_depressed = earlier - 1 < self._at_rest - JUMP_PU / 2
        if self.calm:
            if (changes < -JUMP_PU).any():
                self._faulted_s = stamp_s
            elif self._samples:
                # The oldest is clear of a fault that a PMU's filter has only begun to show.
                deviations = self._samples[0].voltages - 1
                self._at_rest = np.where(np.isnan(deviations), self._at_rest, deviations)
        elif (was_depressed & (changes > JUMP_PU)).any():
            self._cleared_s = stamp_s
            self.points = []
            self._frames_outside = np.zeros(len(voltages))

    def _judge(self, stamp_s: float, voltages: Floats) -> None:
        """Count the frames on end for which each generator is outside its boundary."""
        earlier = self._base_of_rate(stamp_s)
        deviations = voltages - 1
        if earlier is not None:
            rates = (voltages - earlier.voltages) / (stamp_s - earlier.stamp_s)
            self.points.append((deviations, rates))
        elif self._early and stamp_s >= self._cleared_s + SETTLING_S - STAMP_ROUNDING_S:
            rates = np.zeros(len(voltages))
        else:
            return

        # To shrink a boundary is to stretch the path by as much.
        stretched = self._at_rest + (deviations - self._at_rest) / self._margins
        faster = rates / self._margins
        excess = _excess(self._left_pu, self._corner_pu, self._lowest, stretched, faster)
        # A gap, as NaN, neither confirms nor denies.
        self._frames_outside[excess > 1] += 1
        self._frames_outside[excess <= 1] = 0
        confirmed = self._frames_outside >= CONFIRMATIONS
        if confirmed.any():
            excess[~confirmed] = -1
            self.critical = int(np.nan_to_num(excess).argmax())

    def _base_of_rate(self, stamp_s: float) -> _Sample | None:
        """The last sample that is old enough to take a rate from, and is clear of the clearing."""
        first_s = self._cleared_s + SETTLING_S - STAMP_ROUNDING_S
        last_s = stamp_s - RATE_OVER_S
        for sample in reversed(self._samples):
            if first_s <= sample.stamp_s <= last_s:
                return sample
        return None
