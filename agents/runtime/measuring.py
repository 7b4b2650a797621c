"""From samples to what a PMU reports: its filter, its frequency and its noise. Compiled.

A reading is a row of numbers: the frequency, the ROCOF, the real and imaginary parts of the voltage
and of each current, and each breaker's status.
"""

import math
from typing import Any

from grid.arrays import Floats, Indices
from grid.dynamics.compiling import block, inlined, kernel
from grid.dynamics.layout import Records, record_type
from grid.dynamics.timing import sample_time_ns
from grid.dynamics.turning import angle_between, phasor_at

FREQUENCY = 0
ROCOF = 1
PHASORS = 2  # the first of their columns

TRACKING_PU = 0.05  # below this voltage a PMU keeps its last frequency

# The P class's triangle droops off nominal. The reference design makes up for it by a sine with
# this factor on the deviation, which is limited here so that the sine stays away from zero.
DROOP_FACTOR = 1.625
WIDEST_DEVIATION = 0.2  # of the nominal frequency

PMU = record_type(
    # Its samples: the phasors, the breakers, and with no filter the frequency.
    group="i8",
    column="i8",
    phasors="i8",
    rate_hz="f8",
    nominal_hz="f8",
    first_weight="i8",  # of its filter, if it has one
    droops="i8",
    reading_column="i8",
    # Its noise. Standard normal numbers are drawn ahead, and wait from `normal` to `normals_end`.
    is_noisy="i8",
    magnitude_noise="f8",
    angle_noise_rad="f8",
    frequency_noise_hz="f8",
    rocof_noise="f8",
    normal="i8",
    normals_end="i8",
    # Its state.
    report="i8",  # the number of the next
    due_ns="i8",  # and its time
    is_down="i8",
    last_stamp_ns="i8",  # or negative
    last_hz="f8",
)


@block
def _filtered(weights: Floats, rows: Floats, width: int, oldest: int, column: int) -> complex:
    """The weighted sum of one phasor's samples, from the row `oldest` of a ring of rows on."""
    place = oldest * width % len(rows) + column
    total = 0j
    for weight in weights:
        total += complex(weight * rows[place], weight * rows[place + 1])
        place += width
        if place >= len(rows):
            place -= len(rows)
    return total


@inlined
def estimate(
    pmu: Any, weights: Floats, sample_hz: float, rows: Floats, width: int, oldest: int, out: Floats
) -> None:
    """Write the filtered phasors, and the frequency and ROCOF by central differences of the angle.

    These need the estimates one sample before the stamp and one after it, too. So the window has
    two samples more than there are weights.
    """
    before = _filtered(weights, rows, width, oldest, pmu.column)
    voltage = _filtered(weights, rows, width, oldest + 1, pmu.column)
    after = _filtered(weights, rows, width, oldest + 2, pmu.column)
    first_turn_rad = angle_between(before, voltage)
    second_turn_rad = angle_between(voltage, after)
    deviation_hz = (first_turn_rad + second_turn_rad) * sample_hz / (2 * math.tau)
    out[FREQUENCY] = pmu.nominal_hz + deviation_hz
    out[ROCOF] = (second_turn_rad - first_turn_rad) * sample_hz**2 / math.tau

    gain = 1.0
    if pmu.droops:
        widest_hz = WIDEST_DEVIATION * pmu.nominal_hz
        limited_hz = min(max(deviation_hz, -widest_hz), widest_hz)
        shifted_hz = pmu.nominal_hz + DROOP_FACTOR * limited_hz
        gain = math.sin(math.pi * shifted_hz / (2 * pmu.nominal_hz))
    for k in range(pmu.phasors):
        phasor = _filtered(weights, rows, width, oldest + 1, pmu.column + 2 * k) if k else voltage
        out[PHASORS + 2 * k] = phasor.real / gain
        out[PHASORS + 2 * k + 1] = phasor.imag / gain


