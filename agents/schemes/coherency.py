"""Raju's tests on generators' voltages after a fault: who is going out of step, and who swings together."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from grid.arrays import Floats


@dataclass(frozen=True)
class Boundary:
    """On the plane of V - 1 and its rate of change, B is (`left`, 0) and C is (`corner`, `lowest`): section 4.4."""

    left_pu: float
    """The voltage deviation at which the boundary meets the axis."""
    corner_pu: float
    """The voltage deviation at its corner."""
    lowest: float
    """The rate of change at its corner, in pu/s."""

    @classmethod
    def around(cls, deviations: Floats, rates: Floats, margin: float) -> Boundary:
        """The boundary that a marginally stable trajectory stays just inside."""
        corner, lowest = float(deviations[rates.argmin()]), min(float(rates.min()), -0.05)
        width = max(corner - float(deviations.min()), 0.02)
        shape = cls(corner - width, corner, lowest)
        scale = margin * max(shape.excess(x, y) for x, y in zip(deviations, rates, strict=True))
        return cls(round(corner - width * scale, 4), round(corner, 4), round(lowest * scale, 4))

    def excess(self, deviation: float, rate: float) -> float:
        """Above 1 outside: left of the upright through B, below the level through C, or beyond the ellipse between."""
        across = max(self.corner_pu - deviation, 0.0) / max(self.corner_pu - self.left_pu, 1e-9)
        return float(np.hypot(across, min(rate, 0.0) / min(self.lowest, -1e-9)))


class Advance:
    """How far each generator's terminal angle has run since the system was last calm, unwrapped."""

    def __init__(self, count: int) -> None:
        self._angles, self._calm = np.zeros(count), np.zeros(count)

    def update(self, angles_deg: Floats, calm: bool) -> None:
        """One that is missing moves with the rest."""
        turned = (angles_deg - self._angles + 180) % 360 - 180
        if not np.isnan(turned).all():
            self._angles = self._angles + np.nan_to_num(turned, nan=float(np.nanmedian(turned)))
            self._calm = self._angles if calm else self._calm

    def leaders(self) -> set[int]:
        """Those ahead of the widest gap."""
        order = np.argsort(advance := self._angles - self._calm)
        return set(order[np.diff(advance[order]).argmax() + 1 :].tolist())


def trajectory_distances(voltages: Floats) -> Floats:
    """Equation 4.4, from a row per frame with NaN for gaps. Gaps count as the mean of the rest."""
    squares = (voltages[:, :, None] - voltages[:, None, :]) ** 2
    return np.asarray(
        np.nansum(squares, axis=0) * len(voltages) / np.maximum((~np.isnan(squares)).sum(axis=0), 1)
    )


def first_pass(distances: Floats, threshold: float) -> list[set[int]]:
    """Each generator joins its nearest neighbour, unless even that is too far (figure 4.6)."""
    groups: list[set[int]] = []
    for p, row in enumerate(distances + np.diag(np.full(len(distances), np.inf))):
        if not any(p in group for group in groups):
            nearest = int(row.argmin()) if row.min() <= threshold else p
            if home := next((group for group in groups if nearest in group), None):
                home.add(p)
            else:
                groups.append({p, nearest})
    return groups


def coherent_groups(distances: Floats, threshold: float) -> list[set[int]]:
    """The first pass; then members too far from their own group move out, and groups that are all near merge."""

    def widest(members: set[int]) -> float:
        return float(distances[np.ix_(sorted(members), sorted(members))].max())

    groups = first_pass(distances, threshold)
    for group in list(groups):
        while widest(group) > threshold:
            stray = max(sorted(group), key=lambda p: distances[p, sorted(group)].sum())
            group.remove(stray)
            groups.append({stray})
    while len(groups) > 1:
        first, second = min(combinations(groups, 2), key=lambda pair: widest(pair[0] | pair[1]))
        if widest(first | second) > threshold:
            break
        groups.remove(second)
        first |= second
    return groups
