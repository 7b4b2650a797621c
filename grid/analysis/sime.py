"""SIME, the single-machine equivalent method: a swing's critical machines and stability margin.

The margin is the equal-area criterion on the one-machine equivalent (Shrestha, section 3.3.1.3).
A `row` is one of the recorded times, and a `place` is a row with a fraction.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from grid.analysis.equivalent import Equivalent, Swings, likely_splits, runaway
from grid.arrays import Floats, Indices

QUIET_RAD = 1e-5  # machines that part by less do not swing
LEAVING_RAD = math.pi / 2
# A stable split is left out if it has less than this share of the widest angle or the most energy.
RIVAL_SHARE = 2 / 3
LEAST_AREA = 1e-9

# Continuing Pe as a sinusoid beyond the return angle.
AHEAD_POINTS = 361  # over half a turn
OFFSET_PENALTY = 0.02  # holds its constant part small where the data say little
RETURN_WEIGHT = 1e3  # makes it pass through the return point
LEAST_REACH_RAD = math.radians(20)

# The curve that is kept for drawing.
CURVE_POINTS = 150
JUMP_SHARE = 0.1  # of the range of Pe: both ends of a larger step are kept


@dataclass
class Margin:
    """SIME's account of one swing. Areas, the margin among them, are in pu times radians."""

    stable: bool
    margin: float | None = None  # negative if unstable, and None if the machines do not swing
    critical: list[str] = field(default_factory=list)
    swing: int = 1  # the forward swing on which it is lost
    intersects: bool = True  # false if Pe never gets above Pm after the last switching
    accelerating_area: float = 0.0
    critical_mw: float = 0.0  # the critical machines' output at the start
    equivalent_mw: float = 0.0  # PeC of equation 3.21
    start_deg: float | None = None
    return_deg: float | None = None
    unstable_deg: float | None = None
    at_s: float | None = None  # when it returns, or passes the unstable angle
    # `angle` in degrees, and `pm` and `pe` in MW.
    curve: dict[str, list[float]] = field(default_factory=dict)

    @property
    def relative(self) -> float:
        """The margin over the accelerating area. It is infinite if there is no margin."""
        if self.margin is None:
            return math.inf
        return self.margin / max(self.accelerating_area, LEAST_AREA)

    def severity(self) -> tuple[bool, float]:
        """Return a key that sorts the worst first."""
        return self.stable, self.relative

    def summary(self) -> dict[str, Any]:
        """Return all the fields but the curve."""
        fields = dict(vars(self))
        del fields["curve"]
        return fields


def assess(swings: Swings, base_mva: float, lost: bool, group: Collection[str] = ()) -> Margin:
    """Find the critical machines of an island, and their margin.

    `lost` is whether the run is known to be unstable. In a stable run the machines of `group` are
    taken as critical, if that is given.
    """
    last_row = len(swings.times_s) - 1
    if len(swings.names) < 2 or swings.settled >= last_row:
        return Margin(stable=not lost)
    if lost:
        return _first_to_slip(swings, base_mva)
    return _nearest_to_slipping(swings, base_mva, group)


def _first_to_slip(swings: Swings, base_mva: float) -> Margin:
    """Return the margin of the likely split that passes its unstable angle fastest.

    That is the one with the least margin per unit of inertia.
    """
    end = runaway(swings) or len(swings.times_s) - 1
    splits = likely_splits(swings.angle[end])
    candidates = [Equivalent.of(swings, critical) for critical in splits]
    widest = candidates[0]
    leaving = []
    for omib in candidates:
        if omib.speed[end] > 0 and omib.angle[end] > LEAVING_RAD:
            leaving.append(omib)

    assessed = []
    passing = []
    for omib in leaving or [widest]:
        margin = _unstable_margin(swings, omib, end, base_mva)
        per_inertia = (margin.margin or 0.0) / omib.inertia
        assessed.append((per_inertia, margin))
        # A narrower split that passes no unstable angle is still slowing, or is dragged along.
        if margin.intersects or omib is widest:
            passing.append((per_inertia, margin))
    _, fastest = min(passing or assessed, key=lambda pair: pair[0])
    return fastest


