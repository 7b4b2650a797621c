"""Which agent is running, what it is answering, and which agents are down."""

from dataclasses import dataclass, field
from numbers import Real

from agents.causes import Because, Cause
from agents.errors import SettingError
from agents.frames import Frame
from agents.runtime.misleading import FalseReads
from comms.clock import Clock, nanoseconds


@dataclass(slots=True)
class Lifecycle:
    """An agent's place in the order of turns, and whether it is up."""

    name: str
    rank: int  # within an instant, the lower goes first
    started: bool = False
    failures: int = 0  # in force; the agent is down while there is any
    generation: int = 0  # counts up at each failure, which cancels the timers set before it
    false_reads: FalseReads = field(default_factory=FalseReads)


class Turn:
    """The agent that is running, and the frame or other cause that it is answering."""

    __slots__ = ("_clock", "agent", "handling", "order", "sampled_ns")

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.agent = ""
        self.handling: Frame | Cause | None = None
        # All sampling at an instant is one event of the clock, so its order is kept here.
        self.sampled_ns = -1
        self.order = 0

    def place_in_instant(self) -> int:
        """How far the present instant has got, as an order of the clock."""
        clock = self._clock
        return self.order if self.sampled_ns == clock.now_ns else clock.order

    def cause(self) -> Cause:
        """The cause of what the agent does now. If it answers nothing, that is the present."""
        handling = self.handling
        if isinstance(handling, Frame):
            return handling.cause()
        return handling or Cause(self._clock.now_ns)

    def cause_named(self, because: Because) -> Cause:
        """The cause that an agent gives: a signal of the frame in hand, a time, or a `Cause`."""
        if isinstance(because, Cause):
            return because
        if isinstance(because, str):
            return self._cause_by_signal(because)
        if isinstance(because, Real) and not isinstance(because, bool):
            return self._cause_since(float(because))
        raise SettingError(
            f"because takes a signal's name, a time in seconds or a Cause, not {because!r}."
        )

    def _cause_by_signal(self, signal: str) -> Cause:
        if not isinstance(self.handling, Frame):
            raise SettingError(
                f'because="{signal}" needs a frame, and this call is not made from on_frame. Give '
                "because to the call of after that led here, or keep frame.cause(signal) for it."
            )
        return self.handling.cause(signal)

    def _cause_since(self, seen_s: float) -> Cause:
        cause = self.cause()
        # A PMU whose clock is ahead gives stamps that lie in the future.
        latest_s = max(self._clock.now_ns, cause.stamp_ns) / 1e9
        if not 0 <= seen_s <= latest_s:
            raise SettingError(
                f"because is the time {seen_s:g} s, but must be from 0 to the present, "
                f"{latest_s:g} s."
            )
        return cause.since(nanoseconds(seen_s), self.agent)
