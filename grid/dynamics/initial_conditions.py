"""A system at rest, packed into the engine's arrays. Any number of runs can start from one."""

import math
from collections import defaultdict
from functools import cached_property
from typing import NoReturn, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from grid.admittance import branch_arrays
from grid.arrays import Floats, Indices
from grid.case import Case
from grid.dynamics.assignment import assign
from grid.dynamics.data import DynamicData
from grid.dynamics.elements import Assignment
from grid.dynamics.layout import END_OF_PATH, FLOAT_BYTES, State, end_position
from grid.dynamics.model import Role, Unit
from grid.dynamics.network import SwitchedNetwork
from grid.dynamics.packing import Calls, PackedModels, port_table
from grid.dynamics.recent import Recent
from grid.dynamics.units import Initialiser, StartedUnit
from grid.errors import CaseError, counted, listed
from grid.names import Names
from grid.powerflow import PowerFlow

SOURCE_ROLES = (Role.MACHINE, Role.INVERTER, Role.LOAD, Role.HVDC)  # their states drive the network
UNSTATED_INERTIA_S = 4.0  # weighs a user's machine that has no parameter H
CLOCK_HOUR_DEG = 30.0  # a transformer's vector group shifts by a whole number of these
CLOCK_HOUR_TOLERANCE_DEG = 1e-6
# The tables of one topology take about 700 bytes for each bus, so those kept stay near 20 MB.
MOST_TOPOLOGIES_KEPT = 64
MOST_BUSES_KEPT = 30_000


