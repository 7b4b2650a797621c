"""What a dynamic model is made of: parameters, states, and functions of them and of its unit.

`initialise` runs in Python on instances of these classes. The other functions are compiled, and see records
with the same field names.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np

Seconds = Annotated[
    float, "a time constant: never negative, and zero where it is too short to matter"
]
Chain = Annotated[list[float], "eight states in a row"]

SHORTEST_S = 2e-4
CHAIN_LENGTH = 8
NEVER_S = 1e6


class _Extra(float):
    """The default of a parameter that the DYR record does not hold."""


DERIVED: float = _Extra(0.0)  # `initialise` works this parameter out


def optional(default: float) -> float:
    """A parameter that only a scenario can give."""
    return _Extra(default)


class ModelError(Exception):
    """Raised by `initialise` for data that cannot work. The engine adds the unit, file and line."""


class Fields:
    """A class whose annotated attributes become the fields of a compiled record."""

    @classmethod
    @cache
    def kinds(cls) -> dict[str, Any]:
        hints = get_type_hints(cls, include_extras=True)
        return {
            name: kind
            for name, kind in hints.items()
            if kind in (float, int, bool, complex, Seconds, Chain)
        }

    @classmethod
    @cache
    def dtype(cls) -> np.dtype[Any]:
        formats = {complex: "c16", Chain: f"({CHAIN_LENGTH},)f8"}
        fields = [(name, formats.get(kind, "f8")) for name, kind in cls.kinds().items()]
        return np.dtype(fields or [("unused", "f8")], align=True)

    @classmethod
    def column(cls, name: str) -> int:
        """Where a field lies when the record is seen as a row of numbers."""
        fields: Any = cls.dtype().fields
        return int(fields[name][1]) // 8

    @classmethod
    @cache
    def column_names(cls) -> list[str]:
        """A name for each number in the record.

        A complex field has the parts `_re` and `_im`, and a chain the parts `_1` to `_8`.
        """
        names = []
        for name, kind in cls.kinds().items():
            if kind is complex:
                names += [f"{name}_re", f"{name}_im"]
            elif kind == Chain:
                names += [f"{name}_{link}" for link in range(1, CHAIN_LENGTH + 1)]
            else:
                names.append(name)
        return names

    def packed(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name, 0.0) for name in self.kinds()) or (0.0,)


class States(Fields):
    """A model's states. Those that `initialise` does not set start at zero."""


class Parameters(Fields):
    """A model's parameters in DYR order, each with a typical value as its default."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.widened: list[str] = []
        self.raised = False  # whether an upper limit is among those

    @classmethod
    @cache
    def recorded(cls) -> list[str]:
        """The names of the DYR record's fields. One annotated `str` is text, such as a circuit id."""
        hints = get_type_hints(cls)
        return [name for name in hints if not isinstance(getattr(cls, name, 0.0), _Extra)]

    @classmethod
    @cache
    def settable(cls) -> dict[str, str]:
        """The names that a scenario may give, by their plain spelling."""
        return {
            plain(name): name
            for name in get_type_hints(cls)
            if getattr(cls, name, None) is not DERIVED
        }

    def require(self, *names: str) -> None:
        """Refuse unless each named parameter is above zero."""
        for name in names:
            if (value := getattr(self, name)) <= 0:
                raise ModelError(f"{label(name)} is {value:g}, but must be above zero.")

    def floor(self, name: str, least: float) -> None:
        """Raise a parameter by which the equations divide."""
        if (value := getattr(self, name)) < least:
            self.notes.append(f"{label(name)} is {value:g}; {least:g} is used.")
            setattr(self, name, least)

    def admit(self, value: float, lowest: str | None, highest: str | None) -> None:
        """Widen the named limits, if need be, to hold a starting value."""
        if lowest and highest and getattr(self, lowest) > getattr(self, highest):
            self.notes.append(f"{label(lowest)} exceeds {label(highest)}; they are swapped.")
            vars(self).update({lowest: getattr(self, highest), highest: getattr(self, lowest)})
        for name, side in ((lowest, -1), (highest, 1)):
            if name and (excess := side * (value - getattr(self, name))) > 0:
                if excess > 1e-6:
                    self.widened.append(
                        f"{label(name)} from {getattr(self, name):.4g} to {value:.4g}"
                    )
                    self.raised |= side > 0
                setattr(self, name, value)


