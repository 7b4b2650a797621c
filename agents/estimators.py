"""The P and M class phasor estimators of IEEE C37.118.1's reference design.

A balanced system's positive sequence has no double-frequency term, so the filters work on samples
of the phasor. `agents/runtime/measuring.py` applies them.
"""

import math
from functools import cache
from typing import Literal

import numpy as np

from agents.errors import SettingError
from grid.arrays import Floats
from grid.errors import listed

SAMPLES_PER_CYCLE = 16
ROUNDING = 1e-9  # keeps a whole number of samples from being rounded up

# By nominal frequency and reporting rate: the filter's reference frequency, and its order at 16
# samples a cycle.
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
    """A low-pass filter that takes `depth` samples, centred on the time stamp."""

    def __init__(self, kind: Literal["p", "m"], nominal_hz: float, rate_hz: float) -> None:
        self.kind = kind
        self.nominal_hz = nominal_hz
        self.samples_per_report = math.ceil(SAMPLES_PER_CYCLE * nominal_hz / rate_hz - ROUNDING)
        self.sample_hz = self.samples_per_report * rate_hz
        weights = self._triangle() if kind == "p" else self._windowed_sinc(rate_hz)
        self.weights = weights / weights.sum()
        self.droops = kind == "p"  # off nominal, which the estimate makes up for
        # The frequency needs the estimates one sample before the stamp and one after it, too.
        self.depth = len(weights) + 2

    def _triangle(self) -> Floats:
        """The P class's weights, over two cycles."""
        per_cycle = round(self.sample_hz / self.nominal_hz)
        offsets = np.arange(1 - per_cycle, per_cycle)
        return np.asarray(1 - np.abs(offsets) / per_cycle)

    def _windowed_sinc(self, rate_hz: float) -> Floats:
        """The M class's weights: a sinc in a Hamming window."""
        design = M_CLASS.get((self.nominal_hz, round(rate_hz, 6)))
        if design is None:
            rates = [rate for nominal, rate in M_CLASS if nominal == self.nominal_hz]
            raise SettingError(
                f"the standard's M class has these rates at {self.nominal_hz:g} Hz: "
                f"{listed(rates) or 'none'}.",
                "rate",
            )
        reference_hz, standard_order = design
        order = standard_order * self.sample_hz / (SAMPLES_PER_CYCLE * self.nominal_hz)
        half = round(order / 2)
        offsets = np.arange(-half, half + 1)
        sinc = np.sinc(4 * reference_hz / self.sample_hz * offsets)
        return np.hamming(len(offsets)) * sinc


estimator_for = cache(Estimator)
