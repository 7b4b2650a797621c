"""Picks out the frames that show the grid between disturbances, which are all that may arm.

A frame waits until those of the next moment have come, and passes if they show no disturbance.
All of it goes by time stamps, so it does not matter in which order the PMUs are heard.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from agents.frames import Frame
from agents.logic.disturbance import STEP_NS, Hold, Sign, StepDetector, step_time_ns
from agents.pmu import Pmu
from agents.watchers import Watcher

# A trigger is on its way if its signal, within the settling time, closes in to this share of its
# distance from its level.
CLOSING_IN = 0.9


class UndisturbedFrames:
    """Holds back the frames of a disturbance, until `settle_ns` after its last sign.

    Swings may go on for much longer. Frames pass in spite of them once they have left each of the
    `verdicts` as it is for that time.
    """

    def __init__(
        self,
        pmus: Sequence[Pmu],
        nominal_hz: float,
        trigger: Watcher,
        verdicts: Sequence[Watcher],
        settle_ns: int,
    ) -> None:
        """`pmus` are those to look at. The caller gives `trigger` each frame first."""
        step_ns = max(step_time_ns(pmu, nominal_hz) for pmu in pmus)
        self._step_ns = step_ns
        self._detectors = {pmu.name: StepDetector(pmu.noise, step_ns) for pmu in pmus}
        self._trigger = trigger
        self._verdicts = verdicts
        self._last_verdicts: list[bool] = []
        self._levels = [each for each in trigger.comparators() if each.condition.signal]
        self._distances: list[float] = []  # of those from holding, when a hold was last prolonged
        self._waiting: dict[str, deque[Frame]] = defaultdict(deque)  # by sender
        self._stirred = Hold(settle_ns, step_ns)
        self._upset = Hold(settle_ns, step_ns)
        self._wavering = Hold(settle_ns, step_ns)

    def is_held(self, stamp_ns: int) -> bool:
        """Whether the frames of a stamp are kept from arming."""
        if self._upset.covers(stamp_ns):
            return True
        return self._stirred.covers(stamp_ns) and self._wavering.covers(stamp_ns)

    def take(self, frame: Frame, *, is_acting: bool) -> Iterator[Frame]:
        """Take in a frame, and give those that are now known to be undisturbed."""
        stamp_ns = frame.stamp_ns
        sound = self._look_at(frame)
        self._follow_verdicts(frame.narrowed(self._detectors))
        if is_acting or self._trigger.is_picked_up() or self._is_closing_in(stamp_ns):
            self._note_upset(stamp_ns)

        # A run starts in a steady state, so its first frames need not wait.
        if stamp_ns < min(STEP_NS, self._stirred.began_ns):
            yield sound
            return
        waiting = self._waiting[frame.sender]
        waiting.append(sound)
        while waiting[0].stamp_ns <= stamp_ns - self._step_ns:
            oldest = waiting.popleft()
            if not self.is_held(oldest.stamp_ns):
                yield oldest

    def _look_at(self, frame: Frame) -> Frame:
        """Note the signs in a frame. The result has its real readings that show no fault."""
        sound = []
        for pmu, detector in self._detectors.items():
            reading = frame.readings.get(pmu)
            if reading is None or reading.stale:
                continue
            sign = detector.take(reading)
            if sign is not Sign.QUIET:
                if not self._stirred.covers(frame.stamp_ns):
                    self._wavering.prolong(frame.stamp_ns)
                    self._note_distances()
                self._stirred.prolong(frame.stamp_ns)
            if sign is Sign.UPSET:
                self._note_upset(frame.stamp_ns)
            if not detector.shows_fault(reading):
                sound.append(pmu)
        return frame.narrowed(sound)

    def _follow_verdicts(self, frame: Frame) -> None:
        for watcher in self._verdicts:
            watcher.judge(frame)
        verdicts = [watcher.is_picked_up() for watcher in self._verdicts]
        if verdicts != self._last_verdicts and self._stirred.covers(frame.stamp_ns):
            self._wavering.prolong(frame.stamp_ns)
        self._last_verdicts = verdicts

    def _is_closing_in(self, stamp_ns: int) -> bool:
        """Whether a disturbance is still driving a signal of the trigger towards its level."""
        if not self.is_held(stamp_ns):
            return False
        for level, before in zip(self._levels, self._distances, strict=True):
            if before > 0 and level.distance < CLOSING_IN * before:
                return True
        return False

    def _note_upset(self, stamp_ns: int) -> None:
        self._upset.prolong(stamp_ns)
        self._note_distances()

    def _note_distances(self) -> None:
        self._distances = [level.distance for level in self._levels]