def _nearest_to_slipping(swings: Swings, base_mva: float, group: Collection[str]) -> Margin:
    """Return the least margin among the likely splits at the first large swing of a stable run."""
    advance = swings.angle - swings.angle[0]
    first = min(swings.switchings, default=swings.settled)
    spread = np.ptp(advance[first:], axis=1)
    if spread.max() < QUIET_RAD:
        return Margin(stable=True)
    peak = first + _first_large_peak(spread)

    splits = likely_splits(advance[peak])
    given = np.isin(swings.names, list(group))
    if given.any() and not given.all():
        splits = [given]
    candidates = [Equivalent.of(swings, critical) for critical in splits]
    widest_rad = max(omib.angle[peak] for omib in candidates)
    least_rad = min(RIVAL_SHARE * widest_rad, widest_rad)  # the widest may be negative
    margins = []
    for omib in candidates:
        if omib.angle[peak] >= least_rad:
            margins.append(_stable_margin(swings.settled_by(peak), omib, base_mva))
    least_area = RIVAL_SHARE * max(margin.accelerating_area for margin in margins)
    rivals = [margin for margin in margins if margin.accelerating_area >= least_area]
    return min(rivals, key=lambda rival: rival.margin or 0.0)


def _first_large_peak(spread: Floats) -> int:
    """Return the first peak above half the highest value, or the last row if there is none."""
    falls_next = np.diff(spread) < 0
    is_large = spread[:-1] > spread.max() / 2
    peaks = np.flatnonzero(falls_next & is_large)
    if len(peaks) == 0:
        return len(spread) - 1
    return int(peaks[0])


def _unstable_margin(swings: Swings, omib: Equivalent, end: int, base_mva: float) -> Margin:
    """Return the kinetic energy left at the unstable angle, as a negative margin (equation 3.27).

    It is taken on the last forward swing. If Pe does not cross Pm, it is taken where they are
    nearest.
    """
    settled = swings.settled
    pa = omib.pm - omib.pe
    backwards = settled + np.flatnonzero(omib.speed[settled:end] <= 0)
    swing_start = backwards.max(initial=settled)
    rows = np.arange(swing_start, max(end, settled + 1))
    starts_accelerating = (pa[rows] < 0) & (pa[rows + 1] >= 0)
    crossings = rows[starts_accelerating]
    if len(crossings):
        slowest = crossings[omib.speed[crossings].argmin()]
        place = _zero_after(pa, slowest)
        unstable_deg = math.degrees(_at(omib.angle, place))
    else:
        place = float(rows[pa[rows].argmin()])
        unstable_deg = None
    kinetic_energy = float(omib.inertia) * _at(omib.speed, place) ** 2 / 2
    returns = _returns(omib.speed, settled, end)
    return replace(
        _described(swings, omib, end, base_mva, stable=False),
        margin=-kinetic_energy,
        swing=1 + len(returns),
        intersects=unstable_deg is not None,
        unstable_deg=unstable_deg,
        at_s=_at(swings.times_s, place),
    )


def _stable_margin(swings: Swings, omib: Equivalent, base_mva: float) -> Margin:
    """Return the decelerating area that is left beyond the return angle (equation 3.26)."""
    last_row = len(omib.speed) - 1
    returns = _returns(omib.speed, swings.settled, last_row)
    if len(returns):
        row = int(returns[0])
        place = _zero_after(omib.speed, row)
    else:
        row = last_row - 1
        place = float(last_row)
    swings = swings.settled_by(row)
    return_rad = _at(omib.angle, place)

    seen = slice(swings.settled, row + 2)  # up to the first row after the return
    ahead = return_rad + np.linspace(0, math.pi, AHEAD_POINTS)
    return_pe = _at(omib.pe, place)
    return_pm = _at(omib.pm, place)
    pe_ahead = _continued_pe(omib.angle[seen], omib.pe[seen], ahead, return_pe)
    deceleration = _closed_off(pe_ahead - return_pm, ahead)

    crossings = 1 + np.flatnonzero(deceleration[1:] <= 0)
    unstable = crossings.min(initial=len(ahead) - 1)
    reach = slice(unstable + 1)
    area = np.trapezoid(np.maximum(deceleration[reach], 0), ahead[reach])
    return replace(
        _described(swings, omib, row + 1, base_mva, stable=True),
        margin=float(area),
        return_deg=math.degrees(return_rad),
        unstable_deg=math.degrees(ahead[unstable]),
        at_s=_at(swings.times_s, place),
    )


