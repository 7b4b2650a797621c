"""Packs the started devices into the engine's arrays, and compiles their models."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.core.errors import NumbaError

from grid.arrays import Floats
from grid.dynamics.compiling import compile_equations
from grid.dynamics.layout import CALL, FLOAT_BYTES, PORT, Records
from grid.dynamics.model import Equations, Model, Role, Unit
from grid.dynamics.units import Device, StartedUnit
from grid.errors import CaseError

LONGEST_REASON = 200  # characters of Numba's complaint that an error repeats


class StateOwner(NamedTuple):
    """Whose one entry of `State.x` is, for an error that names it."""

    unit: str
    device: Device
    state: str


class Calls(NamedTuple):
    """The tables of `layout.CALL` records that `layout.Topology` describes, for all units."""

    sources: Records
    followers: Records
    devices: Records


class _Group(NamedTuple):
    """The devices of one model."""

    model: Model
    entries: Records  # a call for each, with no function yet
    parameters: Records  # `entries` holds addresses within this, so it must be kept


class PackedModels:
    """The states and parameters of all devices, side by side for each model."""

    def __init__(self, units: Sequence[StartedUnit]) -> None:
        self.owners: list[StateOwner] = []
        # Where each device's states begin, by its unit's position and its role.
        self.first_states: dict[tuple[int, Role], int] = {}
        self._units = units
        self._groups: list[_Group] = []

        members: dict[Model, list[tuple[int, Device]]] = defaultdict(list)
        for position, unit in enumerate(units):
            for device in unit.devices:
                members[device.model].append((position, device))
        states = [np.zeros(0)]
        for model in sorted(members, key=_running_order):
            states.append(self._add_group(model, members[model]))
        self.x: Floats = np.concatenate(states)

    def compile(self) -> Calls:
        """Compile the models' functions, or load them from the cache, and list their calls."""
        sources, followers, measures, derivatives = [], [], [], []
        for group in self._groups:
            model = group.model
            if model.inject and model.follows_voltage:
                followers.append(_calls_of(group, model.inject))
            elif model.inject:
                sources.append(_calls_of(group, model.inject))
            if model.measure:
                measures.append(_calls_of(group, model.measure))
            if model.derivatives:
                derivatives.append(_calls_of(group, model.derivatives))
        return Calls(_joined(sources), _joined(followers), _joined(measures + derivatives))

    def _add_group(self, model: Model, members: list[tuple[int, Device]]) -> Floats:
        """Give the devices of one model their places. The result is their starting states."""
        state_record = model.states.dtype()
        state_names = []  # one for each number, so a complex state or a chain has several
        for name in state_record.names or ():
            state_names += [name] * (state_record[name].itemsize // FLOAT_BYTES)

        positions = []
        firsts = []
        for position, device in members:
            positions.append(position)
            firsts.append(len(self.owners))
            self.first_states[position, model.role] = len(self.owners)
            unit = self._units[position].name
            self.owners += [StateOwner(unit, device, name) for name in state_names]

        rows = [device.p.packed() for _, device in members]
        parameters = np.array(rows, model.parameters.dtype())
        entries = np.zeros(len(members), CALL)
        offsets_bytes = parameters.itemsize * np.arange(len(members))
        entries["parameters"] = parameters.ctypes.data + offsets_bytes
        entries["first"] = firsts
        entries["count"] = len(state_names)
        entries["unit"] = positions
        self._groups.append(_Group(model, entries, parameters))

        states = np.array([device.x.packed() for _, device in members], state_record)
        return states.view(np.float64)


def port_table(units: Sequence[StartedUnit]) -> Records:
    """Reduce each unit's Norton source, with its step-up transformer, to a `layout.PORT`."""
    rows = []
    for unit in units:
        y = unit.signals.y
        z = unit.z_step_up
        from_bus = 1 / ((1 + y * z) * unit.ratio)
        to_bus = unit.base * from_bus
        port = {
            "bus": unit.bus,
            "remote": unit.remote,
            "line": unit.line,
            "base": unit.base,
            "line_scale": 1 / unit.base,
            "from_bus": from_bus,
            "from_source": z / (1 + y * z),
            "to_bus": to_bus,
            "y": to_bus * y / unit.ratio,
        }
        rows.append(tuple(map(port.get, PORT.names or ())))
    return np.array(rows, PORT)


def _running_order(model: Model) -> tuple[int, str]:
    """Controls run before what they control, which is the reverse of the order of the roles."""
    return -list(Role).index(model.role), model.name


def _joined(tables: list[Records]) -> Records:
    return np.concatenate([np.zeros(0, CALL), *tables], dtype=CALL)


def _calls_of(group: _Group, function: Equations) -> Records:
    model = group.model
    states = model.states.dtype()
    argument_records = (model.parameters.dtype(), states, states, Unit.dtype())
    try:
        compiled = compile_equations(function, argument_records)
    except (NumbaError, RuntimeError, KeyError, TypeError) as error:
        raise _compile_error(model, function, error) from None
    calls = group.entries.copy()
    calls["function"] = int(compiled.address)
    return calls


def _compile_error(model: Model, function: Equations, error: Exception) -> CaseError:
    """Put Numba's complaint in the terms of the model's author."""
    code = getattr(function, "__code__", None)
    file = getattr(code, "co_filename", model.name)
    location = getattr(error, "loc", None)
    line = getattr(location, "line", None) or getattr(code, "co_firstlineno", 1)
    return CaseError(
        f"model {model.name} does not compile: {_reason(error)[:LONGEST_REASON]}. Compiled "
        "functions can use numbers, math, blocks, and the fields that their classes declare.",
        f"{file}:{line}",
    )


def _reason(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"no class declares a field {error}"
    for line in str(error).splitlines():
        if line.strip() and "pipeline" not in line:  # such a line names only a stage of Numba's
            return line.strip()
    return ""
