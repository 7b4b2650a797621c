"""IEEE C37.118.1's tests of the P and M class estimators, on signals known in closed form.

TVE is the total vector error, FE the error of the frequency, and RFE that of its rate of change.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from agents.estimators import Estimator
from agents.runtime.measuring import FREQUENCY, PHASORS, PMU, ROCOF, estimate
from grid.dynamics.compiling import kernel

ERROR_NAMES = ("TVE, %", "FE, Hz", "RFE, Hz/s")
STEP_NAMES = (
    "Step: TVE response, ms",
    "Step: FE response, ms",
    "Step: RFE response, ms",
    "Step: delay, ms",
    "Step: overshoot, %",
)

MODULATION_DEPTH = 0.1  # in pu of the magnitude, or in radians
STEP_ANGLE_RAD = np.pi / 18
STEP_TIME_S = 1e-12  # just after zero, so that rounding cannot put a sample at zero beyond it

# Each step's phasor afterwards, and how to read from a phasor the quantity that has stepped.
STEPS = (
    (1.1, np.abs),
    (0.9, np.abs),
    (np.exp(1j * STEP_ANGLE_RAD), np.angle),
    (np.exp(-1j * STEP_ANGLE_RAD), np.angle),
)


class Figure(NamedTuple):
    """The worst result of one test, beside what the standard allows."""

    test: str
    measured: float
    limit: float


class Values(NamedTuple):
    """What a PMU reports, or should report, at each of several times."""

    phasor: np.ndarray
    deviation_hz: np.ndarray
    rocof: np.ndarray


Signal = Callable[[np.ndarray], Values]
ErrorLimits = tuple[float, float, float]  # on TVE, FE and RFE


class Requirements(NamedTuple):
    """The ranges over which one class is tested, and the limits that it must keep."""

    frequency_range_hz: float
    fastest_modulation_hz: float
    steady: ErrorLimits
    ramp: ErrorLimits
    modulation: ErrorLimits  # as stated for a rate equal to the nominal frequency
    response_s: np.ndarray  # for TVE, FE and RFE
    overshoot_percent: float
    latency_frames: int


def _requirements(service_class: str, nominal_hz: float, rate_hz: float) -> Requirements:
    if service_class == "p":
        return Requirements(
            frequency_range_hz=2.0,
            fastest_modulation_hz=min(rate_hz / 10, 2.0),
            steady=(1, 0.005, 0.4),
            ramp=(1, 0.01, 0.4),
            modulation=(3, 0.06, 2.3),
            response_s=np.array((2, 4.5, 6)) / nominal_hz,
            overshoot_percent=5,
            latency_frames=2,
        )
    return Requirements(
        frequency_range_hz=min(rate_hz / 5, 5.0),
        fastest_modulation_hz=min(rate_hz / 5, 5.0),
        steady=(1, 0.005, 0.1),
        ramp=(1, 0.01, 0.2),
        modulation=(3, 0.3, 14),
        response_s=np.array((7, 14, 14)) / rate_hz,
        overshoot_percent=10,
        latency_frames=7,
    )


# The test signals.


def _off_nominal(time_s: np.ndarray, offset_hz: float = 0, rocof: float = 0) -> Values:
    """Give a signal whose frequency is `offset_hz` from nominal at time zero, and ramps."""
    mean_deviation_hz = offset_hz + rocof * time_s / 2
    return Values(
        phasor=np.exp(2j * np.pi * mean_deviation_hz * time_s),
        deviation_hz=offset_hz + rocof * time_s,
        rocof=np.full_like(time_s, rocof),
    )


def _modulated(
    time_s: np.ndarray,
    modulation_hz: float,
    depth_pu: float = 0,
    depth_rad: float = 0,
) -> Values:
    """Give a signal whose magnitude and angle swing by these depths."""
    omega = 2 * np.pi * modulation_hz
    cosine = np.cos(omega * time_s)
    sine = np.sin(omega * time_s)
    magnitude = 1 + depth_pu * cosine
    return Values(
        phasor=magnitude * np.exp(1j * depth_rad * cosine),
        deviation_hz=-depth_rad * modulation_hz * sine,
        rocof=-depth_rad * modulation_hz * omega * cosine,
    )


def _step(time_s: np.ndarray, after: complex) -> Values:
    """Give a signal whose phasor jumps from 1 to `after`."""
    return Values(
        phasor=np.where(time_s > STEP_TIME_S, after, 1 + 0j),
        deviation_hz=np.zeros_like(time_s),
        rocof=np.zeros_like(time_s),
    )


# Measuring.


@kernel
def _estimate_one(
    pmu: np.ndarray, weights: np.ndarray, sample_hz: float, samples: np.ndarray, out: np.ndarray
) -> None:
    """Run the PMUs' own compiled filter on one window, whose rows each hold one phasor."""
    estimate(pmu[0], weights, sample_hz, samples, 2, 0, out)


