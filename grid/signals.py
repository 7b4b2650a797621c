"""The names, units and meanings of signals, for recording, PMUs, conditions and reports.

A signal is named `kind.element.quantity`, such as `gen.30/1.angle`. A state of a dynamic model is
named `kind.element.MODEL.state`, such as `gen.2/1.SEXS.efd`.

A new quantity needs a row in `QUANTITIES`. To be recorded, it also needs a reader in
`grid/dynamics/reading.py`.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from functools import lru_cache
from typing import NamedTuple, Protocol

from grid.case import Case
from grid.errors import CaseError, suggestion
from grid.names import Names


class Recorded(Enum):
    """When a run records a quantity."""

    BY_DEFAULT = "with its element"
    BY_NAME = "by name"
    NEVER = "no"


class Needs(Enum):
    """What an element must have for a quantity to exist."""

    NOTHING = "nothing"
    MACHINE = "a machine model"
    REFERENCE = "a model with that reference"


class Measurement(Protocol):
    """What a PMU reports for one time stamp, in pu on the system base."""

    @property
    def voltage(self) -> complex:
        """The phasor of its bus."""

    @property
    def frequency_hz(self) -> float:
        """The frequency at its bus."""

    @property
    def rocof(self) -> float:
        """The rate of change of that frequency, in Hz/s."""

    @property
    def currents(self) -> tuple[complex, ...]:
        """The phasor of each feeder."""

    @property
    def closed(self) -> tuple[bool, ...]:
        """Whether each feeder's breaker is closed."""

    @property
    def synchronised(self) -> bool:
        """Whether its clock is locked. Angles mean nothing otherwise; sizes and powers hold."""


# Takes a quantity from a PMU's report, given the feeder's position in it and the system's base.
FromPmu = Callable[[int, float, Measurement], float | complex | None]


@dataclass(frozen=True)
class Quantity:
    """One row of the table: something that can be observed of a kind of element."""

    name: str
    unit: str
    meaning: str
    _: KW_ONLY
    recorded: Recorded = Recorded.BY_NAME
    needs: Needs = Needs.NOTHING
    from_pmu: FromPmu | None = None
    """How a PMU gives it, or None if none does."""
    drawn_as: tuple[str, ...] = ()
    """The quantities that a report draws in its place, where a scheme has asked for it."""


def _voltage(feeder: int, base_mva: float, report: Measurement) -> float:
    return abs(report.voltage)


def _voltage_angle(feeder: int, base_mva: float, report: Measurement) -> float | None:
    return math.degrees(cmath.phase(report.voltage)) if report.synchronised else None


def _voltage_phasor(feeder: int, base_mva: float, report: Measurement) -> complex | None:
    return report.voltage if report.synchronised else None


def _frequency(feeder: int, base_mva: float, report: Measurement) -> float:
    return report.frequency_hz


def _rocof(feeder: int, base_mva: float, report: Measurement) -> float:
    return report.rocof


def _active_power(feeder: int, base_mva: float, report: Measurement) -> float:
    return (report.voltage * report.currents[feeder].conjugate()).real * base_mva


def _reactive_power(feeder: int, base_mva: float, report: Measurement) -> float:
    return (report.voltage * report.currents[feeder].conjugate()).imag * base_mva


def _current(feeder: int, base_mva: float, report: Measurement) -> float:
    return abs(report.currents[feeder])


def _current_phasor(feeder: int, base_mva: float, report: Measurement) -> complex | None:
    return report.currents[feeder] if report.synchronised else None


def _breaker(feeder: int, base_mva: float, report: Measurement) -> float:
    return float(report.closed[feeder])


