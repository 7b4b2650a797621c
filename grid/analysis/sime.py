"""The single-machine equivalent: a swing's critical machines and its stability margin (Shrestha, section 3.3)."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from grid.arrays import Floats, Mask

CANDIDATES = 3  # the widest gaps between neighbouring angles that are tried as the split
RIVAL = (
    2 / 3
)  # a stable split with less than this share of the widest angle, or of the most energy, is a bystander
RUNAWAY_RAD = math.radians(200)  # an equivalent that still accelerates here is not coming back
LEAST_REACH_RAD = math.radians(20)
QUIET_RAD = 1e-5
OFFSET_PENALTY = (
    0.02  # in extending Pe as a sinusoid, holds its constant part small where the data say little
)
CURVE_POINTS = 150


class Swings(NamedTuple):
    """The machines of one island: a row per time, and a column per machine. Powers are in pu on the system base."""

    names: list[str]
    inertia: Floats  # M = 2H / omega0
    times_s: Floats
    angle: Floats
    speed: Floats  # rad/s from nominal
    pm: Floats
    pe: Floats
    settled: int  # the first row after the last switching
    switchings: tuple[int, ...] = ()  # the first row after each, from the first fault on

    def settled_by(self, row: int) -> Swings:
        """As if the last switching up to this row were the last of all."""
        return self._replace(
            settled=max((each for each in self.switchings if each <= row), default=self.settled)
        )


class Equivalent(NamedTuple):
    critical: Mask
    inertia: float
    angle: Floats
    speed: Floats
    pm: Floats
    pe: Floats

    @classmethod
    def of(cls, swings: Swings, critical: Mask) -> Equivalent:
        """Equations 3.13 to 3.20."""
        ours, theirs = swings.inertia[critical].sum(), swings.inertia[~critical].sum()
        inertia, per_group = (
            ours * theirs / (ours + theirs),
            np.where(critical, 1 / ours, -1 / theirs),
        )
        angle, speed = (
            values @ (per_group * swings.inertia) for values in (swings.angle, swings.speed)
        )
        return cls(
            critical,
            inertia,
            angle,
            speed,
            swings.pm @ per_group * inertia,
            swings.pe @ per_group * inertia,
        )


@dataclass
class Margin:
    """Areas are in pu times radians. `margin` is negative if unstable, and None if the machines do not swing."""

    stable: bool
    margin: float | None = None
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
    curve: dict[str, list[float]] = field(
        default_factory=dict
    )  # `angle` in degrees, and `pm` and `pe` in MW

    def severity(self) -> tuple[bool, float]:
        """For ranking, worst first: the margin over the accelerating area."""
        return self.stable, math.inf if self.margin is None else self.margin / max(
            self.accelerating_area, 1e-9
        )

    def summary(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "curve"}


def _splits(angles: Floats) -> list[Mask]:
    order = np.argsort(angles)
    gaps = np.argsort(-np.diff(angles[order]))[:CANDIDATES]
    return [np.isin(np.arange(len(angles)), order[gap + 1 :]) for gap in gaps]


def runaway(swings: Swings) -> int | None:
    """The first row at which some group is past saving. A simulation can end there."""
    spread = np.ptp(swings.angle, axis=1)
    for row in np.flatnonzero(spread[swings.settled :] > RUNAWAY_RAD) + swings.settled:
        now = swings._replace(
            **{name: getattr(swings, name)[row] for name in ("angle", "speed", "pm", "pe")}
        )
        for critical in _splits(now.angle):
            omib = Equivalent.of(now, critical)
            if spread[row] > math.tau or (
                omib.angle > RUNAWAY_RAD and omib.speed > 0 and omib.pm > omib.pe
            ):
                return int(row)
    return None


def assess(swings: Swings, base_mva: float, lost: bool, group: Collection[str] = ()) -> Margin:
    """`lost` is whether the run is known to be unstable. A stable one is judged by `group`, if that is given."""
    if len(swings.names) < 2 or swings.settled >= len(swings.times_s) - 1:
        return Margin(not lost)
    if lost:
        return _first_to_slip(swings, base_mva)
    advance = swings.angle - swings.angle[0]
    first = min(swings.switchings, default=swings.settled)
    spread = np.ptp(advance[first:], axis=1)
    if spread.max() < QUIET_RAD:
        return Margin(True)
    peaks = np.flatnonzero((np.diff(spread) < 0) & (spread[:-1] > spread.max() / 2))
    peak = first + int(peaks[0] if len(peaks) else len(spread) - 1)
    given = np.isin(swings.names, list(group))
    splits = [given] if given.any() and not given.all() else _splits(advance[peak])
    candidates = [Equivalent.of(swings, critical) for critical in splits]
    widest = max(omib.angle[peak] for omib in candidates)
    wide = [omib for omib in candidates if omib.angle[peak] >= min(RIVAL * widest, widest)]
    margins = [_stable(swings.settled_by(peak), omib, base_mva) for omib in wide]
    most = max(each.accelerating_area for each in margins)
    return min(
        (each for each in margins if each.accelerating_area >= RIVAL * most),
        key=lambda m: m.margin or 0.0,
    )


def _first_to_slip(swings: Swings, base_mva: float) -> Margin:
    """Of the likely splits, the one that passes its unstable angle fastest: the least margin per unit of inertia."""
    row = runaway(swings) or len(swings.times_s) - 1
    candidates = [Equivalent.of(swings, critical) for critical in _splits(swings.angle[row])]
    leaving = [omib for omib in candidates if omib.speed[row] > 0 and omib.angle[row] > math.pi / 2]
    found = [(_unstable(swings, omib, row, base_mva), omib) for omib in leaving or candidates[:1]]
    # A narrower split that passes no unstable angle is still slowing down, or is only dragged along.
    passing = [
        (margin, omib) for margin, omib in found if margin.intersects or omib is candidates[0]
    ]
    return min(passing or found, key=lambda pair: (pair[0].margin or 0.0) / pair[1].inertia)[0]


def _described(swings: Swings, omib: Equivalent, row: int, base_mva: float, **found: Any) -> Margin:
    output = swings.pe[0, omib.critical].sum() * base_mva
    slowing = np.flatnonzero(np.diff(omib.speed[swings.settled : row + 1]) < 0)
    fastest = max(omib.speed[: swings.settled + (slowing[0] if len(slowing) else 0) + 1].max(), 0.0)
    rows = np.arange(row + 1)
    jumps = np.abs(np.diff(omib.pe[: row + 1], prepend=omib.pe[0])) > 0.1 * np.ptp(
        omib.pe[: row + 1]
    )
    rows = rows[
        (rows % (row // CURVE_POINTS + 1) == 0) | jumps | np.roll(jumps, -1) | (rows == row)
    ]
    scales = {"angle": math.degrees(1), "pm": base_mva, "pe": base_mva}
    return Margin(
        critical=[name for name, ours in zip(swings.names, omib.critical, strict=True) if ours],
        accelerating_area=float(omib.inertia * fastest**2 / 2),
        critical_mw=float(output),
        equivalent_mw=float(output * omib.inertia / swings.inertia[omib.critical].sum()),
        start_deg=math.degrees(omib.angle[0]),
        curve={
            name: (getattr(omib, name)[rows] * scale).round(2).tolist()
            for name, scale in scales.items()
        },
        **found,
    )


def _between(values: Floats, place: float) -> float:
    return float(np.interp(place, np.arange(len(values)), values))


def _unstable(swings: Swings, omib: Equivalent, end: int, base_mva: float) -> Margin:
    """Equation 3.27, on the last forward swing. With no intersection, at the point where Pe comes nearest to Pm."""
    pa, backwards = (
        omib.pm - omib.pe,
        np.flatnonzero(omib.speed[swings.settled : end] <= 0) + swings.settled,
    )
    rows = np.arange(
        backwards[-1] if len(backwards) else swings.settled, max(end, swings.settled + 1)
    )
    crossings = rows[(pa[rows] < 0) & (pa[rows + 1] >= 0)]
    row = crossings[omib.speed[crossings].argmin()] if len(crossings) else rows[pa[rows].argmin()]
    place = row + (pa[row] / (pa[row] - pa[row + 1]) if len(crossings) else 0.0)
    returns = (omib.speed[swings.settled : end] > 0) & (
        omib.speed[swings.settled + 1 : end + 1] <= 0
    )
    return _described(
        swings,
        omib,
        end,
        base_mva,
        stable=False,
        margin=-float(omib.inertia) * _between(omib.speed, place) ** 2 / 2,
        swing=1 + int(returns.sum()),
        intersects=bool(len(crossings)),
        unstable_deg=math.degrees(_between(omib.angle, place)) if len(crossings) else None,
        at_s=_between(swings.times_s, place),
    )


def _stable(swings: Swings, omib: Equivalent, base_mva: float) -> Margin:
    """Equation 3.26: the decelerating area left beyond the return angle, with Pe continued as a sinusoid."""
    first, speed = swings.settled, omib.speed
    turning = np.flatnonzero((speed[first:-1] > 0) & (speed[first + 1 :] <= 0)) + first
    row = int(turning[0]) if len(turning) else len(speed) - 2
    place = row + (speed[row] / (speed[row] - speed[row + 1]) if len(turning) else 1.0)
    swings = swings.settled_by(row)
    first = swings.settled
    returns, pm, pe = (_between(values, place) for values in (omib.angle, omib.pm, omib.pe))
    seen, ahead = omib.angle[first : row + 2], returns + np.linspace(0, math.pi, 361)

    def terms(angles: Floats) -> Floats:
        return np.column_stack([np.sin(angles), np.cos(angles), np.ones(len(angles))])

    # Rows count by the angle that they span, and the fit passes through the return point.
    weights = np.sqrt(np.append(np.abs(np.gradient(seen)), [OFFSET_PENALTY**2, 1e3]))
    rows = np.vstack([terms(seen), [0, 0, 1], terms(ahead[:1])])
    fit = np.linalg.lstsq(
        rows * weights[:, None], np.append(omib.pe[first : row + 2], [0, pe]) * weights
    )[0]
    spare = terms(ahead) @ fit - pm
    furthest = max(math.pi, returns + LEAST_REACH_RAD)
    # If the other machines' swings have bent the curve, close it by a straight line.
    if spare[ahead <= furthest].min() > 0:
        spare = np.minimum(
            spare,
            spare.max(where=ahead <= furthest, initial=0) * (furthest - ahead) / LEAST_REACH_RAD,
        )
    last = int(np.append(np.flatnonzero(spare[1:] <= 0) + 1, len(ahead) - 1)[0])
    margin = float(np.trapezoid(np.maximum(spare[: last + 1], 0), ahead[: last + 1]))
    angles = {"return_deg": math.degrees(returns), "unstable_deg": math.degrees(ahead[last])}
    return _described(
        swings,
        omib,
        row + 1,
        base_mva,
        stable=True,
        margin=margin,
        at_s=_between(swings.times_s, place),
        **angles,
    )
