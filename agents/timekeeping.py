"""A PMU's clock: how wrong it is, and what it admits to in the STAT word."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

from agents.settings import ClockOffset, Drift
from comms.c37118.frames import SYNC_LOST

_UNLOCKED_S = (10, 100, 1000)  # where bits 5-4 count up
_QUALITY_S = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)  # where bits 8-6 do, from 1
_WITHIN_TEN_SECONDS = 0xB


@dataclass(frozen=True)
class ClockError:
    """A positive error is a clock that is ahead. The PMU does not know of it."""

    offset_s: ClockOffset = 0.0
    """Positive for a clock that is ahead."""
    drift: Drift = 0.0
    """Seconds gained per second, such as `2 ppm`."""


@dataclass
class Timekeeper:
    error: ClockError
    outages: list[tuple[int, float, float]] = field(
        default_factory=list
    )  # start, end, and the drift meanwhile

    def at(self, stamp_ns: int) -> tuple[float, float, int]:
        """The error in seconds, its rate, and the STAT bits."""
        error_s, drift, stat = (
            self.error.offset_s + self.error.drift * stamp_ns / 1e9,
            self.error.drift,
            0,
        )
        for start_ns, end_ns, free_drift in self.outages:
            if start_ns <= stamp_ns < end_ns:
                unlocked_s = (stamp_ns - start_ns) / 1e9
                quality = 1 + bisect_right(_QUALITY_S, abs(free_drift) * unlocked_s)
                stat = SYNC_LOST | quality << 6 | bisect_right(_UNLOCKED_S, unlocked_s) << 4
                return error_s + free_drift * unlocked_s, drift + free_drift, stat
        return error_s, drift, stat


def time_quality(stat: int) -> int:
    """FRACSEC's code for what a STAT word says: 0 if locked, or else n for an error within 10^(n - 10) seconds."""
    if not stat & SYNC_LOST:
        return 0
    level = stat >> 6 & 7
    return (
        round(10 + math.log10(_QUALITY_S[level - 1]))
        if 0 < level <= len(_QUALITY_S)
        else _WITHIN_TEN_SECONDS
    )
