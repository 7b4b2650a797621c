"""Changes to a case that a scenario can make: its operating point, its costs and its limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from grid.case import Branch, Case, Cost, Generator, Load, Shunt, ShuntControl, TapControl
from grid.errors import CaseError
from grid.names import ALL, Names
from grid.settings import (
    BranchName,
    BusName,
    Few,
    Fraction,
    GeneratorName,
    LoadName,
    NotNegative,
    Positive,
)

T = TypeVar("T")


@dataclass(frozen=True)
class GeneratorEdit:
    p_mw: float | None = None
    """Its active power."""
    q_mvar: float | None = None
    """Its reactive power, if it holds no voltage."""
    voltage_pu: Positive | None = None
    """To hold at its own bus."""
    min_mw: float | None = None
    """Its least active power."""
    max_mw: float | None = None
    """Its most active power."""
    q_min_mvar: float | None = None
    """Its least reactive power."""
    q_max_mvar: float | None = None
    """Its most reactive power."""
    cost: tuple[float, ...] = ()
    """In $/h, as coefficients of MW from the highest power down."""
    cost_points: tuple[tuple[float, float], ...] = ()
    """In place of `cost`, pairs of MW and $/h."""
    up: NotNegative | None = None
    """The price of redispatch upwards; 10 $/MWh if not given."""
    down: NotNegative | None = None
    """The price of redispatch downwards; 10 $/MWh if not given."""
    response_mw_per_hz: NotNegative | None = None
    """Of its primary regulation in a cascade; 5% droop if not given."""
    ramp_mw: NotNegative | None = None
    """The most that regulation can move it in a cascade; no limit if not given."""
    priority: float | None = None
    """In a cascade the lowest is dropped first; 0 if not given."""

    def __post_init__(self) -> None:
        if self.cost and self.cost_points:
            raise CaseError("give either cost or cost_points, not both.")

    def apply(self, unit: Generator, base_mva: float) -> Generator:
        powers = {"p": self.p_mw, "q": self.q_mvar, "p_min": self.min_mw, "p_max": self.max_mw}
        powers |= {"q_min": self.q_min_mvar, "q_max": self.q_max_mvar, "ramp": self.ramp_mw}
        changes: dict[str, object] = {
            name: mw / base_mva for name, mw in powers.items() if mw is not None
        }
        plain = {"up_price": self.up, "down_price": self.down, "priority": self.priority}
        plain |= {"response_mw_per_hz": self.response_mw_per_hz}
        changes |= {name: value for name, value in plain.items() if value is not None}
        changes |= {"v_set_pu": self.voltage_pu, "regulated_bus": None} if self.voltage_pu else {}
        changes |= (
            {"cost": Cost(self.cost, self.cost_points)} if self.cost or self.cost_points else {}
        )
        return replace(unit, **changes)  # type: ignore[arg-type]


@dataclass(frozen=True)
class LoadEdit:
    p_mw: float | None = None
    """Its active power."""
    q_mvar: float | None = None
    """Its reactive power."""
    scale: NotNegative = 1.0
    """Multiplies both, after `p` and `q`."""
    priority: float | None = None
    """In a cascade the lowest is dropped first; 0 if not given."""

    def apply(self, load: Load, base_mva: float) -> Load:
        if self.p_mw is not None or self.q_mvar is not None:
            was = load.drawn(1.0) * base_mva
            power = complex(
                was.real if self.p_mw is None else self.p_mw,
                was.imag if self.q_mvar is None else self.q_mvar,
            )
            load = replace(load, power=power / base_mva, current=0j, impedance=0j)
        return replace(
            load.scaled(self.scale),
            priority=load.priority if self.priority is None else self.priority,
        )


@dataclass(frozen=True)
class VoltageLimits:
    min_pu: Positive | None = None
    """The lowest voltage."""
    max_pu: Positive | None = None
    """The highest voltage."""
    within: Fraction | None = None
    """A share of each bus's recorded voltage, either way."""


