"""The records of what is to happen to the grid, and of what has."""

from dataclasses import dataclass, field
from typing import NamedTuple

from grid.actions import Action, Fault


class ScheduledAction(NamedTuple):
    """An action on the agenda. Those of one instant sort by `serial`.

    The end of a fault or a ramp is the same record again, at a later time and with `ending` set.
    """

    time_ns: int
    serial: int
    action: Action
    source: str
    logged: bool = True
    ending: bool = False
    by_protection: bool = False  # a relay ordered it


class Change(NamedTuple):
    """Something that happened to the grid, as the log of events has it."""

    time_ns: int
    source: str
    kind: str
    target: str
    detail: str


class Disconnection(NamedTuple):
    """The loss of all or part of a generator or load."""

    time_ns: int
    unit: int
    share_left: float


@dataclass
class FaultHistory:
    """When a fault came, and for how long it was fed."""

    fault: Fault
    source: str
    start_ns: int
    fed_since_ns: int | None
    spells_ns: list[int] = field(default_factory=list)  # how long it was fed, each time
    spell_ends_ns: list[int] = field(default_factory=list)

    def start_feeding(self, now_ns: int) -> None:
        """Begin a spell, unless one is under way."""
        if self.fed_since_ns is None:
            self.fed_since_ns = now_ns

    def stop_feeding(self, now_ns: int) -> None:
        """End the spell that is under way, if there is one."""
        if self.fed_since_ns is not None:
            self.spells_ns.append(now_ns - self.fed_since_ns)
            self.spell_ends_ns.append(now_ns)
            self.fed_since_ns = None
