"""The oscillations in a ring-down, by the matrix pencil method (Hua and Sarkar, 1990).

One fit resolves only a few octaves, so the signals are fitted at several sampling rates, each for its own band. Every
fit is then repeated on parts of the ring-down. A mode of the grid has the same pole in each part, and noise does not.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from grid.arrays import Floats

Poles = NDArray[np.complex128]  # in 1/s

FEWEST_SAMPLES, ENOUGH_SAMPLES = 12, 500
THINNING = 4  # from one sampling rate to the next
SAMPLES_PER_CYCLE = (
    4.0  # of the fastest mode that is taken from thinned samples, which keeps aliases out
)
MOST_SHAPES, MOST_ORDER, MOST_DEPTH = 12, 32, 120
ORDER_FLOOR = 3e-4  # singular values under this share of the largest are left out
SMALL_ORDER, ROUNDING_FLOOR = 6, 1e-6  # but up to this order, only those that are rounding errors
SIGNIFICANT = 0.15  # of the largest mode's size
FEWEST_CYCLES = 0.4  # any slower, and a pair of poles stands for a drift
PARTS = (
    (0.0, 0.7),
    (0.0, 0.85),
    (0.1, 0.9),
    (0.15, 1.0),
    (0.3, 1.0),
)  # of the ring-down, for the repeated fits
COVERAGE_CYCLES = 7.0
REPEATABLE = (
    0.25  # how far a pole may move between fits: radians of phase, over the life of its mode
)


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
    """The modes that matter in evenly spaced signals, a column each, with the largest first.

    A mode matters if it is large beside the others in `band_hz`: over the whole ring-down or, if it grows, at its end.
    """
    if len(signals) < FEWEST_SAMPLES or not (shapes := _main_shapes(signals)).size:
        return []
    candidates = [
        (mode, band)
        for band in _bands(shapes, interval_s)
        for mode in _fit(band)
        if band_hz[0] <= mode.frequency_hz <= band_hz[1]
    ]
    size = max((mode.size for mode, _ in candidates), default=0.0)
    final_size = max((mode.final_size for mode, _ in candidates), default=0.0)
    resolved = ORDER_FLOOR * float(np.linalg.norm(shapes)) / math.sqrt(len(shapes))
    refits: dict[float, list[Poles]] = {}
    found = []
    for mode, band in candidates:
        is_large = mode.size >= max(SIGNIFICANT * size, 10 * resolved)
        is_emerging = mode.damping < 0 and mode.final_size >= max(
            SIGNIFICANT * final_size, resolved
        )
        if not (is_large or is_emerging):
            continue
        if band.interval_s not in refits:
            refits[band.interval_s] = [_poles(band, *part) for part in PARTS]
        checked = _checked(mode, refits[band.interval_s], len(signals) * interval_s)
        if is_large or checked.repeatable:
            found.append(checked)
    return sorted(found, key=lambda mode: -mode.size)


def envelope(signals: Floats, parts: int = 3) -> list[float]:
    """The root mean square of the signals about their trends, in each of so many equal parts of the ring-down."""
    sizes = []
    for part in np.array_split(signals, parts):
        trend = np.vander(np.linspace(-1, 1, len(part)), 2)
        swings = part - trend @ np.linalg.lstsq(trend, part)[0]
        sizes.append(float(np.linalg.norm(swings)) / math.sqrt(len(part)))
    return sizes


def _main_shapes(signals: Floats) -> Floats:
    """The principal components: many machines share a few shapes."""
    directions, sizes, _ = np.linalg.svd(signals - signals.mean(axis=0), full_matrices=False)
    kept = min(int((sizes > max(ORDER_FLOOR * sizes[0], 1e-12)).sum()), MOST_SHAPES)
    return np.asarray((directions * sizes)[:, :kept])


def _bands(signals: Floats, interval_s: float) -> Iterator[_Band]:
    """From the fastest to the slowest, which goes as low as the length of the ring-down allows."""
    slowest_hz = FEWEST_CYCLES / (len(signals) * interval_s)
    highest_hz = 0.45 / interval_s
    depth = MOST_DEPTH // THINNING  # fast modes are few, and brief
    while len(signals) > ENOUGH_SAMPLES or (
        interval_s < 0.03 and len(signals) > 2 * THINNING * FEWEST_SAMPLES
    ):
        lowest_hz = 1 / (SAMPLES_PER_CYCLE * THINNING * interval_s)
        yield _Band(
            signals, interval_s, 0.98 * lowest_hz, highest_hz, depth
        )  # bands overlap, to lose no mode between
        signals = _thinned(signals)
        interval_s *= THINNING
        highest_hz = lowest_hz
        depth = MOST_DEPTH
    yield _Band(signals, interval_s, slowest_hz, highest_hz, MOST_DEPTH)


def _thinned(signals: Floats) -> Floats:
    """Three moving averages keep out what would alias. A filter with a finite response moves no pole."""
    for _ in range(3):
        signals = sliding_window_view(signals, THINNING, axis=0).mean(axis=-1)
    return signals[::THINNING]


def _poles(band: _Band, first: float = 0.0, last: float = 1.0) -> Poles:
    """Of the signals between two shares of their length."""
    signals = band.signals[round(first * len(band.signals)) : round(last * len(band.signals))]
    count, shapes = signals.shape
    depth = min(count * min(shapes, 2) // (min(shapes, 2) + 1), band.depth)
    hankels = (np.ascontiguousarray(sliding_window_view(column, depth + 1)) for column in signals.T)
    squares, directions = np.linalg.eigh(sum(hankel.T @ hankel for hankel in hankels))
    large, real = (
        int((squares > floor**2 * squares[-1]).sum()) for floor in (ORDER_FLOOR, ROUNDING_FLOOR)
    )
    order = min(max(large, min(real, SMALL_ORDER)), MOST_ORDER, 2 * depth // 3)
    basis = directions[:, len(squares) - order :]
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    return np.asarray(np.log(roots[np.abs(roots) > 1e-6]) / band.interval_s)


def _fit(band: _Band) -> Iterator[Mode]:
    """The band's modes, sized by least squares, and not yet checked."""
    poles = _poles(band)
    count = len(band.signals)
    exponents = np.outer(np.arange(count) * band.interval_s, poles)
    responses = np.exp(exponents - exponents.real.max(axis=0, initial=0.0))
    residues = np.linalg.norm(np.linalg.lstsq(responses, band.signals.astype(complex))[0], axis=1)
    powers = 2 * np.abs(responses * residues) ** 2
    sizes = np.sqrt(powers.mean(axis=0))
    final_sizes = np.sqrt(powers[3 * count // 4 :].mean(axis=0))
    for pole, size, final_size in zip(
        poles.tolist(), sizes.tolist(), final_sizes.tolist(), strict=True
    ):
        if band.lowest_hz <= pole.imag / math.tau <= band.highest_hz:
            yield Mode(
                frequency_hz=pole.imag / math.tau,
                damping=-pole.real / abs(pole),
                size=size,
                final_size=final_size,
                uncertainty=math.inf,
                repeatable=False,
            )


def _checked(mode: Mode, refits: list[Poles], duration_s: float) -> Mode:
    """The mode with the median of all its estimates, and their scatter. The one furthest out is set aside."""
    omega = math.tau * mode.frequency_hz
    pole = complex(-mode.damping * omega / math.sqrt(1 - mode.damping**2), omega)
    life_s = min(duration_s, 3 / max(abs(pole.real), 1e-12))  # three time constants
    estimates = [pole]
    for (first, _), poles in zip(PARTS, refits, strict=True):
        has_died = pole.real < 0 and first * duration_s > life_s
        if not has_died:
            estimates.append(poles[np.abs(poles - pole).argmin()] if poles.size else 0j)
    middle = complex(np.median(np.real(estimates)), np.median(np.imag(estimates)))
    offsets = np.array(estimates) - middle
    natural = abs(middle) or omega
    # The parts overlap, so their scatter understates the error, and the more so the fewer cycles they hold.
    coverage = 1 + COVERAGE_CYCLES / max(mode.frequency_hz * duration_s, 2.0)
    return mode._replace(
        frequency_hz=middle.imag / math.tau or mode.frequency_hz,
        damping=-middle.real / natural,
        uncertainty=coverage * float(np.sort(np.abs(offsets.real))[-2]) / natural,
        repeatable=float(np.sort(np.abs(offsets))[-2]) * life_s <= REPEATABLE,
    )
