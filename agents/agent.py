"""The base of every scheme, ours and users' alike."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from agents.causes import Cause, Envelope
from agents.commands import Acknowledgement, Command, SetPoint, size_bytes
from agents.conditions import Condition, Watcher
from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.gaps import GapFiller
from agents.participant import Participant
from comms.clock import nanoseconds
from comms.packets import Message
from grid.actions import Action, Adjust, require_possible
from grid.settings import (
    Count,
    Period,
    Positive,
)


@dataclass(kw_only=True, eq=False)
class Agent(Participant):
    """A scheme. It knows only the frames and messages that reach it, and acts only by commands.

    Subclass it as a dataclass, whose fields become the scenario's keys, and write `on_frame`.
    """

    missing: Literal["block", "hold", "extrapolate"] = "block"
    """What stands in for a missing reading."""
    max_hold_s: Positive = 0.1
    """How long a reading may be held or extrapolated."""
    max_age_s: Positive | None = None
    """A frame this long past its stamp is not used."""
    retries: Count | None = None
    """How often an unacknowledged command is repeated; if not given, without end over UDP, and else
    never."""
    retry_after_s: Period = 0.02
    """The time between repeats."""
    _steering_on_stale = False

    def on_frame(self, frame: Frame) -> None:
        """Called with each frame. One older than the last from the same sender is left out."""

    def command(self, *actions: Action) -> None:
        """Send each action to every actuator that owns its target."""
        host = self._host
        cause = host.turn.cause().then("logic", self.name, host.clock.now_ns)
        for action in actions:
            if not isinstance(action, Action):
                raise SettingError(
                    f"command takes actions such as Trip(2) or Open('7-5'), not {action!r}."
                )
            require_possible(action)
            self._counts["commands"] += 1
            number = self._counts["commands"]
            action = action.resolved(host.names)
            command = Command(replace(action, id=action.id or f"{self.name}#{number}"), number)
            owners = host.switchyard.require_owners(action)
            self.log("command", action.target, f"{action.do} {action.detail}".strip())
            if cause.stale:
                self.log("stale", action.target, "this command rests on held or extrapolated data")
            for actuator in owners:
                self._awaited.add((actuator, number))
                self._transmit(actuator, command, cause, 0)

    def steer(self, offset: Adjust, valid_for_s: float | None = None) -> None:
        """Hold a generator's references at these offsets from their own values, in place of the last ones sent.

        It is sent once. If no newer one comes within `valid_for_s`, the actuator drops it.
        """
        if not isinstance(offset, Adjust):
            raise SettingError(
                f"steer takes an Adjust, such as Adjust(2, vref_pu=0.01), not {offset!r}."
            )
        if valid_for_s is not None and not 0 <= valid_for_s < math.inf:
            raise SettingError(f"a set point cannot be valid for {valid_for_s} s.")
        require_possible(offset)
        self._spend()
        host, offset = self._host, offset.resolved(self._host.names)
        cause = host.turn.cause().then("logic", self.name, host.clock.now_ns)
        if cause.stale and not self._steering_on_stale:
            self.log("stale", offset.target, "set points rest on held or extrapolated data")
        self._steering_on_stale = cause.stale
        self._counts["set_points"] += 1
        for name, value in offset.steps.items():
            reference = f"{name}_mw" if name == "power" else f"{name}_pu"
            point = SetPoint(
                offset.generator, reference, float(value), self._counts["set_points"], valid_for_s
            )
            for actuator in host.switchyard.require_owners(offset):
                topic = f"{offset.target} {name}"
                host.outbox.post(
                    Message(self.name, actuator, Envelope(point, cause), size_bytes(point), topic)
                )

    def _configure(self) -> None:
        self._awaited: set[tuple[str, int]] = set()
        self._latest_ns: dict[str, int] = {}
        self._too_old = False
        self._filler = None
        if self.missing != "block":
            self._filler = GapFiller(self.missing == "extrapolate", nanoseconds(self.max_hold_s))

    def _require(self, signals: Iterable[str], key: str) -> None:
        """Refuse to start unless these signals reach this agent, in one frame."""
        with setting(key):
            self._host.catalogue.joint_rate_hz(
                list(signals), self._host.directory.pmus_by_feeder(self.name)
            )

    def _watcher(self, condition: Condition) -> Watcher:
        """It bridges the gaps in which missing readings are filled."""
        bridged_s = 0.0 if self.missing == "block" else self.max_hold_s
        return Watcher(
            condition,
            self._host.catalogue,
            self._host.directory.pmus_by_feeder(self.name),
            bridged_s,
        )

    def _transmit(self, actuator: str, command: Command, cause: Cause, attempt: int) -> None:
        if (actuator, command.number) not in self._awaited:
            return
        allowed = 0 if self.retries is None and self.transport.protocol != "udp" else self.retries
        self._counts["commands_repeated"] += attempt > 0
        carried = cause.then("retries", self.name, self._host.clock.now_ns) if attempt else cause
        topic = f"{command.action.do} {command.action.target} {command.action.detail} {command.action.id}"
        self._host.outbox.post(
            Message(self.name, actuator, Envelope(command, carried), size_bytes(command), topic)
        )
        if allowed is None or attempt < allowed:
            self.after(self.retry_after_s, self._transmit, actuator, command, cause, attempt + 1)

    def _take(self, sender: str, content: object) -> None:
        if not isinstance(content, Acknowledgement):
            self.on_message(sender, content)
        elif (sender, content.number) in self._awaited:
            self._awaited.remove((sender, content.number))
            self.log("acknowledged", f"agent.{sender}")

    def _take_frame(self, frame: Frame) -> None:
        self._counts["frames"] += 1
        if frame.stamp_ns <= self._latest_ns.get(frame.sender, -1):
            self._counts["frames_out_of_order"] += 1
            return
        self._latest_ns[frame.sender] = frame.stamp_ns
        if self.max_age_s is not None:
            age_s = self.now_s - frame.stamp_s
            was_too_old, self._too_old = self._too_old, age_s > self.max_age_s + 1e-12
            if self._too_old:
                self._counts["frames_too_old"] += 1
                if not was_too_old:
                    self.log(
                        "stale",
                        f"agent.{frame.sender}",
                        f"frames are {1e3 * age_s:.1f} ms old, and are not used",
                    )
                return
        if self._filler:
            frame = self._host.turn.handling = self._filler.fill(frame)
        self.on_frame(frame)

    def _statistics(self) -> dict[str, Any]:
        filled = {"readings_filled": self._filler.filled} if self._filler else {}
        return super()._statistics() | filled | {"commands_unacknowledged": len(self._awaited)}
