"""The swings of an island's machines, and their one-machine equivalent (Shrestha, section 3.3.1).

The machines are split into a critical group and the rest. The motion of one centre of inertia
against the other is that of one machine on an infinite bus, the OMIB.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from grid.arrays import Floats, Mask

CANDIDATES = 3  # the widest gaps between neighbouring angles that are tried as the split
RUNAWAY_DEG = 200  # an equivalent that still accelerates here is not coming back
RUNAWAY_RAD = math.radians(RUNAWAY_DEG)


class Swings(NamedTuple):
    """The motion of one island's machines, with a row for each time and a column for each machine.

    Powers are in pu on the system base.
    """

    names: list[str]
    inertia: Floats  # M = 2H / omega0
    times_s: Floats
    angle: Floats  # rad
    speed: Floats  # rad/s from nominal
    pm: Floats
    pe: Floats
    settled: int  # the first row after the last switching
    switchings: tuple[int, ...] = ()  # the first row after each, from the first fault on

    def settled_by(self, row: int) -> Swings:
        """Return the swings as if the last switching up to this row were the last of all."""
        earlier = [switching for switching in self.switchings if switching <= row]
        return self._replace(settled=max(earlier, default=self.settled))

    def at(self, row: int) -> Swings:
        """Return the machines' motion at one time, without the axis of time."""
        return self._replace(
            angle=self.angle[row],
            speed=self.speed[row],
            pm=self.pm[row],
            pe=self.pe[row],
        )


class Equivalent(NamedTuple):
    """The one-machine equivalent of one split, at each time."""

    critical: Mask
    inertia: float
    angle: Floats
    speed: Floats
    pm: Floats
    pe: Floats

    @classmethod
    def of(cls, swings: Swings, critical: Mask) -> Equivalent:
        """Reduce the machines to the equivalent of this split, by equations 3.13 to 3.20."""
        m_critical = swings.inertia[critical].sum()
        m_others = swings.inertia[~critical].sum()
        m = m_critical * m_others / (m_critical + m_others)
        power_weights = np.where(critical, 1 / m_critical, -1 / m_others)
        motion_weights = power_weights * swings.inertia
        return cls(
            critical=critical,
            inertia=m,
            angle=swings.angle @ motion_weights,
            speed=swings.speed @ motion_weights,
            pm=swings.pm @ power_weights * m,
            pe=swings.pe @ power_weights * m,
        )


def likely_splits(angles: Floats) -> list[Mask]:
    """Return the machines ahead of each of the widest gaps in angle, the widest first.

    They are the candidates for the critical group (section 3.3.1.1).
    """
    order = np.argsort(angles)
    gaps = np.diff(angles[order])
    widest_first = np.argsort(-gaps)
    splits = []
    for gap in widest_first[:CANDIDATES]:
        is_ahead = np.zeros(len(angles), bool)
        is_ahead[order[gap + 1 :]] = True
        splits.append(is_ahead)
    return splits


def runaway(swings: Swings) -> int | None:
    """Return the first row at which some group is past saving. A simulation can end there."""
    spread = np.ptp(swings.angle, axis=1)
    is_wide = spread[swings.settled :] > RUNAWAY_RAD
    rows = swings.settled + np.flatnonzero(is_wide)
    for row in rows.tolist():
        if spread[row] > math.tau:
            return row
        instant = swings.at(row)
        for critical in likely_splits(instant.angle):
            omib = Equivalent.of(instant, critical)
            is_accelerating = omib.speed > 0 and omib.pm > omib.pe
            if omib.angle > RUNAWAY_RAD and is_accelerating:
                return row
    return None
