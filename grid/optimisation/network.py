"""The AC network as a programme: its voltages and generators as variables, and its limits."""

from __future__ import annotations

import math
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from grid.admittance import branch_arrays, islands
from grid.arrays import Complexes, Indices
from grid.case import Bus, Case, Generator
from grid.errors import CaseError
from grid.operating_point import at_operating_point
from grid.optimisation.programme import Block, Programme
from grid.powerflow.converters import terminal_power

VOLTAGE_WEIGHT = 20.0  # 0.01 pu beyond a voltage limit counts like 20 MW beyond another, on 100 MVA


def _at(bus: Bus) -> str:
    return "" if bus.hidden else f" at bus {bus.number}"


def _reactive_range(unit: Generator) -> tuple[float, float]:
    """One that holds no voltage keeps its output, unless it has a cost and both limits."""
    free = unit.v_set_pu or (unit.cost and math.isfinite(unit.q_max - unit.q_min))
    return (unit.q_min, unit.q_max) if free else (unit.q, unit.q)


class AcNetwork:
    """`units` are the running generators. Taps, shunts and DC links stay as recorded. Call `balance` last."""

    def __init__(self, programme: Programme, case: Case) -> None:
        self.programme = programme
        self.case, self.index, base = case, case.bus_index(), case.base_mva
        self._ends, self._ports = branch_arrays(case)
        self.units = units = [unit for unit in case.generators if unit.in_service]
        if not any(unit.v_set_pu for unit in units):
            raise CaseError(
                "no running generator holds a voltage, so there is nothing to dispatch.",
                case.source,
            )
        island = islands(
            len(case.buses),
            self._ends[[all(branch.closed) for branch in case.branches]].reshape(-1, 2),
        )
        self.live = live = np.isin(
            island, [island[self.index[unit.bus]] for unit in units if unit.v_set_pu]
        )
        leaders = sorted(range(len(live)), key=lambda k: case.buses[k].swing)
        anchored = ~live | np.isin(
            np.arange(len(live)), list({island[k]: k for k in leaders}.values())
        )
        angles = np.radians([bus.va_deg * (case.has_voltages or bus.swing) for bus in case.buses])
        self.angle = programme.variable(
            angles, np.where(anchored, angles, -np.inf), np.where(anchored, angles, np.inf)
        )
        held = {
            unit.bus: (unit.v_set_pu,) * 2 for unit in units if unit.v_set_pu
        }  # as inside an equivalent
        bands = [
            held.get(b.number, (0.5, 1.5)) if b.hidden else (b.v_min_pu, b.v_max_pu)
            for b in case.buses
        ]
        start = [min(max(bus.vm_pu, 0.8), 1.2) for bus in case.buses]
        lowest, highest = np.where(live, np.transpose(bands), 1.0)
        self.v = programme.variable(
            start, lowest, highest, [f"bus.{b.number}" for b in case.buses], "pu"
        )
        self._flows: list[Block] = []
        self.v.weight = VOLTAGE_WEIGHT
        names = [f"gen.{unit.name}" for unit in units]
        on = np.array([live[self.index[unit.bus]] for unit in units])
        limits = [(unit.p_min, unit.p_max, *_reactive_range(unit)) for unit in units]
        p_min, p_max, q_min, q_max = np.where(on, np.transpose(limits), 0.0)
        self.p = programme.variable([unit.p for unit in units], p_min, p_max, names, "MW", base)
        self.q = programme.variable([unit.q for unit in units], q_min, q_max, names, "Mvar", base)

    def at_buses(self, buses: list[int], values: Any) -> Any:
        """The sum at each bus of values that stand at the buses with these numbers."""
        return self._summed(np.array([self.index[bus] for bus in buses], np.int64), values)

    def _summed(self, positions: Indices, values: Any) -> Any:
        count = len(positions)
        incidence = sparse.csc_matrix(
            (np.ones(count), (positions, np.arange(count))), (len(self.live), count)
        )
        return casadi.mtimes(casadi.DM(incidence), values) if count else 0

    def balance(self, more_p: Any = 0, more_q: Any = 0, taps: Any = 1) -> None:
        """`more_p` and `more_q` are further injections by bus, and `taps` scales each branch's ratio."""
        case, v = self.case, self.v.expression
        parts = np.zeros((3, len(case.buses)), complex)  # drawn, by power of the voltage
        for load in (load for load in case.loads if load.in_service):
            parts[:, self.index[load.bus]] += load.power, load.current, load.impedance
        for shunt in case.shunts:
            parts[2, self.index[shunt.bus]] += shunt.y.conjugate()
        for end in case.terminals():
            parts[0, self.index[end.bus]] -= terminal_power(
                end, case.buses[self.index[end.bus]].vm_pu
            )
        buses = [unit.bus for unit in self.units]
        p = (
            self.at_buses(buses, self.p.expression)
            + more_p
            - (v * (v * parts[2].real + parts[1].real) + parts[0].real)
        )
        q = (
            self.at_buses(buses, self.q.expression)
            + more_q
            - (v * (v * parts[2].imag + parts[1].imag) + parts[0].imag)
        )
        ends = [self._ends[:, side].tolist() for side in (0, 1)]
        rated = [
            k
            for k, b in enumerate(case.branches)
            if b.rating_mva > 0 and all(b.closed) and self.live[ends[0][k]]
        ]
        ratings = np.array([case.branches[k].rating_mva / case.base_mva for k in rated])
        for side, (size, cos, sin) in enumerate(self._end_terms(taps) if case.branches else ()):
            own, mutual = self._ports[:, side, side], self._ports[:, side, 1 - side]
            into_p = size**2 * own.real + cos * mutual.real + sin * mutual.imag
            into_q = -(size**2) * own.imag + sin * mutual.real - cos * mutual.imag
            p, q = (
                p - self._summed(self._ends[:, side], into_p),
                q - self._summed(self._ends[:, side], into_q),
            )
            if rated:
                flow = casadi.sqrt(
                    into_p[rated] ** 2 + into_q[rated] ** 2 + (1e-3 * ratings) ** 2
                )  # smooth at zero
                names = [
                    f"branch.{case.branches[k].name}{_at(case.buses[ends[side][k]])}" for k in rated
                ]
                most = ratings * math.hypot(1, 1e-3)
                self._flows.append(
                    self.programme.constrain(flow, -np.inf, most, names, "MVA", case.base_mva)
                )
        rows = np.flatnonzero(self.live).tolist()
        self.programme.constrain(casadi.vertcat(p[rows], q[rows]), 0, 0)

    def _end_terms(self, taps: Any) -> list[tuple[Any, Any, Any]]:
        """For each side of the branches: its voltage's size, and both sizes times the cosine and sine of its lead.

        The sides share their terms, since each one must be differentiated twice.
        """
        v, angle, (near, far) = self.v.expression, self.angle.expression, self._ends.T.tolist()
        behind_tap, across = v[near] / taps, angle[near] - angle[far]
        product = behind_tap * v[far]
        cos, sin = product * casadi.cos(across), product * casadi.sin(across)
        return [(behind_tap, cos, sin), (v[far], cos, -sin)]

    def loaded(self) -> list[str]:
        return [
            block.names[k]
            for block in self._flows
            for k in np.flatnonzero(block.value > block.high * (1 - 1e-5)).tolist()
        ]

    def voltages(self) -> Complexes:
        return self.v.value * np.exp(1j * self.angle.value) * self.live

    def solved_case(self) -> Case:
        """At the last solution, with each plant holding its own bus."""
        solved = dict(
            zip(map(id, self.units), map(complex, self.p.value, self.q.value), strict=True)
        )
        outputs = [solved.get(id(unit), complex(unit.p, unit.q)) for unit in self.case.generators]
        return at_operating_point(self.case, self.voltages(), outputs)
