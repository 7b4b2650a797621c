"""The base of every scheme, ours and users' alike."""

from dataclasses import dataclass
from typing import Any

from agents.controller import Controller
from agents.frames import Frame
from agents.gaps import GapFiller
from agents.participant import FrameConsumer
from comms.clock import nanoseconds

AGE_ROUNDING_S = 1e-12  # a frame of exactly the greatest age is still used


@dataclass(kw_only=True, eq=False)
class Agent(Controller, FrameConsumer):
    """A scheme. It knows only what reaches it or what it samples, and acts only by commands.

    Subclass it as a dataclass, whose fields become the scenario's keys, and write `on_frame`.
    """

    def on_frame(self, frame: Frame) -> None:
        """Called with each frame. One older than the last from the same sender is left out."""

    def _configure(self) -> None:
        super()._configure()
        self._latest_ns: dict[str, int] = {}  # the newest stamp from each sender
        self._too_old = False
        self._filler = None
        if self.missing != "block":
            self._filler = GapFiller(
                extrapolate=self.missing == "extrapolate",
                longest_ns=nanoseconds(self.max_hold_s),
            )

    def _take_frame(self, frame: Frame) -> None:
        self._counts["frames"] += 1
        if frame.stamp_ns <= self._latest_ns.get(frame.sender, -1):
            self._counts["frames_out_of_order"] += 1
            return
        self._latest_ns[frame.sender] = frame.stamp_ns
        if self.max_age_s is not None and self.__refuses_for_age(frame, self.max_age_s):
            return
        if self._filler:
            frame = self._filler.fill(frame)
            self._host.turn.handling = frame
        if self._host.has_false_data:
            self._life.false_reads.follow(frame)
        self.on_frame(frame)

    def __refuses_for_age(self, frame: Frame, max_age_s: float) -> bool:
        """Count a frame that is too old, and log the first of each spell of them."""
        age_s = self.now_s - frame.stamp_s
        was_too_old = self._too_old
        self._too_old = age_s > max_age_s + AGE_ROUNDING_S
        if self._too_old:
            self._counts["frames_too_old"] += 1
            if not was_too_old:
                detail = f"frames are {1e3 * age_s:.1f} ms old, and are not used"
                self.log("stale", f"agent.{frame.sender}", detail)
        return self._too_old

    def _statistics(self) -> dict[str, Any]:
        if self._filler:
            self._counts["readings_filled"] = self._filler.filled
        return super()._statistics()