def _estimates(estimator: Estimator, signal: Signal, stamps_s: np.ndarray) -> Values:
    """Run the estimator on a window of samples around each stamp."""
    sample_numbers = np.arange(estimator.depth) - estimator.depth // 2
    offsets_s = sample_numbers / estimator.sample_hz
    pmu = np.zeros(1, PMU)
    pmu["phasors"] = 1
    pmu["nominal_hz"] = estimator.nominal_hz
    pmu["droops"] = estimator.droops
    readings = np.empty((len(stamps_s), PHASORS + 2))
    for stamp_s, reading in zip(stamps_s, readings, strict=True):
        samples = np.ascontiguousarray(signal(stamp_s + offsets_s).phasor, complex).view(float)
        _estimate_one(pmu, estimator.weights, float(estimator.sample_hz), samples, reading)
    phasors = readings[:, PHASORS] + 1j * readings[:, PHASORS + 1]
    return Values(phasors, readings[:, FREQUENCY] - estimator.nominal_hz, readings[:, ROCOF])


def _errors(estimator: Estimator, signal: Signal, stamps_s: np.ndarray) -> np.ndarray:
    """Return a row each for TVE in percent, FE and RFE, with a column for each stamp."""
    true = signal(stamps_s)
    estimated = _estimates(estimator, signal, stamps_s)
    percent_per_pu = 100 / np.abs(true.phasor)
    tve_percent = np.abs(estimated.phasor - true.phasor) * percent_per_pu
    fe_hz = np.abs(estimated.deviation_hz - true.deviation_hz)
    rfe = np.abs(estimated.rocof - true.rocof)
    return np.array([tve_percent, fe_hz, rfe])


def _worst(test: str, errors: list[np.ndarray], limits: ErrorLimits) -> list[Figure]:
    """Pick the largest of each error over the runs of a test."""
    largest = np.hstack(errors).max(axis=1)
    worst = []
    for name, error, limit in zip(ERROR_NAMES, largest, limits, strict=True):
        worst.append(Figure(f"{test}: {name}", float(error), limit))
    return worst


# The tests.


def _steady_state(estimator: Estimator, required: Requirements) -> list[Figure]:
    range_hz = required.frequency_range_hz
    stamps_s = np.linspace(0, 1, 7)
    errors = []
    for offset_hz in np.linspace(-range_hz, range_hz, 41):
        signal = partial(_off_nominal, offset_hz=offset_hz)
        errors.append(_errors(estimator, signal, stamps_s))
    return _worst("Steady state", errors, required.steady)


def _ramps(estimator: Estimator, required: Requirements) -> list[Figure]:
    reach_s = required.frequency_range_hz  # at 1 Hz/s
    stamps_s = np.linspace(-reach_s, reach_s, 81)
    errors = []
    for rocof in (1, -1):
        signal = partial(_off_nominal, rocof=rocof)
        errors.append(_errors(estimator, signal, stamps_s))
    return _worst("Ramp of 1 Hz/s", errors, required.ramp)