class InitialConditions:
    """The models of a solved case, initialised. Nothing is compiled until `calls` is asked for."""

    def __init__(
        self, flow: PowerFlow, data: DynamicData, assignment: Assignment | None = None
    ) -> None:
        flow.require_convergence()
        if assignment is None:
            assignment = assign(Names(flow.case), data)
            assignment.require_known_models()
        _require_a_generator_at_each_swing_bus(flow.case)

        initialiser = Initialiser(flow, assignment, data.by_torque)
        self.flow = flow
        self.case = initialiser.case
        self.names = initialiser.names
        self.data = data
        self.typical = data.typical
        self.branch_arrays = branch_arrays(self.case)
        self.bus_angles, bus_shifts = _unwrapped_angles(self.case, flow, self.branch_arrays[0])
        self.path_starts, self.path_ends = _path_table(self.names)

        # Those with models come first, so that a unit has one position in both lists.
        self.units = sorted(initialiser.units(), key=lambda unit: not unit.devices)
        self.modelled = [unit for unit in self.units if unit.devices]
        self.by_name: dict[str, list[int]] = {}  # a link has two units
        for position, unit in enumerate(self.units):
            self.by_name.setdefault(unit.name, []).append(position)
            self._unwrap_rotor(unit)
        machines = [k for k, unit in enumerate(self.units) if unit.model(Role.MACHINE)]
        self.machines = np.array(machines, np.int64)
        loads = [k for k, unit in enumerate(self.modelled) if unit.model(Role.LOAD)]
        self.modelled_loads = np.array(loads, np.int64)
        slow_devices = [k for k, unit in enumerate(self.modelled) if unit.switches]
        self.slow_devices = np.array(slow_devices, np.int64)

        # These have an entry for each unit.
        self.ports = port_table(self.units)
        self.shares = np.array([float(not unit.is_out) for unit in self.units])  # connected
        self.kinds = np.array([unit.element.kind for unit in self.units])
        self.injections_mw = np.array([unit.injection_mw for unit in self.units])
        self.inertias = np.array([_inertia_s(unit) for unit in self.units])
        # What vector groups add to a unit's angle, which is no part of that between two rotors.
        self.group_shifts = bus_shifts[self.ports["bus"]]

        self.widened = self._widened_limits()
        self.warnings = [*assignment.warnings, *self._model_notes(), *self._limit_warnings()]

        self._packed = PackedModels(self.modelled)
        self._unit_records = np.array(
            [unit.signals.packed() for unit in self.modelled], Unit.dtype()
        )
        self.first_states = self._packed.first_states
        # These have an entry for each state.
        self.owners = self._packed.owners
        self.state_names = np.array([owner.state for owner in self.owners], str)
        self.drives_network = np.array(
            [owner.device.model.role in SOURCE_ROLES for owner in self.owners], bool
        )

        self._calls: Calls | None = None
        # The fastest rate of each of `calls().devices`. The first simulation finds them.
        self.stiffness: Floats | None = None
        # The tables of the topologies that runs have met, since other runs will meet them too.
        affordable = math.ceil(MOST_BUSES_KEPT / len(self.case.buses))
        self.topologies = Recent(min(affordable, MOST_TOPOLOGIES_KEPT))

    def __deepcopy__(self, memo: object) -> Self:
        """Copies of a simulation share it, as no run changes it."""
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("a simulation cannot go to another process: it holds addresses of code.")

    @cached_property
    def network(self) -> SwitchedNetwork:
        """The network before any switching. Each run switches a copy of its own."""
        return SwitchedNetwork(self.case, self.branch_arrays)

    def position_of(self, name: str) -> int:
        """Where the unit with a full name, such as `gen.2/1`, stands in `units`."""
        return self.by_name[name][0]

    def unit_named(self, name: str) -> StartedUnit:
        """The unit with a full name. For a link, it is the sending terminal."""
        return self.units[self.position_of(name)]

    def fresh_state(self) -> State:
        """Make a copy of the starting state, with no derivatives yet."""
        # NumPy copies numbers much faster than records.
        numbers = self._unit_records.view(np.float64).copy()
        units = numbers.view(self._unit_records.dtype)
        columns = units.itemsize // FLOAT_BYTES
        return State(
            x=self._packed.x.copy(),
            dx=np.zeros_like(self._packed.x),
            v=self.flow.v.copy(),
            units=units,
            values=numbers.reshape(len(units), columns),
        )

    def calls(self) -> Calls:
        """The calls of the models' compiled functions, with every unit running."""
        if self._calls is None:
            self._calls = self._packed.compile()
        return self._calls

    def _unwrap_rotor(self, unit: StartedUnit) -> None:
        """Put a rotor's angle within half a turn of its bus's unwrapped one."""
        if not unit.model(Role.MACHINE):
            return
        states = unit.devices[0].x
        if hasattr(states, "angle"):
            states.angle = _nearest_turn(states.angle, self.bus_angles[unit.bus])

    def _widened_limits(self) -> list[str]:
        widened = []
        for unit in self.modelled:
            for device in unit.devices:
                for change in device.p.widened:
                    widened.append(f"{device.model.name} of {unit.name}: {change}")
        return widened

    def _model_notes(self) -> list[str]:
        """What models have remarked on their parameters. Equal remarks are told once."""
        units_with: dict[str, list[str]] = defaultdict(list)
        for unit in self.modelled:
            for device in unit.devices:
                for note in device.p.notes:
                    units_with[f"{device.model.name}: {note}"].append(unit.name)
        return [f"{note} ({listed(units, 4)})" for note, units in units_with.items()]

    def _limit_warnings(self) -> list[str]:
        warnings = []
        if self.widened:
            count = counted(len(self.widened), "limit")
            warnings.append(
                "Widened, to hold controls that start beyond them: "
                f"{count} ({listed(self.widened, 6)})."
            )
        overloaded = [unit.name for unit in self.modelled if _is_past_its_maximum(unit)]
        if overloaded:
            warnings.append(
                f"The dispatch puts {listed(overloaded)} past the maximum of the governor, "
                "with no reserve."
            )
        return warnings


