"""Signals that the engine samples regularly as it steps, and the rows in which it keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from grid.arrays import Floats
from grid.dynamics.interpolation import KNOTS
from grid.dynamics.layout import PROBE, SERIES, Records, Sampling
from grid.dynamics.timing import Timing


@dataclass(eq=False)
class Series:
    """Some probes, and their latest `room` samples. `Simulation.start_sampling` gives it rows."""

    probes: Records
    timing: Timing
    room: int
    is_interpolated: bool = False  # which only the probes of `interpolation.py` may be
    sampling: Sampling = field(init=False)
    position: int = field(init=False)  # in `sampling.series`
    rows: Floats = field(init=False)  # sample m is in row m % room

    @property
    def taken(self) -> Floats:
        """The rows so far, of a series that has room for all of its samples."""
        return self.rows[: self.sampling.series[self.position]["next"]]

    def row(self, sample: int) -> Floats:
        """One of the latest samples, as a table of one row."""
        position = sample % self.room
        return self.rows[position : position + 1]


def lay_out(all_series: Sequence[Series], at_rest: Floats, network_size: int) -> Sampling:
    """Make the engine's tables, for series of which the interpolated ones come first.

    `at_rest` has the value of each probe in turn, for the samples from before time zero.
    """
    records = []
    first_probe = 0
    start = 0
    for series in all_series:
        timing = series.timing
        width = len(series.probes)
        sample = _first_sample(timing)
        place = (first_probe, width, start, series.room)
        records.append((*timing, sample, timing.sample_ns(sample), *place))
        first_probe += width
        start += width * series.room

    interpolated = [series for series in all_series if series.is_interpolated]
    fitted_probes = sum(len(series.probes) for series in interpolated)
    sampling = Sampling(
        series=np.array(records, SERIES),
        interpolated=len(interpolated),
        probes=joined([series.probes for series in all_series]),
        values=np.empty(start),
        knots=np.zeros((KNOTS, fitted_probes)),
        turn_knots=np.zeros((KNOTS, fitted_probes)),
        network_knots=np.zeros((KNOTS, network_size if interpolated else 0), complex),
    )
    for position, (series, record) in enumerate(zip(all_series, records, strict=True)):
        first_probe, width, start, room = record[-4:]
        series.sampling = sampling
        series.position = position
        series.rows = sampling.values[start : start + width * room].reshape(room, width)
        if series.timing.depth > 1:
            series.rows[:] = at_rest[first_probe : first_probe + width]
    return sampling


def joined(tables: Sequence[Records]) -> Records:
    """Tables of probes as one. Joining their bytes spares NumPy comparing the types of each."""
    return np.frombuffer(b"".join(table.tobytes() for table in tables), PROBE).copy()


def _first_sample(timing: Timing) -> int:
    """The first that a report holds, and that is not due before time zero."""
    sample = timing.first + timing.first_report * timing.every - timing.depth + 1
    while timing.sample_ns(sample) < 0:
        sample += 1
    return sample


NO_SAMPLING = lay_out([], np.zeros(0), network_size=0)
