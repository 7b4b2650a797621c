"""What can be done to the grid, by a scripted event or by an agent's command alike.

Elements go by their names: a bus `7`, a branch `7-5/1`, a generator or load `30/1`.

An action's class states all that scripts, agents, criteria and reports need to know of it. A new
one needs a class here, and an effect in `grid/dynamics/effects.py`. Each file refuses to be
imported while its part is missing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from numbers import Real
from typing import ClassVar, Self

from grid.errors import CaseError, listed
from grid.names import Names
from grid.settings import (
    BranchName,
    BusName,
    Fraction,
    GeneratorName,
    LinkName,
    LoadName,
    NotNegative,
    Positive,
    RelativeChange,
)

MIDDLE = 0.5  # where a fault on a branch lies, unless it says otherwise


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
        along = MIDDLE if self.along is None else _share(self.along)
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


@dataclass(frozen=True)
class Trip(Action):
    """Takes off a plant, or a share of it."""

    do = "trip"
    category = Category.DISCONNECTION
    rank = 20

    generator: GeneratorName
    """The plant."""
    fraction: Fraction = 1.0
    """The share to trip, of the plant as it started. It takes that share of its rating, inertia
    and output."""

    @property
    def target(self) -> str:
        """The generator."""
        return f"gen.{self.generator}"

    @property
    def detail(self) -> str:
        """The share that is taken off."""
        return f"{100 * self.fraction:g}%"

    @property
    def generators_tripped(self) -> tuple[str, ...]:
        """Its generator, unless a share of that stays on."""
        return (str(self.generator),) if self.fraction == 1 else ()

    def resolved(self, names: Names) -> Self:
        """The same trip with the generator's full name, and its fraction checked."""
        name = names.full("gen", self.generator)
        return replace(self, generator=name, fraction=_share(self.fraction))


@dataclass(frozen=True)
class Shed(Action):
    """Takes off a load, or a share of it."""

    do = "shed"
    category = Category.DISCONNECTION
    rank = 30

    load: LoadName
    """The load."""
    fraction: Fraction = 1.0
    """The share to shed, of the load as it started."""

    @property
    def target(self) -> str:
        """The load."""
        return f"load.{self.load}"

    @property
    def detail(self) -> str:
        """The share that is taken off."""
        return f"{100 * self.fraction:g}%"

    def resolved(self, names: Names) -> Self:
        """The same shedding with the load's full name, and its fraction checked."""
        name = names.full("load", self.load)
        return replace(self, load=name, fraction=_share(self.fraction))


@dataclass(frozen=True)
class AddLoad(Action):
    """Connects more load, which behaves like one that is there."""

    do = "add"
    category = Category.CONNECTION
    rank = 45

    load: LoadName
    """The load that grows."""
    by: NotNegative
    """The share to add, of the load as it started."""

    @property
    def target(self) -> str:
        """The load."""
        return f"load.{self.load}"

    @property
    def detail(self) -> str:
        """The share that is added."""
        return f"{100 * self.by:g}%"

    def resolved(self, names: Names) -> Self:
        """The same step with the load's full name, and its share checked."""
        if self.by < 0:
            raise CaseError(f"by is {self.by:g}, but cannot be negative. Shed the load instead.")
        return replace(self, load=names.full("load", self.load))


@dataclass(frozen=True)
class Adjust(Action):
    """Adds steps to a generator's references."""

    do = "adjust"
    category = Category.CONTROL
    rank = 50

    generator: GeneratorName
    """The generator whose references move."""
    vref_pu: float | None = None
    """A step in the voltage reference."""
    pref_pu: float | None = None
    """A step in the power reference, on the machine's base. With no governor, in the mechanical
    power."""
    qref_pu: float | None = None
    """A step in the reactive reference, on the machine's base."""
    power_mw: float | None = None
    """A step in `pref`, in MW of the plant as it started."""

    def __post_init__(self) -> None:
        if not self.steps:
            raise CaseError("adjust needs a step: give vref, pref, qref or power.")

    @property
    def steps(self) -> dict[str, float]:
        """The steps that are given, by their keys in a scenario."""
        given = {
            "vref": self.vref_pu,
            "pref": self.pref_pu,
            "qref": self.qref_pu,
            "power": self.power_mw,
        }
        return {name: step for name, step in given.items() if step is not None}

    @property
    def target(self) -> str:
        """The generator."""
        return f"gen.{self.generator}"

    @property
    def detail(self) -> str:
        """Its steps, as in `vref +0.02 pu, power -5 MW`."""
        phrases = []
        for name, step in self.steps.items():
            unit = "MW" if name == "power" else "pu"
            phrases.append(f"{name} {step:+g} {unit}")
        return ", ".join(phrases)

    def resolved(self, names: Names) -> Self:
        """The same steps with the generator's full name."""
        return replace(self, generator=names.full("gen", self.generator))