@dataclass(frozen=True)
class TapRange:
    min: Positive = 0.9
    """The lowest ratio."""
    max: Positive = 1.1
    """The highest ratio."""
    step: Positive = 0.00625
    """The change of ratio in one step."""

    def apply(self, branch: Branch, names: Names) -> Branch:
        """Unless the case says otherwise, it serves the side with the lower voltage."""
        kv = [
            names.case.buses[names.index[bus]].base_kv for bus in (branch.from_bus, branch.to_bus)
        ]
        held = branch.from_bus if kv[0] < kv[1] or branch.windings else branch.to_bus
        tap = branch.tap or TapControl(held, 0.0, 9.0, 0.0, 0.0, 0.0, held == branch.from_bus)
        return replace(
            branch, tap=replace(tap, ratio_min=self.min, ratio_max=self.max, ratio_step=self.step)
        )


@dataclass(frozen=True)
class Capacitors:
    size_mvar: float
    """Of each step. All are off at the start."""
    steps: Few = 1
    """How many there are."""


@dataclass(frozen=True, kw_only=True)
class CaseEdits:
    """An element's own entry comes after the one for `all`."""

    generators: dict[GeneratorName, GeneratorEdit] = field(default_factory=dict)
    """Changes to generators, by element or for `all`."""
    demand: dict[LoadName, LoadEdit] = field(default_factory=dict)
    """Changes to loads, by element or for `all`."""
    ratings_mva: dict[BranchName, NotNegative] = field(default_factory=dict)
    """By branch or for `all`; 0 is unrated."""
    voltage_limits: VoltageLimits | None = None
    """For all buses."""
    taps: dict[BranchName, TapRange] = field(default_factory=dict)
    """A tap changer or a new range, by transformer or for `all`."""
    capacitors: dict[BusName, Capacitors] = field(default_factory=dict)
    """A switched bank, by bus."""

    def edits(self) -> tuple[object, ...]:
        return (
            self.generators,
            self.demand,
            self.ratings_mva,
            self.voltage_limits,
            self.taps,
            self.capacitors,
        )

    def apply(self, case: Case, names: Names) -> Case:
        if not any(self.edits()):
            return case
        case = replace(
            case,
            generators=list(case.generators),
            loads=list(case.loads),
            branches=list(case.branches),
        )
        for name, edit in _all_first(self.generators):
            for k in range(len(case.generators)) if name == ALL else [names.generator(name)]:
                case.generators[k] = edit.apply(case.generators[k], case.base_mva)
        for name, change in _all_first(self.demand):
            for k in range(len(case.loads)) if name == ALL else [names.load(name)]:
                case.loads[k] = change.apply(case.loads[k], case.base_mva)
        for name, mva in _all_first(self.ratings_mva):
            for k in (
                range(len(case.branches))
                if name == ALL
                else {end.branch for end in names.branch(name).ends}
            ):
                case.branches[k] = replace(case.branches[k], rating_mva=mva, emergency_mva=mva)
        for name, reach in _all_first(self.taps):
            chosen = (
                range(len(case.branches)) if name == ALL else [names.branch(name).ends[0].branch]
            )
            if name != ALL and not case.branches[chosen[0]].transformer:
                raise CaseError(f"{name} is a line, so it cannot have taps. Name a transformer.")
            for k in (k for k in chosen if case.branches[k].transformer):
                case.branches[k] = reach.apply(case.branches[k], names)
        for number, bank in self.capacitors.items():
            levels = tuple(
                sorted(k * bank.size_mvar / case.base_mva for k in range(bank.steps + 1))
            )
            case.shunts = [
                *case.shunts,
                Shunt(number, "BANK", 0j, ShuntControl(number, 0.0, 9.0, levels, automatic=False)),
            ]
        for unit in (
            unit
            for unit in case.generators
            if self.generators and (unit.p_min > unit.p_max or unit.q_min > unit.q_max)
        ):
            raise CaseError(
                f"generator {unit.name} would have a least output above its most. Correct one."
            )
        if band := self.voltage_limits:
            spans = (
                (bus.v_min_pu, bus.v_max_pu)
                if band.within is None
                else (bus.vm_pu * (1 - band.within), bus.vm_pu * (1 + band.within))
                for bus in case.buses
            )
            case.buses = [
                replace(bus, v_min_pu=band.min_pu or low, v_max_pu=band.max_pu or high)
                for bus, (low, high) in zip(case.buses, spans, strict=True)
            ]
        return case


def _all_first(entries: Mapping[str, T]) -> list[tuple[str, T]]:
    spelt = ((ALL if name.casefold() == ALL else name, entry) for name, entry in entries.items())
    return sorted(spelt, key=lambda item: item[0] != ALL)
