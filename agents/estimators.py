"""The P and M class phasor estimators of IEEE C37.118.1's reference design.

A balanced system's positive sequence has no double-frequency term, so the filters work on samples of the phasor.
"""

from __future__ import annotations

import cmath
import math
from functools import cache
from typing import Literal

import numpy as np

from agents.errors import SettingError
from grid.arrays import Complexes
from grid.errors import listed

SAMPLES_PER_CYCLE = 16

# By nominal frequency and reporting rate: the filter's reference frequency, and its order at 16 samples a cycle.
M_CLASS: dict[tuple[float, float], tuple[float, int]] = {
    (50, 10): (1.779, 806),
    (50, 25): (4.355, 338),
    (50, 50): (7.75, 142),
    (50, 100): (14.1, 66),
    (60, 10): (1.78, 968),
    (60, 12): (2.125, 816),
    (60, 15): (2.64, 662),
    (60, 20): (3.5, 502),
    (60, 30): (5.02, 306),
    (60, 60): (8.19, 164),
    (60, 120): (16.25, 70),
}


class Estimator:
    """Takes `depth` samples centred on the time stamp."""

    def __init__(self, kind: Literal["p", "m"], nominal_hz: float, rate_hz: float) -> None:
        self.kind, self.nominal_hz = kind, nominal_hz
        self.samples_per_report = math.ceil(SAMPLES_PER_CYCLE * nominal_hz / rate_hz - 1e-9)
        self.sample_hz = self.samples_per_report * rate_hz
        weights = self._triangle() if kind == "p" else self._windowed_sinc(rate_hz)
        self.depth = len(weights) + 2  # frequency needs the estimates one sample either side
        self._weights = np.array(
            [np.pad(weights / weights.sum(), (k, 2 - k)) for k in range(3)], complex
        )

    def _triangle(self) -> np.ndarray:
        half = round(self.sample_hz / self.nominal_hz) - 1
        return np.asarray(1 - np.abs(np.arange(-half, half + 1)) / (half + 1))

    def _windowed_sinc(self, rate_hz: float) -> np.ndarray:
        design = M_CLASS.get((self.nominal_hz, round(rate_hz, 6)))
        if design is None:
            rates = (
                listed(rate for nominal, rate in M_CLASS if nominal == self.nominal_hz) or "none"
            )
            raise SettingError(
                f"the standard's M class has these rates at {self.nominal_hz:g} Hz: {rates}.",
                "rate",
            )
        reference_hz, order = design
        half = round(order * self.sample_hz / (SAMPLES_PER_CYCLE * self.nominal_hz) / 2)
        return np.hamming(2 * half + 1) * np.sinc(
            4 * reference_hz / self.sample_hz * np.arange(-half, half + 1)
        )

    def estimate(self, samples: Complexes) -> tuple[list[complex], float, float]:
        """The phasors, frequency and ROCOF, from a row per sample whose first column is the voltage."""
        before, centre, after = (self._weights @ samples).tolist()
        first = cmath.phase(centre[0] * before[0].conjugate())
        second = cmath.phase(after[0] * centre[0].conjugate())
        deviation_hz = (first + second) * self.sample_hz / (2 * math.tau)
        if self.kind == "p":  # the triangle droops off nominal
            limited_hz = min(max(deviation_hz, -0.2 * self.nominal_hz), 0.2 * self.nominal_hz)
            gain = math.sin(
                math.pi * (self.nominal_hz + 1.625 * limited_hz) / (2 * self.nominal_hz)
            )
            centre = [phasor / gain for phasor in centre]
        return (
            centre,
            self.nominal_hz + deviation_hz,
            (second - first) * self.sample_hz**2 / math.tau,
        )


estimator_for = cache(Estimator)
