"""Compares the plants' measures with their thresholds, and picks the plant to trip."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.schemes.angle_instability.measures import EnergyMeasures
from grid.arrays import Floats

VOTERS = ("lagrangian", "effort", "angle")  # that must agree (section 5.1)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The thresholds in force, with an entry for each plant."""

    energy: Floats
    lagrangian: Floats
    effort: Floats
    later_effort: Floats
    ahead_deg: Floats
    behind_deg: Floats
    angle_integral: float  # in degree-seconds


class Pick(NamedTuple):
    """The plant that passed a threshold, and the plant to trip for it."""

    named: int
    chosen: int


class Detector:
    """One of the four detectors, or the vote of three, from frame to frame."""

    def __init__(
        self,
        kind: str,
        limits: Limits,
        *,
        may_name: np.ndarray,
        can_trip: np.ndarray,
        agreement_s: float,
    ) -> None:
        """A plant is tripped only if it is marked both in `may_name` and in `can_trip`."""
        count = len(may_name)
        self._limits = limits
        self._may_name = may_name
        self._may_trip = may_name & can_trip
        self._agreement_s = agreement_s
        self.angle_integral = np.zeros(count)  # in degree-seconds
        self.involved: set[int] = set()  # the plants that have been named or chosen

        # For each detector in use, when it last led to each plant.
        self._voted_s: dict[str, Floats] = {}
        for voter in VOTERS if kind == "vote" else [kind]:
            self._voted_s[voter] = np.full(count, -math.inf)
        self._last_stamp_s = math.nan

    def pick(self, measures: EnergyMeasures) -> Pick | None:
        """Judge the latest measures. It gives a plant once all the detectors in use agree on it."""
        stamp_s = measures.stamp_s
        if "angle" in self._voted_s and stamp_s > self._last_stamp_s:
            self._integrate_angles(measures, stamp_s - self._last_stamp_s)
        self._last_stamp_s = stamp_s
        for voter, voted_s in self._voted_s.items():
            named = self._named_by(voter, measures)
            if named is None:
                continue
            self.involved.add(named)
            chosen = self._to_trip(named, measures)
            if chosen is None:
                continue
            self.involved.add(chosen)
            voted_s[chosen] = stamp_s
            oldest_vote_s = min(times_s[chosen] for times_s in self._voted_s.values())
            if oldest_vote_s > stamp_s - self._agreement_s:
                return Pick(named, chosen)
        return None

    def _integrate_angles(self, measures: EnergyMeasures, span_s: float) -> None:
        """Integrate each angle while it is past its critical one and moving away (section 4.2)."""
        angles_deg = np.degrees(measures.angle)
        leaves_ahead = (angles_deg > self._limits.ahead_deg) & (measures.speed > 0)
        leaves_behind = (-angles_deg > self._limits.behind_deg) & (measures.speed < 0)
        integral = self.angle_integral + np.abs(angles_deg) * span_s
        self.angle_integral = np.where(leaves_ahead | leaves_behind, integral, 0.0)

    def _named_by(self, voter: str, measures: EnergyMeasures) -> int | None:
        """The plant that is furthest past a detector's threshold, if any is past it.

        While the system is calm only the angle counts, so that noise cannot trip.
        """
        if voter == "angle":
            ratios = self.angle_integral / self._limits.angle_integral
        elif measures.disturbed:
            ratios = self._energy_ratios(voter, measures)
        else:
            return None
        ratios = np.where(self._may_name, ratios, 0.0)
        if ratios.max() > 1:
            return int(ratios.argmax())
        return None

    def _energy_ratios(self, voter: str, measures: EnergyMeasures) -> Floats:
        """Each plant's measure over its threshold, or zero where the measure does not count."""
        limits = self._limits
        if voter == "energy":
            ratios = measures.energy / limits.energy
        elif voter == "lagrangian":
            ratios = measures.lagrangian / limits.lagrangian
        elif measures.first_window:
            ratios = measures.effort / limits.effort
        else:
            return measures.effort / limits.later_effort
        return np.where(measures.running_ahead, ratios, 0.0)

    def _to_trip(self, named: int, measures: EnergyMeasures) -> int | None:
        """The plant that was named, or else the one that leads, of those that may be tripped.

        Tripping a plant that is falling behind would do harm, so none such is ever given.
        """
        lead = np.where(self._may_trip, measures.lead, -math.inf)
        for plant in (named, int(lead.argmax())):
            if lead[plant] > 0:
                return plant
        return None
