"""The settings of a `corrupt` event."""

from dataclasses import dataclass

from agents.conditions import Level
from agents.errors import SettingError
from agents.settings import ClockOffset
from comms.incidents import Direction
from grid.actions import Action
from grid.errors import listed
from grid.settings import NotNegative, Positive


@dataclass(frozen=True, kw_only=True)
class Corrupt:
    """What an agent sends, or what crosses a link, is wrong, and no flag shows it.

    Give one of `bias`, `scale`, `value`, `freeze`, `replay`, `shift` and `command`.
    """

    agent: str | None = None
    """The agent whose messages are wrong, or a fleet."""
    link: str | None = None
    """The link on which messages go wrong, in place of an agent."""
    direction: Direction = "both"
    """Which way of the link is affected."""
    to: str | None = None
    """The only receiver whose messages are wrong; all if not given."""
    signal: str | None = None
    """What is wrong: a reading such as `bus.7.v`, a status such as `branch.7-5.closed`, or a number
    in a set point or command, such as `gen.2.vref` or `gen.2.fraction`. Without it, `freeze`,
    `replay` and `shift` affect everything."""
    bias: Level | None = None
    """Is added to the signal, in its unit."""
    scale: float | None = None
    """Multiplies the signal."""
    value: Level | None = None
    """Replaces the signal, in its unit. A status is 0 for open and 1 for closed."""
    freeze: bool = False
    """Whether the last data from before go on being sent, under fresh stamps."""
    replay_s: Positive | None = None
    """The data of this long ago are sent, under fresh stamps."""
    shift_s: ClockOffset | None = None
    """The clock is ahead by this much, and no flag shows it."""
    command: tuple[Action, ...] = ()
    """Commands that the agent sends without having decided to. An actuator carries them out."""
    duration_s: NotNegative | None = None
    """How long it lasts; to the end if not given."""

    def __post_init__(self) -> None:
        if (self.agent is None) == (self.link is None):
            raise SettingError("corrupt needs either an agent or a link, and not both.")
        if self.agent and self.direction != "both":
            raise SettingError("direction goes with a link. For one receiver, use to.", "direction")
        ways = self._ways()
        if len(ways) != 1:
            found = f"This has {listed(ways)}: write an event for each." if ways else "Add one."
            raise SettingError(
                "corrupt needs one of bias, scale, value, freeze, replay, shift and command. "
                + found
            )
        if ways[0] in ("bias", "scale", "value") and not self.signal:
            raise SettingError(f"{ways[0]} needs a signal to change. Add one, such as bus.7.v.")
        if self.command:
            self._check_command()

    @property
    def way(self) -> str:
        """The key that says how the data go wrong."""
        return self._ways()[0]

    @property
    def needs_the_past(self) -> bool:
        """Whether it sends data from before it began."""
        return self.way in ("freeze", "replay")

    def changed(self, true: float, past: float) -> float:
        """The false value of a number. `past` is what freezing or replaying would send."""
        if self.bias is not None:
            return true + self.bias.value
        if self.scale is not None:
            return true * self.scale
        if self.value is not None:
            return self.value.value
        return past

    def __str__(self) -> str:
        if self.command:
            phrases = [f"{each.do} {each.target} {each.detail}".strip() for each in self.command]
            return f"false command: {', '.join(phrases)}"
        subject = self.signal or "all data"
        if self.to:
            subject += f" to {self.to}"
        if self.bias is not None:
            return f"{subject} off by {self.bias.value:+g} {self.bias.unit}".strip()
        if self.scale is not None:
            return f"{subject} times {self.scale:g}"
        if self.value is not None:
            return f"{subject} reads {self.value.value:g} {self.value.unit}".strip()
        if self.replay_s is not None:
            return f"{subject} from {self.replay_s:g} s before"
        if self.shift_s is not None:
            return f"{subject} from a clock that is off by {1e3 * self.shift_s:+g} ms"
        return f"{subject} frozen"

    def _ways(self) -> list[str]:
        given = {
            "bias": self.bias,
            "scale": self.scale,
            "value": self.value,
            "freeze": self.freeze or None,
            "replay": self.replay_s,
            "shift": self.shift_s,
            "command": self.command or None,
        }
        return [key for key, setting in given.items() if setting is not None]

    def _check_command(self) -> None:
        if self.link:
            cause = "a false command needs a sender. Give the agent in whose name it goes."
            raise SettingError(cause, "link")
        for key, setting in (("signal", self.signal), ("to", self.to)):
            if setting:
                raise SettingError(f"a false command has no {key}. Remove it.", key)


def require_unit(event: Corrupt, unit: str) -> None:
    """Refuse a bias or value that is not in `unit`. Zero, and a per-unit value, may have none."""
    for key, level in (("bias", event.bias), ("value", event.value)):
        if level is None or level.unit == unit:
            continue
        if level.unit or (level.value and unit != "pu"):
            has = f"is in {unit}" if unit else "has no unit"
            written = f"{level.value:g} {unit}".strip()
            raise SettingError(f"{event.signal} {has}. Write the {key} as {written}.", key)
