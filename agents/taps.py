"""Periodic measurements. Devices that sample at the same instants share one request to the grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from grid.arrays import Floats


class Timing(NamedTuple):
    """Sample m is taken at m / `rate_hz` + `offset_ns`. Report k comes with sample `first` + k `every`, and
    holds the last `depth` samples. Samples from before time zero show the grid at rest."""

    rate_hz: float
    offset_ns: int = 0
    first: int = 0
    every: int = 1
    depth: int = 1

    def sample_ns(self, sample: int) -> int:
        return int(sample * 1e9 / self.rate_hz + 0.5) + self.offset_ns

    def report_ns(self, report: int) -> int:
        return self.sample_ns(self.first + report * self.every)

    @property
    def first_report(self) -> int:
        """The first that is not due before time zero."""
        report = max(int((-self.offset_ns * self.rate_hz / 1e9 - self.first) / self.every) - 1, 0)
        while self.report_ns(report) < 0:
            report += 1
        return report


Listener = Callable[[int, Floats], None]  # the report's number, and its samples as rows


@dataclass
class SampleGroup:
    timing: Timing
    signals: list[str] = field(default_factory=list)
    listeners: list[tuple[str, slice, Listener]] = field(
        default_factory=list
    )  # agent, its columns, its method
    report: int = 0  # the next
