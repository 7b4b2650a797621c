"""The keys of a contingency: in a list, and as the event `do: contingency`."""

from dataclasses import dataclass
from typing import Literal

from agents.conditions import Level
from grid.errors import CaseError
from grid.settings import BusName, Fraction, LinkName, NotNegative

CONTINGENCY = "contingency"  # the word for `do`, and the name of the event that a list sets
AUTO = "auto"
NO_FAULT = "none"

FAULT_KEYS = ("along", "r", "x", "clearing")
"""The keys that mean nothing without a fault."""

STUCK_KEYS = ("backup", "adjacent")
"""The keys that mean nothing without a stuck breaker."""

Kind = Literal["load", "generation", "shunt"]


@dataclass(frozen=True)
class Change:
    """A step in all the load, generation or shunt at a bus."""

    load: BusName | None = None
    """The bus whose load changes, at its own power factor."""
    generation: BusName | None = None
    """The bus whose generation changes. A decrease trips that share of each unit, and an increase
    raises its power reference."""
    shunt: BusName | None = None
    """The bus whose fixed shunts change."""
    by: Level | None = None
    """The step: a share such as `-50%`, or MW, or for a shunt Mvar."""
    to: Level | None = None
    """The new amount, in place of `by`."""
    moved_to: BusName | None = None
    """A bus that gains what this one loses."""

    def __post_init__(self) -> None:
        buses = [bus for bus in (self.load, self.generation, self.shunt) if bus is not None]
        if len(buses) != 1 or (self.by is None) == (self.to is None):
            raise CaseError(
                "a change needs one of load, generation and shunt, and either by or to, "
                "as in {load: 5, by: 50%}."
            )
        unit = "Mvar" if self.kind == "shunt" else "MW"
        if self.amount.unit not in ("", unit):
            raise CaseError(f"{self.kind} changes in percent or {unit}, not {self.amount.unit}.")

    @property
    def kind(self) -> Kind:
        """What changes."""
        if self.load is not None:
            return "load"
        return "shunt" if self.generation is None else "generation"

    @property
    def bus(self) -> int:
        """Where it changes."""
        return getattr(self, self.kind)

    @property
    def amount(self) -> Level:
        """Whichever of `by` and `to` is given."""
        amount = self.by or self.to
        assert amount is not None
        return amount


@dataclass(frozen=True)
class Contingency:
    """An outage, with the fault before it and any stuck breaker.

    Without a fault, all of it happens at once. With one, all of it happens at the clearing.
    """

    open: tuple[str, ...] = ()
    """Branches such as `7-5`, one end as in `7-5 at 7`, or whole buses."""
    close: tuple[str, ...] = ()
    """Branches that close."""
    trip: tuple[str, ...] = ()
    """Generators that trip."""
    shed: tuple[str, ...] = ()
    """Loads that are lost."""
    shunts: tuple[str, ...] = ()
    """Shunts that are lost: `8/1`, or all at a bus."""
    block: tuple[LinkName, ...] = ()
    """HVDC links whose power falls to zero."""
    change: tuple[Change, ...] = ()
    """Steps in the load, generation or shunt of a bus."""
    fault: str | None = None
    """The bus or branch of a three-phase fault. `auto` puts it at the first element that is lost,
    and `none` leaves it out."""
    along: Fraction | None = None
    """The fault's place, from its branch's first-named end; the middle if not given."""
    r_pu: NotNegative = 0.0
    """The fault's resistance, on the system base."""
    x_pu: NotNegative = 0.0
    """The fault's reactance, on the system base."""
    clearing_s: NotNegative | None = None
    """From the fault to the outage. Without it, the scenario's relays clear the fault."""
    stuck: str | None = None
    """The bus at which the faulted element's breaker fails to open, or an actuator that sticks."""
    backup_s: NotNegative | None = None
    """From the fault to its delayed clearing, when a breaker is stuck."""
    adjacent: tuple[str, ...] = ()
    """The branches, and generators as `gen.2`, that the delayed clearing takes; all at the stuck
    breaker's bus if not given."""


@dataclass(frozen=True)
class Listed(Contingency):
    """A contingency in a list."""

    category: str | None = None
    """Its category in TPL-001, such as P1; the scenario's if not given."""
