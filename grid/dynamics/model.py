"""What a dynamic model is made of: parameters, states, and functions of them and of its unit.

`initialise` runs in Python on instances of these classes. The other functions are compiled, and
see records with the same field names.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np

from grid.dynamics.layout import FLOAT_BYTES

# A time constant is never negative, and is zero where it is too short to matter.
Seconds = Annotated[float, "a time constant"]
Chain = Annotated[list[float], "eight states in a row"]

SHORTEST_S = 2e-4  # the shortest time constant that matters
CHAIN_LENGTH = 8
NEVER_S = 1e6  # the `due_s` of a unit that wants no move
NEGLIGIBLE_WIDENING = 1e-6  # a limit that moves by less than this gives no warning

_FIELD_TYPES = (float, int, bool, complex, Seconds, Chain)
_FORMATS = {complex: "c16", Chain: f"({CHAIN_LENGTH},)f8"}  # all others are stored as one float


class _Extra(float):
    """The default of a parameter that the DYR record does not hold."""


DERIVED: float = _Extra(0.0)  # `initialise` works this parameter out


def optional(default: float) -> float:
    """Mark the default of a parameter that only a scenario can give."""
    return _Extra(default)


class ModelError(Exception):
    """Raised by `initialise` for data that cannot work. The engine adds the unit, file and line."""


class Fields:
    """A class whose annotated attributes become the fields of a compiled record."""

    @classmethod
    @cache
    def kinds(cls) -> dict[str, Any]:
        """The type of each field. Attributes of other types, such as text, are no fields."""
        hints = get_type_hints(cls, include_extras=True)
        return {name: kind for name, kind in hints.items() if kind in _FIELD_TYPES}

    @classmethod
    @cache
    def dtype(cls) -> np.dtype[Any]:
        """The type of the compiled record. It has a field even if the class has none."""
        fields = [(name, _FORMATS.get(kind, "f8")) for name, kind in cls.kinds().items()]
        return np.dtype(fields or [("unused", "f8")], align=True)

    @classmethod
    def column(cls, name: str) -> int:
        """Where a field lies when the record is seen as a row of numbers."""
        fields: Any = cls.dtype().fields
        _, offset_bytes = fields[name]
        return int(offset_bytes) // FLOAT_BYTES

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
        """The values of the fields, in the order of `dtype`. One that was never set is zero."""
        values = tuple(getattr(self, name, 0.0) for name in self.kinds())
        return values or (0.0,)


class States(Fields):
    """A model's states. Those that `initialise` does not set start at zero."""


class Parameters(Fields):
    """A model's parameters in DYR order, each with a typical value as its default."""

    def __init__(self) -> None:
        self.notes: list[str] = []  # remarks on the values, which become warnings
        self.widened: list[str] = []  # the limits that `admit` has moved, in words
        self.raised = False  # whether an upper limit is among those

    @classmethod
    @cache
    def recorded(cls) -> list[str]:
        """The names of the DYR record's fields. A `str` among them is text, such as a circuit."""
        hints = get_type_hints(cls)
        return [name for name in hints if not isinstance(getattr(cls, name, 0.0), _Extra)]

    @classmethod
    @cache
    def settable(cls) -> dict[str, str]:
        """The names that a scenario may give, by their plain spelling."""
        names = {}
        for name in get_type_hints(cls):
            if getattr(cls, name, None) is not DERIVED:
                names[plain(name)] = name
        return names

    def require(self, *names: str) -> None:
        """Refuse unless each named parameter is above zero."""
        for name in names:
            value = getattr(self, name)
            if value <= 0:
                raise ModelError(f"{label(name)} is {value:g}, but must be above zero.")

    def floor(self, name: str, least: float) -> None:
        """Raise a parameter by which the equations divide to a least value, with a note."""
        value = getattr(self, name)
        if value < least:
            self.notes.append(f"{label(name)} is {value:g}; {least:g} is used.")
            setattr(self, name, least)

    def admit(self, value: float, lowest: str | None, highest: str | None) -> None:
        """Widen the named limits, if need be, to hold a starting value."""
        if lowest and highest:
            self._put_in_order(lowest, highest)
        if lowest and value < getattr(self, lowest):
            self._widen(lowest, value)
        if highest and value > getattr(self, highest):
            self.raised |= self._widen(highest, value)

    def _put_in_order(self, lowest: str, highest: str) -> None:
        low = getattr(self, lowest)
        high = getattr(self, highest)
        if low > high:
            self.notes.append(f"{label(lowest)} exceeds {label(highest)}; they are swapped.")
            setattr(self, lowest, high)
            setattr(self, highest, low)

    def _widen(self, name: str, value: float) -> bool:
        """Move a limit to a value. The result is whether it moved far enough to be told."""
        limit = getattr(self, name)
        setattr(self, name, value)
        if abs(value - limit) <= NEGLIGIBLE_WIDENING:
            return False
        self.widened.append(f"{label(name)} from {limit:.4g} to {value:.4g}")
        return True


