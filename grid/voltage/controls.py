"""A network in a programme, with the controls that can correct its voltages as variables."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import casadi
import numpy as np

from grid.actions import Action, Adjust, Bank, Shed, Tap
from grid.admittance import branch_arrays, islands
from grid.arrays import Floats
from grid.case import Branch, Case, Load, Shunt
from grid.operating_point import TRANSFER_ID
from grid.optimisation.network import AcNetwork
from grid.optimisation.programme import Programme
from grid.powerflow import PowerFlow
from grid.voltage.assessment import Basin

SETS = (
    "set points",
    "capacitors",
    "taps",
    "dispatch",
    "load shedding",
)  # each is added to those before it
LEAST_RESERVE_MVAR = 10.0
INSIDE_PU = 1e-4  # limits are kept by this much, so that a power flow finds the result within them
UNMOVED = 2e-5


@dataclass(frozen=True)
class Prices:
    """Per hour, for a change either way. The thesis gives none, so these only rank the controls."""

    set_point: float = 10.0  # for 0.01 pu
    capacitor: float = 0.1  # for 1 Mvar
    tap: float = 20.0  # for 0.01 of ratio
    dispatch: float = 10.0  # for 1 MW
    load_shedding: float = 1000.0


class ControlChange(NamedTuple):
    control: str  # one of SETS
    target: str
    before: float  # in pu, Mvar, ratio or MW
    after: float
    action: Action


class Controlled:
    """`before` is the solution before the outage. Its limits on voltages and flows are widened to admit it."""

    def __init__(
        self,
        programme: Programme,
        case: Case,
        before: PowerFlow,
        basins_mvar: Mapping[Basin, float],
    ) -> None:
        self.case, self._programme = case, programme
        self.network = network = AcNetwork(programme, _admitting(case, before))
        self._bound_network()
        self._find_controls()
        was_v, loads = np.abs(before.v), [case.loads[k] for k in self._loads]
        drawn = np.array([load.drawn(was_v[network.index[load.bus]]).real for load in loads])
        self.was = {
            "set points": was_v[self._holders],
            "capacitors": np.array([case.shunts[k].y.imag for k in self._banks]),
            "taps": np.array([case.branches[k].ratio for k in self._taps]),
            "dispatch": np.array([network.units[k].p for k in self._movable]),
            "load shedding": np.zeros(len(loads)),
        }
        self._levels = {
            "capacitors": [_bank_positions(case.shunts[k]) for k in self._banks],
            "taps": [_tap_positions(case.branches[k]) for k in self._taps],
        }
        self._ranges = {
            "capacitors": _extremes(self._levels["capacitors"]),
            "taps": _extremes(self._levels["taps"]),
            "dispatch": np.array([network.p.low[self._movable], network.p.high[self._movable]]),
            "load shedding": np.array([np.zeros(len(loads)), drawn]),
        }
        self.blocks = {
            name: programme.variable(self.was[name], self.was[name], self.was[name])
            for name in SETS[1:]
        }
        self.now = {name: block.expression for name, block in self.blocks.items()}
        self.now["set points"] = _rows(network.v.expression, self._holders)
        programme.constrain(_rows(network.p.expression, self._movable) - self.now["dispatch"], 0, 0)
        self.fictitious = programme.variable(
            np.zeros(len(network.units)), 0, 0
        )  # reactive power beyond a unit's limit
        self._balance(loads, drawn)
        for basin, mvar in basins_mvar.items():
            self._keep_reserve(basin, mvar / case.base_mva)

    def _is_live(self, bus: int) -> bool:
        return bool(self.network.live[self.network.index[bus]])

    def _is_swing(self, bus: int) -> bool:
        return self.case.buses[self.network.index[bus]].swing

    def _voltages_at(self, buses: list[int]) -> Any:
        return _rows(self.network.v.expression, [self.network.index[bus] for bus in buses])

    def _bound_network(self) -> None:
        """As in the power flow, the swing bus has no limits, and a unit that holds no voltage keeps its Mvar."""
        p, q = self.network.p, self.network.q
        for block in (self.network.v, q):
            inside = np.minimum((block.high - block.low) / 2, INSIDE_PU)
            block.low, block.high = block.low + inside, block.high - inside
        for k, unit in enumerate(self.network.units):
            on, swing = self._is_live(unit.bus), self._is_swing(unit.bus)
            if swing:
                p.low[k], p.high[k] = -np.inf, np.inf
            elif not unit.dispatchable:
                p.low[k] = p.high[k] = unit.p * on
            else:
                p.low[k], p.high[k] = min(unit.p_min, unit.p) * on, max(unit.p_max, unit.p) * on
            if not unit.v_set_pu:
                q.low[k] = q.high[k] = unit.q * on
            elif swing:
                q.low[k], q.high[k] = -np.inf, np.inf

    def _find_controls(self) -> None:
        """The positions of the buses that are held, and of the units, shunts, branches and loads that can move."""
        case, network, live = self.case, self.network, self._is_live
        self._holders = sorted(
            {network.index[u.bus] for u in network.units if u.v_set_pu and live(u.bus)}
        )
        self._movable = [
            k for k, u in enumerate(network.units) if live(u.bus) and not self._is_swing(u.bus)
        ]
        self._banks = [
            k for k, s in enumerate(case.shunts) if s.control and s.control.levels and live(s.bus)
        ]
        self._taps = [k for k, branch in enumerate(case.branches) if _can_tap(branch)]
        self._loads = [k for k, load in enumerate(case.loads) if _can_shed(load) and live(load.bus)]

    def _balance(self, loads: list[Load], drawn: Floats) -> None:
        """The network's equations, with what the controls add at each bus. `drawn` is what `loads` took before."""
        network = self.network
        load_buses, bank_buses = (
            [load.bus for load in loads],
            [self.case.shunts[k].bus for k in self._banks],
        )
        parts = (
            np.array([(x.power, x.current, x.impedance) for x in loads], complex).reshape(-1, 3).T
        )
        share, v = self.now["load shedding"] / drawn, self._voltages_at(load_buses)
        shed_p, shed_q = (
            share * (v * (v * impedance + current) + power) if loads else share
            for power, current, impedance in (parts.real, parts.imag)
        )
        switched = (self.now["capacitors"] - self.was["capacitors"]) * self._voltages_at(
            bank_buses
        ) ** 2
        taps = casadi.SX.ones(len(self.case.branches))
        if self._taps:
            taps[self._taps] = self.now["taps"] / self.was["taps"]
        more_q = network.at_buses(load_buses, shed_q) + network.at_buses(bank_buses, switched)
        more_q += network.at_buses([unit.bus for unit in network.units], self.fictitious.expression)
        network.balance(network.at_buses(load_buses, shed_p), more_q, taps)

    def _keep_reserve(self, basin: Basin, before_pu: float) -> None:
        network = self.network
        members = [
            k
            for k, unit in enumerate(network.units)
            if unit.name in basin and network.q.high[k] > network.q.low[k]
        ]
        if not members:
            return
        left = network.q.high[members].sum() - casadi.sum1(network.q.expression[members])
        least = min(LEAST_RESERVE_MVAR / self.case.base_mva, before_pu)
        name = f"the reserve of {', '.join(basin)}"
        self._programme.constrain(left, least, np.inf, [name], "Mvar", self.case.base_mva)

    def has(self, control: str) -> bool:
        return bool(len(self.was[control]))

    def allow(self, *controls: str) -> None:
        """These may move, and the rest may not. Set points always may."""
        for name, block in self.blocks.items():
            block.low, block.high = (
                self._ranges[name] if name in controls else np.array([self.was[name]] * 2)
            ).copy()

    def settle(self, control: str, outwards: bool = False) -> None:
        """Fix taps or capacitors at their nearest positions; or `outwards`, at the next further from the start."""
        block = self.blocks[control]
        for k, levels in enumerate(self._levels[control]):
            value, was = block.value[k], self.was[control][k]
            beyond = []
            if outwards and abs(value - was) > UNMOVED:
                beyond = [level for level in levels if (level - value) * (value - was) >= 0]
            block.low[k] = block.high[k] = min(
                beyond or levels, key=lambda level: abs(level - value)
            )

    def cost(self, prices: Prices, origin: Mapping[str, Any] | None = None) -> Any:
        """Of the changes from `origin`, or from before the outage. Being linear in their size, it keeps them few."""
        base, total = self.case.base_mva, 0
        rates = (
            100 * prices.set_point,
            base * prices.capacitor,
            100 * prices.tap,
            base * prices.dispatch,
            base * prices.load_shedding,
        )
        for name, rate in zip(SETS, rates, strict=True):
            if rate and self.has(
                name
            ):  # nothing would hold the size of a free change down, and IPOPT would diverge
                size = self._programme.variable(np.zeros(len(self.was[name])), 0, np.inf).expression
                change = self.now[name] - (origin or {}).get(name, self.was[name])
                self._programme.constrain(casadi.vertcat(size - change, size + change), 0, np.inf)
                total += rate * casadi.sum1(size)
        return total

    def as_seen_by(self, other: Controlled) -> dict[str, Any]:
        """This network's voltage controls, in the order of the other's."""
        return {
            "set points": _rows(self.network.v.expression, other._holders),
            "capacitors": _rows(
                self.now["capacitors"], [self._banks.index(k) for k in other._banks]
            ),
            "taps": _rows(self.now["taps"], [self._taps.index(k) for k in other._taps]),
        }

    def _values(self, control: str) -> Floats:
        values = (
            self.network.v.value[self._holders]
            if control == "set points"
            else self.blocks[control].value
        )
        return np.where(np.abs(values - self.was[control]) > UNMOVED, values, self.was[control])

    def solved_case(self) -> Case:
        case = self.network.solved_case()
        limits = zip(
            case.buses, self.case.buses, strict=True
        )  # as they were before they were widened
        case = replace(
            case,
            buses=[replace(b, v_min_pu=own.v_min_pu, v_max_pu=own.v_max_pu) for b, own in limits],
        )
        case.branches, case.shunts, case.loads = (
            list(self.case.branches),
            list(case.shunts),
            list(case.loads),
        )
        for k, ratio in zip(self._taps, self._values("taps").tolist(), strict=True):
            case.branches[k] = replace(case.branches[k], ratio=ratio)
        for k, b in zip(self._banks, self._values("capacitors").tolist(), strict=True):
            case.shunts[k] = replace(case.shunts[k], y=complex(case.shunts[k].y.real, b))
        shares = self._values("load shedding") / self._ranges["load shedding"][1]
        for k, share in zip(self._loads, shares.tolist(), strict=True):
            case.loads[k] = case.loads[k].scaled(1 - share)
        return case

    def changes(self) -> list[ControlChange]:
        found: list[ControlChange] = []
        for control in SETS:
            before, after = self.was[control].tolist(), self._values(control).tolist()
            for k, (was, now) in enumerate(zip(before, after, strict=True)):
                if now != was:
                    found += self._changes_of(control, k, was, now)
        return found

    def _changes_of(self, control: str, k: int, was: float, now: float) -> Iterator[ControlChange]:
        """What moves the k-th control of a set. A set point is changed at each unit of its plant."""
        case, units, base = self.case, self.network.units, self.case.base_mva
        if control == "set points":
            bus = case.buses[self._holders[k]].number
            for name in (unit.name for unit in units if unit.v_set_pu and unit.bus == bus):
                yield ControlChange(
                    control, f"gen.{name}", was, now, Adjust(name, vref_pu=round(now - was, 6))
                )
        elif control == "capacitors":
            bus, steps = case.shunts[self._banks[k]].bus, _steps(self._levels[control][k], was, now)
            yield ControlChange(control, f"bus.{bus}", was * base, now * base, Bank(bus, steps))
        elif control == "taps":
            branch, steps = case.branches[self._taps[k]], _steps(self._levels[control][k], was, now)
            action = Tap(branch.name, steps if branch.tap and branch.tap.raises_voltage else -steps)
            yield ControlChange(control, action.target, was, now, action)
        elif control == "dispatch":
            name, more_mw = units[self._movable[k]].name, round((now - was) * base, 3)
            yield ControlChange(
                control, f"gen.{name}", was * base, now * base, Adjust(name, power_mw=more_mw)
            )
        else:
            name, whole = case.loads[self._loads[k]].name, float(self._ranges[control][1][k])
            fraction = round(min(now / whole, 1.0), 6)
            yield ControlChange(
                control, f"load.{name}", whole * base, (whole - now) * base, Shed(name, fraction)
            )


