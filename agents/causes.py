"""Why something was done: the measurement behind it, and each stage since."""

from typing import NamedTuple

from comms.packets import Journey

MOST_LEGS = 64  # agents that answer each other for ever would otherwise carry their whole history


class Cause(NamedTuple):
    """Each leg is (part, where, when it ended), and starts where the one before ended."""

    stamp_ns: int  # of the measurement that first showed the trouble
    legs: Journey = ()
    stale: bool = False  # whether held or extrapolated data played a part
    missed_ns: range = range(0)  # the stamps of the frames just before, if they never came

    def moved(self, journey: Journey) -> "Cause":
        """The same cause after a journey through the network."""
        return Cause(self.stamp_ns, self.legs + journey, self.stale, self.missed_ns)

    def then(self, part: str, where: str, end_ns: int) -> "Cause":
        legs = self.legs
        if len(legs) > MOST_LEGS:
            kept = MOST_LEGS // 4  # at each end
            legs = (*legs[:kept], ("further exchanges", "", legs[-kept - 1][2]), *legs[-kept:])
        return Cause(self.stamp_ns, (*legs, (part, where, end_ns)), self.stale, self.missed_ns)


class Envelope(NamedTuple):
    """Any message but a frame, which carries its own history."""

    content: object
    cause: Cause
