"""A fault's critical clearing time, estimated from SIME's unstable margins.

An unstable margin is measured, and falls almost in proportion to the fault's length, so the line
through two of them meets zero near the critical time. A stable margin rests on a curve that was
never simulated, so a stable run only bounds the estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from grid.analysis.sime import Margin

LONGEST_S = 1.0  # backup protection clears any fault sooner, so no longer one is tried
GROWTH = 1.6  # of the fault's length, until it is unstable
LEAST_GROWTH_S = 0.1
TRIAL_STEP_S = 0.005  # the lengths that are tried are multiples of this

# Another group of machines may slip at a shorter fault than the line foretells. An estimate
# therefore stands only if a fault that is at most this much shorter was seen to be stable.
CONFIRMED_WITHIN_S = 0.025
SECOND_MARGIN_AFTER_S = 0.02  # a longer fault is a short run, as it is soon past saving
FURTHEST_REACH_S = 0.06  # of the line, from the shorter of its two faults


class CriticalTime(NamedTuple):
    """The longest fault that the machines stay in step through, and the runs that bound it."""

    estimate_s: float | None  # None if the longest fault that was tried is stable
    longest_stable_s: float | None  # None if even the shortest is unstable
    shortest_unstable_s: float | None
    margins: dict[float, Margin]  # of every run, by its fault's length


def estimate_critical_time(
    margin_at: Callable[[float], Margin], duration_s: float, margin: Margin
) -> CriticalTime:
    """Estimate the critical time of a fault that has `margin` when it lasts for `duration_s`.

    `margin_at` simulates the same fault with another length.
    """
    margins = {duration_s: margin}
    while True:
        found = _estimate(margins)
        trial_s = _next_trial_s(found)
        if trial_s is None or trial_s in margins:
            return found
        margins[trial_s] = margin_at(trial_s)


def with_proven_margin(margin: Margin, critical: CriticalTime) -> Margin:
    """Raise a stable margin to the least that the longest stable fault has shown it to be.

    That fault left less room to slow down in, and yet its accelerating area was absorbed. The
    shorter fault therefore has at least the difference of the two areas to spare.
    """
    if not margin.stable or margin.margin is None or critical.longest_stable_s is None:
        return margin
    longest = critical.margins[critical.longest_stable_s]
    if longest.critical != margin.critical:
        return margin
    proven = longest.accelerating_area - margin.accelerating_area
    if proven <= margin.margin:
        return margin
    # The unstable angle came from the same fitted curve, and is as wrong as its area.
    return replace(margin, margin=proven, unstable_deg=None)


def _estimate(margins: dict[float, Margin]) -> CriticalTime:
    """Take the zero of the line if it lies between the bounds, and otherwise their middle."""
    unstable_s = sorted(length_s for length_s, margin in margins.items() if not margin.stable)
    if not unstable_s:
        return CriticalTime(None, max(margins), None, margins)
    high_s = unstable_s[0]
    low_s = max((length_s for length_s in margins if length_s < high_s), default=None)
    estimate_s = _zero_of_line_s(margins, unstable_s)
    if low_s is None and high_s <= TRIAL_STEP_S:
        estimate_s = 0.0
    elif estimate_s is None or estimate_s < (low_s or 0.0):
        estimate_s = ((low_s or 0.0) + high_s) / 2
    return CriticalTime(estimate_s, low_s, high_s, margins)


def _zero_of_line_s(margins: dict[float, Margin], unstable_s: list[float]) -> float | None:
    """Return where the line through the two shortest unstable faults' margins meets zero.

    There is none unless both are lost on the first swing, and the longer fault by more.
    """
    if len(unstable_s) < 2:
        return None
    near_s, far_s = unstable_s[:2]
    near = margins[near_s]
    far = margins[far_s]
    if near.margin is None or far.margin is None or max(near.swing, far.swing) > 1:
        return None
    fall = near.margin - far.margin
    if fall <= 0:
        return None
    return near_s + near.margin * (far_s - near_s) / fall


def _next_trial_s(found: CriticalTime) -> float | None:
    """Return the length to try next, or None if the estimate stands."""
    low_s = found.longest_stable_s or 0.0
    high_s = found.shortest_unstable_s
    estimate_s = found.estimate_s
    if estimate_s is None or high_s is None:
        if low_s >= LONGEST_S:
            return None
        longer_s = max(GROWTH * low_s, low_s + LEAST_GROWTH_S)
        return _rounded_s(min(longer_s, LONGEST_S))

    middle_s = (low_s + high_s) / 2
    is_confirmed = estimate_s - low_s <= CONFIRMED_WITHIN_S
    if is_confirmed and found.longest_stable_s is None:
        return TRIAL_STEP_S if estimate_s else None
    if estimate_s != middle_s:  # it comes from the line
        if is_confirmed and high_s - estimate_s <= FURTHEST_REACH_S:
            return None
        return _rounded_s(max(estimate_s - CONFIRMED_WITHIN_S / 2, middle_s))

    lacks_second_margin = max(found.margins) == high_s
    if lacks_second_margin and high_s - low_s <= 2 * FURTHEST_REACH_S:
        return _rounded_s(high_s + SECOND_MARGIN_AFTER_S)
    if high_s - low_s <= CONFIRMED_WITHIN_S + TRIAL_STEP_S:
        return None
    return _rounded_s(middle_s)


def _rounded_s(length_s: float) -> float:
    steps = max(round(length_s / TRIAL_STEP_S), 1)
    return round(steps * TRIAL_STEP_S, 9)
