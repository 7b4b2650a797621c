"""Starts each generator, load, converter and slow device from the power flow."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from grid.case import Generator
from grid.dynamics.elements import Assignment, CaseElement, element_name
from grid.dynamics.layout import NOWHERE, end_position
from grid.dynamics.model import Model, ModelError, Role, Unit
from grid.dynamics.placing import ModelInstance
from grid.dynamics.switchgear import prepare_bank, prepare_tap
from grid.errors import CaseError, listed
from grid.names import Names
from grid.powerflow import PowerFlow

# For each role, the field of `Unit` that each key of `adjust` steps. A control takes a key over
# from the model that it drives.
_REFERENCES = {
    Role.MACHINE: {"pref": "pm"},
    Role.EXCITER: {"vref": "vref"},
    Role.GOVERNOR: {"pref": "pref"},
    Role.INVERTER: {"pref": "ipcmd", "qref": "iqcmd"},
    Role.CONVERTER_CONTROL: {"pref": "p_order", "qref": "q_order"},
    Role.PLANT_CONTROL: {"pref": "pref", "qref": "qref", "vref": "vref"},
}

IDLE_LOAD_BASE_PU = 1e-6  # a load is its own base, so one that draws nothing needs another

# The rating of a typical machine.
TYPICAL_POWER_FACTOR = 0.85
SMALLEST_OUTPUT_PU = 0.01  # on the system base
# The reactive power that it may absorb at 1 pu. Beyond V²/Xq its rotor would stand reversed.
MOST_ABSORBED_PU = 0.4
# A stated capacity is a placeholder if it is 9999, or is both large and many times the output.
PLACEHOLDER_MVA = 9999.0
LARGE_MVA = 500.0
MANY_TIMES = 5


class Device(NamedTuple):
    """A model that has been started on a unit, with its parameters `p` and its states `x`."""

    model: Model
    p: Any
    x: Any
    place: str


@dataclass
class StartedUnit:
    """A generator, load, HVDC terminal or slow device at rest, with its models in their order."""

    element: CaseElement
    name: str
    bus: int  # its position in the case
    base: float  # its own base over the system's
    signals: Unit
    z_step_up: complex = 0j  # of a transformer that is part of the generator, on its own base
    ratio: float = 1.0  # of that transformer
    remote: int = NOWHERE  # the bus that its controls watch
    line: int = NOWHERE  # the branch end that they watch
    is_out: bool = False  # of service, from before the run
    devices: list[Device] = field(default_factory=list)

    @property
    def injection_mw(self) -> float:
        """The active power that it gives at the start."""
        return self.signals.p * self.signals.base_mva

    @property
    def switches(self) -> bool:
        """Whether one of its models may ask for a move."""
        return any(device.model.switches for device in self.devices)

    def model(self, role: Role) -> Model | None:
        """Its model in a role, if it has one."""
        for device in self.devices:
            if device.model.role is role:
                return device.model
        return None

    def lacks_reference(self, name: str) -> str:
        """Say that this generator has no reference of some name, and which it has."""
        references = self.signals.references
        there = f"It has {listed(references)}." if references else "It has no dynamic model."
        return f"no model of generator {self.name.removeprefix('gen.')} has a {name}. {there}"


class Initialiser:
    """Gives each unit its terminal values from a power flow, and has its models start from them."""

    def __init__(self, flow: PowerFlow, assignment: Assignment, by_torque: bool) -> None:
        # Slow controls may add to the case: a capacitor bank, or the settings of a tap changer.
        self.case = replace(
            flow.case, branches=list(flow.case.branches), shunts=list(flow.case.shunts)
        )
        self.names = Names(self.case)
        self._flow = flow
        self._v: list[complex] = flow.v.tolist()
        self._assignment = assignment
        self._by_torque = by_torque

    def units(self) -> Iterator[StartedUnit]:
        """Start all the units that are in service."""
        yield from self._generators()
        yield from self._loads()
        yield from self._terminals()
        yield from self._slow_devices()

    def _generators(self) -> Iterator[StartedUnit]:
        system_mva = self.case.base_mva
        outputs = self._flow.generation.tolist()
        for position, generator in enumerate(self.case.generators):
            element = CaseElement("gen", position)
            bus = self.names.index[generator.bus]
            if generator.prior_outage:
                yield self._disconnected(element, bus)
            if not generator.in_service:
                continue
            s = outputs[position]
            rating_mva = generator.base_mva
            if element in self._assignment.typical:
                v_pu = abs(self._v[bus]) or 1.0
                rating_mva = _typical_rating_mva(generator, s, v_pu, system_mva)
            started = self._new_unit(element, bus, rating_mva / system_mva)
            self._start(started, s, self._models_of(element), generator)
            yield started

    def _loads(self) -> Iterator[StartedUnit]:
        for position, load in enumerate(self.case.loads):
            element = CaseElement("load", position)
            bus = self.names.index[load.bus]
            if load.prior_outage:
                yield self._disconnected(element, bus)
            if not load.in_service:
                continue
            s = -load.drawn(abs(self._v[bus]))
            started = self._new_unit(element, bus, abs(s) or IDLE_LOAD_BASE_PU)
            self._start(started, s, self._models_of(element))
            yield started

    def _terminals(self) -> Iterator[StartedUnit]:
        """Each link has two units, the sending one first. Each watches the other's bus."""
        for position, link in enumerate(self.case.dc_links):
            element = CaseElement("hvdc", position)
            sending_bus = self.names.index[link.sending.bus]
            receiving_bus = self.names.index[link.receiving.bus]
            buses = sending_bus, receiving_bus
            injections = self._flow.dc_power[position].tolist()
            for side in (0, 1):
                started = self._new_unit(element, buses[side], base=1.0)
                started.remote = buses[1 - side]
                started.signals.sending = side == 0
                started.signals.p_order = -injections[0].real
                self._start(started, injections[side], self._models_of(element))
                yield started

    def _slow_devices(self) -> Iterator[StartedUnit]:
        """A tap changer or a switched shunt is a unit with no power, at the bus that it holds."""
        for element, models in self._assignment.models.items():
            for role, prepare in ((Role.TAP, prepare_tap), (Role.BANK, prepare_bank)):
                if role in models:
                    instance, bus = prepare(self.names, element.position, models[role])
                    started = self._new_unit(element, bus, base=1.0)
                    self._start(started, 0j, {role: instance})
                    yield started

    def _disconnected(self, element: CaseElement, bus: int) -> StartedUnit:
        """A unit on a prior outage has no models, but agents can read it and command it."""
        started = self._new_unit(element, bus, base=1.0)
        started.is_out = True
        self._start(started, 0j, {})
        return started

    def _models_of(self, element: CaseElement) -> dict[Role, ModelInstance]:
        return self._assignment.models.get(element, {})

    def _new_unit(self, element: CaseElement, bus: int, base: float) -> StartedUnit:
        return StartedUnit(
            element=element,
            name=element_name(self.case, element),
            bus=bus,
            base=base,
            signals=Unit(base * self.case.base_mva, self.case.base_mva),
        )

    def _start(
        self,
        started: StartedUnit,
        s: complex,
        models: dict[Role, ModelInstance],
        generator: Generator | None = None,
    ) -> None:
        """`s` is the power into the bus, on the system base."""
        v_bus = self._v[started.bus]
        if not v_bus:
            return  # a unit on a dead bus has nothing to start from

        unit = started.signals
        unit.v = v_bus
        unit.i = (s / started.base / v_bus).conjugate()
        if generator and (Role.MACHINE in models or Role.INVERTER in models):
            _move_behind_step_up(started, generator)
        else:
            unit.y = -unit.i / v_bus  # as a constant impedance

        power = unit.v * unit.i.conjugate()
        unit.vt = abs(unit.v)
        unit.p = power.real
        unit.q = power.imag
        unit.v_remote = unit.v if started.remote == NOWHERE else self._v[started.remote]
        unit.v_line = unit.v
        unit.i_line = unit.i
        unit.omega = math.tau * self.case.frequency_hz
        unit.by_torque = float(self._by_torque)
        if not models:
            return
        for role in Role:
            if role in models:
                self._start_device(started, models[role])

    def _start_device(self, started: StartedUnit, instance: ModelInstance) -> None:
        model = instance.model
        p = instance.parameters(started.name)
        x = model.states()
        started.signals.references |= _REFERENCES.get(model.role, {})
        try:
            self._connect_remote_bus(started, p)
            self._connect_line(started, p)
            model.initialise(p, x, started.signals)
        except (ModelError, CaseError) as error:
            raise CaseError(f"{model.name} of {started.name}: {error}", instance.place) from None
        except (ArithmeticError, ValueError) as error:
            raise CaseError(
                f"{model.name} of {started.name} cannot start from these parameters ({error}). "
                "Check them against the model's record.",
                instance.place,
            ) from None
        started.devices.append(Device(model, p, x, instance.place))

    def _connect_remote_bus(self, started: StartedUnit, p: Any) -> None:
        for name in ("remote_bus", "remote_bus2"):
            number = getattr(p, name, 0)
            if not number:
                continue
            bus = self.names.index[self.names.bus(f"{number:.0f}")]
            if started.remote not in (NOWHERE, bus):
                raise ModelError("the controls of one unit can watch only one remote bus.")
            started.remote = bus
            started.signals.v_remote = self._v[bus]

    def _connect_line(self, started: StartedUnit, p: Any) -> None:
        if not (getattr(p, "from_bus", 0) and getattr(p, "to_bus", 0)):
            return
        end = self.names.branch(f"{p.from_bus:.0f}-{p.to_bus:.0f}/{p.circuit}").ends[0]
        started.line = end_position(end.branch, end.side)
        started.signals.v_line = self._v[self.names.index[end.bus]]
        started.signals.i_line = self._flow.current_into(end.branch, end.side) / started.base


