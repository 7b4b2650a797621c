"""What every device and scheme on the network can do: keep time, send, and write to the log.

A user's class inherits from these, and may use any name that is not already taken here. So a
private member that is added to `Participant`, `Controller` or `Agent` has a mangled name.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any

from agents.causes import Because, Envelope
from agents.errors import SettingError
from agents.frames import Frame
from agents.runtime.loops import LoopGuard
from agents.runtime.services import Services
from agents.runtime.turns import Lifecycle
from comms.clock import nanoseconds
from comms.packets import Message
from comms.settings import UDP, Transport


@dataclass(kw_only=True, eq=False)
class Participant:
    """An agent of any kind: an instrument, an actuator, a relay or a scheme."""

    node: str
    """Where it stands in the network."""
    transport: Transport = UDP
    """How all that it sends travels."""

    @property
    def now_s(self) -> float:
        """The present time in the simulation."""
        return self._host.clock.now_ns / 1e9

    @cached_property
    def random(self) -> Random:
        """This agent's own stream of random numbers, set by the run's seed and its name."""
        return Random(f"{self._host.seed}/agent/{self.name}".casefold())

    def on_start(self) -> None:
        """Called once, at time zero."""

    def on_message(self, sender: str, content: Any) -> None:
        """Called with what another agent sent by `send`."""

    def on_silence(self, sender: str, lost: bool) -> None:
        """Called when a GOOSE publisher's time to live runs out, and when it is heard again."""

    def on_recovery(self) -> None:
        """Called after a failure, which cancels all timers but keeps all attributes."""

    def after(
        self,
        delay_s: float,
        function: Callable[..., object],
        *arguments: object,
        because: Because | None = None,
    ) -> None:
        """Call `function(*arguments)` later.

        What it then does has the cause that is in force now, or else `because`, as in `command`.
        """
        if not 0 <= delay_s < math.inf:
            raise SettingError(f"a delay cannot be {delay_s} s.")
        self._spend()
        host = self._host
        cause = None
        if because is not None:
            cause = host.turn.cause_named(because)
        time_ns = host.clock.now_ns + nanoseconds(delay_s)
        host.timers.set(self._life, time_ns, function, arguments, cause)

    def send(self, to: str, content: object, size_bytes: int = 64) -> None:
        """Send anything to another agent, once."""
        if isinstance(content, float | complex) and content != content:
            raise SettingError(
                f'the message to "{to}" is a NaN. To say that there is no value, send None.'
            )
        if not 0 <= size_bytes < math.inf:
            raise SettingError(f"a message cannot have {size_bytes} bytes.")
        self._spend()
        host = self._host
        now_ns = host.clock.now_ns
        cause = self._life.false_reads.marked(host.turn.cause()).then("logic", self.name, now_ns)
        receiver = host.directory.name_of(to)
        envelope = Envelope(content, cause)
        topic = type(content).__name__
        message = Message(self.name, receiver, envelope, size_bytes, topic)
        host.outbox.post(message)

    def log(self, kind: str, target: str = "", detail: str = "") -> None:
        """Add a row to `events.csv`."""
        self._spend()
        self._host.log.note(self.name, str(kind), str(target), str(detail))

    def _spend(self) -> None:
        """Count a timer, message or log row towards the limit on a user's agent."""
        if self.__loop_guard is not None:
            self.__loop_guard.count()

    # The host calls these in turn, each on every agent: `_join`, `_configure`, `_connect`, and
    # at time zero `_resume`.

    def _join(self, host: Services, life: Lifecycle) -> None:
        self._host = host
        self._life = life
        self._counts: Counter[str] = Counter()
        self.name = life.name
        self.__loop_guard = None
        if is_users(self):
            self.__loop_guard = LoopGuard(host.clock, host.directory, host.switchyard.owned)

    def _configure(self) -> None:
        """Check own settings, and declare what is measured or owned."""

    def _connect(self) -> None:
        """Check the settings that depend on other agents."""

    def _resume(self) -> None:
        """Start, or recover from a failure. An agent that was down at time zero starts late."""
        if self._life.started:
            self.on_recovery()
        else:
            self._life.started = True
            self.on_start()

    def _consumers(self) -> Iterable[str]:
        """Who gets this agent's frames, as the scenario writes them."""
        return ()

    def _take(self, sender: str, content: object) -> None:
        """Read any message but a frame."""
        self.on_message(sender, content)

    def _statistics(self) -> dict[str, Any]:
        """Its figures for the summary."""
        return dict(sorted(self._counts.items()))


class FrameConsumer:
    """A kind of participant to which PMUs and PDCs may send their frames."""

    def _take_frame(self, frame: Frame) -> None:
        raise NotImplementedError


def is_users(agent: Participant) -> bool:
    """Whether an agent's class is a user's own, and not one of ours."""
    return not type(agent).__module__.startswith("agents.")
