"""The oscillations in a ring-down, by the matrix pencil method."""

from typing import NamedTuple

import numpy as np

from grid.admittance import Floats

BAND_HZ = (0.02, 4.0)
ENOUGH_SAMPLES, MOST_ORDER, NOISE_FLOOR = 400, 16, 2e-3
SIGNIFICANT = 0.15  # of the largest mode's size


class Mode(NamedTuple):
    frequency_hz: float
    damping: float  # the ratio: negative for a growing oscillation
    size: float  # root mean square over the window


def modes(signals: Floats, interval_s: float) -> list[Mode]:
    """The modes that matter in evenly spaced signals, a column each, with the largest first."""
    longest = int(1 / (2.5 * BAND_HZ[1] * interval_s) + 1e-6)  # any longer, and a fast mode would pass for a slow one
    stride = max(min(-(-len(signals) // ENOUGH_SAMPLES), longest), 1)
    count, interval_s = len(signals) // stride, interval_s * stride
    if count < 12:
        return []
    y = signals[: count * stride].reshape(count, stride, -1).mean(axis=1)
    y = y - y.mean(axis=0)
    directions, sizes, _ = np.linalg.svd(y, full_matrices=False)
    if sizes[0] < 1e-12:
        return []
    y = (directions * sizes)[:, :4]  # many machines share a few shapes
    depth = min(count // 3, ENOUGH_SAMPLES // 3)
    hankel = np.vstack([np.lib.stride_tricks.sliding_window_view(column, depth + 1) for column in y.T])
    _, weights, rows = np.linalg.svd(hankel, full_matrices=False)
    basis = rows[: min(int((weights > NOISE_FLOOR * weights[0]).sum()), MOST_ORDER, depth)].T
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    roots = roots[np.abs(roots) > 1e-6]
    rates = np.log(roots) / interval_s
    exponents = np.outer(np.arange(count) * interval_s, rates)
    shapes = np.exp(exponents - exponents.real.max(axis=0))
    residues = np.linalg.lstsq(shapes, y.astype(complex))[0]
    sizes = np.linalg.norm(shapes, axis=0) * np.linalg.norm(residues, axis=1) * np.sqrt(2 / count)
    found = [
        Mode(rate.imag / (2 * np.pi), -rate.real / abs(rate), size)
        for rate, size in zip(rates.tolist(), sizes.tolist(), strict=True)
        if max(BAND_HZ[0], 1.5 / (count * interval_s)) <= rate.imag / (2 * np.pi) <= BAND_HZ[1]
    ]
    found.sort(key=lambda mode: -mode.size)
    return [mode for mode in found if mode.size >= SIGNIFICANT * found[0].size]
