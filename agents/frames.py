"""A data frame: the readings of one or more PMUs for one time stamp."""

from __future__ import annotations

import math
from typing import Any

from agents.causes import Cause
from agents.readings import Catalogue, Reading
from comms.packets import Journey
from grid.signals import is_angle, is_status


class Frame:
    """`readings` has an entry for each PMU that the frame should carry: None if it is missing."""

    __slots__ = (
        "_catalogue",
        "_consulted",
        "legs",
        "origins",
        "readings",
        "rests_on_stale",
        "sender",
        "stamp_ns",
    )

    def __init__(
        self,
        catalogue: Catalogue,
        sender: str,
        stamp_ns: int,
        readings: dict[str, Reading | None],
        origins: dict[str, Journey],
        legs: Journey,
    ) -> None:
        self._catalogue, self.sender, self.stamp_ns, self.readings = (
            catalogue,
            sender,
            stamp_ns,
            readings,
        )
        self.origins = origins  # each reading's way into this frame
        self.legs = legs  # the frame's way since
        self._consulted = ""
        self.rests_on_stale = False  # whether a held or extrapolated reading has been consulted

    @property
    def stamp_s(self) -> float:
        """When the readings were taken. Time intervals by this, not by arrival, which jitters."""
        return self.stamp_ns / 1e9

    @property
    def missing(self) -> list[str]:
        return [pmu for pmu, reading in self.readings.items() if reading is None or reading.stale]

    def value(self, signal: str) -> float | None:
        """A signal such as `bus.7.v` or `branch.7-5.p`, or None if this frame does not have it.

        Angles are in degrees and wrap at 180. `.closed` is 0 if a breaker is open at any end that was heard from.
        """
        found: Any = self._take(signal)
        return None if found is None else found.real

    def value_from(self, pmu: str, signal: str) -> float | None:
        """As `value`, from one PMU only."""
        found: Any = self._take(signal, pmu)
        return None if found is None else found.real

    def difference(self, signal: str, minus: str | None) -> float | None:
        """One signal less another; for angles, the short way round."""
        other, value = self.value(minus) if minus else 0.0, self.value(signal)
        if value is None or other is None:
            return None
        return math.remainder(value - other, 360) if is_angle(signal) else value - other

    def phasor(self, element: str) -> complex | None:
        """The voltage of `bus.7`, or the current of `branch.7-5`, `gen.2` or `load.5`, in pu."""
        return self._take(f"{element}.phasor")

    def own_breaker(self, feeder: str) -> bool:
        """Whether it is closed at the first-named end, for a feeder whose current this frame has."""
        ours = {pmu for pmu, _ in self._catalogue.sources(f"{feeder}.phasor")}
        return all(self._take(f"{feeder}.closed", pmu) != 0 for pmu in ours)

    def _take(self, signal: str, only: str = "") -> float | complex | None:
        """Of redundant PMUs the first serves, except that fresh data beat held, and an open breaker a closed one."""
        best, best_rank, status = None, 9, is_status(signal)
        for pmu, get in self._catalogue.sources(signal):
            if (
                only in ("", pmu)
                and (reading := self.readings.get(pmu))
                and (value := get(reading)) is not None
            ):
                rank = reading.stale + (2 if status and value else 0)
                if rank < best_rank:
                    best, best_rank, self._consulted = value, rank, pmu
        self.rests_on_stale |= best is not None and bool(best_rank & 1)
        return best

    def moved(self, legs: Journey, readings: dict[str, Reading | None] | None = None) -> Frame:
        """A receiver's own copy."""
        return Frame(
            self._catalogue,
            self.sender,
            self.stamp_ns,
            readings or self.readings,
            self.origins,
            self.legs + legs,
        )

    def cause(self) -> Cause:
        """The way of the reading that was consulted last."""
        origin = (
            self.origins.get(self._consulted)
            if self._consulted
            else next(iter(self.origins.values()), ())
        )
        return Cause(self.stamp_ns, (origin or ()) + self.legs, self.rests_on_stale)