def _require_a_generator_at_each_swing_bus(case: Case) -> None:
    fed = {unit.bus for unit in case.generators if unit.in_service and unit.v_set_pu}
    for bus in case.buses:
        if bus.swing and bus.number not in fed:
            raise CaseError(
                f"swing bus {bus.number} has no running generator, so its power would come from "
                "nowhere. Put one in service there, or make another bus the swing bus.",
                bus.place,
            )


def _unwrapped_angles(case: Case, flow: PowerFlow, ends: Indices) -> tuple[Floats, Floats]:
    """Each bus's angle, and the part of it that transformers' vector groups make, in radians.

    A breadth-first search follows the angles outwards from each swing bus's recorded one, so that
    neighbours never differ by more than half a turn.
    """
    bus_count = len(case.buses)
    is_closed = [all(branch.closed) for branch in case.branches]
    from_buses, to_buses = ends[is_closed].reshape(-1, 2).T
    ones = np.ones(len(from_buses))
    graph = sparse.csr_array((ones, (from_buses, to_buses)), shape=(bus_count, bus_count))
    nominal_shifts = _vector_group_shifts(case, ends)
    wrapped = np.angle(flow.v).tolist()
    angles = [0.0] * bus_count
    shifts = [0.0] * bus_count
    is_reached = np.zeros(bus_count, bool)

    for swing, swing_bus in enumerate(case.buses):
        if not swing_bus.swing or is_reached[swing]:
            continue
        order, parents = breadth_first_order(graph, swing, directed=False)
        is_reached[order] = True
        angles[swing] = _nearest_turn(wrapped[swing], math.radians(swing_bus.va_deg))
        others = order[1:]
        for bus, parent in zip(others.tolist(), parents[others].tolist(), strict=True):
            angles[bus] = _nearest_turn(wrapped[bus], angles[parent])
            shifts[bus] = shifts[parent]
            nominal = nominal_shifts.get((parent, bus))
            if nominal:
                # Of the shifts that differ by whole turns, the one that the angles have taken.
                rise = angles[bus] - angles[parent]
                shifts[bus] += rise - math.remainder(rise - nominal, math.tau)
    return np.array(angles), np.array(shifts)


def _vector_group_shifts(case: Case, ends: Indices) -> dict[tuple[int, int], float]:
    """How far the second bus of a pair leads the first through a vector group, in radians."""
    shifts = {}
    for branch, (from_bus, to_bus) in zip(case.branches, ends.tolist(), strict=True):
        if not branch.shift_deg or not all(branch.closed):
            continue
        if abs(math.remainder(branch.shift_deg, CLOCK_HOUR_DEG)) < CLOCK_HOUR_TOLERANCE_DEG:
            shifts[to_bus, from_bus] = math.radians(branch.shift_deg)
            shifts[from_bus, to_bus] = -math.radians(branch.shift_deg)
    return shifts


def _nearest_turn(angle_rad: float, near_rad: float) -> float:
    """An angle, moved by whole turns to lie as close as it can to another."""
    return near_rad + math.remainder(angle_rad - near_rad, math.tau)


def _is_past_its_maximum(unit: StartedUnit) -> bool:
    return any(device.model.role is Role.GOVERNOR and device.p.raised for device in unit.devices)


def _inertia_s(unit: StartedUnit) -> float:
    """H on the system base: infinite for an infinite bus, and 0 for what is no machine."""
    if not unit.model(Role.MACHINE):
        return 0.0
    h = getattr(unit.devices[0].p, "h", UNSTATED_INERTIA_S)
    return float(h * unit.base) if h > 0 else math.inf


def _path_table(names: Names) -> tuple[dict[str, int], Indices]:
    """Return where each path starts in the engine's list of metered ends, and that list."""
    starts = {}
    ends: list[int] = []
    for path in names.all("path"):
        starts[path] = len(ends)
        for branch in names.path(path):
            metered = branch.ends[0]
            ends.append(end_position(metered.branch, metered.side))
        ends.append(END_OF_PATH)
    return starts, np.array(ends, np.int64)
