"""A system at rest, packed into the engine's arrays. Any number of simulations can start from one."""

import math
from collections import defaultdict
from typing import NoReturn, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from grid.admittance import branch_arrays
from grid.arrays import Floats
from grid.dynamics.assignment import Assignment, assign
from grid.dynamics.compiling import compile_equations
from grid.dynamics.data import DynamicData
from grid.dynamics.layout import CALL, PORT, Records, State
from grid.dynamics.model import Model, Role, Unit
from grid.dynamics.units import Device, Initialiser, StartedUnit
from grid.errors import CaseError, counted, listed
from grid.names import Names
from grid.powerflow import PowerFlow

SOURCE_ROLES = (Role.MACHINE, Role.INVERTER, Role.LOAD, Role.HVDC)  # their states drive the network
UNSTATED_INERTIA_S = 4.0  # weighs a user's machine that has no parameter H
CLOCK_HOUR_DEG = 30.0  # a transformer's vector group shifts by a whole number of these


class InitialConditions:
    """The models of a solved case, initialised. Nothing is compiled until `calls` is asked for."""

    def __init__(
        self, flow: PowerFlow, data: DynamicData, assignment: Assignment | None = None
    ) -> None:
        flow.require_convergence()
        if assignment is None:
            assignment = assign(Names(flow.case), data)
            if assignment.unknown:
                raise CaseError(
                    assignment.unknown_message(), next(iter(assignment.unknown.values()))[0].place
                )
        fed = {unit.bus for unit in flow.case.generators if unit.in_service and unit.v_set_pu}
        for bus in (bus for bus in flow.case.buses if bus.swing and bus.number not in fed):
            cause = f"swing bus {bus.number} has no running generator, so its power would come from nowhere."
            raise CaseError(
                f"{cause} Put one in service there, or make another bus the swing bus.", bus.place
            )
        starter = Initialiser(flow, assignment, data.by_torque)
        self.flow, self.case, self.names = flow, starter.case, starter.names
        self.data, self.typical = data, data.typical
        self.branch_arrays = branch_arrays(self.case)
        self.bus_angles, bus_shifts = self._unwrapped_angles()
        self.units = sorted(
            starter.units(), key=lambda unit: not unit.devices
        )  # those with models first
        self.modelled = [unit for unit in self.units if unit.devices]
        self.by_name: dict[str, list[int]] = defaultdict(list)
        for position, unit in enumerate(self.units):
            self.by_name[unit.name].append(position)
            self._unwrap_rotor(unit)
        self.machines = np.array(
            [k for k, unit in enumerate(self.units) if unit.model(Role.MACHINE)], np.int64
        )
        self.kinds = np.array([unit.element.kind for unit in self.units])
        self.injections_mw = np.array(
            [unit.signals.p * unit.signals.base_mva for unit in self.units]
        )
        self.inertias = np.array([_inertia(unit) for unit in self.units])
        self.group_shifts = bus_shifts[
            [unit.bus for unit in self.units]
        ]  # no part of the angle between two rotors
        self.widened = [
            f"{device.model.name} of {unit.name}: {change}"
            for unit in self.modelled
            for device in unit.devices
            for change in device.p.widened
        ]
        self.warnings = [*assignment.warnings, *self._notes()]
        self._pack()
        self._calls: dict[str, Records] = {}
        self.stiffness: Floats | None = (
            None  # for each of `calls()["devices"]`; the first simulation finds it
        )

    def __deepcopy__(self, memo: object) -> Self:
        """Copies of a simulation share it, as no run changes it."""
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("a simulation cannot go to another process: it holds addresses of code.")

    def position_of(self, name: str) -> int:
        """Where the unit with a full name, such as `gen.2/1`, stands in `units`."""
        return self.by_name[name][0]

    def unit_named(self, name: str) -> StartedUnit:
        """The unit with a full name. For a link, it is the sending terminal."""
        return self.units[self.position_of(name)]

    def _notes(self) -> list[str]:
        notes: dict[str, list[str]] = defaultdict(list)
        for unit in self.modelled:
            for device in unit.devices:
                for note in device.p.notes:
                    notes[f"{device.model.name}: {note}"].append(unit.name)
        found = [f"{note} ({listed(units, 4)})" for note, units in notes.items()]
        if self.widened:
            count = counted(len(self.widened), "limit")
            found.append(
                f"Widened, to hold controls that start beyond them: {count} ({listed(self.widened, 6)})."
            )
        if overloaded := [
            unit.name for unit in self.modelled if any(map(_is_past_its_maximum, unit.devices))
        ]:
            found.append(
                f"The dispatch puts {listed(overloaded)} past the maximum of the governor, with no reserve."
            )
        return found

    def _unwrapped_angles(self) -> tuple[Floats, Floats]:
        """Bus angles, followed outwards from each swing bus's recorded one; and vector groups' part in them."""
        v, buses = self.flow.v, self.case.buses
        pairs = self.branch_arrays[0][
            [all(branch.closed) for branch in self.case.branches]
        ].reshape(-1, 2)
        graph = sparse.csr_array(
            (np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(v),) * 2
        )
        wrapped, angles, done = np.angle(v).tolist(), [0.0] * len(v), np.zeros(len(v), bool)
        shifts, turns = [0.0] * len(v), dict[tuple[int, int], float]()
        for branch, (start, end) in zip(
            self.case.branches, self.branch_arrays[0].tolist(), strict=True
        ):
            if (
                branch.shift_deg
                and all(branch.closed)
                and abs(math.remainder(branch.shift_deg, CLOCK_HOUR_DEG)) < 1e-6
            ):
                turns[end, start] = math.radians(branch.shift_deg)
                turns[start, end] = -turns[end, start]
        for swing in (k for k, bus in enumerate(buses) if bus.swing and not done[k]):
            order, parents = breadth_first_order(graph, swing, directed=False)
            done[order] = True
            for bus, parent in zip(order.tolist(), parents[order].tolist(), strict=True):
                near = angles[parent] if parent >= 0 else math.radians(buses[bus].va_deg)
                angles[bus] = near + math.remainder(wrapped[bus] - near, math.tau)
                if parent >= 0:
                    step, turn = angles[bus] - near, turns.get((parent, bus))
                    shifts[bus] = shifts[parent] + (
                        step - math.remainder(step - turn, math.tau) if turn else 0.0
                    )
        return np.array(angles), np.array(shifts)

    def _unwrap_rotor(self, unit: StartedUnit) -> None:
        if unit.model(Role.MACHINE) and hasattr(x := unit.devices[0].x, "angle"):
            near = self.bus_angles[unit.bus]
            x.angle = near + math.remainder(x.angle - near, math.tau)

    def _pack(self) -> None:
        groups: dict[Model, list[tuple[int, Device]]] = defaultdict(list)
        for position, unit in enumerate(self.modelled):
            for device in unit.devices:
                groups[device.model].append((position, device))
        roles = list(Role)
        self._groups: list[tuple[Model, Records, Records]] = []
        self.owners: list[tuple[str, Device, str]] = []  # for each state: its unit, device and name
        states = [np.zeros(0)]
        for model in sorted(groups, key=lambda model: (-roles.index(model.role), model.name)):
            members, layout = groups[model], model.states.dtype()
            parameters = np.array(
                [device.p.packed() for _, device in members], model.parameters.dtype()
            )
            entries = np.zeros(len(members), CALL)
            entries["parameters"] = parameters.ctypes.data + parameters.itemsize * np.arange(
                len(members)
            )
            entries["count"], entries["unit"] = (
                layout.itemsize // 8,
                [position for position, _ in members],
            )
            entries["first"] = len(self.owners) + entries["count"] * np.arange(len(members))
            states.append(
                np.array([device.x.packed() for _, device in members], layout).view(np.float64)
            )
            fields = [
                name for name in layout.names or () for _ in range(layout[name].itemsize // 8)
            ]
            self.owners += [
                (self.units[k].name, device, name) for k, device in members for name in fields
            ]
            self._groups.append((model, entries, parameters))  # `entries` points into `parameters`
        self._x = np.concatenate(states)
        self._signals = np.array([unit.signals.packed() for unit in self.modelled], Unit.dtype())
        self.ports = np.array([_port(unit) for unit in self.units], PORT)
        self.drives_network = np.array(
            [device.model.role in SOURCE_ROLES for _, device, _ in self.owners], bool
        )

    def point(self) -> State:
        """A fresh copy of the starting point."""
        units = self._signals.copy()
        values = units.view(np.float64).reshape(len(units), units.itemsize // 8)
        return State(self._x.copy(), np.zeros_like(self._x), self.flow.v.copy(), units, values)

    def calls(self) -> dict[str, Records]:
        """The tables `sources`, `followers` and `devices`, with every unit running."""
        if not self._calls:
            tables = {
                name: [np.zeros(0, CALL)]
                for name in ("sources", "followers", "measure", "derivatives")
            }
            for model, entries, _ in self._groups:
                records = (
                    model.parameters.dtype(),
                    model.states.dtype(),
                    model.states.dtype(),
                    Unit.dtype(),
                )
                injects = "followers" if model.follows_voltage else "sources"
                for table, function in {
                    injects: model.inject,
                    "measure": model.measure,
                    "derivatives": model.derivatives,
                }.items():
                    if function:
                        tables[table].append(entries.copy())
                        tables[table][-1]["function"] = _address(model, function, records)
            tables["devices"] = tables.pop("measure") + tables.pop("derivatives")
            self._calls = {
                name: np.concatenate(parts, dtype=CALL) for name, parts in tables.items()
            }
        return self._calls


def _is_past_its_maximum(device: Device) -> bool:
    return device.model.role is Role.GOVERNOR and bool(device.p.raised)


def _inertia(unit: StartedUnit) -> float:
    """H on the system base: infinite for an infinite bus, and 0 for what is no machine."""
    if not unit.model(Role.MACHINE):
        return 0.0
    h = getattr(unit.devices[0].p, "h", UNSTATED_INERTIA_S)
    return float(h * unit.base) if h > 0 else math.inf


def _address(model: Model, function: object, records: tuple[np.dtype, ...]) -> int:
    from numba.core.errors import NumbaError

    try:
        return int(compile_equations(function, records).address)
    except (NumbaError, RuntimeError, KeyError, TypeError) as error:
        code = getattr(function, "__code__", None)
        line = getattr(getattr(error, "loc", None), "line", None) or getattr(
            code, "co_firstlineno", 1
        )
        reason = next(
            (text for text in str(error).splitlines() if text.strip() and "pipeline" not in text),
            "",
        )
        reason = f"no class declares a field {error}" if isinstance(error, KeyError) else reason
        raise CaseError(
            f"model {model.name} does not compile: {reason.strip()[:200]}. Compiled functions can use numbers, "
            "math, blocks, and the fields that their classes declare.",
            f"{getattr(code, 'co_filename', model.name)}:{line}",
        ) from None


def _port(unit: StartedUnit) -> tuple[object, ...]:
    y, z = unit.signals.y, unit.z_step_up
    through = 1 / ((1 + y * z) * unit.ratio)
    to_bus = unit.base * through
    return (
        unit.bus,
        unit.remote,
        unit.line,
        unit.base,
        1 / unit.base,
        through,
        z / (1 + y * z),
        to_bus,
        to_bus * y / unit.ratio,
    )