_BUS = (
    Quantity(
        "v",
        "pu",
        "The size of the voltage",
        recorded=Recorded.BY_DEFAULT,
        from_pmu=_voltage,
    ),
    Quantity(
        "angle",
        "deg",
        "The angle of the voltage: unwrapped in a record, and wrapped at 180 from a PMU",
        recorded=Recorded.BY_DEFAULT,
        from_pmu=_voltage_angle,
    ),
    Quantity(
        "f",
        "Hz",
        "The frequency",
        recorded=Recorded.BY_DEFAULT,
        from_pmu=_frequency,
    ),
    Quantity(
        "rocof",
        "Hz/s",
        "The rate of change of the frequency",
        from_pmu=_rocof,
        drawn_as=("f",),
    ),
    Quantity("v_re", "pu", "The real part of the voltage"),
    Quantity("v_im", "pu", "The imaginary part of the voltage"),
    Quantity(
        "phasor",
        "pu",
        "The voltage as a complex number",
        recorded=Recorded.NEVER,
        from_pmu=_voltage_phasor,
        drawn_as=("angle", "v"),
    ),
)

# Generators, branches, loads and links all have these.
_POWERS = (
    Quantity("p", "MW", "Active power", recorded=Recorded.BY_DEFAULT, from_pmu=_active_power),
    Quantity("q", "Mvar", "Reactive power", recorded=Recorded.BY_DEFAULT, from_pmu=_reactive_power),
)
_CURRENT = Quantity("i", "pu", "The size of the current, on the system base", from_pmu=_current)
_FEEDER_DETAILS = (
    Quantity("i_re", "pu", "The real part of the current"),
    Quantity("i_im", "pu", "The imaginary part of the current"),
    Quantity("closed", "", "1 while it is connected, else 0", from_pmu=_breaker),
    Quantity(
        "phasor",
        "pu",
        "The current as a complex number",
        recorded=Recorded.NEVER,
        from_pmu=_current_phasor,
        drawn_as=("p",),
    ),
)

_GENERATOR = (
    Quantity(
        "angle",
        "deg",
        "The rotor angle, unwrapped",
        recorded=Recorded.BY_DEFAULT,
        needs=Needs.MACHINE,
    ),
    Quantity(
        "speed",
        "pu",
        "The rotor's speed; nominal is 1",
        recorded=Recorded.BY_DEFAULT,
        needs=Needs.MACHINE,
    ),
    Quantity(
        "efd",
        "pu",
        "The field voltage; for GENCLS, the internal voltage",
        recorded=Recorded.BY_DEFAULT,
        needs=Needs.MACHINE,
    ),
    *_POWERS,
    Quantity("pm", "MW", "Mechanical power", recorded=Recorded.BY_DEFAULT, needs=Needs.MACHINE),
    Quantity("ifd", "pu", "The field current", needs=Needs.MACHINE),
    Quantity("vs", "pu", "The stabiliser's output", needs=Needs.MACHINE),
    Quantity("vref", "pu", "The voltage reference", needs=Needs.REFERENCE),
    Quantity("pref", "pu", "The power reference, on the unit's base", needs=Needs.REFERENCE),
    Quantity("qref", "pu", "The reactive reference, on the unit's base", needs=Needs.REFERENCE),
    _CURRENT,
    *_FEEDER_DETAILS,
)
_BRANCH = (*_POWERS, replace(_CURRENT, recorded=Recorded.BY_DEFAULT), *_FEEDER_DETAILS)
_LOAD = (*_POWERS, _CURRENT, *_FEEDER_DETAILS)
# No PMU measures a link.
_LINK = tuple(replace(row, from_pmu=None) for row in _LOAD if row.recorded is not Recorded.NEVER)
# No one PMU measures a path. An agent adds up the flows of its branches.
_PATH = tuple(replace(row, from_pmu=None) for row in _POWERS)


def _by_name(rows: tuple[Quantity, ...]) -> dict[str, Quantity]:
    return {row.name: row for row in rows}


# For each kind of element, its quantities in the order in which they are recorded.
QUANTITIES = {
    "gen": _by_name(_GENERATOR),
    "bus": _by_name(_BUS),
    "branch": _by_name(_BRANCH),
    "load": _by_name(_LOAD),
    "hvdc": _by_name(_LINK),
    "path": _by_name(_PATH),
}


