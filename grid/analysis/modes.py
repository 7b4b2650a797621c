"""The oscillations in a ring-down, by the matrix pencil method of Hua and Sarkar.

One fit resolves only a few octaves, so the signals are fitted at several sampling rates, each for
its own band. Every fit is then repeated on parts of the ring-down. A mode of the grid has the same
pole in each part, and noise does not.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from grid.arrays import Floats

Poles = NDArray[np.complex128]  # in 1/s

# Sampling rates and their bands.
FEWEST_SAMPLES = 12
ENOUGH_SAMPLES = 500
SHORT_INTERVAL_S = 0.03  # signals sampled faster are thinned, if they are long enough
THINNING = 4  # from one sampling rate to the next
MOVING_AVERAGES = 3
SAMPLES_PER_CYCLE = 4.0  # of the fastest mode taken from thinned samples, which keeps aliases out
HIGHEST_SHARE = 0.45  # of the sampling rate: a little under the Nyquist frequency
BAND_OVERLAP = 0.98  # so that no mode is lost between two bands
FEWEST_CYCLES = 0.4  # any slower, and a pair of poles stands for a drift

# The size of one fit.
MOST_SHAPES = 12
MOST_ORDER = 32
MOST_DEPTH = 120
ORDER_FLOOR = 3e-4  # singular values under this share of the largest are left out
SMALL_ORDER = 6  # but up to this order, only those under the next floor are
ROUND_OFF_FLOOR = 1e-6
LEAST_ROOT = 1e-6  # a smaller root is gone within one sample
NEGLIGIBLE = 1e-12

# Which modes count.
SIGNIFICANT = 0.15  # of the largest mode's size
CLEARLY_RESOLVED = 10  # times the least size that a fit resolves

# The repeated fits.
PARTS = ((0.0, 0.7), (0.0, 0.85), (0.1, 0.9), (0.15, 1.0), (0.3, 1.0))  # of the ring-down
LIFE_TIME_CONSTANTS = 3
COVERAGE_CYCLES = 7.0
LEAST_COVERAGE_CYCLES = 2.0
REPEATABLE_RAD = 0.25  # how far a pole may move between fits: phase, over the life of its mode


class Mode(NamedTuple):
    """One damped sinusoid."""

    frequency_hz: float
    damping: float  # the ratio: negative for a growing oscillation
    size: float  # root mean square over the ring-down
    final_size: float  # the same over its last quarter
    uncertainty: float  # of the ratio: how far it moves when parts of the ring-down are fitted
    repeatable: bool  # whether those fits agree on it. If not, it may be noise


class _Band(NamedTuple):
    """Signals at one sampling rate, and the frequencies that are taken from them."""

    signals: Floats
    interval_s: float
    lowest_hz: float
    highest_hz: float
    depth: int  # the most samples in a row of the Hankel matrix


def modes(
    signals: Floats, interval_s: float, band_hz: tuple[float, float] = (0.0, math.inf)
) -> list[Mode]:
    """Return the modes that matter in evenly spaced signals, with the largest first.

    `signals` has a column for each. A mode matters if it is large beside the others in `band_hz`:
    over the whole ring-down or, if it grows, at its end.
    """
    if len(signals) < FEWEST_SAMPLES:
        return []
    shapes = _principal_components(signals)
    if shapes.size == 0:
        return []
    lowest_hz, highest_hz = band_hz
    candidates = []
    largest = 0.0
    largest_final = 0.0
    for band in _bands(shapes, interval_s):
        for mode in _fit(band):
            if lowest_hz <= mode.frequency_hz <= highest_hz:
                candidates.append((mode, band))
                largest = max(largest, mode.size)
                largest_final = max(largest_final, mode.final_size)

    norm = float(np.linalg.norm(shapes))
    resolved = ORDER_FLOOR * norm / math.sqrt(len(shapes))
    least_size = max(SIGNIFICANT * largest, CLEARLY_RESOLVED * resolved)
    least_final_size = max(SIGNIFICANT * largest_final, resolved)
    duration_s = len(signals) * interval_s
    refits: dict[float, list[Poles]] = {}  # by the band's interval
    found = []
    for mode, band in candidates:
        is_large = mode.size >= least_size
        is_emerging = mode.damping < 0 and mode.final_size >= least_final_size
        if not (is_large or is_emerging):
            continue
        if band.interval_s not in refits:
            refits[band.interval_s] = [_poles(band, first, last) for first, last in PARTS]
        checked = _checked(mode, refits[band.interval_s], duration_s)
        if is_large or checked.repeatable:
            found.append(checked)
    return sorted(found, key=lambda mode: -mode.size)


def envelope(signals: Floats, parts: int = 3) -> list[float]:
    """Return the root mean square of the signals in each of so many equal parts of the ring-down.

    Each part is taken about its own straight trend.
    """
    sizes = []
    for part in np.array_split(signals, parts):
        times = np.linspace(-1, 1, len(part))
        line_terms = np.vander(times, 2)
        trend = line_terms @ _least_squares(line_terms, part)
        norm = float(np.linalg.norm(part - trend))
        sizes.append(norm / math.sqrt(len(part)))
    return sizes


def _least_squares(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    solution, *_ = np.linalg.lstsq(matrix, values)
    return solution


def _principal_components(signals: Floats) -> Floats:
    """Reduce the signals to their principal components, since many machines share a few shapes."""
    centred = signals - signals.mean(axis=0)
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    floor = max(ORDER_FLOOR * sizes[0], NEGLIGIBLE)
    kept = min(int(np.count_nonzero(sizes > floor)), MOST_SHAPES)
    components = directions * sizes
    return components[:, :kept]


def _bands(signals: Floats, interval_s: float) -> Iterator[_Band]:
    """Yield the bands from the fastest on. The last goes as low as the duration allows."""
    slowest_hz = FEWEST_CYCLES / (len(signals) * interval_s)
    highest_hz = HIGHEST_SHARE / interval_s
    depth = MOST_DEPTH // THINNING  # fast modes are few, and brief
    while _is_worth_thinning(len(signals), interval_s):
        lowest_hz = 1 / (SAMPLES_PER_CYCLE * THINNING * interval_s)
        yield _Band(
            signals=signals,
            interval_s=interval_s,
            lowest_hz=BAND_OVERLAP * lowest_hz,
            highest_hz=highest_hz,
            depth=depth,
        )
        signals = _thinned(signals)
        interval_s *= THINNING
        highest_hz = lowest_hz
        depth = MOST_DEPTH
    yield _Band(
        signals=signals,
        interval_s=interval_s,
        lowest_hz=slowest_hz,
        highest_hz=highest_hz,
        depth=MOST_DEPTH,
    )


def _is_worth_thinning(samples: int, interval_s: float) -> bool:
    if samples > ENOUGH_SAMPLES:
        return True
    leaves_enough = samples > 2 * THINNING * FEWEST_SAMPLES
    return interval_s < SHORT_INTERVAL_S and leaves_enough


def _thinned(signals: Floats) -> Floats:
    """Decimate the signals, after moving averages that keep out what would alias.

    A filter with a finite response moves no pole.
    """
    for _ in range(MOVING_AVERAGES):
        windows = sliding_window_view(signals, THINNING, axis=0)
        signals = windows.mean(axis=-1)
    return signals[::THINNING]


def _poles(band: _Band, first: float = 0.0, last: float = 1.0) -> Poles:
    """Return the poles of the signals between two shares of their length, by the matrix pencil."""
    length = len(band.signals)
    signals = band.signals[round(first * length) : round(last * length)]
    count, shapes = signals.shape
    # Several shapes give more rows, so the rows can be longer.
    depth = count // 2 if shapes == 1 else 2 * count // 3
    depth = min(depth, band.depth)

    # The Gram matrix gives the singular vectors of the stacked Hankel matrices, at less cost.
    gram = np.zeros((depth + 1, depth + 1))
    for column in signals.T:
        hankel = np.ascontiguousarray(sliding_window_view(column, depth + 1))
        gram += hankel.T @ hankel
    squares, directions = np.linalg.eigh(gram)  # ascending
    order = _order(squares, depth)
    basis = directions[:, len(squares) - order :]

    # The matrix that shifts the basis by one sample has the poles' roots as its eigenvalues.
    shift = _least_squares(basis[:-1], basis[1:])
    roots = np.linalg.eigvals(shift).astype(complex)
    roots = roots[np.abs(roots) > LEAST_ROOT]
    return np.asarray(np.log(roots) / band.interval_s)


def _order(squares: Floats, depth: int) -> int:
    """Choose how many poles to fit, from the squares of the singular values."""
    largest = squares[-1]
    large = int(np.count_nonzero(squares > ORDER_FLOOR**2 * largest))
    above_round_off = int(np.count_nonzero(squares > ROUND_OFF_FLOOR**2 * largest))
    wanted = max(large, min(above_round_off, SMALL_ORDER))
    supported = 2 * depth // 3  # so that the shift has more equations than unknowns
    return min(wanted, MOST_ORDER, supported)


def _fit(band: _Band) -> Iterator[Mode]:
    """Yield the band's modes, sized by least squares, and not yet checked."""
    poles = _poles(band)
    count = len(band.signals)
    times_s = np.arange(count) * band.interval_s
    exponents = np.outer(times_s, poles)
    # Each response is scaled to a peak of 1, so that one that grows cannot overflow.
    peaks = exponents.real.max(axis=0, initial=0.0)
    responses = np.exp(exponents - peaks)
    by_shape = _least_squares(responses, band.signals.astype(complex))
    residues = np.linalg.norm(by_shape, axis=1)
    powers = 2 * np.abs(responses * residues) ** 2  # of a pole and its conjugate
    last_quarter = powers[3 * count // 4 :]
    sizes = np.sqrt(powers.mean(axis=0))
    final_sizes = np.sqrt(last_quarter.mean(axis=0))
    for k, pole in enumerate(poles.tolist()):
        frequency_hz = pole.imag / math.tau
        if band.lowest_hz <= frequency_hz <= band.highest_hz:
            yield Mode(
                frequency_hz=frequency_hz,
                damping=-pole.real / abs(pole),
                size=float(sizes[k]),
                final_size=float(final_sizes[k]),
                uncertainty=math.inf,
                repeatable=False,
            )


def _checked(mode: Mode, refits: list[Poles], duration_s: float) -> Mode:
    """Return the mode with the median of all its estimates, and with their scatter."""
    omega = math.tau * mode.frequency_hz
    sigma = -mode.damping * omega / math.sqrt(1 - mode.damping**2)
    pole = complex(sigma, omega)
    life_s = min(duration_s, LIFE_TIME_CONSTANTS / max(abs(sigma), NEGLIGIBLE))
    estimates = [pole]
    for (first, _), poles in zip(PARTS, refits, strict=True):
        has_died = sigma < 0 and first * duration_s > life_s
        if not has_died:
            estimates.append(_nearest(poles, pole))
    median_sigma = np.median(np.real(estimates))
    median_omega = np.median(np.imag(estimates))
    median = complex(median_sigma, median_omega)
    offsets = np.array(estimates) - median
    natural = abs(median) or omega

    # The parts overlap, so their scatter understates the error, and the more so the fewer cycles
    # they hold.
    cycles = max(mode.frequency_hz * duration_s, LEAST_COVERAGE_CYCLES)
    coverage = 1 + COVERAGE_CYCLES / cycles
    return mode._replace(
        frequency_hz=median.imag / math.tau or mode.frequency_hz,
        damping=-median.real / natural,
        uncertainty=coverage * _scatter(offsets.real) / natural,
        repeatable=_scatter(offsets) * life_s <= REPEATABLE_RAD,
    )


def _nearest(poles: Poles, pole: complex) -> complex:
    if poles.size == 0:
        return 0j
    return poles[np.abs(poles - pole).argmin()]


def _scatter(offsets: Floats | Poles) -> float:
    """Return the second largest offset, so that one stray fit does not count."""
    sizes = np.sort(np.abs(offsets))
    return float(sizes[-2])
