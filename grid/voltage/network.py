"""A network in a programme, with the controls that can correct its voltages as variables.

These are the constraints that Alemadi's problems of corrective control share (section 5.2).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import casadi
import numpy as np

from grid.arrays import Floats
from grid.case import Case
from grid.optimisation.network import AcNetwork, Power, zip_power
from grid.optimisation.programme import BoundedVector, Expression, Programme, sum_of
from grid.powerflow import PowerFlow
from grid.voltage.assessment import Basin
from grid.voltage.controls import (
    CAPACITORS,
    DISPATCH,
    LOAD_SHEDDING,
    SET_POINTS,
    TAPS,
    CanDo,
    ControlChange,
    Prices,
    find_controls,
)
from grid.voltage.governors import Governors
from grid.voltage.limits import Margins, admitting, bound_outputs, govern, limit_angles
from grid.voltage.sharing import governed_islands

LEAST_RESERVE_MVAR = 10.0
UNMOVED_PU = 2e-5  # a smaller change is the optimiser's tolerance
RETREAT_SHARE = 0.8  # of the furthest shift of an angle, which a retreat still allows
USUAL_MARGINS = Margins()


class ControlledNetwork:
    """A case whose controls are variables of a programme.

    `before` is the solution before the outage. Limits on voltages and flows are widened to admit
    it. Each basin must keep a reserve. The `governors` share lost power, or else the swing bus
    makes it up within its limits. With `can_do`, only the controls that it allows may move.
    """

    def __init__(
        self,
        programme: Programme,
        case: Case,
        before: PowerFlow,
        basins_mvar: Mapping[Basin, float],
        governors: Governors | None = None,
        margins: Margins = USUAL_MARGINS,
        can_do: CanDo | None = None,
    ) -> None:
        self.case = case
        self._programme = programme
        network = AcNetwork(programme, admitting(case, before, margins))
        bound_outputs(network, before, governors)
        self.network = network
        self._angles_before = replace(network.angle)
        v_before_pu = np.abs(before.v)
        self.sets = find_controls(network, v_before_pu, can_do, is_shared=governors is not None)
        self._hold_other_set_points(v_before_pu)
        if not margins.may_raise_output:
            self.sets[DISPATCH].highest = self.sets[DISPATCH].before

        # Set points need no variables of their own, as they are voltages of the network.
        self.variables: dict[str, BoundedVector] = {}
        held_buses = self.sets[SET_POINTS].positions
        self.settings = {SET_POINTS: _rows(network.v.expression, held_buses)}
        for name in (CAPACITORS, TAPS, DISPATCH, LOAD_SHEDDING):
            start = self.sets[name].before
            self.variables[name] = programme.variable(start, start, start)
            self.settings[name] = self.variables[name].expression
        self._slips: list[Expression] = []  # of each island, where governors share lost power
        self._tie_outputs(governors, margins)
        # Reactive power beyond each unit's limit: the remedy for loss of control.
        self.fictitious_q = programme.variable(np.zeros(len(network.units)), 0, 0)

        shed = self._shed_power()
        more_q = shed.q + self._switched_q() + network.at_units(self.fictitious_q.expression)
        network.balance(shed.p, more_q, self._tap_factors())
        for basin, mvar in basins_mvar.items():
            self._keep_reserve(basin, mvar / case.base_mva)

    def _hold_other_set_points(self, v_before_pu: Floats) -> None:
        """Fix the voltage of each plant whose set point is no control."""
        network = self.network
        for unit in network.units:
            bus = network.index[unit.bus]
            is_held = unit.v_set_pu and network.is_live(unit.bus)
            if is_held and bus not in self.sets[SET_POINTS].positions:
                network.v.fix(bus, v_before_pu[bus])

    def _tie_outputs(self, governors: Governors | None, margins: Margins) -> None:
        """Make the units follow their schedules, and their governors if they have any."""
        network = self.network
        dispatched = self.sets[DISPATCH].positions
        if governors is None:
            outputs = _rows(network.p.expression, dispatched)
            self._programme.constrain(outputs - self.settings[DISPATCH], 0, 0)
            for k, unit in enumerate(network.units):
                is_scheduled = network.is_live(unit.bus) and not network.is_swing(unit.bus)
                if is_scheduled and k not in dispatched:
                    network.p.fix(k, unit.p)
            return
        schedules = {}
        for row, k in enumerate(dispatched):
            schedules[network.units[k].name] = self.settings[DISPATCH][row]
        for island in governed_islands(network.case, governors):
            self._slips.append(govern(network, island, schedules, margins))
            limit_angles(network, island, margins)

    def _voltages_at(self, buses: list[int]) -> Expression:
        positions = [self.network.index[bus] for bus in buses]
        return _rows(self.network.v.expression, positions)

    def _shed_power(self) -> Power:
        """Return the power that shedding spares each bus."""
        shedding = self.sets[LOAD_SHEDDING]
        if not shedding.controls:
            return Power(0, 0)
        buses = []
        parts = []
        for k in shedding.positions:
            load = self.case.loads[k]
            buses.append(load.bus)
            parts.append((load.power, load.current, load.impedance))
        drawn = zip_power(self._voltages_at(buses), np.array(parts, complex).T)
        share = self.settings[LOAD_SHEDDING] / shedding.highest
        return Power(
            p=self.network.at_buses(buses, share * drawn.p),
            q=self.network.at_buses(buses, share * drawn.q),
        )

    def _switched_q(self) -> Expression:
        """Return the reactive power that the switching of capacitors adds at each bus."""
        capacitors = self.sets[CAPACITORS]
        buses = [self.case.shunts[k].bus for k in capacitors.positions]
        switched = self.settings[CAPACITORS] - capacitors.before
        q = switched * self._voltages_at(buses) ** 2
        return self.network.at_buses(buses, q)

    def _tap_factors(self) -> Expression:
        """Return each branch's ratio, over that which the case gives it."""
        taps = self.sets[TAPS]
        factors = casadi.SX.ones(len(self.case.branches))
        if taps.controls:
            factors[taps.positions] = self.settings[TAPS] / taps.before
        return factors

    def _keep_reserve(self, basin: Basin, before_pu: float) -> None:
        """Keep the least reserve in a basin, or all that it had if that was less."""
        q = self.network.q
        members = []
        for k, unit in enumerate(self.network.units):
            if unit.name in basin and q.high[k] > q.low[k]:
                members.append(k)
        if not members:
            return
        base_mva = self.case.base_mva
        reserve = q.high[members].sum() - sum_of(q.expression[members])
        least = min(LEAST_RESERVE_MVAR / base_mva, before_pu)
        self._programme.constrain(
            reserve,
            least,
            np.inf,
            names=[f"the reserve of {', '.join(basin)}"],
            unit="Mvar",
            scale=base_mva,
        )

    def has(self, name: str) -> bool:
        """Say whether the network has any control of this set."""
        return bool(self.sets[name].controls)

    def allow(self, *names: str) -> None:
        """Let these sets of controls move, and hold the rest. Set points may always move."""
        for name, variable in self.variables.items():
            control_set = self.sets[name]
            if name in names:
                variable.low = control_set.lowest.copy()
                variable.high = control_set.highest.copy()
            else:
                variable.low = control_set.before.copy()
                variable.high = control_set.before.copy()

    def retreat(self) -> None:
        """Keep the angles nearer to those before the outage than the last solution has them.

        Where no other limit binds, the cheapest controls leave the network on the nose of its
        P-V curve, with no margin at all.
        """
        angle = self.network.angle
        before = self._angles_before
        most_rad = RETREAT_SHARE * np.abs(angle.value - before.value).max()
        angle.low = np.maximum(before.low, before.value - most_rad)
        angle.high = np.minimum(before.high, before.value + most_rad)

    def end_retreat(self) -> None:
        """Let the angles go free again."""
        self.network.angle.low = self._angles_before.low
        self.network.angle.high = self._angles_before.high

    def round_to_levels(self, name: str, outwards: bool = False) -> None:
        """Fix taps or capacitors at the real positions nearest to the last solution.

        With `outwards`, each goes to the next position further from where it started.
        """
        variable = self.variables[name]
        for k, control in enumerate(self.sets[name].controls):
            value = variable.value[k]
            move = value - control.before
            levels = np.array(control.levels)
            is_further = (levels - value) * move >= 0
            if outwards and abs(move) > UNMOVED_PU and is_further.any():
                levels = levels[is_further]
            nearest = np.abs(levels - value).argmin()
            variable.fix(k, levels[nearest])

    def cost(self, prices: Prices, origin: Mapping[str, Expression] | None = None) -> Expression:
        """Return the cost of the changes from `origin`, or else from before the outage.

        It is a weighted L1 norm, which keeps the changes few. Each call adds variables.
        """
        origin = origin or {}
        total: Expression = 0
        for name, price in prices.per_unit(self.case.base_mva).items():
            # Nothing would hold the size of a free change down, and IPOPT would diverge.
            if not price or not self.has(name):
                continue
            before = self.sets[name].before
            change = self.settings[name] - origin.get(name, before)
            size = self._programme.variable(np.zeros(len(before)), 0, np.inf).expression
            either_way = casadi.vertcat(size - change, size + change)
            self._programme.constrain(either_way, 0, np.inf)
            total += price * sum_of(size)
        return total

    def as_seen_by(self, other: ControlledNetwork) -> dict[str, Expression]:
        """Return this network's settings of the voltage controls that the other has."""
        held_buses = other.sets[SET_POINTS].positions
        settings = {SET_POINTS: _rows(self.network.v.expression, held_buses)}
        for name in (CAPACITORS, TAPS):
            ours = self.sets[name].positions
            rows = [ours.index(k) for k in other.sets[name].positions]
            settings[name] = _rows(self.settings[name], rows)
        return settings

    def _solved(self, name: str) -> Floats:
        """Return the settings of one set in the last solution."""
        control_set = self.sets[name]
        if name == SET_POINTS:
            voltages = self.network.v.value
            values = voltages[control_set.positions]
        else:
            values = self.variables[name].value
        has_moved = np.abs(values - control_set.before) > UNMOVED_PU
        return np.where(has_moved, values, control_set.before)

    def _by_position(self, name: str, values: Floats) -> zip[tuple[int, float]]:
        return zip(self.sets[name].positions, values.tolist(), strict=True)

    def solved_case(self) -> Case:
        """Return the case with the last solution's settings, and its limits as they were given."""
        solved = self.network.solved_case()
        buses = []
        for bus, given in zip(solved.buses, self.case.buses, strict=True):
            buses.append(replace(bus, v_min_pu=given.v_min_pu, v_max_pu=given.v_max_pu))
        branches = list(self.case.branches)
        for k, ratio in self._by_position(TAPS, self._solved(TAPS)):
            branches[k] = replace(branches[k], ratio=ratio)
        shunts = list(solved.shunts)
        for k, susceptance in self._by_position(CAPACITORS, self._solved(CAPACITORS)):
            y = complex(shunts[k].y.real, susceptance)
            shunts[k] = replace(shunts[k], y=y)
        loads = list(solved.loads)
        shed_shares = self._solved(LOAD_SHEDDING) / self.sets[LOAD_SHEDDING].highest
        for k, share in self._by_position(LOAD_SHEDDING, shed_shares):
            loads[k] = loads[k].scaled(1 - share)
        return replace(solved, buses=buses, branches=branches, shunts=shunts, loads=loads)

    def slip_pu(self) -> float | None:
        """Return the last solution's fall in frequency where it moves furthest, if governed."""
        slips = [float(self._programme.evaluate(slip)[0]) for slip in self._slips]
        return max(slips, key=abs, default=None)

    def changes(self) -> list[ControlChange]:
        """List the moves of controls that the last solution makes."""
        found: list[ControlChange] = []
        for name, control_set in self.sets.items():
            values = self._solved(name).tolist()
            for control, after in zip(control_set.controls, values, strict=True):
                if after != control.before:
                    found += control_set.changes(control, after)
        return found


def _rows(column: Expression, rows: list[int]) -> Expression:
    """Pick rows of a column. For none, CasADi's own indexing may give the wrong shape."""
    if not rows:
        return casadi.SX(0, 1)
    return column[rows]
