"""Changes to a case that a scenario can make: its operating point, its costs and its limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, TypeVar

from grid.actions import BranchName, GeneratorName, LoadName
from grid.case import Case, Cost, Generator, Load
from grid.errors import CaseError
from grid.names import ALL, Names

T = TypeVar("T")
Positive = Annotated[float, "positive"]
NotNegative = Annotated[float, "not negative"]


@dataclass(frozen=True)
class GeneratorEdit:
    p_mw: float | None = None
    q_mvar: float | None = None  # of a unit that holds no voltage
    voltage_pu: Positive | None = None  # to hold at its own bus
    min_mw: float | None = None
    max_mw: float | None = None
    q_min_mvar: float | None = None
    q_max_mvar: float | None = None
    cost: tuple[float, ...] = ()  # per hour, against MW, from the highest power down
    cost_points: tuple[tuple[float, float], ...] = ()
    up: NotNegative | None = None  # per MWh of redispatch
    down: NotNegative | None = None

    def __post_init__(self) -> None:
        if self.cost and self.cost_points:
            raise CaseError("give either cost or cost_points, not both.")

    def apply(self, unit: Generator, base_mva: float) -> Generator:
        powers = {"p": self.p_mw, "q": self.q_mvar, "p_min": self.min_mw, "p_max": self.max_mw}
        powers |= {"q_min": self.q_min_mvar, "q_max": self.q_max_mvar}
        changes: dict[str, object] = {name: mw / base_mva for name, mw in powers.items() if mw is not None}
        changes |= {
            name: price for name, price in (("up_price", self.up), ("down_price", self.down)) if price is not None
        }
        changes |= {"v_set_pu": self.voltage_pu, "regulated_bus": None} if self.voltage_pu else {}
        changes |= {"cost": Cost(self.cost, self.cost_points)} if self.cost or self.cost_points else {}
        return replace(unit, **changes)  # type: ignore[arg-type]


@dataclass(frozen=True)
class LoadEdit:
    p_mw: float | None = None
    q_mvar: float | None = None
    scale: NotNegative = 1.0

    def apply(self, load: Load, base_mva: float) -> Load:
        if self.p_mw is not None or self.q_mvar is not None:
            was = load.drawn(1.0) * base_mva
            power = complex(
                was.real if self.p_mw is None else self.p_mw, was.imag if self.q_mvar is None else self.q_mvar
            )
            load = replace(load, power=power / base_mva, current=0j, impedance=0j)
        return load.scaled(self.scale)


@dataclass(frozen=True)
class VoltageLimits:
    min_pu: Positive | None = None
    max_pu: Positive | None = None
    within: Annotated[float, "fraction"] | None = None  # of each bus's recorded voltage


@dataclass(frozen=True, kw_only=True)
class CaseEdits:
    """An element's own entry comes after the one for `all`."""

    generators: dict[GeneratorName, GeneratorEdit] = field(default_factory=dict)
    demand: dict[LoadName, LoadEdit] = field(default_factory=dict)
    ratings_mva: dict[BranchName, NotNegative] = field(default_factory=dict)
    voltage_limits: VoltageLimits | None = None

    def edits(self) -> tuple[object, ...]:
        return self.generators, self.demand, self.ratings_mva, self.voltage_limits

    def apply(self, case: Case, names: Names) -> Case:
        if not any(self.edits()):
            return case
        case = replace(case, generators=list(case.generators), loads=list(case.loads), branches=list(case.branches))
        for name, edit in _all_first(self.generators):
            for k in range(len(case.generators)) if name == ALL else [names.generator(name)]:
                case.generators[k] = edit.apply(case.generators[k], case.base_mva)
        for name, change in _all_first(self.demand):
            for k in range(len(case.loads)) if name == ALL else [names.load(name)]:
                case.loads[k] = change.apply(case.loads[k], case.base_mva)
        for name, mva in _all_first(self.ratings_mva):
            for k in range(len(case.branches)) if name == ALL else {end.branch for end in names.branch(name).ends}:
                case.branches[k] = replace(case.branches[k], rating_mva=mva, emergency_mva=mva)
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
