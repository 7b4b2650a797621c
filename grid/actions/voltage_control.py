"""Moves of tap changers and shunts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

from grid.actions.base import Action, Category
from grid.errors import CaseError, listed
from grid.names import Names
from grid.settings import (
    BranchName,
    BusName,
)


@dataclass(frozen=True)
class Tap(Action):
    """Moves a transformer's tap changer."""

    do = "tap"
    category = Category.CONTROL
    rank = 80

    branch: BranchName
    """A transformer with a tap changer."""
    steps: int = 1
    """Positive ones raise the voltage that it serves."""

    @property
    def target(self) -> str:
        """The transformer."""
        return f"branch.{self.branch}"

    @property
    def detail(self) -> str:
        """The number of steps, with its sign."""
        return f"{self.steps:+d}"

    def resolved(self, names: Names) -> Self:
        """The same steps with the transformer's full name, if that has a tap changer."""
        branch = names.branch(self.branch)
        if names.case.branches[branch.ends[0].branch].tap is None:
            raise CaseError(f"{branch.name} has no tap changer. Give it one under grid.taps.")
        return replace(self, branch=branch.name)


@dataclass(frozen=True)
class Bank(Action):
    """Moves the switched shunt on a bus."""

    do = "switch"
    category = Category.CONTROL
    rank = 90

    bus: BusName
    """A bus with a switched shunt."""
    steps: int = 1
    """Positive ones raise the voltage."""

    @property
    def target(self) -> str:
        """The shunt's bus."""
        return f"bus.{self.bus}"

    @property
    def detail(self) -> str:
        """The number of steps, with its sign."""
        return f"{self.steps:+d}"

    def resolved(self, names: Names) -> Self:
        """The same steps with the bus as a number, if that has a switched shunt."""
        number = int(names.full("bus", self.bus))
        if not any(shunt.bus == number and shunt.control for shunt in names.case.shunts):
            raise CaseError(
                f"bus {number} has no switched shunt. Give it one under grid.capacitors."
            )
        return replace(self, bus=number)


@dataclass(frozen=True)
class SetShunt(Action):
    """Gives a shunt a new size, or takes it off. No controller moves it after that."""

    do = "shunt"
    category = Category.CONTROL
    rank = 95

    shunt: str
    """Its bus and id, as in `8/1`. A switched shunt's id starts with S, as in `8/S1`."""
    to_mvar: float = 0.0
    """What it then gives at 1 pu, negative for a reactor. Zero takes it off."""

    @property
    def target(self) -> str:
        """The shunt's bus."""
        return f"bus.{self.shunt.partition('/')[0]}"

    @property
    def detail(self) -> str:
        """The shunt and its new size, as in `8/1 to 50 Mvar`."""
        return f"{self.shunt} to {self.to_mvar:g} Mvar"

    def resolved(self, names: Names) -> Self:
        """The same change with the shunt's full name."""
        found = names.shunts(self.shunt)
        if len(found) > 1:
            raise CaseError(f"bus {self.shunt} has several shunts. Name one of {listed(found)}.")
        return replace(self, shunt=found[0])
