"""The controls that can correct voltages: their ranges, their prices, and the actions they take."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grid.actions import Action, Adjust, Bank, Shed, Tap
from grid.arrays import Floats
from grid.case import TapControl
from grid.operating_point import TRANSFER_ID
from grid.optimisation.network import AcNetwork

SET_POINTS = "set points"
CAPACITORS = "capacitors"
TAPS = "taps"
DISPATCH = "dispatch"
LOAD_SHEDDING = "load shedding"
VOLTAGE_SETS = (SET_POINTS, CAPACITORS, TAPS)
SETS = (*VOLTAGE_SETS, DISPATCH, LOAD_SHEDDING)  # each is added to those before it

HUNDREDTHS = 100  # in one per unit
SAME_LEVEL_PU = 1e-9
ROUND_OFF_STEPS = 1e-6  # a tap's range still reaches a position that it misses by this much


@dataclass(frozen=True)
class Prices:
    """What a change either way costs per hour.

    The thesis gives no prices, so these only rank the controls.
    """

    set_point: float = 10.0  # for 0.01 pu
    capacitor: float = 0.1  # for 1 Mvar
    tap: float = 20.0  # for 0.01 of ratio
    dispatch: float = 10.0  # for 1 MW
    load_shedding: float = 1000.0  # for 1 MW

    def per_unit(self, base_mva: float) -> dict[str, float]:
        """Return the price of a change of 1 pu, for each set of controls."""
        return {
            SET_POINTS: HUNDREDTHS * self.set_point,
            CAPACITORS: base_mva * self.capacitor,
            TAPS: HUNDREDTHS * self.tap,
            DISPATCH: base_mva * self.dispatch,
            LOAD_SHEDDING: base_mva * self.load_shedding,
        }


class ControlChange(NamedTuple):
    """One control's move, with the action that makes it in a simulation."""

    control: str  # one of SETS
    target: str
    before: float  # in pu, Mvar, ratio or MW
    after: float
    action: Action


class Control(NamedTuple):
    """One quantity that can be moved, in pu."""

    position: int  # of its element, in the list that its set names
    before: float
    # Ascending: the positions of a control that moves in steps, or else the ends of its range.
    levels: list[float]

    def steps_to(self, value: float) -> int:
        """Count the levels from the value before to this one, upwards."""
        start = bisect_left(self.levels, self.before - SAME_LEVEL_PU)
        end = bisect_left(self.levels, value - SAME_LEVEL_PU)
        return end - start


CanDo = Callable[[Action], bool]


class ControlSet(ABC):
    """The controls of one kind in a network, of those whose actions `can_do` allows.

    `v_before_pu` is from before the outage.
    """

    def __init__(self, network: AcNetwork, v_before_pu: Floats, can_do: CanDo | None) -> None:
        self._network = network
        self._case = network.case
        self._v_before_pu = v_before_pu
        self.controls = list(self._find())
        if can_do:
            self.controls = [each for each in self.controls if self._can_move(each, can_do)]
        self.positions = [control.position for control in self.controls]
        self.before = np.array([control.before for control in self.controls])
        self.lowest = np.array([control.levels[0] for control in self.controls])
        self.highest = np.array([control.levels[-1] for control in self.controls])

    def _can_move(self, control: Control, can_do: CanDo) -> bool:
        others = [level for level in control.levels if level != control.before]
        if not others:
            return False
        return all(can_do(change.action) for change in self.changes(control, others[0]))

    @abstractmethod
    def _find(self) -> Iterator[Control]: ...

    @abstractmethod
    def changes(self, control: Control, after: float) -> Iterator[ControlChange]:
        """Describe the move of one control to a new value."""


class _SetPoints(ControlSet):
    """The voltage of each bus that a generator holds. Positions are among the buses."""

    def _find(self) -> Iterator[Control]:
        network = self._network
        held = set()
        for unit in network.units:
            if unit.v_set_pu and network.is_live(unit.bus):
                held.add(network.index[unit.bus])
        for k in sorted(held):
            limits = [network.v.low[k], network.v.high[k]]
            yield Control(k, float(self._v_before_pu[k]), limits)

    def changes(self, control: Control, after: float) -> Iterator[ControlChange]:
        """Change the set point at each unit of the plant."""
        bus = self._case.buses[control.position].number
        rise_pu = round(after - control.before, 6)
        for unit in self._network.units:
            if unit.v_set_pu and unit.bus == bus:
                yield ControlChange(
                    control=SET_POINTS,
                    target=f"gen.{unit.name}",
                    before=control.before,
                    after=after,
                    action=Adjust(unit.name, vref_pu=rise_pu),
                )


