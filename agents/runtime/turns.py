"""Which agent is running, what it is answering, and which agents are down."""

from dataclasses import dataclass

from agents.causes import Cause
from agents.frames import Frame
from comms.clock import Clock


@dataclass(slots=True)
class Lifecycle:
    """An agent's place in the order of turns, and whether it is up."""

    name: str
    rank: int  # within an instant, the lower goes first
    started: bool = False
    failures: int = 0  # in force; the agent is down while there is any
    generation: int = 0  # counts up at each failure, which cancels the timers set before it


class Turn:
    """The agent that is running, and the frame or other cause that it is answering."""

    __slots__ = ("_clock", "agent", "handling")

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.agent = ""
        self.handling: Frame | Cause | None = None

    def cause(self) -> Cause:
        """The cause of what the agent does now. If it answers nothing, that is the present."""
        handling = self.handling
        if isinstance(handling, Frame):
            return handling.cause()
        return handling or Cause(self._clock.now_ns)
