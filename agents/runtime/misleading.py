"""Which false data an agent has read, for the run's record. The agent itself cannot tell."""

from agents.causes import Cause
from agents.frames import Frame


class FalseReads:
    """The `corrupt` events whose values one agent has taken from frames."""

    def __init__(self) -> None:
        self._in_hand: dict[str, Frame] = {}  # the last from each sender, which may yet be read
        self._last_stamps_ns: dict[str, int] = {}  # by event, among the frames before those

    def follow(self, frame: Frame) -> None:
        """Note a frame that the agent is about to be given."""
        previous = self._in_hand.get(frame.sender)
        if previous:
            self._last_stamps_ns.update(dict.fromkeys(previous.false_reads, previous.stamp_ns))
        self._in_hand[frame.sender] = frame

    def marked(self, cause: Cause) -> Cause:
        """A decision's cause, with the events read in the newest frames or since its own stamp."""
        if not self._in_hand:
            return cause
        stamps_ns = self._last_stamps_ns
        events = [event for event in stamps_ns if stamps_ns[event] >= cause.stamp_ns]
        for frame in self._in_hand.values():
            events += frame.false_reads
        return cause.resting_on(events)