def _rows(column: Any, rows: list[int]) -> Any:
    return column[rows] if rows else casadi.SX(0, 1)


def _can_tap(branch: Branch) -> bool:
    return (
        branch.tap is not None
        and branch.tap.ratio_step > 0
        and all(branch.closed)
        and not branch.windings
    )


def _can_shed(load: Load) -> bool:
    return load.in_service and load.drawn(1.0).real > 0 and load.id != TRANSFER_ID


def _bank_positions(shunt: Shunt) -> list[float]:
    assert shunt.control
    return sorted({shunt.y.imag, *shunt.control.levels})


def _tap_positions(branch: Branch) -> list[float]:
    ratio, tap = branch.ratio, branch.tap
    assert tap
    down, up = (
        max(math.floor(room / tap.ratio_step + 1e-6), 0)
        for room in (ratio - tap.ratio_min, tap.ratio_max - ratio)
    )
    return [ratio + k * tap.ratio_step for k in range(-down, up + 1)]


def _extremes(positions: list[list[float]]) -> Floats:
    """A row of the lowest of each, and a row of the highest."""
    return np.array([(each[0], each[-1]) for each in positions]).reshape(-1, 2).T


def _steps(positions: list[float], was: float, now: float) -> int:
    return bisect_left(positions, now - 1e-9) - bisect_left(positions, was - 1e-9)