class _Capacitors(ControlSet):
    """The susceptance of each switched shunt. Positions are among the shunts."""

    def _find(self) -> Iterator[Control]:
        for k, shunt in enumerate(self._case.shunts):
            if shunt.control and shunt.control.levels and self._network.is_live(shunt.bus):
                levels = sorted({shunt.y.imag, *shunt.control.levels})
                yield Control(k, shunt.y.imag, levels)

    def changes(self, control: Control, after: float) -> Iterator[ControlChange]:
        """Switch the bank by so many steps."""
        bus = self._case.shunts[control.position].bus
        base_mva = self._case.base_mva
        yield ControlChange(
            control=CAPACITORS,
            target=f"bus.{bus}",
            before=control.before * base_mva,
            after=after * base_mva,
            action=Bank(bus, control.steps_to(after)),
        )


class _Taps(ControlSet):
    """The ratio of each two-winding tap changer. Positions are among the branches."""

    def _find(self) -> Iterator[Control]:
        for k, branch in enumerate(self._case.branches):
            tap = branch.tap
            if tap and tap.ratio_step > 0 and all(branch.closed) and not branch.windings:
                yield Control(k, float(branch.ratio), _tap_ratios(tap, branch.ratio))

    def changes(self, control: Control, after: float) -> Iterator[ControlChange]:
        """Move the tap by so many steps, which the action counts towards a higher voltage."""
        branch = self._case.branches[control.position]
        steps = control.steps_to(after)
        if not (branch.tap and branch.tap.raises_voltage):
            steps = -steps
        action = Tap(branch.name, steps)
        yield ControlChange(
            control=TAPS,
            target=action.target,
            before=control.before,
            after=after,
            action=action,
        )


def _tap_ratios(tap: TapControl, ratio: float) -> list[float]:
    """List the ratios that whole steps reach from the present one."""

    def steps_within(room: float) -> int:
        return max(math.floor(room / tap.ratio_step + ROUND_OFF_STEPS), 0)

    down = steps_within(ratio - tap.ratio_min)
    up = steps_within(tap.ratio_max - ratio)
    return [ratio + k * tap.ratio_step for k in range(-down, up + 1)]


class _Outputs(ControlSet):
    """The scheduled output of each unit that has one. Positions are among the running units."""

    with_swing_units = False

    def _find(self) -> Iterator[Control]:
        network = self._network
        for k, unit in enumerate(network.units):
            is_scheduled = self.with_swing_units or not network.is_swing(unit.bus)
            if network.is_live(unit.bus) and is_scheduled:
                limits = [network.p.low[k], network.p.high[k]]
                yield Control(k, unit.p, limits)

    def changes(self, control: Control, after: float) -> Iterator[ControlChange]:
        """Change the unit's scheduled power."""
        name = self._network.units[control.position].name
        base_mva = self._case.base_mva
        rise_mw = round((after - control.before) * base_mva, 3)
        yield ControlChange(
            control=DISPATCH,
            target=f"gen.{name}",
            before=control.before * base_mva,
            after=after * base_mva,
            action=Adjust(name, power_mw=rise_mw),
        )


class _SharedOutputs(_Outputs):
    """Where governors share lost power, a swing unit has a schedule like any other."""

    with_swing_units = True


class _ShedPowers(ControlSet):
    """The power shed from each load, up to all that it drew. Positions are among the loads."""

    def _find(self) -> Iterator[Control]:
        network = self._network
        for k, load in enumerate(self._case.loads):
            is_supplied = load.in_service and network.is_live(load.bus)
            if is_supplied and load.drawn(1.0).real > 0 and load.id != TRANSFER_ID:
                v_pu = self._v_before_pu[network.index[load.bus]]
                drawn = float(load.drawn(v_pu).real)
                yield Control(k, 0.0, [0.0, drawn])

    def changes(self, control: Control, after: float) -> Iterator[ControlChange]:
        """Shed a fraction of the load. The change is told as that of the power drawn."""
        name = self._case.loads[control.position].name
        base_mva = self._case.base_mva
        drawn = control.levels[-1]
        fraction = round(min(after / drawn, 1.0), 6)
        yield ControlChange(
            control=LOAD_SHEDDING,
            target=f"load.{name}",
            before=drawn * base_mva,
            after=(drawn - after) * base_mva,
            action=Shed(name, fraction),
        )


def find_controls(
    network: AcNetwork, v_before_pu: Floats, can_do: CanDo | None, is_shared: bool
) -> dict[str, ControlSet]:
    """Return a network's sets of controls, in the order of SETS.

    `is_shared` says that governors make up for lost power, and not the swing bus alone.
    """
    outputs = _SharedOutputs if is_shared else _Outputs
    return {
        SET_POINTS: _SetPoints(network, v_before_pu, can_do),
        CAPACITORS: _Capacitors(network, v_before_pu, can_do),
        TAPS: _Taps(network, v_before_pu, can_do),
        DISPATCH: outputs(network, v_before_pu, can_do),
        LOAD_SHEDDING: _ShedPowers(network, v_before_pu, can_do),
    }
