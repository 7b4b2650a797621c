"""Changes to generators, loads and HVDC links."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

from grid.actions.base import Action, Category, checked_share
from grid.errors import CaseError
from grid.names import Names
from grid.settings import (
    Fraction,
    GeneratorName,
    LinkName,
    LoadName,
    NotNegative,
    Positive,
    RelativeChange,
)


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
        return replace(self, generator=name, fraction=checked_share(self.fraction))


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
        return replace(self, load=name, fraction=checked_share(self.fraction))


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