def _continued_pe(angle: Floats, pe: Floats, ahead: Floats, return_pe: float) -> Floats:
    """Return Pe at the angles `ahead`, which start at the return angle.

    It is a sinusoid and a constant, fitted by weighted least squares. Each recorded row counts by
    the angle that it spans.
    """
    spans = np.abs(np.gradient(angle))
    weights = np.sqrt(np.append(spans, [OFFSET_PENALTY**2, RETURN_WEIGHT]))
    recorded = _sinusoid_terms(angle)
    constant_alone = [0, 0, 1]
    at_return = _sinusoid_terms(ahead[:1])
    terms = np.vstack([recorded, constant_alone, at_return])
    targets = np.append(pe, [0, return_pe])
    weighted_terms = terms * weights[:, None]
    coefficients, *_ = np.linalg.lstsq(weighted_terms, targets * weights)
    return _sinusoid_terms(ahead) @ coefficients


def _sinusoid_terms(angle: Floats) -> Floats:
    return np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(angle))])


def _closed_off(deceleration: Floats, ahead: Floats) -> Floats:
    """Make Pe - Pm fall to zero by half a turn, or a little beyond a later return angle.

    The other machines' swings can bend the fitted curve so that it does not. A straight line then
    closes it.
    """
    furthest_rad = max(math.pi, ahead[0] + LEAST_REACH_RAD)
    within_reach = deceleration[ahead <= furthest_rad]
    if within_reach.min() <= 0:
        return deceleration
    line = within_reach.max() * (furthest_rad - ahead) / LEAST_REACH_RAD
    return np.minimum(deceleration, line)


def _described(
    swings: Swings, omib: Equivalent, end: int, base_mva: float, *, stable: bool
) -> Margin:
    """Return what stable and unstable margins have in common, from the rows up to `end`."""
    critical = [swings.names[k] for k in np.flatnonzero(omib.critical)]
    critical_mw = swings.pe[0, omib.critical].sum() * base_mva
    critical_inertia = swings.inertia[omib.critical].sum()
    rows = _curve_rows(omib.pe, end)
    curve = {
        "angle": _rounded(omib.angle[rows] * math.degrees(1)),
        "pm": _rounded(omib.pm[rows] * base_mva),
        "pe": _rounded(omib.pe[rows] * base_mva),
    }
    return Margin(
        stable=stable,
        critical=critical,
        accelerating_area=_accelerating_area(omib, swings.settled, end),
        critical_mw=float(critical_mw),
        equivalent_mw=float(critical_mw * omib.inertia / critical_inertia),
        start_deg=math.degrees(omib.angle[0]),
        curve=curve,
    )


def _accelerating_area(omib: Equivalent, settled: int, end: int) -> float:
    """Return the most kinetic energy up to the first slowing after the last switching."""
    gains = np.diff(omib.speed[settled : end + 1])
    slowing = np.flatnonzero(gains < 0)
    last = settled
    if len(slowing):
        last += slowing[0]
    fastest = max(omib.speed[: last + 1].max(), 0.0)
    return float(omib.inertia * fastest**2 / 2)


def _curve_rows(pe: Floats, end: int) -> Indices:
    """Choose the rows to draw: evenly spaced ones, the last, and both sides of each jump of Pe."""
    pe = pe[: end + 1]
    steps = np.abs(np.diff(pe))
    jumps = np.flatnonzero(steps > JUMP_SHARE * np.ptp(pe))
    stride = end // CURVE_POINTS + 1
    is_kept = np.zeros(len(pe), bool)
    is_kept[::stride] = True
    is_kept[end] = True
    is_kept[jumps] = True
    is_kept[jumps + 1] = True
    return np.flatnonzero(is_kept)


def _rounded(values: Floats) -> list[float]:
    return values.round(2).tolist()


def _returns(speed: Floats, first: int, last: int) -> Indices:
    """Return the rows, from `first` to just before `last`, after which a forward swing turns."""
    is_forward = speed[first:last] > 0
    stops_next = speed[first + 1 : last + 1] <= 0
    return first + np.flatnonzero(is_forward & stops_next)


def _zero_after(values: Floats, row: int) -> float:
    """Return the place between a row and the next at which the values pass through zero."""
    fall = values[row] - values[row + 1]
    return row + values[row] / fall


def _at(values: Floats, place: float) -> float:
    """Interpolate between rows."""
    rows = np.arange(len(values))
    return float(np.interp(place, rows, values))
