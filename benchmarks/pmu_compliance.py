"""IEEE C37.118.1's tests of the P and M class estimators, on signals whose true values are known in closed form."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.estimators import Estimator

Wave = Callable[
    [np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]
]  # phasor, deviation in Hz, ROCOF


class Figure(NamedTuple):
    test: str
    measured: float
    limit: float


def _estimates(estimator: Estimator, wave: Wave, stamps: np.ndarray) -> np.ndarray:
    offsets = (np.arange(estimator.depth) - estimator.depth // 2) / estimator.sample_hz
    found = (estimator.estimate(wave(stamp + offsets)[0][:, None]) for stamp in stamps)
    return np.array(
        [
            (phasors[0], frequency - estimator.nominal_hz, rocof)
            for phasors, frequency, rocof in found
        ]
    ).T


def _errors(estimator: Estimator, wave: Wave, stamps: np.ndarray) -> np.ndarray:
    """TVE in percent, FE and RFE, at each stamp."""
    truth = np.array(wave(stamps))
    errors = np.abs(_estimates(estimator, wave, stamps) - truth)
    errors[0] *= 100 / np.abs(truth[0])
    return errors


def _sweep(offset_hz: float, ramp: float) -> Wave:
    return lambda t: (
        np.exp(2j * np.pi * (offset_hz + ramp * t / 2) * t),
        offset_hz + ramp * t,
        ramp + 0 * t,
    )


def _modulated(hz: float, size: float, angle: float) -> Wave:
    w = 2 * np.pi * hz
    return lambda t: (
        (1 + size * np.cos(w * t)) * np.exp(1j * angle * np.cos(w * t)),
        -angle * hz * np.sin(w * t),
        -angle * hz * w * np.cos(w * t),
    )


def _step(after: complex) -> Wave:
    return lambda t: (np.where(t > 1e-12, after, 1 + 0j), 0 * t, 0 * t)


def figures(kind: str, nominal_hz: float, rate_hz: float) -> list[Figure]:
    """The worst case of each test. Modulation limits are stated for a rate equal to the nominal frequency."""
    estimator, p = Estimator(kind, nominal_hz, rate_hz), kind == "p"
    reach_hz = 2.0 if p else min(rate_hz / 5, 5.0)
    fastest_hz = min(rate_hz / 10, 2.0) if p else min(rate_hz / 5, 5.0)
    steady_limits = (1, 0.005, 0.4 if p else 0.1)
    steady = [
        _errors(estimator, _sweep(f, 0), np.linspace(0, 1, 7))
        for f in np.linspace(-reach_hz, reach_hz, 41)
    ]
    ramps = [
        _errors(estimator, _sweep(0, ramp), np.linspace(-reach_hz, reach_hz, 81))
        for ramp in (1, -1)
    ]
    swings = [
        _errors(estimator, _modulated(hz, *depths), np.linspace(0, 1 / hz, 25))
        for hz in np.linspace(0.1, fastest_hz, 10)
        for depths in ((0.1, 0), (0, 0.1))
    ]
    found = [
        Figure(f"{test}: {error}", float(np.hstack(runs)[row].max()), limits[row])
        for test, runs, limits in (
            ("Steady state", steady, steady_limits),
            ("Ramp of 1 Hz/s", ramps, (1, 0.01, 0.4 if p else 0.2)),
            ("Modulation", swings, (3, 0.06, 2.3) if p else (3, 0.3, 14)),
        )
        for row, error in enumerate(("TVE, %", "FE, Hz", "RFE, Hz/s"))
    ]
    stamps, worst = np.arange(-estimator.depth, estimator.depth) / estimator.sample_hz, np.zeros(5)
    for after, measure in (
        (1.1, np.abs),
        (0.9, np.abs),
        (np.exp(1j * np.pi / 18), np.angle),
        (np.exp(-1j * np.pi / 18), np.angle),
    ):
        outside = _errors(estimator, _step(after), stamps) > np.array(steady_limits)[:, None]
        settling = [
            np.ptp(stamps[row]) + 1 / estimator.sample_hz if row.any() else 0 for row in outside
        ]
        progress = (measure(_estimates(estimator, _step(after), stamps)[0]) - measure(1)) / (
            measure(after) - measure(1)
        )
        delay = abs(stamps[np.argmax(progress >= 0.5)])
        worst = np.maximum(
            worst,
            [*np.multiply([*settling, delay], 1e3), 100 * max(progress.max() - 1, -progress.min())],
        )
    settling_limits = np.array((2, 4.5, 6)) / nominal_hz if p else np.array((7, 14, 14)) / rate_hz
    names = (
        "Step: TVE response, ms",
        "Step: FE response, ms",
        "Step: RFE response, ms",
        "Step: delay, ms",
        "Step: overshoot, %",
    )
    found += map(Figure, names, worst, (*(1e3 * settling_limits), 250 / rate_hz, 5 if p else 10))
    return [
        *found,
        Figure(
            "Reporting latency, ms",
            1e3 * (estimator.depth // 2) / estimator.sample_hz,
            1e3 * (2 if p else 7) / rate_hz,
        ),
    ]


def table() -> str:
    """At 60 Hz and 60 frames/s, as Markdown."""
    lines = ["| Test | P class | Limit | M class | Limit |", "| --- | --- | --- | --- | --- |"]
    for p, m in zip(figures("p", 60, 60), figures("m", 60, 60), strict=True):
        cells = (f"{round(value, 4):.3g}" for value in (p.measured, p.limit, m.measured, m.limit))
        lines.append(f"| {p.test} | {' | '.join(cells)} |")
    return "\n".join(lines)
