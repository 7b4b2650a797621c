"""Changes to a case that a scenario can make: its operating point, its costs and its limits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from grid.case import Branch, Bus, Case, Cost, Generator, Load, Shunt, ShuntControl, TapControl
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

# A tap changer or bank that a scenario adds gets a band that no voltage leaves, so that only an
# optimisation or a command moves it.
WIDE_BAND_MIN_PU = 0.0
WIDE_BAND_MAX_PU = 9.0


@dataclass(frozen=True)
class GeneratorEdit:
    """Changes to one generator. What is not given stays as the case has it."""

    p_mw: float | None = None
    """Its active power."""
    q_mvar: float | None = None
    """Its reactive power, if it holds no voltage."""
    voltage_pu: Positive | None = None
    """The voltage that it holds at its own bus."""
    min_mw: float | None = None
    """Its least active power."""
    max_mw: float | None = None
    """Its most active power."""
    q_min_mvar: float | None = None
    """Its least reactive power."""
    q_max_mvar: float | None = None
    """Its most reactive power."""
    cost: tuple[float, ...] = ()
    """Its cost in $/h, as coefficients of MW from the highest power down."""
    cost_points: tuple[tuple[float, float], ...] = ()
    """In place of `cost`, pairs of MW and $/h."""
    up: NotNegative | None = None
    """The price of redispatch upwards; 10 $/MWh if not given."""
    down: NotNegative | None = None
    """The price of redispatch downwards; 10 $/MWh if not given."""
    response_mw_per_hz: NotNegative | None = None
    """The gain of its primary regulation in a cascade; 5% droop if not given."""
    ramp_mw: NotNegative | None = None
    """The most that regulation can move it in a cascade; no limit if not given."""
    priority: float | None = None
    """In a cascade the lowest is dropped first; 0 if not given."""

    def __post_init__(self) -> None:
        if self.cost and self.cost_points:
            raise CaseError("give either cost or cost_points, not both.")

    def apply(self, unit: Generator, base_mva: float) -> Generator:
        """Return a copy of the generator with these changes."""
        powers_mw = {
            "p": self.p_mw,
            "q": self.q_mvar,
            "p_min": self.min_mw,
            "p_max": self.max_mw,
            "q_min": self.q_min_mvar,
            "q_max": self.q_max_mvar,
            "ramp": self.ramp_mw,
        }
        unscaled = {
            "up_price": self.up,
            "down_price": self.down,
            "priority": self.priority,
            "response_mw_per_hz": self.response_mw_per_hz,
        }
        changes: dict[str, Any] = {}
        for name, power_mw in powers_mw.items():
            if power_mw is not None:
                changes[name] = power_mw / base_mva
        for name, value in unscaled.items():
            if value is not None:
                changes[name] = value
        if self.voltage_pu:
            changes["v_set_pu"] = self.voltage_pu
            changes["regulated_bus"] = None
        if self.cost or self.cost_points:
            changes["cost"] = Cost(self.cost, self.cost_points)
        return replace(unit, **changes)


@dataclass(frozen=True)
class LoadEdit:
    """Changes to one load. What is not given stays as the case has it."""

    p_mw: float | None = None
    """Its active power."""
    q_mvar: float | None = None
    """Its reactive power."""
    scale: NotNegative = 1.0
    """Multiplies both, after `p` and `q`."""
    priority: float | None = None
    """In a cascade the lowest is dropped first; 0 if not given."""

    def apply(self, load: Load, base_mva: float) -> Load:
        """Return a copy of the load with these changes. A new power is all constant power."""
        if self.p_mw is not None or self.q_mvar is not None:
            power_mva = load.drawn(1.0) * base_mva
            if self.p_mw is not None:
                power_mva = complex(self.p_mw, power_mva.imag)
            if self.q_mvar is not None:
                power_mva = complex(power_mva.real, self.q_mvar)
            load = replace(load, power=power_mva / base_mva, current=0j, impedance=0j)
        priority = load.priority if self.priority is None else self.priority
        return replace(load.scaled(self.scale), priority=priority)


@dataclass(frozen=True)
class VoltageLimits:
    """The band in which each bus's voltage should lie, in place of the case's own."""

    min_pu: Positive | None = None
    """The lowest voltage."""
    max_pu: Positive | None = None
    """The highest voltage."""
    within: Fraction | None = None
    """A share of each bus's recorded voltage, either way."""

    def apply(self, bus: Bus) -> Bus:
        """Return a copy of the bus with this band. `min` and `max` count before `within`."""
        lowest_pu = bus.v_min_pu
        highest_pu = bus.v_max_pu
        if self.within is not None:
            lowest_pu = bus.vm_pu * (1 - self.within)
            highest_pu = bus.vm_pu * (1 + self.within)
        return replace(
            bus,
            v_min_pu=self.min_pu or lowest_pu,
            v_max_pu=self.max_pu or highest_pu,
        )


@dataclass(frozen=True)
class TapRange:
    """The ratios among which a transformer's tap changer may move."""

    min: Positive = 0.9
    """The lowest ratio."""
    max: Positive = 1.1
    """The highest ratio."""
    step: Positive = 0.00625
    """The change of ratio in one step."""

    def apply(self, branch: Branch, names: Names) -> Branch:
        """Copy the transformer with this range, and a tap changer if it had none."""
        tap = branch.tap or self._new_tap_changer(branch, names)
        tap = replace(tap, ratio_min=self.min, ratio_max=self.max, ratio_step=self.step)
        return replace(branch, tap=tap)

    def _new_tap_changer(self, branch: Branch, names: Names) -> TapControl:
        """It serves the side with the lower voltage, or of three windings its own."""
        buses = names.case.buses
        from_kv = buses[names.index[branch.from_bus]].base_kv
        to_kv = buses[names.index[branch.to_bus]].base_kv
        served_bus = branch.to_bus
        if from_kv < to_kv or branch.windings:
            served_bus = branch.from_bus
        return TapControl(
            bus=served_bus,
            v_min_pu=WIDE_BAND_MIN_PU,
            v_max_pu=WIDE_BAND_MAX_PU,
            ratio_min=self.min,
            ratio_max=self.max,
            ratio_step=self.step,
            raises_voltage=served_bus == branch.from_bus,
        )


