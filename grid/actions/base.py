"""What every action states, for scripts, agents, criteria and reports."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import ClassVar, Self

from grid.errors import CaseError
from grid.names import Names


class Category(Enum):
    """What an action does to the grid, as far as criteria, SIME and reports tell actions apart."""

    FAULT = "puts a short circuit on"
    DISCONNECTION = "takes a branch, generation or load off"
    CONNECTION = "puts one back"
    CONTROL = "moves a reference, a tap or a shunt"


@dataclass(frozen=True)
class Action:
    """Something that can be done to the grid.

    Each kind states `do`, its word in scenarios and logs; its `category`; and its `rank`, by which
    scripted events at one instant take effect, the lowest first.
    """

    do: ClassVar[str]
    category: ClassVar[Category]
    rank: ClassVar[int]

    id: str | None = field(default=None, kw_only=True)
    """Commands that share one take effect once. For commands only."""

    @property
    def target(self) -> str:
        """The element acted on, as signals name it: `gen.2/1`."""
        raise TypeError(f"{type(self).__name__} names no target")

    @property
    def detail(self) -> str:
        """What the log says of the action, besides its word and its target."""
        return ""

    @property
    def disconnects(self) -> bool:
        """Whether it takes a branch, generation or load off."""
        return self.category is Category.DISCONNECTION

    @property
    def switches(self) -> bool:
        """Whether it disconnects or connects something."""
        return self.category in (Category.DISCONNECTION, Category.CONNECTION)

    @property
    def lasts_s(self) -> float | None:
        """The time from its start to its end, or None if it has no end."""
        return None

    @property
    def breaker_bus(self) -> int | None:
        """The bus whose breaker alone it moves, or None if it is not confined to one."""
        return None

    @property
    def branches_opened(self) -> tuple[str, ...]:
        """The branches that it leaves open, at one end or more."""
        return ()

    @property
    def branches_closed(self) -> tuple[str, ...]:
        """The branches that it closes."""
        return ()

    @property
    def generators_tripped(self) -> tuple[str, ...]:
        """The generators that it takes off whole."""
        return ()

    def resolved(self, names: Names) -> Self:
        """The same action with full names, each checked against a case."""
        return self

    def confined_to(self, bus: int) -> Self:
        """The action as it is carried out by an actuator that has only the breakers at one bus."""
        return self

    def parts(self, names: Names) -> list[Action]:
        """The actions on single elements that a resolved action comes to. Most are their own."""
        return [self]

    def places(self, names: Names) -> list[object]:
        """What a resolved action moves: the breakers of a branch, or else its target."""
        kind, _, element = self.target.partition(".")
        if kind != "branch":
            return [self.target]
        ends = names.branch(element).ends
        return [end for end in ends if self.breaker_bus in (None, end.bus)]


def checked_share(value: float) -> float:
    """A fraction, or an error if it is not from 0 to 1."""
    if not 0 <= value <= 1:
        raise CaseError(f"a fraction is {value:g}, but must be from 0 to 1.")
    return float(value)
