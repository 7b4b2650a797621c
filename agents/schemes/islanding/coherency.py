"""Which generators swing together: by their voltages (section 4.5), and by their angles."""

from collections import deque
from itertools import combinations
from typing import NamedTuple

import numpy as np

from grid.arrays import Floats

LOOK_AHEAD_S = 0.2  # for which the angles are carried on at their present speeds
SPEED_OVER_S = 0.045  # a speed spans at least this, which tames noise


class Parting(NamedTuple):
    """Two groups of generators, on either side of the widest gap between their angles' advances."""

    leaders: set[int]
    gap_deg: float
    apart_deg: float  # between the groups' means


class AngleAdvance:
    """How far each generator's angle has run since the system was last calm, unwrapped."""

    def __init__(self, count: int) -> None:
        self._angles_deg = np.zeros(count)
        self._calm_deg = np.zeros(count)
        self._speeds_deg_per_s = np.zeros(count)
        self._earlier: deque[tuple[float, Floats]] = deque()  # stamps and angles

    def update(self, stamp_s: float, angles_deg: Floats, calm: bool) -> None:
        """Take in one frame's angles. One that is missing, as NaN, moves with the rest."""
        turned_deg = (angles_deg - self._angles_deg + 180) % 360 - 180
        is_heard = ~np.isnan(turned_deg)
        earlier = self._earlier
        if not is_heard.any() or (earlier and stamp_s <= earlier[-1][0]):
            return
        if not is_heard.all():
            turned_deg[~is_heard] = np.median(turned_deg[is_heard])
        self._angles_deg = self._angles_deg + turned_deg
        if calm:
            self._calm_deg = self._angles_deg

        # An angle that was filled in is NaN here, or its return would look like a burst of speed.
        heard_deg = np.where(is_heard, self._angles_deg, np.nan)
        earlier.append((stamp_s, heard_deg))
        while len(earlier) > 1 and earlier[1][0] <= stamp_s - SPEED_OVER_S:
            earlier.popleft()
        then_s, then_deg = earlier[0]
        if then_s < stamp_s:
            speeds = (heard_deg - then_deg) / (stamp_s - then_s)
            self._speeds_deg_per_s = np.where(np.isnan(speeds), self._speeds_deg_per_s, speeds)

    def parting(self) -> Parting:
        """How the generators will be divided a moment from now."""
        advances_deg = self._angles_deg - self._calm_deg + LOOK_AHEAD_S * self._speeds_deg_per_s
        order = np.argsort(advances_deg)
        gaps_deg = np.diff(advances_deg[order])
        first_leader = gaps_deg.argmax() + 1
        leaders = order[first_leader:]
        laggards = order[:first_leader]
        apart_deg = advances_deg[leaders].mean() - advances_deg[laggards].mean()
        return Parting(set(leaders.tolist()), float(gaps_deg.max()), float(apart_deg))


def trajectory_distances(voltages: Floats) -> Floats:
    """For each pair of generators, the summed squares of their voltages' difference (equation 4.4).

    `voltages` has a row for each frame, with NaN for gaps. A gap counts as the mean of the rest.
    """
    differences = voltages[:, :, None] - voltages[:, None, :]
    squares = differences**2
    frames_heard = (~np.isnan(squares)).sum(axis=0)
    sums = np.nansum(squares, axis=0)
    divisors = np.maximum(frames_heard, 1)
    return np.asarray(sums * len(voltages) / divisors)


def first_pass(distances: Floats, threshold: float) -> list[set[int]]:
    """Let each generator join its nearest neighbour, unless even that is too far (figure 4.6)."""
    to_others = distances.astype(float)
    np.fill_diagonal(to_others, np.inf)
    groups: list[set[int]] = []
    for generator, row in enumerate(to_others):
        if _group_with(generator, groups) is not None:
            continue
        nearest = generator
        if row.min() <= threshold:
            nearest = int(row.argmin())
        group = _group_with(nearest, groups)
        if group is None:
            groups.append({generator, nearest})
        else:
            group.add(generator)
    return groups


def coherent_groups(distances: Floats, threshold: float) -> list[set[int]]:
    """Group the generators so that no two in a group are further apart than the threshold.

    After the first pass, members that are too far from their own group move out. Then groups merge
    by complete linkage.
    """
    groups = first_pass(distances, threshold)
    for group in list(groups):
        while _widest(distances, group) > threshold:
            stray = _most_remote(distances, group)
            group.remove(stray)
            groups.append({stray})
    while len(groups) > 1:
        pairs = combinations(groups, 2)
        first, second = min(pairs, key=lambda pair: _widest(distances, pair[0] | pair[1]))
        if _widest(distances, first | second) > threshold:
            break
        groups.remove(second)
        first |= second
    return groups


def _group_with(generator: int, groups: list[set[int]]) -> set[int] | None:
    for group in groups:
        if generator in group:
            return group
    return None


def _widest(distances: Floats, group: set[int]) -> float:
    """The greatest distance within a group."""
    members = sorted(group)
    return float(distances[np.ix_(members, members)].max())


def _most_remote(distances: Floats, group: set[int]) -> int:
    """The member whose distances to the others add up to the most."""
    members = sorted(group)
    return max(members, key=lambda member: distances[member, members].sum())