@block
def _take_as_it_is(pmu: Any, sample: Floats, stamp_ns: int, out: Floats) -> None:
    """Write what a PMU with no filter reports. Its ROCOF is the change since its last frame."""
    for k in range(2 * pmu.phasors):
        out[PHASORS + k] = sample[k]
    breakers = pmu.phasors - 1
    out[FREQUENCY] = sample[2 * pmu.phasors + breakers]
    out[ROCOF] = 0.0
    if pmu.last_stamp_ns >= 0:
        out[ROCOF] = (out[FREQUENCY] - pmu.last_hz) * 1e9 / (stamp_ns - pmu.last_stamp_ns)


@block
def _add_noise(pmu: Any, normals: Floats, out: Floats) -> None:
    draws = normals[pmu.normal :]
    for k in range(0, 2 * pmu.phasors, 2):
        gain = 1 + pmu.magnitude_noise * draws[k]
        turn = phasor_at(pmu.angle_noise_rad * draws[k + 1])
        noisy = complex(out[PHASORS + k], out[PHASORS + k + 1]) * turn * gain
        out[PHASORS + k] = noisy.real
        out[PHASORS + k + 1] = noisy.imag
    out[FREQUENCY] += pmu.frequency_noise_hz * draws[2 * pmu.phasors]
    out[ROCOF] += pmu.rocof_noise * draws[2 * pmu.phasors + 1]
    pmu.normal += draws_per_frame(pmu.phasors)


@block
def draws_per_frame(phasors: int) -> int:
    """Two for each phasor, one for the frequency and one for the ROCOF."""
    return 2 * phasors + 2


@block
def _newest_sample(series: Any, report: int) -> int:
    """The last sample of a report's window.

    A coarse tick of mosaik can take the grid so far ahead that it is gone. The latest serves then.
    """
    newest = series.first + report * series.every
    if series.next - newest + series.depth - 1 > series.room:
        newest += (series.next - 1 - newest) // series.every * series.every
    return int(newest)


@inlined
def _read(pmu: Any, series: Any, values: Floats, weights: Floats, out: Floats) -> None:
    rows = values[series.start : series.start + series.room * series.width]
    oldest = _newest_sample(series, pmu.report) - series.depth + 1
    middle = (oldest + series.depth // 2) % series.room
    at_stamp = rows[middle * series.width + pmu.column :]
    stamp_ns = sample_time_ns(pmu.report, pmu.rate_hz, 0)
    if series.depth == 1:
        _take_as_it_is(pmu, at_stamp, stamp_ns, out)
    else:
        own_weights = weights[pmu.first_weight : pmu.first_weight + series.depth - 2]
        estimate(pmu, own_weights, series.rate_hz, rows, series.width, oldest, out)
    for k in range(2 * pmu.phasors, 3 * pmu.phasors - 1):
        out[PHASORS + k] = at_stamp[k]

    if out[PHASORS] ** 2 + out[PHASORS + 1] ** 2 < TRACKING_PU**2:
        out[FREQUENCY] = pmu.last_hz
        out[ROCOF] = 0.0
    pmu.last_hz = out[FREQUENCY]
    pmu.last_stamp_ns = stamp_ns


@kernel
def measure(
    pmus: Records,
    chosen: Indices,
    through_ns: int,
    weights: Floats,
    normals: Floats,
    readings: Floats,
    series_of_group: Indices,
    all_series: Records,
    values: Floats,
) -> bool:
    """Make the readings of some PMUs that are due by a time. Report k goes to row k of a ring.

    The result is false if one has run out of normal numbers, and so has some still to make.
    """
    is_done = True
    for position in chosen:
        pmu = pmus[position]
        while pmu.due_ns <= through_ns:
            if pmu.is_noisy and pmu.normal == pmu.normals_end:
                is_done = False
                break
            series = all_series[series_of_group[pmu.group]]
            if not pmu.is_down:
                out = readings[pmu.report % len(readings)][pmu.reading_column :]
                _read(pmu, series, values, weights, out)
                if pmu.is_noisy:
                    _add_noise(pmu, normals, out)
            pmu.report += 1
            last_sample = series.first + pmu.report * series.every
            pmu.due_ns = sample_time_ns(last_sample, series.rate_hz, series.offset_ns)
    return is_done
