"""All the PMUs of a run as arrays, so that one compiled call makes the readings of any number."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

import numpy as np

from agents.estimators import Estimator
from agents.runtime.measuring import PHASORS, PMU, draws_per_frame, measure
from grid.arrays import Floats, Indices
from grid.dynamics.layout import Records, row_of
from grid.dynamics.series import Series
from grid.dynamics.timing import Timing

LONGEST_UNREAD_NS = 50_000_000  # for which the grid keeps a sample after its report is due
FRAMES_DRAWN_AHEAD = 32  # of noise


class Samples(NamedTuple):
    """The grid's latest samples for each group: as a series, and in the engine's own tables."""

    series: list[Series]
    positions: Indices  # of those series in `table`
    table: Records
    values: Floats


@dataclass(kw_only=True, eq=False)
class Instrument:
    """What the bank needs to know of one PMU."""

    timing: Timing
    rate_hz: float
    nominal_hz: float
    phasors: int
    estimator: Estimator | None
    # The standard deviations of magnitude, angle in degrees, frequency and ROCOF, and their source.
    noise: tuple[float, float, float, float] | None
    random: Callable[[], Random]
    # Where its signals are sampled, which the sampler fills in.
    group: int = 0
    column: int = 0
    order: int = 0  # of its sampling, within an instant
    # Its place in the bank, which the bank fills in.
    position: int = 0
    reading_columns: slice = field(init=False)


class PmuBank:
    """Turns samples into readings. `readings` keeps the latest, with report k in row k % rows."""

    def __init__(self) -> None:
        self._instruments: dict[str, Instrument] = {}

    def add(self, name: str, instrument: Instrument) -> None:
        """Enter a PMU, before `start`."""
        instrument.position = len(self._instruments)
        self._instruments[name] = instrument

    def start(self) -> None:
        """Lay out the arrays."""
        first_weights: dict[Estimator, int] = {}
        weights: list[float] = []
        self._in_order = list(self._instruments.values())
        records = []
        reading_column = 0
        normals = 0
        for instrument in self._in_order:
            estimator = instrument.estimator
            if estimator and estimator not in first_weights:
                first_weights[estimator] = len(weights)
                weights += estimator.weights.tolist()
            breakers = instrument.phasors - 1
            end = reading_column + PHASORS + 2 * instrument.phasors + breakers
            instrument.reading_columns = slice(reading_column, end)
            reading_column = end
            if instrument.noise:
                normals += FRAMES_DRAWN_AHEAD * draws_per_frame(instrument.phasors)
            first_weight = first_weights[estimator] if estimator else 0
            records.append(_record_of(instrument, first_weight, normals))
        self._pmus = np.array(records, PMU)
        self._weights = np.array(weights, float)
        self._normals = np.empty(normals)
        self.readings = np.zeros((1, reading_column))

    def keep(self, reports: int) -> None:
        """Have room for this many readings of each PMU, from before the first is made."""
        self.readings = np.zeros((reports, self.readings.shape[1]))

    def set_down(self, name: str, is_down: bool) -> None:
        """Say whether an agent, which need not be a PMU, has failed. It then measures nothing."""
        if name in self._instruments:
            self._pmus["is_down"][self._instruments[name].position] = is_down

    def measure(self, positions: Indices, through_ns: int, samples: Samples) -> None:
        """Make the readings of some PMUs that are due by a time, through which the grid has run."""
        _, series_of_group, table, values = samples
        while not measure(
            self._pmus,
            positions,
            through_ns,
            self._weights,
            self._normals,
            self.readings,
            series_of_group,
            table,
            values,
        ):
            self._draw_noise(positions)

    def load_compiled_code(self, samples: Samples) -> None:
        """Measure for none of its PMUs, if it has any."""
        if self._instruments:
            self.measure(np.zeros(0, np.int64), 0, samples)

    def numbers(self, instrument: Instrument, report: int) -> list[float]:
        """One of a PMU's latest readings, in the order that `measuring` describes."""
        row = report % len(self.readings)
        numbers: list[float] = self.readings[row, instrument.reading_columns].tolist()
        return numbers

    def _draw_noise(self, positions: Indices) -> None:
        """Draw anew for those that have used up their normal numbers."""
        next_normal = self._pmus["normal"]
        ends = self._pmus["normals_end"]
        for position in positions[next_normal[positions] == ends[positions]].tolist():
            instrument = self._in_order[position]
            if instrument.noise:
                gauss = instrument.random().gauss
                count = FRAMES_DRAWN_AHEAD * draws_per_frame(instrument.phasors)
                end = ends[position]
                self._normals[end - count : end] = [gauss(0.0, 1.0) for _ in range(count)]
                next_normal[position] = end - count


def _record_of(instrument: Instrument, first_weight: int, normals_end: int) -> tuple[float, ...]:
    """A `measuring.PMU` that has yet to report."""
    magnitude, angle_deg, frequency_hz, rocof = instrument.noise or (0.0, 0.0, 0.0, 0.0)
    first_report = instrument.timing.first_report
    fields = {
        "group": instrument.group,
        "column": instrument.column,
        "phasors": instrument.phasors,
        "rate_hz": instrument.rate_hz,
        "nominal_hz": instrument.nominal_hz,
        "first_weight": first_weight,
        "droops": instrument.estimator is not None and instrument.estimator.droops,
        "reading_column": instrument.reading_columns.start,
        "is_noisy": instrument.noise is not None,
        "magnitude_noise": magnitude,
        "angle_noise_rad": math.radians(angle_deg),
        "frequency_noise_hz": frequency_hz,
        "rocof_noise": rocof,
        "normal": normals_end,
        "normals_end": normals_end,
        "report": first_report,
        "due_ns": instrument.timing.report_ns(first_report),
        "last_stamp_ns": -1,
        "last_hz": instrument.nominal_hz,
    }
    return row_of(PMU, fields)
