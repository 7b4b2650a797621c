"""Faults, and the breakers that open and close branches and buses."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Self

from grid.actions.base import Action, Category, checked_share
from grid.actions.units import Shed, Trip
from grid.errors import CaseError
from grid.names import Names
from grid.settings import (
    BranchName,
    BusName,
    Fraction,
    NotNegative,
)

MIDDLE = 0.5  # where a fault on a branch lies, unless it says otherwise


@dataclass(frozen=True)
class Fault(Action):
    """A three-phase fault, bolted unless `r` or `x` is given."""

    do = "fault"
    category = Category.FAULT
    rank = 100

    bus: BusName | None = None
    """The faulted bus."""
    branch: BranchName | None = None
    """The faulted branch, in place of a bus."""
    along: Fraction | None = None
    """Its place, from the branch's first-named end; the middle if not given."""
    r_pu: NotNegative = 0.0
    """The fault's resistance, on the system base."""
    x_pu: NotNegative = 0.0
    """The fault's reactance, on the system base."""
    duration_s: NotNegative | None = None
    """Until it clears; permanent if not given."""
    open: tuple[BranchName, ...] = ()
    """Branches opened when it clears."""
    transient: bool = False
    """Whether it goes out once it is no longer fed."""

    def __post_init__(self) -> None:
        if (self.bus is None) == (self.branch is None):
            raise CaseError("a fault needs either a bus or a branch, and not both.")
        if self.along is not None and self.branch is None:
            raise CaseError(
                "along places a fault on a branch, but this one is on a bus. Remove along."
            )
        if self.open and self.duration_s is None:
            raise CaseError(
                "this fault opens branches when it clears, but never clears. Give it a duration."
            )

    @property
    def target(self) -> str:
        """The faulted bus or branch."""
        return f"bus.{self.bus}" if self.branch is None else f"branch.{self.branch}"

    @property
    def detail(self) -> str:
        """Its impedance and its place, as in `bolted, 50% along`."""
        how = "bolted"
        if self.r_pu or self.x_pu:
            how = f"through {self.r_pu:g} + j{self.x_pu:g} pu"
        if self.along is None:
            return how
        return f"{how}, {100 * self.along:g}% along"

    @property
    def lasts_s(self) -> float | None:
        """The time until it clears, or None if it is permanent."""
        return self.duration_s

    @property
    def branches_opened(self) -> tuple[str, ...]:
        """The branches that open when it clears."""
        return self.open

    def resolved(self, names: Names) -> Self:
        """The same fault with full names, and on a branch with its place filled in."""
        opened = tuple(names.branch(name).name for name in self.open)
        if self.branch is None:
            return replace(self, bus=names.bus(self.bus), open=opened)
        along = MIDDLE if self.along is None else checked_share(self.along)
        branch = names.branch(self.branch)
        return replace(self, branch=branch.name, along=along, open=opened)


@dataclass(frozen=True)
class Switch(Action):
    """Moves the breakers of a branch. `Open` and `Close` say which way."""

    branch: BranchName
    """The branch to switch."""
    end: BusName | None = None
    """The bus whose breaker moves; all ends if not given."""

    @property
    def target(self) -> str:
        """The branch, as it was named."""
        return f"branch.{self.branch}"

    @property
    def detail(self) -> str:
        """The end that moves, if only one does."""
        return "" if self.end is None else f"at bus {self.end}"

    @property
    def breaker_bus(self) -> int | None:
        """The bus at the end that moves, or None if all do."""
        return self.end

    def resolved(self, names: Names) -> Self:
        """The same switching with the branch's full name, and its end checked."""
        branch = names.branch(self.branch)
        if self.end is None:
            return replace(self, branch=branch.name)
        end = branch.end_at(names.bus(self.end))
        return replace(self, branch=branch.name, end=end.bus)

    def confined_to(self, bus: int) -> Self:
        """The same switching at one end alone."""
        return replace(self, end=bus)


@dataclass(frozen=True)
class Open(Switch):
    """Opens a branch, or a whole bus."""

    do = "open"
    category = Category.DISCONNECTION
    rank = 10

    branch: BranchName = ""
    """The branch to switch."""
    bus: BusName | None = field(default=None, kw_only=True)
    """In place of a branch, a bus that is opened whole. Its branches open, and its generators and
    loads are lost."""

    def __post_init__(self) -> None:
        if self.bus is None and not self.branch:
            raise CaseError('the key "branch" is missing. Add it, or bus to open a whole bus.')
        if self.bus is not None and (self.branch or self.end is not None):
            raise CaseError(
                "bus opens a whole bus, so it cannot go with branch or end. "
                f"To open one end of a branch, write end: {self.bus}."
            )

    @property
    def target(self) -> str:
        """The branch as it was named, or the bus."""
        return super().target if self.bus is None else f"bus.{self.bus}"

    @property
    def branches_opened(self) -> tuple[str, ...]:
        """Its branch, even if only one end opens. Those of a bus are among its `parts`."""
        return (self.branch,) if self.bus is None else ()

    def resolved(self, names: Names) -> Self:
        """The same opening with full names."""
        if self.bus is None:
            return super().resolved(names)
        return replace(self, bus=names.bus(self.bus))

    def confined_to(self, bus: int) -> Self:
        """The same opening at one end alone. A bus is opened whole by whoever owns it."""
        return super().confined_to(bus) if self.bus is None else self

    def parts(self, names: Names) -> list[Action]:
        """For a bus, what takes off its branches, generators and loads."""
        if self.bus is None:
            return [self]
        parts: list[Action] = []
        for branch in names.branches_at(self.bus):
            # The other two windings of a transformer stay in service.
            has_three_windings = len(branch.ends) > 2
            parts.append(Open(branch.name, end=self.bus if has_three_windings else None))
        parts += [Trip(name) for name in names.all("gen", self.bus)]
        parts += [Shed(name) for name in names.all("load", self.bus)]
        return parts


@dataclass(frozen=True)
class Close(Switch):
    """Closes a branch."""

    do = "close"
    category = Category.CONNECTION
    rank = 40

    @property
    def branches_closed(self) -> tuple[str, ...]:
        """Its branch."""
        return (self.branch,)