@dataclass(frozen=True)
class Capacitors:
    """A switched bank of equal steps."""

    size_mvar: float
    """The size of each step. All are off at the start."""
    steps: Few = 1
    """How many there are."""

    def shunt(self, bus: int, base_mva: float) -> Shunt:
        """Make the bank as a switched shunt, which the power flow does not move."""
        levels_pu = [count * self.size_mvar / base_mva for count in range(self.steps + 1)]
        control = ShuntControl(
            bus=bus,
            v_min_pu=WIDE_BAND_MIN_PU,
            v_max_pu=WIDE_BAND_MAX_PU,
            levels=tuple(sorted(levels_pu)),
            automatic=False,
        )
        return Shunt(bus, "BANK", 0j, control)


@dataclass(frozen=True, kw_only=True)
class CaseEdits:
    """All the changes to a case. An element's own entry is applied after the one for `all`."""

    generators: dict[GeneratorName, GeneratorEdit] = field(default_factory=dict)
    """Changes to generators, by element or for `all`."""
    demand: dict[LoadName, LoadEdit] = field(default_factory=dict)
    """Changes to loads, by element or for `all`."""
    ratings_mva: dict[BranchName, NotNegative] = field(default_factory=dict)
    """Ratings, by branch or for `all`; 0 is unrated."""
    voltage_limits: VoltageLimits | None = None
    """The voltage band of all buses."""
    taps: dict[BranchName, TapRange] = field(default_factory=dict)
    """A tap changer or a new range, by transformer or for `all`."""
    capacitors: dict[BusName, Capacitors] = field(default_factory=dict)
    """A switched bank, by bus."""
    paths: dict[str, tuple[BranchName, ...]] = field(default_factory=dict)
    """Sums of flows, each under a name, which are the signals `path.NAME.p` and `.q`. Each branch
    counts from its first-named end."""

    def edits(self) -> tuple[object, ...]:
        """Return the changes alone, without the fields of a subclass."""
        return (
            self.generators,
            self.demand,
            self.ratings_mva,
            self.voltage_limits,
            self.taps,
            self.capacitors,
            self.paths,
        )

    def apply(self, case: Case, names: Names) -> Case:
        """Return the case with these changes. The case that is given is not altered."""
        if not any(self.edits()):
            return case
        case = replace(
            case,
            generators=list(case.generators),
            loads=list(case.loads),
            branches=list(case.branches),
            shunts=list(case.shunts),
            paths={**case.paths, **self.paths},
        )
        self._edit_generators(case, names)
        self._edit_loads(case, names)
        self._edit_ratings(case, names)
        self._edit_taps(case, names)
        for bus, bank in self.capacitors.items():
            case.shunts.append(bank.shunt(bus, case.base_mva))
        if self.generators:
            _check_output_limits(case.generators)
        if self.voltage_limits:
            case.buses = list(map(self.voltage_limits.apply, case.buses))
        return case

    def _edit_generators(self, case: Case, names: Names) -> None:
        for name, edit in _all_first(self.generators):
            chosen: Iterable[int] = range(len(case.generators))
            if name != ALL:
                chosen = [names.generator(name)]
            for k in chosen:
                case.generators[k] = edit.apply(case.generators[k], case.base_mva)

    def _edit_loads(self, case: Case, names: Names) -> None:
        for name, edit in _all_first(self.demand):
            chosen: Iterable[int] = range(len(case.loads))
            if name != ALL:
                chosen = [names.load(name)]
            for k in chosen:
                case.loads[k] = edit.apply(case.loads[k], case.base_mva)

    def _edit_ratings(self, case: Case, names: Names) -> None:
        for name, rating_mva in _all_first(self.ratings_mva):
            chosen: Iterable[int] = range(len(case.branches))
            if name != ALL:
                # A three-winding transformer is three branches.
                chosen = {end.branch for end in names.branch(name).ends}
            for k in chosen:
                branch = case.branches[k]
                case.branches[k] = replace(
                    branch,
                    rating_mva=rating_mva,
                    emergency_mva=rating_mva,
                    rate_b_mva=rating_mva,
                    rate_c_mva=rating_mva,
                )

    def _edit_taps(self, case: Case, names: Names) -> None:
        for name, tap_range in _all_first(self.taps):
            chosen: Iterable[int] = range(len(case.branches))
            if name != ALL:
                chosen = [names.branch(name).ends[0].branch]
            for k in chosen:
                if case.branches[k].transformer:
                    case.branches[k] = tap_range.apply(case.branches[k], names)
                elif name != ALL:
                    raise CaseError(
                        f"{name} is a line, so it cannot have taps. Name a transformer."
                    )


def _all_first(entries: Mapping[str, T]) -> list[tuple[str, T]]:
    """List the entry for `all`, in any letter case, before those for single elements."""
    for_all = []
    for_one = []
    for name, entry in entries.items():
        if name.casefold() == ALL:
            for_all.append((ALL, entry))
        else:
            for_one.append((name, entry))
    return for_all + for_one


def _check_output_limits(generators: Iterable[Generator]) -> None:
    for unit in generators:
        if unit.p_min > unit.p_max or unit.q_min > unit.q_max:
            raise CaseError(
                f"generator {unit.name} would have a least output above its most. Correct one."
            )
