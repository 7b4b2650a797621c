"""A network in a programme, with the controls that can correct its voltages as variables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import casadi
import numpy as np

from grid.actions import Action, Adjust, Bank, Shed, Tap
from grid.admittance import Floats, branch_arrays, islands
from grid.case import Case
from grid.optimisation.network import AcNetwork
from grid.optimisation.programme import Programme
from grid.powerflow import PowerFlow
from grid.voltage.assessment import Basin

SETS = ("set points", "capacitors", "taps", "dispatch", "load shedding")  # each is added to those before it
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


class Change(NamedTuple):
    control: str  # one of SETS
    target: str
    before: float  # in pu, Mvar, ratio or MW
    after: float
    action: Action


class Controlled:
    """`before` is the solution before the outage. Its limits on voltages and flows are widened to admit it."""

    def __init__(self, programme: Programme, case: Case, before: PowerFlow, basins_mvar: Mapping[Basin, float]) -> None:
        self.case, self._programme, base = case, programme, case.base_mva
        self.network = network = AcNetwork(programme, _admitting(case, before))
        was_v = np.abs(before.v)
        for block in (network.v, network.q):
            inside = np.minimum((block.high - block.low) / 2, INSIDE_PU)
            block.low, block.high = block.low + inside, block.high - inside
        on = [bool(network.live[network.index[unit.bus]]) for unit in network.units]
        swing = [case.buses[network.index[unit.bus]].swing for unit in network.units]
        for k, unit in enumerate(network.units):  # the swing bus has no limits, as in the power flow
            network.p.low[k], network.p.high[k] = (
                (-np.inf, np.inf) if swing[k] else (min(unit.p_min, unit.p) * on[k], max(unit.p_max, unit.p) * on[k])
            )
            if swing[k] or not unit.v_set_pu:
                network.q.low[k], network.q.high[k] = (-np.inf, np.inf) if unit.v_set_pu else (unit.q * on[k],) * 2
        self._holders = sorted(
            {network.index[u.bus] for u, here in zip(network.units, on, strict=True) if u.v_set_pu and here}
        )
        self._movable = [k for k in range(len(on)) if on[k] and not swing[k]]
        self._banks = [
            k
            for k, s in enumerate(case.shunts)
            if s.control and s.control.levels and network.live[network.index[s.bus]]
        ]
        self._taps = [
            k
            for k, b in enumerate(case.branches)
            if b.tap and b.tap.ratio_step > 0 and all(b.closed) and not b.windings
        ]
        self._loads = [
            k
            for k, x in enumerate(case.loads)
            if x.in_service and x.drawn(1.0).real > 0 and x.id != "TRANSFER" and network.live[network.index[x.bus]]
        ]
        self._levels = {
            "capacitors": [sorted({case.shunts[k].y.imag, *case.shunts[k].control.levels}) for k in self._banks],  # type: ignore[union-attr]
            "taps": [_positions(case, k) for k in self._taps],
        }
        drawn = np.array([case.loads[k].drawn(was_v[network.index[case.loads[k].bus]]) for k in self._loads], complex)
        self.was = {
            "set points": was_v[self._holders],
            "capacitors": np.array([case.shunts[k].y.imag for k in self._banks]),
            "taps": np.array([case.branches[k].ratio for k in self._taps]),
            "dispatch": np.array([network.units[k].p for k in self._movable]),
            "load shedding": np.zeros(len(self._loads)),
        }
        self.blocks = {name: programme.variable(self.was[name], self.was[name], self.was[name]) for name in SETS[1:]}
        self._ranges = {
            name: np.array([(each[0], each[-1]) for each in levels]).reshape(-1, 2).T
            for name, levels in self._levels.items()
        }
        self._ranges |= {
            "dispatch": np.array([network.p.low[self._movable], network.p.high[self._movable]]),
            "load shedding": np.array([0 * drawn.real, drawn.real]),
        }
        self.now = {name: block.expression for name, block in self.blocks.items()} | {
            "set points": _rows(network.v.expression, self._holders)
        }
        programme.constrain(_rows(network.p.expression, self._movable) - self.now["dispatch"], 0, 0)
        self.fictitious = programme.variable(np.zeros(len(network.units)), 0, 0)  # reactive power beyond a unit's limit
        self._join(drawn)
        for basin, mvar in basins_mvar.items():
            self._keep_reserve(basin, mvar / base)

    def _join(self, drawn: np.ndarray) -> None:
        case, network, v = self.case, self.network, self.network.v.expression
        loads, banks = (
            [each[k].bus for k in ks] for each, ks in ((case.loads, self._loads), (case.shunts, self._banks))
        )
        chosen, at = [case.loads[k] for k in self._loads], _rows(v, [network.index[bus] for bus in loads])
        parts = np.array([(x.power, x.current, x.impedance) for x in chosen], complex).reshape(-1, 3).T
        share = self.now["load shedding"] / drawn.real
        shed_p, shed_q = (
            share * (at * (at * c[2] + c[1]) + c[0]) if loads else share for c in (parts.real, parts.imag)
        )
        switched = (self.now["capacitors"] - self.was["capacitors"]) * _rows(
            v, [network.index[bus] for bus in banks]
        ) ** 2
        taps = casadi.SX.ones(len(case.branches))
        if self._taps:
            taps[self._taps] = self.now["taps"] / self.was["taps"]
        more_q = network.at_buses(loads, shed_q) + network.at_buses(banks, switched)
        more_q += network.at_buses([unit.bus for unit in network.units], self.fictitious.expression)
        network.balance(network.at_buses(loads, shed_p), more_q, taps)

    def _keep_reserve(self, basin: Basin, before_pu: float) -> None:
        network = self.network
        members = [
            k for k, unit in enumerate(network.units) if unit.name in basin and network.q.high[k] > network.q.low[k]
        ]
        if not members:
            return
        left = network.q.high[members].sum() - casadi.sum1(network.q.expression[members])
        least = min(LEAST_RESERVE_MVAR / self.case.base_mva, before_pu)
        self._programme.constrain(
            left, least, np.inf, [f"the reserve of {', '.join(basin)}"], "Mvar", self.case.base_mva
        )

    def has(self, control: str) -> bool:
        return bool(len(self.was[control]))

    def allow(self, *controls: str) -> None:
        """These may move, and the rest may not. Set points always may."""
        for name, block in self.blocks.items():
            block.low, block.high = (self._ranges[name] if name in controls else np.array([self.was[name]] * 2)).copy()

    def settle(self, control: str, towards: int = 0) -> None:
        """Fix taps or capacitors at their nearest positions; or with `towards`, at the next further from the start."""
        block = self.blocks[control]
        for k, levels in enumerate(self._levels[control]):
            value, was = block.value[k], self.was[control][k]
            beyond = (
                [level for level in levels if (level - value) * (value - was) >= 0]
                if towards and abs(value - was) > UNMOVED
                else []
            )
            block.low[k] = block.high[k] = min(beyond or levels, key=lambda level: abs(level - value))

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
            if self.has(name):
                size = self._programme.variable(np.zeros(len(self.was[name])), 0, np.inf).expression
                change = self.now[name] - (origin or {}).get(name, self.was[name])
                self._programme.constrain(casadi.vertcat(size - change, size + change), 0, np.inf)
                total += rate * casadi.sum1(size)
        return total

    def as_seen_by(self, other: Controlled) -> dict[str, Any]:
        """This network's voltage controls, in the order of the other's."""
        return {
            "set points": _rows(self.network.v.expression, other._holders),
            "capacitors": _rows(self.now["capacitors"], [self._banks.index(k) for k in other._banks]),
            "taps": _rows(self.now["taps"], [self._taps.index(k) for k in other._taps]),
        }

    def _values(self, control: str) -> Floats:
        values = self.network.v.value[self._holders] if control == "set points" else self.blocks[control].value
        return np.where(np.abs(values - self.was[control]) > UNMOVED, values, self.was[control])

    def solved_case(self) -> Case:
        case = self.network.solved_case()
        case = replace(
            case,
            buses=[
                replace(b, v_min_pu=o.v_min_pu, v_max_pu=o.v_max_pu)
                for b, o in zip(case.buses, self.case.buses, strict=True)
            ],
        )
        case.branches, case.shunts, case.loads = list(self.case.branches), list(case.shunts), list(case.loads)
        for k, ratio in zip(self._taps, self._values("taps").tolist(), strict=True):
            case.branches[k] = replace(case.branches[k], ratio=ratio)
        for k, b in zip(self._banks, self._values("capacitors").tolist(), strict=True):
            case.shunts[k] = replace(case.shunts[k], y=complex(case.shunts[k].y.real, b))
        for k, share in zip(
            self._loads, (self._values("load shedding") / self._ranges["load shedding"][1]).tolist(), strict=True
        ):
            case.loads[k] = case.loads[k].scaled(1 - share)
        return case

    def changes(self) -> list[Change]:
        case, units, base, found = self.case, self.network.units, self.case.base_mva, []
        for control in SETS:
            for k, (was, now) in enumerate(
                zip(self.was[control].tolist(), self._values(control).tolist(), strict=True)
            ):
                if now == was:
                    continue
                steps = (
                    int(np.diff(np.searchsorted(self._levels[control][k], [was - 1e-9, now - 1e-9]))[0])
                    if control in self._levels
                    else 0
                )
                if control == "set points":
                    plant = (u for u in units if u.v_set_pu and u.bus == case.buses[self._holders[k]].number)
                    found += [
                        Change(control, f"gen.{u.name}", was, now, Adjust(u.name, vref_pu=round(now - was, 6)))
                        for u in plant
                    ]
                elif control == "capacitors":
                    bus = case.shunts[self._banks[k]].bus
                    found.append(Change(control, f"bus.{bus}", was * base, now * base, Bank(bus, steps)))
                elif control == "taps":
                    branch = case.branches[self._taps[k]]
                    action = Tap(branch.name, steps if branch.tap and branch.tap.raises_voltage else -steps)
                    found.append(Change(control, action.target, was, now, action))
                elif control == "dispatch":
                    name = units[self._movable[k]].name
                    found.append(
                        Change(
                            control,
                            f"gen.{name}",
                            was * base,
                            now * base,
                            Adjust(name, power_mw=round((now - was) * base, 3)),
                        )
                    )
                else:
                    name, whole = case.loads[self._loads[k]].name, float(self._ranges[control][1][k])
                    found.append(
                        Change(
                            control,
                            f"load.{name}",
                            whole * base,
                            (whole - now) * base,
                            Shed(name, round(min(now / whole, 1.0), 6)),
                        )
                    )
        return found


def _rows(column: Any, rows: list[int]) -> Any:
    return column[rows] if rows else casadi.SX(0, 1)


def _positions(case: Case, branch: int) -> list[float]:
    ratio, tap = case.branches[branch].ratio, case.branches[branch].tap
    assert tap
    down, up = (
        max(math.floor(room / tap.ratio_step + 1e-6), 0) for room in (ratio - tap.ratio_min, tap.ratio_max - ratio)
    )
    return [ratio + k * tap.ratio_step for k in range(-down, up + 1)]


def _admitting(case: Case, before: PowerFlow) -> Case:
    """Branches may carry their emergency ratings. As in the power flow, an island with no swing bus is dead."""
    sizes = np.abs(before.v).tolist()
    buses = [
        replace(b, v_min_pu=min(b.v_min_pu, (v or 1) - 2 * INSIDE_PU), v_max_pu=max(b.v_max_pu, v + 2 * INSIDE_PU))
        for b, v in zip(case.buses, sizes, strict=True)
    ]
    ends, ports = branch_arrays(before.case)
    flows = (
        np.abs(before.v[ends] * np.einsum("bij,bj->bi", ports, before.v[ends]).conj()).max(axis=1, initial=0.0)
        * case.base_mva
    )
    branches = [
        replace(b, rating_mva=b.rating_mva and max(b.rating_mva, b.emergency_mva, 1.001 * mva))
        for b, mva in zip(case.branches, flows.tolist(), strict=True)
    ]
    island = islands(len(buses), ends[[all(branch.closed) for branch in case.branches]].reshape(-1, 2))
    fed = {
        bus.number for bus, here in zip(buses, np.isin(island, island[[b.swing for b in buses]]), strict=True) if here
    }
    units = [unit if unit.bus in fed else replace(unit, in_service=False) for unit in case.generators]
    return replace(case, buses=buses, branches=branches, generators=units)
