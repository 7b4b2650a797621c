"""Confidence intervals for the share of runs in which something happens."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple


class Difference(NamedTuple):
    """How much greater one share is than another, with the ends of its interval."""

    estimate: float
    low: float
    high: float


def interval(count: int, unknown: int, total: int, confidence: float) -> tuple[float, float]:
    """Compute Clopper and Pearson's exact interval for `count` of `total` runs.

    The `unknown` runs ended in an error and may have gone either way, so they raise the upper end.
    """
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = 0.0
    if count:
        low = float(betaincinv(count, total - count + 1, tail))
    most = count + unknown
    high = 1.0
    if most < total:
        high = float(betaincinv(most + 1, total - most, 1 - tail))
    return low, high


def is_precise(count: int, unknown: int, total: int, precision: float, confidence: float) -> bool:
    """Whether the interval reaches no further than `precision` from the estimate.

    Each side is checked, because near zero nearly all of an interval lies above the estimate.
    """
    if unknown >= total:
        return False
    low, high = interval(count, unknown, total, confidence)
    estimate = count / (total - unknown)
    return high - precision <= estimate <= low + precision


def paired_difference(more: int, fewer: int, pairs: int, confidence: float) -> Difference:
    """Compare two shares that were measured on the same seeds, by Agresti and Min's interval.

    Of the `pairs` of runs, it happened only in the first in `more`, and only in the second in
    `fewer`. The interval is Wald's, with half a count added to each cell of the two-by-two table.
    """
    adjusted_pairs = pairs + 2
    adjusted_discordant = more + fewer + 1
    excess = more - fewer
    middle = excess / adjusted_pairs
    variance = adjusted_discordant - excess**2 / adjusted_pairs
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    half_width = z * math.sqrt(variance) / adjusted_pairs
    return Difference(
        estimate=excess / pairs if pairs else math.nan,
        low=max(middle - half_width, -1.0),
        high=min(middle + half_width, 1.0),
    )
