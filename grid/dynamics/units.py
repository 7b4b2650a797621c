"""Starts each generator, load, converter and slow device from the power flow."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from grid.case import Generator
from grid.dynamics.assignment import Assignment, Element, element_name
from grid.dynamics.model import Model, ModelError, Role, Unit
from grid.dynamics.placing import ModelInstance
from grid.dynamics.switchgear import prepare_bank, prepare_tap
from grid.errors import CaseError, listed
from grid.names import Names
from grid.powerflow import PowerFlow

_REFERENCES = {
    Role.MACHINE: {"pref": "pm"},
    Role.EXCITER: {"vref": "vref"},
    Role.GOVERNOR: {"pref": "pref"},
    Role.INVERTER: {"pref": "ipcmd", "qref": "iqcmd"},
    Role.CONVERTER_CONTROL: {"pref": "p_order", "qref": "q_order"},
    Role.PLANT_CONTROL: {"pref": "pref", "qref": "qref", "vref": "vref"},
}


class Device(NamedTuple):
    model: Model
    p: Any
    x: Any
    place: str


class _LinkEnd(NamedTuple):
    far_bus: int
    sent: float
    sending: bool


_NO_LINK = _LinkEnd(-1, 0.0, False)
MOST_ABSORBED_PU = 0.4  # of reactive power, by a typical machine at 1 pu: beyond V²/Xq its rotor would stand reversed


@dataclass
class StartedUnit:
    element: Element
    name: str
    bus: int  # positions in the case
    base: float  # its own base over the system's
    signals: Unit
    z_step_up: complex = 0j
    ratio: float = 1.0
    remote: int = -1
    line: int = -1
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
        return next((device.model for device in self.devices if device.model.role is role), None)

    def lacks_reference(self, name: str) -> str:
        """Say that this generator has no reference of some name, and which it has."""
        references = self.signals.references
        there = f"It has {listed(references)}." if references else "It has no dynamic model."
        return f"no model of generator {self.name.removeprefix('gen.')} has a {name}. {there}"


class Initialiser:
    def __init__(self, flow: PowerFlow, assignment: Assignment, by_torque: bool) -> None:
        # Slow controls may add to the case: a capacitor bank, or the settings of a tap changer.
        self.case = replace(
            flow.case, branches=list(flow.case.branches), shunts=list(flow.case.shunts)
        )
        self.flow, self.assignment, self.by_torque = flow, assignment, by_torque
        self.names, self.v = Names(self.case), flow.v.tolist()

    def units(self) -> Iterator[StartedUnit]:
        case, index = self.case, self.names.index
        for position, (generator, s) in enumerate(
            zip(case.generators, self.flow.generation.tolist(), strict=True)
        ):
            element = Element("gen", position)
            if generator.in_service:
                typical = element in self.assignment.typical
                base, v_pu = (
                    generator.base_mva / case.base_mva,
                    abs(self.v[index[generator.bus]]) or 1.0,
                )
                base = _typical_rating(generator, s, v_pu, case.base_mva) if typical else base
                yield self._start(element, index[generator.bus], s, base, generator)
        for position, load in enumerate(case.loads):
            if load.in_service:
                s = -load.drawn(abs(self.v[index[load.bus]]))
                yield self._start(Element("load", position), index[load.bus], s, abs(s) or 1e-6)
        for position, (link, powers) in enumerate(
            zip(case.dc_links, self.flow.dc_power.tolist(), strict=True)
        ):
            ends = index[link.sending.bus], index[link.receiving.bus]
            for side, s in enumerate(powers):
                yield self._start(
                    Element("hvdc", position),
                    ends[side],
                    s,
                    1.0,
                    link=_LinkEnd(ends[1 - side], -powers[0].real, side == 0),
                )
        for element, roles in self.assignment.models.items():
            for role, prepare in ((Role.TAP, prepare_tap), (Role.BANK, prepare_bank)):
                if role in roles:
                    placed, bus = prepare(self.names, element.position, roles[role])
                    yield self._start(element, bus, 0j, 1.0, roles={role: placed})

    def _start(
        self,
        element: Element,
        bus: int,
        s: complex,
        base: float,
        generator: Generator | None = None,
        *,
        link: _LinkEnd = _NO_LINK,
        roles: dict[Role, ModelInstance] | None = None,
    ) -> StartedUnit:
        """`s` is the power into the bus on the system base. A unit on a dead bus has nothing to start from."""
        unit = Unit(base * self.case.base_mva, self.case.base_mva)
        started = StartedUnit(
            element, element_name(self.case, element), bus, base, unit, remote=link.far_bus
        )
        if not (v := self.v[bus]):
            return started
        unit.v, unit.i = v, (s / base / v).conjugate()
        roles = roles or self.assignment.models.get(element, {})
        if generator and (Role.MACHINE in roles or Role.INVERTER in roles):
            started.z_step_up, unit.z_source = generator.z_step_up, generator.z_source
            started.ratio = generator.step_up_ratio if generator.z_step_up else 1.0
            unit.i *= started.ratio
            unit.v = v / started.ratio + started.z_step_up * unit.i
        else:
            unit.y = -unit.i / v  # as a constant impedance
        power = unit.v * unit.i.conjugate()
        unit.vt, unit.p, unit.q = abs(unit.v), power.real, power.imag
        unit.p_order, unit.sending = link.sent, link.sending
        unit.v_remote, unit.v_line, unit.i_line = (
            self.v[link.far_bus] if link.far_bus >= 0 else unit.v,
            unit.v,
            unit.i,
        )
        unit.omega, unit.by_torque = math.tau * self.case.frequency_hz, float(self.by_torque)
        for role in Role if roles else ():
            if role in roles:
                self._start_device(started, roles[role])
        return started

    def _start_device(self, started: StartedUnit, placed: ModelInstance) -> None:
        model, unit = placed.model, started.signals
        p, x = placed.parameters(started.name), model.states()
        unit.references |= _REFERENCES.get(model.role, {})
        try:
            self._connect_sensors(started, p)
            model.initialise(p, x, unit)
        except (ModelError, CaseError) as error:
            raise CaseError(f"{model.name} of {started.name}: {error}", placed.place) from None
        except (ArithmeticError, ValueError) as error:
            cause = f"cannot start from these parameters ({error}). Check them against the model's record."
            raise CaseError(f"{model.name} of {started.name} {cause}", placed.place) from None
        started.devices.append(Device(model, p, x, placed.place))

    def _connect_sensors(self, started: StartedUnit, p: Any) -> None:
        unit = started.signals
        for name in ("remote_bus", "remote_bus2"):
            if number := getattr(p, name, 0):
                bus = self.names.index[self.names.bus(f"{number:.0f}")]
                if started.remote not in (-1, bus):
                    raise ModelError("the controls of one unit can watch only one remote bus.")
                started.remote, unit.v_remote = bus, self.v[bus]
        if getattr(p, "from_bus", 0) and getattr(p, "to_bus", 0):
            end = self.names.branch(f"{p.from_bus:.0f}-{p.to_bus:.0f}/{p.circuit}").ends[0]
            started.line = 2 * end.branch + end.side
            unit.v_line = self.v[self.names.index[end.bus]]
            unit.i_line = self.flow.current_into(end.branch, end.side) / started.base


def _typical_rating(generator: Generator, s: complex, v_pu: float, system_mva: float) -> float:
    """In pu. A stated base is believed unless it is the placeholder, the system's, or too small for the output."""
    output_mva = (
        max(abs(s), generator.recorded_p) * system_mva
    )  # so that a machine does not shrink as it backs off
    least_mva = -s.imag * system_mva / (MOST_ABSORBED_PU * v_pu**2)
    if generator.base_mva != system_mva and generator.base_mva >= max(output_mva, least_mva):
        return generator.base_mva / system_mva
    capacity = (generator.p_max if generator.p_max > 0 else generator.q_max) * system_mva
    believable = capacity < min(9999.0, max(5 * output_mva, 500.0))
    return (
        max(max(output_mva, capacity if believable else 0.0, 0.01 * system_mva) / 0.85, least_mva)
        / system_mva
    )