def label(name: str) -> str:
    """A parameter's or a state's name as messages write it: `VRMAX` for `vr_max`."""
    return name.replace("_", "").upper()


def plain(name: str) -> str:
    """One spelling for `VRMAX` and `vr_max`, and one for `T'do`, `Td0'` and `td0_p`."""
    name = name.casefold().replace('"', "''")
    primes = name.count("'")
    name = name.replace("'", "")
    name = re.sub(r"^t([dq])o", r"t\g<1>0", name)  # the open-circuit o is also written as a zero
    return re.sub(r"[^a-z0-9]", "", name) + "p" * primes


class Unit(Fields):
    """What the models of one generator, load or converter share, in pu on its own base."""

    # Written by the engine.
    v: complex = 0j  # terminal voltage
    i: complex = 0j  # current into the network
    vt: float = 0.0  # size of `v`
    p: float = 0.0  # active power into the network
    q: float = 0.0  # reactive power into the network
    v_remote: complex = 0j  # at the bus that a parameter `remote_bus` names, else the terminal
    # Entering the branch that `from_bus`, `to_bus` and `circuit` name, else at the terminal.
    v_line: complex = 0j
    i_line: complex = 0j
    omega: float = 0.0  # nominal, rad/s
    by_torque: float = 1.0  # whether the swing equation divides mechanical power by speed

    # Written by the machine, inverter or load: a current source beside an admittance.
    source: complex = 0j
    y: complex = 0j
    rotor: complex = 1 + 0j  # the unit phasor at `angle`
    angle: float = 0.0  # of the rotor, in radians
    speed: float = 1.0
    id: float = 0.0  # the stator current on the d axis
    iq: float = 0.0  # and on the q axis
    ifd: float = 0.0  # field current

    # Written by controls.
    efd: float = 0.0  # field voltage
    pm: float = 0.0  # mechanical power
    vs: float = 0.0  # from the stabiliser
    voel: float = 0.0  # from the over-excitation limiter, never positive
    ipcmd: float = 0.0  # the active current that an inverter is to give
    iqcmd: float = 0.0  # and the reactive current
    p_order: float = 0.0  # the active power asked of a converter's control, or of a link
    q_order: float = 0.0  # the reactive power or the voltage asked of that control

    # Set by `initialise`, and stepped by actions.
    vref: float = 0.0
    pref: float = 0.0
    qref: float = 0.0
    ramp: float = 0.0  # of an HVDC order
    demand: float = 1.0  # a load's size, over that at the start

    # A model that switches something asks for `move` in `due_s`, and the engine counts `moves`.
    due_s: float = NEVER_S
    move: float = 0.0
    moves: float = 0.0

    def __init__(self, base_mva: float, system_mva: float) -> None:
        """These attributes exist only while `initialise` runs."""
        self.base_mva = base_mva
        self.system_mva = system_mva
        self.z_source = 0j  # from the case
        self.sending = False  # whether it is the sending end of a link
        self.references: dict[str, str] = {}  # the field that each key of `adjust` steps


class Role(Enum):
    """The part that a model plays in its unit, which has at most one model in each role.

    They start in this order, and run in the reverse.
    """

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


# A compiled function of a model: of its parameters, its states, their derivatives, and its unit.
Equations = Callable[[Any, Any, Any, Unit], None]


@dataclass(frozen=True)
class Model:
    """A dynamic model: its name, its role, its classes and its functions.

    Each evaluation calls `inject`, solves the network, then calls `measure`, the controls'
    `derivatives`, and last the machine's.
    """

    name: str
    role: Role
    parameters: type[Parameters]
    states: type[States]
    initialise: Callable[[Any, Any, Unit], None]
    """Sets the states and references at which the model rests, from its unit's starting values."""
    derivatives: Equations | None = None
    """Sets the derivatives of the states, and the model's outputs in its unit."""
    inject: Equations | None = None
    """Sets `unit.source`."""
    measure: Equations | None = None
    """Sets what controls need from the solved network, such as `unit.ifd`."""
    follows_voltage: bool = False
    """Whether `inject` reads `unit.v`, so that the network must be iterated."""
    has_field: bool = True
    """Whether a machine answers to an exciter."""
    switches: bool = False
    """Whether it sets `unit.due_s`."""
