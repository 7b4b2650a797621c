"""From the names of signals, such as `gen.30/1.angle`, to the probes that read them."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from grid.dynamics.elements import CaseElement
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.layout import PROBE, Records, end_position
from grid.dynamics.model import Role, Unit
from grid.dynamics.reading import MODEL_STATE, READERS
from grid.errors import CaseError, listed
from grid.signals import (
    QUANTITIES,
    Needs,
    Quantity,
    Recorded,
    Signal,
    no_such_quantity,
    parse,
    quantities_of,
    scales_of,
)

DEFAULT_PATTERNS = ("gen.*", "bus.*")
RECEIVING_END = "_receiving"  # ends the names of the states of a link's second terminal
MOST_LISTED = 40  # of the models or states that an error offers

Probe = tuple[int, int, int, float]  # the fields of `layout.PROBE`
StatesByModel = dict[str, dict[str, int]]  # for each state, its place in `State.x`


def _require_readers() -> None:
    """Refuse a row of the table that the engine could not read."""
    for kind, rows in QUANTITIES.items():
        for name, row in rows.items():
            if row.recorded is not Recorded.NEVER and name not in READERS[kind]:
                raise TypeError(
                    f"{kind}.{name} needs a row in READERS in grid/dynamics/reading.py."
                )


_require_readers()


class Signals:
    """The signals of one system."""

    def __init__(self, start: InitialConditions) -> None:
        self.start = start
        self.names = start.names
        self._scales = scales_of(start.case)

    def select(self, patterns: Iterable[str]) -> list[str]:
        """Expand signals (`bus.7.v`), elements (`gen.2`) and patterns (`bus.*.v`) to full names.

        `default` is every generator and bus.
        """
        chosen: list[str] = []
        for pattern in patterns:
            if pattern.casefold() == "default":
                chosen += self.select(DEFAULT_PATTERNS)
            else:
                chosen += self._matches(pattern)
        return list(dict.fromkeys(chosen))

    def probes(self, full_names: Iterable[str]) -> Records:
        """The records by which the engine reads these signals."""
        return np.array([self._probe(name) for name in full_names], PROBE)

    def _matches(self, text: str) -> list[str]:
        pattern = parse(text, self.names)
        if "." not in text:
            pattern = pattern._replace(element="*")
        table = quantities_of(pattern.kind, text)
        if self.is_of_a_unit_that_is_out(text):
            raise _no_signal(text, f"{pattern.owner} is out of service at this operating point.")
        if pattern.model:
            return self._matching_states(text, pattern)

        rows = self._matching_rows(text, pattern, table)
        elements = self._matching_elements(text, pattern)
        found = []
        for element in elements:
            owner = f"{pattern.kind}.{element}"
            for row in rows:
                if self._has(owner, row):
                    found.append(f"{owner}.{row.name}")
        if found:
            return found

        if rows[0].needs is Needs.MACHINE:
            raise _no_signal(text, "only a generator with a machine model has that.")
        if "*" in pattern.element:
            raise _no_signal(text, f"no model of any such generator has a {pattern.quantity}.")
        unit = self.start.unit_named(f"{pattern.kind}.{elements[0]}")
        raise _no_signal(text, unit.lacks_reference(pattern.quantity))

    def is_of_a_unit_that_is_out(self, text: str) -> bool:
        """Whether it names a signal of the models of a unit that is on a prior outage."""
        pattern = parse(text, self.names)
        of_a_model = pattern.model or (pattern.row and pattern.row.needs is not Needs.NOTHING)
        if not of_a_model or pattern.kind not in ("gen", "load") or "*" in pattern.element:
            return False
        name = self.names.full(pattern.kind, pattern.element)
        return self.start.unit_named(f"{pattern.kind}.{name}").is_out

    def _matching_rows(
        self, text: str, pattern: Signal, table: dict[str, Quantity]
    ) -> list[Quantity]:
        if pattern.quantity in ("", "*"):
            return [row for row in table.values() if row.recorded is Recorded.BY_DEFAULT]
        recordable = [name for name, row in table.items() if row.recorded is not Recorded.NEVER]
        if pattern.quantity in recordable:
            return [table[pattern.quantity]]
        for _, device, _ in self.start.owners:
            if device.model.name.casefold() == pattern.quantity:
                raise _no_signal(text, f"it names a model. For its states, write {text}.*")
        raise no_such_quantity(text, pattern, recordable)

    def _matching_elements(self, text: str, pattern: Signal) -> list[str]:
        if "*" not in pattern.element:
            return [self.names.full(pattern.kind, pattern.element)]
        elements = _matching(self.names.all(pattern.kind), pattern.element)
        if not elements:
            raise _no_signal(text, "no element matches.")
        return elements

    def _has(self, owner: str, row: Quantity) -> bool:
        if row.needs is Needs.NOTHING:
            return True
        unit = self.start.unit_named(owner)
        if row.needs is Needs.MACHINE:
            return unit.model(Role.MACHINE) is not None
        return row.name in unit.signals.references

    def _matching_states(self, text: str, pattern: Signal) -> list[str]:
        found = []
        # What there is, for an error.
        models_seen: dict[str, None] = {}
        states_seen: dict[str, None] = {}
        for element in self._matching_elements(text, pattern):
            models = self._states_of(pattern.kind, element)
            models_seen |= dict.fromkeys(models)
            for model in _matching(models, pattern.model):
                states_seen |= dict.fromkeys(models[model])
                for state in _states_named(models[model], pattern.quantity):
                    found.append(str(Signal(pattern.kind, element, state, model)))
        if found:
            return found

        if not models_seen:
            raise _no_signal(text, f"{pattern.owner} has no dynamic model.")
        if not _matching(models_seen, pattern.model):
            models_there = listed(models_seen, MOST_LISTED)
            cause = f'{pattern.owner} has no model "{pattern.model}". It has {models_there}.'
            raise _no_signal(text, cause)
        states_there = listed(states_seen, MOST_LISTED) or "none"
        cause = f'{pattern.model.upper()} has no state "{pattern.quantity}". It has {states_there}.'
        raise _no_signal(text, cause)

    def _states_of(self, kind: str, element: str) -> StatesByModel:
        """The states of an element's models. Models are in capitals, and have no dots."""
        if kind == "branch":  # which may be named from either end
            position = self.names.branch(element).ends[0].branch
            units = self._units_on.get(CaseElement(kind, position), [])
        else:
            units = self.start.by_name.get(f"{kind}.{element}", [])

        models: StatesByModel = {}
        for position in units:
            unit = self.start.units[position]
            suffix = RECEIVING_END if kind == "hvdc" and not unit.signals.sending else ""
            for device in unit.devices:
                first = self.start.first_states[position, device.model.role]
                model_name = device.model.name.upper().replace(".", "_")
                states = models.setdefault(model_name, {})
                for column, name in enumerate(device.model.states.column_names()):
                    states[name + suffix] = first + column
        return models

    @cached_property
    def _units_on(self) -> dict[CaseElement, list[int]]:
        positions: dict[CaseElement, list[int]] = {}
        for position, unit in enumerate(self.start.modelled):
            positions.setdefault(unit.element, []).append(position)
        return positions

    def _probe(self, full_name: str) -> Probe:
        kind, element, quantity, model = parse(full_name, self.names)
        if model:
            return MODEL_STATE, self._states_of(kind, element)[model][quantity], 0, 1.0

        row = QUANTITIES[kind][quantity]
        if row.unit not in self._scales:
            raise TypeError(f'give the unit "{row.unit}" its scale in grid/signals.py.')
        probe, field, sign = READERS[kind][quantity]
        if kind == "bus":
            index = self.names.index[int(element)]
        elif kind == "branch":
            end = self.names.branch(element).ends[0]
            index = end_position(end.branch, end.side)
        elif kind == "path":
            index = self.start.path_starts[element]
        else:
            index = self.start.position_of(f"{kind}.{element}")
        if row.needs is Needs.REFERENCE:
            field = Unit.column(self.start.units[index].signals.references[quantity])
        return probe, index, field, sign * self._scales[row.unit]


def _matching(names: Iterable[str], pattern: str) -> list[str]:
    """The names that fit a pattern, in any letter case."""
    wanted = pattern.casefold()
    return [name for name in names if fnmatchcase(name.casefold(), wanted)]


def _states_named(states: dict[str, int], pattern: str) -> list[str]:
    """The states that fit a pattern. A complex state or a chain stands for all of its parts."""
    if pattern in states:
        return [pattern]
    whole_states = _matching(states, pattern or "*")
    complex_parts = _matching(states, f"{pattern}_re") + _matching(states, f"{pattern}_im")
    return whole_states or complex_parts or _matching(states, f"{pattern}_[1-9]")


def _no_signal(text: str, cause: str) -> CaseError:
    return CaseError(f'there is no signal "{text}": {cause}')
