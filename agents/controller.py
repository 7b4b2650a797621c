"""What schemes and relays share: preparing for the run, and acting through actuators."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Literal

from agents.before_run import Setup
from agents.causes import Because, Cause, Envelope
from agents.commands import Acknowledgement, Command, SetPoint, size_bytes
from agents.errors import SettingError
from agents.participant import Participant, is_users
from agents.plan import Plan
from agents.summary import Summary
from comms.packets import Message
from grid.actions import Action, Adjust, require_possible
from grid.settings import Count, Period, Positive


class AgentRole(StrEnum):
    """What an agent's commands are for. Verdicts and studies treat each role in its own way."""

    SCHEME = "scheme"
    """A remedial action scheme. Studies time its actions."""
    PROTECTION = "protection"
    """A relay. Its trips are not those of the scheme that is being studied."""
    CONTINUOUS = "continuous"
    """A controller that acts all the time, and so is not the scheme that is being studied."""


@dataclass(kw_only=True, eq=False)
class Wired:
    """Gives a scheme the key `actuators`. It is no part of the base, whose names users have."""

    actuators: tuple[str, ...] | None = None
    """Its commands go only to these; to each that owns the target if not given."""


@dataclass(kw_only=True, eq=False)
class Controller(Participant):
    """An agent that commands actuators: a scheme or a relay.

    Both have the same settings, though those about frames do not affect a relay.
    """

    acts_as = AgentRole.SCHEME
    _steering_on_stale = False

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

    def on_before_run(self, setup: Setup) -> None:
        """Called once before the run, to check settings and to say what the agent will need."""

    def command(self, *actions: Action, because: Because | None = None) -> None:
        """Send each action to every actuator that owns its target, of those that it is wired to.

        `because` says where the actions' delay budget starts. It may be a signal of the frame in
        hand, the time in seconds at which the trouble was first seen, or a `Cause`. By default the
        budget follows the signal that was read last.
        """
        host = self._host
        cause = self.__decision(because)
        for given in actions:
            if not isinstance(given, Action):
                raise SettingError(
                    f"command takes actions such as Trip(2) or Open('7-5'), not {given!r}."
                )
            require_possible(given)
            self._counts["commands"] += 1
            number = self._counts["commands"]
            action = given.resolved(host.names)
            if not action.id:
                action = replace(action, id=f"{self.name}#{number}")
            owners = host.switchyard.require_owners(action, self.name)
            self.log("command", action.target, f"{action.do} {action.detail}".strip())
            if cause.stale:
                self.log("stale", action.target, "this command rests on held or extrapolated data")
            command = Command(action, number)
            for actuator in owners:
                self._awaited.add((actuator, number))
                self._transmit(actuator, command, cause, 0)

    def steer(self, offset: Adjust, valid_for_s: float | None = None) -> None:
        """Hold a generator's references at these offsets, in place of the last ones sent.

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
        host = self._host
        offset = offset.resolved(host.names)
        cause = self.__decision(None)
        if cause.stale and not self._steering_on_stale:
            self.log("stale", offset.target, "set points rest on held or extrapolated data")
        self._steering_on_stale = cause.stale
        self._counts["set_points"] += 1
        owners = host.switchyard.require_owners(offset, self.name)
        for name, value in offset.steps.items():
            unit = "mw" if name == "power" else "pu"
            point = SetPoint(
                generator=offset.generator,
                reference=f"{name}_{unit}",
                value=float(value),
                number=self._counts["set_points"],
                valid_for_s=valid_for_s,
            )
            envelope = Envelope(point, cause)
            size = size_bytes(point)
            topic = f"{offset.target} {name}"
            for actuator in owners:
                message = Message(self.name, actuator, envelope, size, topic)
                host.outbox.post(message)

    def _configure(self) -> None:
        self._awaited: set[tuple[str, int]] = set()  # by actuator and command number
        self.__figures: dict[str, float | None] = {}

    def _connect(self) -> None:
        host = self._host
        system = host.planned_for_users if is_users(self) else host.planned
        setup = Setup(
            host=host,
            life=self._life,
            plan=Plan(host, self.name, system),
            summary=Summary(self._counts, self.__figures),
            bridged_s=0.0 if self.missing == "block" else self.max_hold_s,
        )
        if isinstance(self, Wired) and self.actuators is not None:
            with setup.blaming("actuators"):
                setup.wire_to(self.actuators)
        self.on_before_run(setup)
        setup._close()

    def __decision(self, because: Because | None) -> Cause:
        """The cause of what is decided now, with the time that this agent took over it."""
        turn = self._host.turn
        cause = turn.cause() if because is None else turn.cause_named(because)
        cause = self._life.false_reads.marked(cause)
        return cause.then("logic", self.name, self._host.clock.now_ns)

    def _transmit(self, actuator: str, command: Command, cause: Cause, attempt: int) -> None:
        """Send a command unless it has been acknowledged, and set the timer for its repeat."""
        if (actuator, command.number) not in self._awaited:
            return
        host = self._host
        self._counts.setdefault("commands_repeated", 0)
        carried = cause
        if attempt:
            self._counts["commands_repeated"] += 1
            carried = cause.then("retries", self.name, host.clock.now_ns)
        action = command.action
        topic = f"{action.do} {action.target} {action.detail} {action.id}"
        envelope = Envelope(command, carried)
        message = Message(self.name, actuator, envelope, size_bytes(command), topic)
        host.outbox.post(message)
        if attempt < self.__most_repeats():
            self.after(self.retry_after_s, self._transmit, actuator, command, cause, attempt + 1)

    def __most_repeats(self) -> float:
        if self.retries is not None:
            return self.retries
        if self.transport.protocol == "udp":
            return math.inf
        return 0  # the other transports repeat by themselves

    def _take(self, sender: str, content: object) -> None:
        if not isinstance(content, Acknowledgement):
            self.on_message(sender, content)
        elif (sender, content.number) in self._awaited:
            self._awaited.remove((sender, content.number))
            self.log("acknowledged", f"agent.{sender}")

    def _statistics(self) -> dict[str, Any]:
        statistics = super()._statistics()
        statistics["commands_unacknowledged"] = len(self._awaited)
        return statistics | self.__figures


def role_of(agent: Participant | None) -> AgentRole | None:
    """The role that an agent's class states. PMUs, PDCs and actuators have none."""
    if not isinstance(agent, Controller):
        return None
    stated = type(agent).acts_as
    if isinstance(stated, str) and stated in list(AgentRole):
        return AgentRole(stated)
    return AgentRole.SCHEME  # a user's class has the name for something else


def is_protection(agent: Participant | None) -> bool:
    """Whether an agent is a relay: one of ours, or a user's that says so."""
    return role_of(agent) is AgentRole.PROTECTION