@dataclass(frozen=True)
class Order(Action):
    """Gives an HVDC link a new power order."""

    do = "order"
    category = Category.CONTROL
    rank = 60

    hvdc: LinkName
    """The link's name."""
    power_mw: NotNegative | None = None
    """The new order, at its sending end."""
    change_mw: float | None = None
    """To the present order, in place of `power`."""
    ramp_mw_per_s: Positive | None = None
    """How fast it moves; the link's own rate if not given."""

    def __post_init__(self) -> None:
        if (self.power_mw is None) == (self.change_mw is None):
            raise CaseError("an order needs either a power or a change, and not both.")

    @property
    def target(self) -> str:
        """The link."""
        return f"hvdc.{self.hvdc}"

    @property
    def detail(self) -> str:
        """The new order, as in `by -100 MW at 500 MW/s`."""
        pace = "" if self.ramp_mw_per_s is None else f" at {self.ramp_mw_per_s:g} MW/s"
        if self.change_mw is None:
            return f"to {self.power_mw:g} MW{pace}"
        return f"by {self.change_mw:+g} MW{pace}"

    def resolved(self, names: Names) -> Self:
        """The same order with the link's name as the case spells it."""
        return replace(self, hvdc=names.full("hvdc", self.hvdc))


@dataclass(frozen=True)
class Ramp(Action):
    """Changes a load, or a generator's dispatch, steadily."""

    do = "ramp"
    category = Category.CONTROL
    rank = 70

    over_s: Positive
    """How long the steady change takes."""
    load: LoadName | None = None
    """The load, which keeps its power factor."""
    generator: GeneratorName | None = None
    """The generator, in place of a load."""
    change_mw: float | None = None
    """The whole change."""
    by: RelativeChange | None = None
    """A share of its starting power, in place of `change`."""

    def __post_init__(self) -> None:
        has_one_target = (self.load is None) != (self.generator is None)
        has_one_size = (self.change_mw is None) != (self.by is None)
        if not (has_one_target and has_one_size):
            raise CaseError(
                "a ramp needs a load or a generator, and either a change in MW or a share, "
                "as in by: 10%."
            )

    @property
    def target(self) -> str:
        """The load or the generator."""
        return f"gen.{self.generator}" if self.load is None else f"load.{self.load}"

    @property
    def detail(self) -> str:
        """Its size and its duration, as in `+10% over 60 s`."""
        if self.by is None:
            return f"{self.change_mw:+g} MW over {self.over_s:g} s"
        return f"{100 * self.by:+g}% over {self.over_s:g} s"

    @property
    def lasts_s(self) -> float | None:
        """The time that the change takes."""
        return self.over_s

    def resolved(self, names: Names) -> Self:
        """The same ramp with the full name of its load or generator."""
        if self.load is None:
            return replace(self, generator=names.full("gen", self.generator))
        return replace(self, load=names.full("load", self.load))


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


def table_of(base: type[Action]) -> dict[str, type[Action]]:
    """Find the kinds of action that extend `base`, by their words, and check that each is whole.

    A class that others extend, and that has no word of its own, only holds what they share.
    """
    table: dict[str, type[Action]] = {}
    for kind in _descendants(base):
        if kind.__subclasses__() and "do" not in vars(kind):
            continue
        for attribute in ("do", "category", "rank"):
            if attribute not in vars(kind):
                raise TypeError(f"the action {kind.__name__} must state its {attribute}.")
        if kind.target is Action.target:
            raise TypeError(f"the action {kind.__name__} must state its target.")
        for other in table.values():
            if kind.do == other.do or kind.rank == other.rank:
                raise TypeError(f"{kind.__name__} has the word or the rank of {other.__name__}.")
        table[kind.do] = kind
    return table


def _descendants(base: type[Action]) -> Iterator[type[Action]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _descendants(kind)


# Every action that is defined above, by its word.
ACTIONS = table_of(Action)


def words_in_order() -> list[str]:
    """The actions' words, in the order in which scripted events at one instant take effect."""
    return sorted(ACTIONS, key=lambda word: ACTIONS[word].rank)


def words_of(*categories: Category) -> frozenset[str]:
    """The words of the actions in some categories, as the log of a run has them."""
    return frozenset(word for word, kind in ACTIONS.items() if kind.category in categories)


def require_possible(action: Action) -> None:
    """Refuse an action that the grid does not know, or one with a value that is not finite."""
    if not isinstance(action, tuple(ACTIONS.values())):
        raise no_effect(action)
    for name, value in vars(action).items():
        if isinstance(value, Real) and not math.isfinite(value):
            raise CaseError(
                f"{type(action).__name__} has {name} = {value}, which is not a finite number."
            )


def no_effect(action: Action) -> CaseError:
    """The error for an action that the grid does not know."""
    kinds = listed([kind.__name__ for kind in ACTIONS.values()], len(ACTIONS))
    return CaseError(
        f"the grid cannot carry out the action {type(action).__name__}. Use one of {kinds}."
    )


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise CaseError(f"a fraction is {value:g}, but must be from 0 to 1.")
    return float(value)