class Signal(NamedTuple):
    """The parts of a signal's name, or of a pattern. A part that was not written is empty."""

    kind: str
    element: str
    quantity: str  # or the state, if there is a model
    model: str = ""

    @property
    def owner(self) -> str:
        """The element with its kind, as events name their targets: `gen.2/1`."""
        return f"{self.kind}.{self.element}"

    @property
    def row(self) -> Quantity | None:
        """Its row in the table. A model's state has none, and nor has an unknown quantity."""
        if self.model:
            return None
        return QUANTITIES.get(self.kind, {}).get(self.quantity)

    def __str__(self) -> str:
        if self.model:
            return f"{self.owner}.{self.model}.{self.quantity}"
        return f"{self.owner}.{self.quantity}"


def parse(text: str, names: Names | None = None) -> Signal:
    """Split a name or a pattern into its parts, without checking that they exist.

    The kind and the quantity come back in lower case. An element's own name may hold a dot, which
    only the case's `names` can tell for certain from the dot before a model.
    """
    kind, _, rest = text.partition(".")
    kind = kind.strip().casefold()
    if "." not in rest:
        return Signal(kind, rest.strip(), "")

    element, _, last_word = rest.rpartition(".")
    signal = Signal(kind, element.strip(), last_word.strip().casefold())
    if "." not in element or _has_dotted_element(signal, names):
        return signal

    element, _, model = element.rpartition(".")
    return Signal(kind, element.strip(), last_word.strip(), model.strip())


def _has_dotted_element(signal: Signal, names: Names | None) -> bool:
    """Whether all of `signal.element` names an element, rather than an element and a model."""
    if signal.row is None:
        return False
    if names is None:
        # A full name has its model in capitals.
        last_word = signal.element.rpartition(".")[2]
        return not last_word.isupper() or last_word.startswith(" ")
    try:
        names.full(signal.kind, signal.element)
    except CaseError:
        return False
    return True


def quantities_of(kind: str, text: str) -> dict[str, Quantity]:
    """The rows of one kind of element. `text` is the signal that an error names."""
    if kind not in QUANTITIES:
        hint = suggestion(kind, QUANTITIES)
        raise CaseError(f'"{text}" is not a signal: it must start with a kind. {hint}')
    return QUANTITIES[kind]


def scales_of(case: Case) -> dict[str, float]:
    """For each unit, the factor on what the engine reads, which is in pu or radians."""
    return {
        "": 1.0,
        "pu": 1.0,
        "deg": math.degrees(1),
        "MW": case.base_mva,
        "Mvar": case.base_mva,
        "MVA": case.base_mva,
        "Hz": case.frequency_hz,
        "Hz/s": 1.0,
    }


def unit_of(name: str) -> str:
    """The unit of a signal, or an error if there is no such signal.

    It is empty for a breaker's status, and for a model's state, whose unit only the model knows.
    """
    signal = parse(name)
    rows = quantities_of(signal.kind, name)
    if signal.model:
        return ""
    if signal.quantity not in rows:
        raise no_such_quantity(name, signal, list(rows))
    return rows[signal.quantity].unit


def no_such_quantity(text: str, signal: Signal, known: list[str]) -> CaseError:
    """The error for a quantity that is not among those `known` for its kind."""
    hint = suggestion(signal.quantity, known)
    return CaseError(
        f'"{text}" is not a signal: a {signal.kind} has no "{signal.quantity}". {hint}'
    )


# Schemes ask these two questions for every frame, so the answers are kept.


@lru_cache(maxsize=16384)
def is_angle(name: str) -> bool:
    """Whether a signal is an angle in degrees, so that a whole turn makes no difference."""
    row = parse(name).row
    return row is not None and row.unit == "deg"


@lru_cache(maxsize=16384)
def is_status(name: str) -> bool:
    """Whether a signal is a breaker's status: 1 for closed and 0 for open."""
    row = parse(name).row
    return row is not None and row.name == "closed"
