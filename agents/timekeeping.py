"""A PMU's clock: how wrong it is, and what it admits to in the STAT word of C37.118.2."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from agents.settings import ClockOffset, Drift
from comms.c37118.frames import SYNC_LOST

# Bits 5-4 of STAT count up from 0 as the time without a source passes each of these.
_UNLOCKED_S = (10, 100, 1000)
_UNLOCKED_SHIFT = 4

# Bits 8-6 count up from 1 as the error passes each of these.
_QUALITY_S = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
_QUALITY_SHIFT = 6
_QUALITY_MASK = 0b111

# Codes for the time quality in FRACSEC.
_LOCKED = 0
_WITHIN_A_SECOND = 0xA
_WITHIN_TEN_SECONDS = 0xB


@dataclass(frozen=True)
class ClockError:
    """A positive error is a clock that is ahead. The PMU does not know of it."""

    offset_s: ClockOffset = 0.0
    """Positive for a clock that is ahead."""
    drift: Drift = 0.0
    """Seconds gained per second, such as `2 ppm`."""


class SyncOutage(NamedTuple):
    """A span in which a PMU has no time source, and the drift of its clock meanwhile."""

    start_ns: int
    end_ns: float
    drift: float


@dataclass
class Timekeeper:
    """A PMU's clock, with its standing error and the spans in which it runs free."""

    error: ClockError
    outages: list[SyncOutage] = field(default_factory=list)

    def at(self, stamp_ns: int) -> tuple[float, float, int]:
        """The clock's error in seconds at a stamp, the rate of that error, and the STAT bits."""
        drift = self.error.drift
        error_s = self.error.offset_s + drift * stamp_ns / 1e9
        for start_ns, end_ns, free_drift in self.outages:
            if start_ns <= stamp_ns < end_ns:
                unlocked_s = (stamp_ns - start_ns) / 1e9
                gained_s = free_drift * unlocked_s
                stat = _stat_when_unlocked(unlocked_s, abs(gained_s))
                return error_s + gained_s, drift + free_drift, stat
        return error_s, drift, 0


def _stat_when_unlocked(unlocked_s: float, error_s: float) -> int:
    quality = 1 + bisect_right(_QUALITY_S, error_s)
    unlocked = bisect_right(_UNLOCKED_S, unlocked_s)
    return SYNC_LOST | quality << _QUALITY_SHIFT | unlocked << _UNLOCKED_SHIFT


def time_quality(stat: int) -> int:
    """The code in FRACSEC for what a STAT word says of the clock.

    It is 0 for a locked clock, and otherwise n for an error within 10^(n - 10) seconds.
    """
    if not stat & SYNC_LOST:
        return _LOCKED
    quality = stat >> _QUALITY_SHIFT & _QUALITY_MASK
    if not 0 < quality <= len(_QUALITY_S):
        return _WITHIN_TEN_SECONDS
    error_s = _QUALITY_S[quality - 1]
    return round(_WITHIN_A_SECOND + math.log10(error_s))