def _move_behind_step_up(started: StartedUnit, generator: Generator) -> None:
    """Take a unit's voltage and current from its bus to its own terminals."""
    unit = started.signals
    unit.z_source = generator.z_source
    started.z_step_up = generator.z_step_up
    if generator.z_step_up:
        started.ratio = generator.step_up_ratio
    unit.i *= started.ratio
    unit.v = unit.v / started.ratio + started.z_step_up * unit.i


def _typical_rating_mva(generator: Generator, s: complex, v_pu: float, system_mva: float) -> float:
    """Choose the base of a typical machine whose output is `s`, in pu on the system base.

    A stated base is believed unless it is too small for the output, or is the system's, which
    files use as a placeholder.
    """
    # The recorded output counts too, so that a machine does not shrink as it backs off.
    output_mva = max(abs(s), generator.recorded_p) * system_mva
    to_absorb_mva = -s.imag * system_mva / (MOST_ABSORBED_PU * v_pu**2)
    if generator.base_mva != system_mva and generator.base_mva >= max(output_mva, to_absorb_mva):
        return generator.base_mva

    capacity_pu = generator.p_max if generator.p_max > 0 else generator.q_max
    capacity_mva = capacity_pu * system_mva
    largest_mva = max(output_mva, SMALLEST_OUTPUT_PU * system_mva)
    if capacity_mva < min(PLACEHOLDER_MVA, max(MANY_TIMES * output_mva, LARGE_MVA)):
        largest_mva = max(largest_mva, capacity_mva)
    return max(largest_mva / TYPICAL_POWER_FACTOR, to_absorb_mva)
