"""The instants at which a device samples the grid, and at which it reports."""

from typing import NamedTuple

import numpy as np

from grid.arrays import Indices
from grid.dynamics.compiling import exact


@exact
def sample_time_ns(sample: int, rate_hz: float, offset_ns: int) -> int:
    """When a sample is taken, to the nearest nanosecond."""
    return int(sample * 1e9 / rate_hz + 0.5) + offset_ns


class Timing(NamedTuple):
    """A regular schedule of samples, and of the reports that gather them.

    Sample m is taken at m / `rate_hz` + `offset_ns`. Report k comes with sample
    `first` + k `every`, and holds the last `depth` samples. Samples from before time zero show the
    grid at rest.
    """

    rate_hz: float
    offset_ns: int = 0
    first: int = 0
    every: int = 1
    depth: int = 1

    def sample_ns(self, sample: int) -> int:
        """When a sample is taken, to the nearest nanosecond."""
        return sample_time_ns(sample, self.rate_hz, self.offset_ns)

    def report_ns(self, report: int) -> int:
        """When a report is due."""
        return self.sample_ns(self.first + report * self.every)

    def reports_ns(self, reports: Indices) -> Indices:
        """`report_ns` of each of many."""
        samples = self.first + reports * self.every
        return (samples * 1e9 / self.rate_hz + 0.5).astype(np.int64) + self.offset_ns

    @property
    def first_report(self) -> int:
        """The number of the first report that is not due before time zero."""
        sample_at_zero = -self.offset_ns * self.rate_hz / 1e9
        estimate = int((sample_at_zero - self.first) / self.every)
        report = max(estimate - 1, 0)  # one early, since the times of samples are rounded
        while self.report_ns(report) < 0:
            report += 1
        return report
