"""Why something was done: the measurement behind it, and each stage since."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from comms.packets import Journey

# Agents that answer each other for ever would otherwise carry their whole history.
MOST_LEGS = 64
LEGS_KEPT_AT_EACH_END = 16


class Cause(NamedTuple):
    """The history from which an action's delay budget is drawn up.

    Each leg is (part, where, when it ended), and starts where the one before ended.
    """

    stamp_ns: int  # of the measurement that first showed the trouble
    legs: Journey = ()
    stale: bool = False  # whether held or extrapolated data played a part
    missed_ns: range = range(0)  # the stamps of the frames just before, if they never came
    false: tuple[str, ...] = ()  # the `corrupt` events whose data played a part

    def moved(self, journey: Journey) -> Cause:
        """The same cause after a journey through the network."""
        return Cause(self.stamp_ns, self.legs + journey, self.stale, self.missed_ns, self.false)

    def then(self, part: str, where: str, end_ns: int) -> Cause:
        """The same cause with one more leg."""
        legs = self.legs
        if len(legs) > MOST_LEGS:
            legs = _abridged(legs)
        leg = (part, where, end_ns)
        return Cause(self.stamp_ns, (*legs, leg), self.stale, self.missed_ns, self.false)

    def resting_on(self, events: Iterable[str]) -> Cause:
        """The same cause, in which the false data of some more events played a part."""
        return self._replace(false=tuple(sorted({*self.false, *events})))

    def since(self, seen_ns: int, where: str) -> Cause:
        """The same cause, for trouble that an agent first saw at another time.

        If the measurement came over the network, the wait until its stamp is a leg of its own.
        """
        if not self.legs:
            return self._replace(stamp_ns=seen_ns)
        if seen_ns >= self.stamp_ns:
            return self
        waited = ("persistence", where, self.stamp_ns)
        return Cause(seen_ns, (waited, *self.legs), self.stale, false=self.false)


def left_pmu_ns(cause: Cause) -> int:
    """When the measurement left its PMU, or else its stamp.

    A filter's window reaches past its stamp, so a frame may show what happened up to this time.
    """
    for part, _, end_ns in cause.legs:
        if part == "PMU":
            return end_ns
    return cause.stamp_ns


def _abridged(legs: Journey) -> Journey:
    """The first legs and the last, with one that stands for all between."""
    first = legs[:LEGS_KEPT_AT_EACH_END]
    last = legs[-LEGS_KEPT_AT_EACH_END:]
    _, _, end_ns = legs[-LEGS_KEPT_AT_EACH_END - 1]
    return (*first, ("further exchanges", "", end_ns), *last)


# What an agent may give as the cause of an action: a signal, a time in seconds, or a cause.
Because = str | float | Cause


class Envelope(NamedTuple):
    """Any message but a frame, which carries its own history."""

    content: object
    cause: Cause
