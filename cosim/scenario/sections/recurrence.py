"""Incidents that come again: at a fixed period, or at random."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from random import Random

from agents.errors import SettingError
from comms.clock import nanoseconds
from grid.settings import Period, PositiveCount

MOST_OCCURRENCES = 100_000  # of one event on one target


@dataclass(frozen=True)
class Recurrence:
    """How an incident of the network or of an agent comes again."""

    every_s: Period | None = None
    """It comes again at this period, from start to start."""
    mtbf_s: Period | None = None
    """It comes at random from `at` on. This is the mean time from a repair to the next failure."""
    mttr_s: Period | None = None
    """With `mtbf`, the mean time to repair, in place of a fixed `duration`."""
    times: PositiveCount | None = None
    """The most times that it comes; without end if not given."""

    def check(self, duration_s: float | None, is_momentary: bool) -> None:
        """Refuse settings that do not go together. A momentary incident needs no duration."""
        if self.every_s and self.mtbf_s:
            raise SettingError("it comes either by every or at random by mtbf. Remove one.", "mtbf")
        if self.mttr_s and not self.mtbf_s:
            raise SettingError("mttr goes with mtbf. Add that, or give a duration.", "mttr")
        if self.mttr_s and duration_s is not None:
            raise SettingError("it lasts either for a duration or by mttr. Remove one.", "mttr")
        if not self.every_s and not self.mtbf_s:
            raise SettingError("times goes with every or mtbf. Add one of them.", "times")
        if self.every_s and not is_momentary and (duration_s is None or duration_s >= self.every_s):
            cause = "it must end before it comes again. Give it a duration shorter than every."
            raise SettingError(cause, "every")

    def spells(
        self, from_ns: int, until_ns: int, duration_s: float | None, stream: str
    ) -> Iterator[tuple[int, float | None]]:
        """When each occurrence starts, and how long it lasts. `stream` seeds the random ones."""
        endless: Iterator[tuple[int, float | None]]
        if self.every_s:
            period_ns = self.every_s * 1e9
            endless = ((from_ns + round(n * period_ns), duration_s) for n in count())
        else:
            endless = self._random_spells(from_ns, duration_s, Random(stream))
        for number, (start_ns, lasts_s) in enumerate(endless):
            if start_ns > until_ns or number == self.times:
                return
            if number == MOST_OCCURRENCES:
                raise SettingError(
                    f"it would come more than {MOST_OCCURRENCES:,} times. Make it rarer, or give "
                    "times. For the loss of single packets, give the link a loss."
                )
            yield start_ns, lasts_s

    def _random_spells(
        self, from_ns: int, duration_s: float | None, random: Random
    ) -> Iterator[tuple[int, float | None]]:
        """Exponential times up and down, by turns. One that is never repaired comes once."""
        assert self.mtbf_s
        time_ns = from_ns
        while True:
            time_ns += nanoseconds(random.expovariate(1 / self.mtbf_s))
            lasts_s = random.expovariate(1 / self.mttr_s) if self.mttr_s else duration_s
            yield time_ns, lasts_s
            if lasts_s is None:
                return
            time_ns += nanoseconds(lasts_s)
