"""What every device and scheme on the network can do: keep time, send, and write to the log."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any

from agents.causes import Envelope
from agents.errors import SettingError
from agents.frames import Frame
from agents.runtime.services import Services
from agents.runtime.turns import Lifecycle
from comms.clock import nanoseconds
from comms.packets import Message
from comms.settings import UDP, Transport
from grid.actions import Action

WINDOW_NS = 1_000_000
MOST_DEEDS, DEEDS_PER_PEER = (
    20_000,
    10,
)  # in one window; a large system has more agents and breakers to talk to


@dataclass(kw_only=True, eq=False)
class Participant:
    """An agent of any kind: an instrument, an actuator, a relay or a scheme."""

    node: str
    """Where it stands in the network."""
    transport: Transport = UDP
    """How all that it sends travels."""

    def _join(self, host: Services, life: Lifecycle) -> None:
        self._host = host
        self._life = life
        self.name = life.name
        self._counts: Counter[str] = Counter()
        self._window = self._deeds = 0

    @property
    def now_s(self) -> float:
        return self._host.clock.now_ns / 1e9

    @cached_property
    def random(self) -> Random:
        """This agent's own stream, set by the run's seed and its name."""
        return Random(f"{self._host.seed}/agent/{self.name}".casefold())

    def on_start(self) -> None:
        """Called once, at time zero."""

    def on_message(self, sender: str, content: Any) -> None:
        """Called with what another agent sent by `send`."""

    def on_silence(self, sender: str, lost: bool) -> None:
        """Called when a GOOSE publisher's time to live runs out, and when it is heard again."""

    def on_recovery(self) -> None:
        """Called after a failure, which cancels all timers but keeps all attributes."""

    def after(self, delay_s: float, function: Callable[..., object], *arguments: object) -> None:
        """Call `function(*arguments)` later."""
        if not 0 <= delay_s < math.inf:
            raise SettingError(f"a delay cannot be {delay_s} s.")
        self._spend()
        self._host.timers.set(
            self._life, self._host.clock.now_ns + nanoseconds(delay_s), function, arguments
        )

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
        envelope = Envelope(content, host.turn.cause().then("logic", self.name, host.clock.now_ns))
        host.outbox.post(
            Message(
                self.name, host.directory.name_of(to), envelope, size_bytes, type(content).__name__
            )
        )

    def log(self, kind: str, target: str = "", detail: str = "") -> None:
        """Add a row to `events.csv`."""
        self._spend()
        self._host.log.note(self.name, str(kind), str(target), str(detail))

    def _spend(self) -> None:
        """Count a timer, message or log row of a user's agent, so that an endless loop is an error and not a hang."""
        if not is_users(self):
            return
        host = self._host
        if (window := host.clock.now_ns // WINDOW_NS) != self._window:
            self._window, self._deeds = window, 0
        self._deeds += 1
        if self._deeds > MOST_DEEDS + DEEDS_PER_PEER * (
            len(host.directory) + len(host.switchyard.owned)
        ):
            raise SettingError(
                f"it loops without end at {self.now_s:.6g} s: {self._deeds:,} timers, messages and log rows within a "
                "millisecond. Give each repeat or reply a delay, or a condition that ends it."
            )

    # The host calls these in turn, each on every agent: `_configure`, `_connect`, `_resume`.

    def _configure(self) -> None:
        """Check own settings, and declare what is measured or owned."""

    def _connect(self) -> None:
        """Check the settings that depend on other agents."""

    def _resume(self) -> None:
        """Start; or after a failure, recover. An agent that was down at time zero starts late."""
        started, self._life.started = self._life.started, True
        (self.on_recovery if started else self.on_start)()

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        """The actions known before the run, each with its key, so that they can be checked then."""
        return ()

    def _consumers(self) -> Iterable[str]:
        """Who gets this agent's frames."""
        return ()

    def _take_frame(self, frame: Frame) -> None:
        """Only PDCs and schemes take frames."""

    def _take(self, sender: str, content: object) -> None:
        self.on_message(sender, content)

    def _statistics(self) -> dict[str, Any]:
        return dict(sorted(self._counts.items()))


def is_users(agent: Participant) -> bool:
    """Whether an agent's class is a user's own, and not one of ours."""
    return not type(agent).__module__.startswith("agents.")
