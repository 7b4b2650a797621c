"""The AC network in a programme: its variables, its equations in polar form, and its limits.

This is the conventional optimal power flow of Shrestha's section 3.4.1, without an objective.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import casadi
import numpy as np
from scipy import sparse

from grid.admittance import branch_arrays, islands
from grid.arrays import Complexes, Indices
from grid.case import Case, Generator
from grid.errors import CaseError
from grid.operating_point import at_operating_point
from grid.optimisation.programme import BoundedVector, Expression, Programme
from grid.powerflow.converters import terminal_power

VOLTAGE_WEIGHT = 20.0  # 0.01 pu beyond a voltage limit counts like 20 MW beyond another, on 100 MVA
HIDDEN_BUS_BAND_PU = (0.5, 1.5)  # a bus that a reader made up has no limits of its own
START_BAND_PU = (0.8, 1.2)
SMOOTHING = 1e-3  # of a rating: added in quadrature, so that a flow of zero has a derivative
AT_RATING = 1 - 1e-5


class Power(NamedTuple):
    """Active and reactive power, as columns of expressions."""

    p: Expression
    q: Expression


def zip_power(v: Expression, parts: Complexes) -> Power:
    """Return what ZIP loads draw. `parts` has rows of constant power, current and impedance."""
    power, current, impedance = parts
    p = v * (v * impedance.real + current.real) + power.real
    q = v * (v * impedance.imag + current.imag) + power.imag
    return Power(p, q)


class AcNetwork:
    """A case's voltages and generators, as variables in pu.

    `units` are the running generators. Taps, shunts and DC links stay as recorded. Call `balance`
    last, to add the equations.
    """

    def __init__(self, programme: Programme, case: Case) -> None:
        self.programme = programme
        self.case = case
        self.index = case.bus_index()
        self.units = [unit for unit in case.generators if unit.in_service]
        self._ends, self._ports = branch_arrays(case)
        self._closed = np.array([all(branch.closed) for branch in case.branches], bool)
        self._flows: list[BoundedVector] = []

        held_buses = [self.index[unit.bus] for unit in self.units if unit.v_set_pu]
        if not held_buses:
            raise CaseError(
                "no running generator holds a voltage, so there is nothing to dispatch.",
                case.source,
            )
        island = islands(len(case.buses), self._ends[self._closed])
        self.live = np.isin(island, island[held_buses])
        self.angle = self._add_angles(island)
        self.v = self._add_magnitudes()
        self.p, self.q = self._add_outputs()

    def is_live(self, bus: int) -> bool:
        """Say whether a generator holds a voltage in the island of the bus with this number."""
        return bool(self.live[self.index[bus]])

    def is_swing(self, bus: int) -> bool:
        """Say whether the bus with this number is a swing bus."""
        return self.case.buses[self.index[bus]].swing

    def _add_angles(self, island: Indices) -> BoundedVector:
        """Add the angles. Each island has one fixed, at a swing bus if it has any."""
        buses = self.case.buses
        start_deg = np.zeros(len(buses))
        references: dict[int, int] = {}
        for k, bus in enumerate(buses):
            if bus.swing or self.case.has_voltages:
                start_deg[k] = bus.va_deg
            reference = references.get(island[k], k)
            if bus.swing or not buses[reference].swing:
                references[island[k]] = k
        is_fixed = ~self.live
        is_fixed[list(references.values())] = True
        start = np.radians(start_deg)
        low = np.where(is_fixed, start, -np.inf)
        high = np.where(is_fixed, start, np.inf)
        return self.programme.variable(start, low, high)

    def _add_magnitudes(self) -> BoundedVector:
        buses = self.case.buses
        set_points = {unit.bus: unit.v_set_pu for unit in self.units if unit.v_set_pu}
        bands = []
        for bus in buses:
            if not bus.hidden:
                bands.append((bus.v_min_pu, bus.v_max_pu))
            elif bus.number in set_points:  # the source inside an equivalent
                v_set_pu = set_points[bus.number]
                bands.append((v_set_pu, v_set_pu))
            else:
                bands.append(HIDDEN_BUS_BAND_PU)
        low, high = np.where(self.live, np.transpose(bands), 1.0)
        start = np.clip([bus.vm_pu for bus in buses], *START_BAND_PU)
        names = [f"bus.{bus.number}" for bus in buses]
        v = self.programme.variable(start, low, high, names=names, unit="pu")
        v.weight = VOLTAGE_WEIGHT
        return v

    def _add_outputs(self) -> tuple[BoundedVector, BoundedVector]:
        """Add each unit's active and reactive power. One in a dead island makes none."""
        names = []
        starts = []
        limits = np.zeros((len(self.units), 4))
        for k, unit in enumerate(self.units):
            names.append(f"gen.{unit.name}")
            starts.append((unit.p, unit.q))
            if self.is_live(unit.bus):
                limits[k] = (unit.p_min, unit.p_max, *_reactive_range(unit))
        p_start, q_start = np.transpose(starts)
        p_min, p_max, q_min, q_max = limits.T
        base_mva = self.case.base_mva
        p = self.programme.variable(p_start, p_min, p_max, names=names, unit="MW", scale=base_mva)
        q = self.programme.variable(q_start, q_min, q_max, names=names, unit="Mvar", scale=base_mva)
        return p, q

    def at_buses(self, buses: list[int], values: Expression) -> Expression:
        """Sum, for each bus of the case, the values that stand at the buses with these numbers."""
        positions = [self.index[bus] for bus in buses]
        return self._summed(np.array(positions, np.int64), values)

    def at_units(self, values: Expression) -> Expression:
        """Sum, for each bus of the case, a value of each of its running generators."""
        return self.at_buses([unit.bus for unit in self.units], values)

    def _summed(self, positions: Indices, values: Expression) -> Expression:
        count = len(positions)
        if count == 0:
            return 0
        places = (positions, np.arange(count))
        shape = (len(self.live), count)
        incidence = sparse.csc_matrix((np.ones(count), places), shape)
        return casadi.mtimes(casadi.DM(incidence), values)

    def balance(self, more_p: Expression = 0, more_q: Expression = 0, taps: Expression = 1) -> None:
        """Add the ratings of branches, and the balance of power at each live bus.

        The balances are Shrestha's equations 3.30 and 3.31. `more_p` and `more_q` are further
        injections by bus, and `taps` scales each branch's ratio.
        """
        drawn = zip_power(self.v.expression, self._demand())
        p = self.at_units(self.p.expression) + more_p - drawn.p
        q = self.at_units(self.q.expression) + more_q - drawn.q
        if self.case.branches:
            for side, flow in enumerate(self._branch_flows(taps)):
                buses = self._ends[:, side]
                p = p - self._summed(buses, flow.p)
                q = q - self._summed(buses, flow.q)
                self._limit_flows(side, flow)
        live = np.flatnonzero(self.live).tolist()
        mismatch = casadi.vertcat(p[live], q[live])
        self.programme.constrain(mismatch, 0, 0)

    def _demand(self) -> Complexes:
        """Return what each bus draws at 1 pu, in rows of constant power, current and impedance."""
        case = self.case
        parts = np.zeros((3, len(case.buses)), complex)
        power, current, impedance = parts
        for load in case.loads:
            if load.in_service:
                bus = self.index[load.bus]
                power[bus] += load.power
                current[bus] += load.current
                impedance[bus] += load.impedance
        for shunt in case.shunts:
            bus = self.index[shunt.bus]
            impedance[bus] += shunt.y.conjugate()
        for end in case.terminals():
            bus = self.index[end.bus]
            power[bus] -= terminal_power(end, case.buses[bus].vm_pu)
        return parts

    def _branch_flows(self, taps: Expression) -> tuple[Power, Power]:
        """Return the power into each branch at its from end, and at its to end.

        The two ends share their terms, since each term must be differentiated twice.
        """
        from_buses, to_buses = self._ends.T.tolist()
        v = self.v.expression
        angle = self.angle.expression
        v_from = v[from_buses] / taps
        v_to = v[to_buses]
        lead = angle[from_buses] - angle[to_buses]
        product = v_from * v_to
        vv_cos = product * casadi.cos(lead)
        vv_sin = product * casadi.sin(lead)
        at_from = self._end_flows(0, v_from, vv_cos, vv_sin)
        at_to = self._end_flows(1, v_to, vv_cos, -vv_sin)
        return at_from, at_to

    def _end_flows(self, side: int, v: Expression, vv_cos: Expression, vv_sin: Expression) -> Power:
        own = self._ports[:, side, side]
        mutual = self._ports[:, side, 1 - side]
        p = v**2 * own.real + vv_cos * mutual.real + vv_sin * mutual.imag
        q = -(v**2) * own.imag + vv_sin * mutual.real - vv_cos * mutual.imag
        return Power(p, q)

    def _limit_flows(self, side: int, flow: Power) -> None:
        """Keep the apparent power at one end of each rated branch within its rating."""
        case = self.case
        rated = []
        names = []
        ratings_mva = []
        for k, branch in enumerate(case.branches):
            if branch.rating_mva > 0 and self._closed[k] and self.is_live(branch.from_bus):
                bus = case.buses[self._ends[k, side]]
                where = "" if bus.hidden else f" at bus {bus.number}"
                rated.append(k)
                names.append(f"branch.{branch.name}{where}")
                ratings_mva.append(branch.rating_mva)
        if not rated:
            return
        ratings = np.array(ratings_mva) / case.base_mva
        squared = flow.p[rated] ** 2 + flow.q[rated] ** 2
        apparent = casadi.sqrt(squared + (SMOOTHING * ratings) ** 2)
        most = ratings * math.hypot(1, SMOOTHING)
        limits = self.programme.constrain(
            apparent, -np.inf, most, names=names, unit="MVA", scale=case.base_mva
        )
        self._flows.append(limits)

    def loaded(self) -> list[str]:
        """Name the branch ends that are at their ratings in the last solution."""
        names = []
        for flows in self._flows:
            at_rating = flows.value > flows.high * AT_RATING
            for row in np.flatnonzero(at_rating).tolist():
                names.append(flows.names[row])
        return names

    def voltages(self) -> Complexes:
        """Return the voltages of the last solution, with zero at dead buses."""
        return self.v.value * np.exp(1j * self.angle.value) * self.live

    def solved_case(self) -> Case:
        """Return the case at the last solution, with each plant holding its own bus."""
        solved = zip(self.p.value, self.q.value, strict=True)
        outputs = []
        for unit in self.case.generators:
            if unit.in_service:
                p, q = next(solved)
                outputs.append(complex(p, q))
            else:
                outputs.append(complex(unit.p, unit.q))
        return at_operating_point(self.case, self.voltages(), outputs)


def _reactive_range(unit: Generator) -> tuple[float, float]:
    """A unit that holds no voltage keeps its Mvar, unless it has a cost and both limits."""
    has_limits = math.isfinite(unit.q_max - unit.q_min)
    if unit.v_set_pu or (unit.cost and has_limits):
        return unit.q_min, unit.q_max
    return unit.q, unit.q