def _admitting(case: Case, before: PowerFlow) -> Case:
    """Branches may carry their emergency ratings. As in the power flow, an island with no swing bus is dead."""
    sizes = np.abs(before.v).tolist()
    buses = [
        replace(
            b,
            v_min_pu=min(b.v_min_pu, (v or 1) - 2 * INSIDE_PU),
            v_max_pu=max(b.v_max_pu, v + 2 * INSIDE_PU),
        )
        for b, v in zip(case.buses, sizes, strict=True)
    ]
    ends, ports = branch_arrays(before.case)
    v_ends = before.v[ends]
    currents = np.einsum("bij,bj->bi", ports, v_ends)
    flows_mva = np.abs(v_ends * currents.conj()).max(axis=1, initial=0.0) * case.base_mva
    branches = [
        replace(b, rating_mva=b.rating_mva and max(b.rating_mva, b.emergency_mva, 1.001 * mva))
        for b, mva in zip(case.branches, flows_mva.tolist(), strict=True)
    ]
    island = islands(
        len(buses), ends[[all(branch.closed) for branch in case.branches]].reshape(-1, 2)
    )
    with_swing = island[[bus.swing for bus in buses]]
    fed = {buses[k].number for k in np.flatnonzero(np.isin(island, with_swing))}
    units = [
        unit if unit.bus in fed else replace(unit, in_service=False) for unit in case.generators
    ]
    return replace(case, buses=buses, branches=branches, generators=units)