def _modulation(estimator: Estimator, required: Requirements) -> list[Figure]:
    errors = []
    for modulation_hz in np.linspace(0.1, required.fastest_modulation_hz, 10):
        one_period_s = np.linspace(0, 1 / modulation_hz, 25)
        of_magnitude = partial(_modulated, modulation_hz=modulation_hz, depth_pu=MODULATION_DEPTH)
        of_angle = partial(_modulated, modulation_hz=modulation_hz, depth_rad=MODULATION_DEPTH)
        errors.append(_errors(estimator, of_magnitude, one_period_s))
        errors.append(_errors(estimator, of_angle, one_period_s))
    return _worst("Modulation", errors, required.modulation)


def _steps(estimator: Estimator, required: Requirements, rate_hz: float) -> list[Figure]:
    responses = []
    for after, quantity in STEPS:
        responses.append(_step_response(estimator, required.steady, after, quantity))
    worst = np.max(responses, axis=0)

    response_limits_ms = 1e3 * required.response_s
    delay_limit_ms = 1e3 / (4 * rate_hz)
    limits = [*response_limits_ms, delay_limit_ms, required.overshoot_percent]
    return list(map(Figure, STEP_NAMES, worst, limits))


def _step_response(
    estimator: Estimator,
    steady_limits: ErrorLimits,
    after: complex,
    quantity: Callable[..., np.ndarray],
) -> list[float]:
    """Measure the figures of `STEP_NAMES` for one step.

    A response time is how long an error is beyond its limit for the steady state. The delay is how
    far from the step the estimate passes half way.
    """
    signal = partial(_step, after=after)
    stamps_s = np.arange(-estimator.depth, estimator.depth) / estimator.sample_hz

    responses_ms = []
    errors = _errors(estimator, signal, stamps_s)
    for error, limit in zip(errors, steady_limits, strict=True):
        beyond_limit_s = stamps_s[error > limit]
        response_s = 0.0
        if beyond_limit_s.size:
            response_s = np.ptp(beyond_limit_s) + 1 / estimator.sample_hz
        responses_ms.append(1e3 * response_s)

    estimated = quantity(_estimates(estimator, signal, stamps_s).phasor)
    before = quantity(1)
    progress = (estimated - before) / (quantity(after) - before)
    half_way_s = stamps_s[np.argmax(progress >= 0.5)]
    overshoot = max(progress.max() - 1, -progress.min())
    return [*responses_ms, 1e3 * abs(half_way_s), 100 * overshoot]


def _latency(estimator: Estimator, required: Requirements, rate_hz: float) -> Figure:
    """Give the wait for the half of the window that lies after the stamp."""
    samples_after_stamp = estimator.depth // 2
    return Figure(
        "Reporting latency, ms",
        measured=1e3 * samples_after_stamp / estimator.sample_hz,
        limit=1e3 * required.latency_frames / rate_hz,
    )


def figures(service_class: str, nominal_hz: float, rate_hz: float) -> list[Figure]:
    """Run every test on the estimator of class "p" or "m", and return the worst case of each."""
    estimator = Estimator(service_class, nominal_hz, rate_hz)
    required = _requirements(service_class, nominal_hz, rate_hz)
    return [
        *_steady_state(estimator, required),
        *_ramps(estimator, required),
        *_modulation(estimator, required),
        *_steps(estimator, required, rate_hz),
        _latency(estimator, required, rate_hz),
    ]


def table() -> str:
    """Tabulate both classes at 60 Hz and 60 frames/s, as Markdown."""
    lines = [
        "| Test | P class | Limit | M class | Limit |",
        "| --- | --- | --- | --- | --- |",
    ]
    p_class = figures("p", nominal_hz=60, rate_hz=60)
    m_class = figures("m", nominal_hz=60, rate_hz=60)
    for p, m in zip(p_class, m_class, strict=True):
        values = (p.measured, p.limit, m.measured, m.limit)
        cells = [f"{round(value, 4):.3g}" for value in values]
        lines.append(f"| {p.test} | {' | '.join(cells)} |")
    return "\n".join(lines)