def label(name: str) -> str:
    return name.replace("_", "").upper()


def plain(name: str) -> str:
    """One spelling for `VRMAX`, `vr_max`, and for `T'do`, `Td0'` and `td0_p`."""
    name = name.casefold().replace('"', "''")
    return re.sub(
        r"[^a-z0-9]", "", re.sub(r"^t([dq])o", r"t\g<1>0", name.replace("'", ""))
    ) + "p" * name.count("'")


class Unit(Fields):
    """What the models of one generator, load or converter share, in pu on its own base."""

    # Written by the engine.
    v: complex = 0j  # terminal voltage
    i: complex = 0j  # current into the network
    vt: float = 0.0  # size of `v`
    p: float = 0.0
    q: float = 0.0
    v_remote: complex = 0j  # at the bus that a parameter `remote_bus` names, else the terminal
    v_line: complex = (
        0j  # entering the branch that `from_bus`, `to_bus` and `circuit` name, else the terminal
    )
    i_line: complex = 0j
    omega: float = 0.0  # nominal, rad/s
    by_torque: float = 1.0  # whether the swing equation divides mechanical power by speed
    # Written by the machine, inverter or load: a current source beside an admittance.
    source: complex = 0j
    y: complex = 0j
    rotor: complex = 1 + 0j  # the unit phasor at `angle`
    angle: float = 0.0
    speed: float = 1.0
    id: float = 0.0
    iq: float = 0.0
    ifd: float = 0.0
    # Written by controls.
    efd: float = 0.0
    pm: float = 0.0
    vs: float = 0.0  # from the stabiliser
    voel: float = 0.0  # from the over-excitation limiter, never positive
    ipcmd: float = 0.0
    iqcmd: float = 0.0
    p_order: float = 0.0
    q_order: float = 0.0
    # Set by `initialise`, and stepped by actions.
    vref: float = 0.0
    pref: float = 0.0
    qref: float = 0.0
    ramp: float = 0.0  # of an HVDC order
    demand: float = 1.0  # a load's size, over that at the start
    # For a model that switches something: it asks for `move` in `due_s`, and the engine counts `moves`.
    due_s: float = NEVER_S
    move: float = 0.0
    moves: float = 0.0

    def __init__(self, base_mva: float, system_mva: float) -> None:
        """These attributes exist only while `initialise` runs."""
        self.base_mva, self.system_mva = base_mva, system_mva
        self.z_source = 0j  # from the case
        self.sending = False  # whether it is the sending end of a link
        self.references: dict[str, str] = {}  # the field that each key of `adjust` steps


class Role(Enum):
    """A unit has at most one model in each role. They start in this order, and run in the reverse."""

    MACHINE = "machine"
    INVERTER = "inverter"
    LOAD = "load"
    HVDC = "HVDC terminal"
    TAP = "tap changer"
    BANK = "switched shunt"
    EXCITER = "exciter"
    STABILISER = "stabiliser"
    LIMITER = "excitation limiter"
    GOVERNOR = "governor"
    CONVERTER_CONTROL = "converter control"
    PLANT_CONTROL = "plant control"


Equations = Callable[[Any, Any, Any, Unit], None]


@dataclass(frozen=True)
class Model:
    """A model. Each step of the solution calls `inject`, solves the network, then calls `measure`, the
    controls' `derivatives`, and last the machine's."""

    name: str
    role: Role
    parameters: type[Parameters]
    states: type[States]
    initialise: Callable[[Any, Any, Unit], None]
    derivatives: Equations | None = None
    inject: Equations | None = None  # sets `unit.source`
    measure: Equations | None = (
        None  # sets what controls need from the solved network, such as `unit.ifd`
    )
    follows_voltage: bool = (
        False  # whether `inject` reads `unit.v`, so that the network must be iterated
    )
    has_field: bool = True  # whether a machine answers to an exciter
    switches: bool = False  # whether it sets `unit.due_s`
