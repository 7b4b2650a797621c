"""Tries a study's values on its scenario, to learn what can be run and what each key takes."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

from cosim.common import units
from cosim.errors import ComputationError, InputError, translated
from cosim.scenario.document import Document
from cosim.scenario.loading import Scenario, load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.rows import varied_by

MOST_TRIED = 40  # points, in search of one that the scenario accepts
QUANTITIES_TRIED = 2  # of one key, since a first value of 0 may not show the unit

_QUANTITY = re.compile(r"\s*[+\-−]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*[a-z%/°μ]*\s*", re.IGNORECASE)

Entry = Mapping[str, Any]  # the values of one point as they were given, by key or label


class NumericKey(NamedTuple):
    """What kind of number a key takes."""

    dimension: units.Dimension
    is_whole: bool


class TrialLoader:
    """Loads a scenario with some of a study's values, before anything is run.

    Loading also notes the files that the values name, which become inputs of the study.
    """

    def __init__(self, document: Document, flags: Mapping[str, str]) -> None:
        """`flags` has each key that is varied, with the option that gave it."""
        self._document = document
        self._flags = flags

    def overrides_of(self, entry: Entry) -> dict[str, Any]:
        """Drop an entry's labels, and name files of the current folder by their whole paths."""
        values = {path: value for path, value in entry.items() if path in self._flags}
        return self._document.from_here(values)

    def first_accepted(self, axes: Sequence[Sequence[Entry]]) -> tuple[Scenario, dict[str, Any]]:
        """Find the first point that can be run, and return its scenario and its overrides.

        One bad value only makes a row with an error. If nothing can be run, the input is at fault.
        """
        errors = []
        for entries in _combinations_to_try(axes):
            combined: dict[str, Any] = {}
            for entry in entries:
                combined.update(entry)
            overrides = self.overrides_of(combined)
            try:
                # Forked workers inherit the compiled code that this run loads.
                # It uses its scenario up, so another is returned.
                Cosimulation(self._load(overrides), verdict_only=True).load_compiled_code()
                return self._load(overrides), overrides
            except (InputError, ComputationError) as error:
                errors.append(error)
        raise errors[0]

    def numeric_key(
        self, path: str, entries: Iterable[Entry], accepted: dict[str, Any]
    ) -> NumericKey | None:
        """Find what kind of number a key takes, or None if any of its values is no number.

        The other keys have their values from `accepted`, the overrides of a point that can be run.
        """
        kinds: list[tuple[units.Dimension, type] | None] = []
        errors = []
        for entry in _with_distinct_values(path, entries):
            if len(kinds) >= QUANTITIES_TRIED and _QUANTITY.fullmatch(str(entry[path])):
                continue
            try:
                scenario = self._load(accepted | self.overrides_of(entry))
                kinds.append(scenario.number_kind(path))
            except (InputError, ComputationError) as error:
                errors.append(error)
            if not kinds and len(errors) >= MOST_TRIED:
                break
        if errors and not kinds:
            raise errors[0]
        numbers = [kind for kind in kinds if kind is not None]
        if not numbers or len(numbers) < len(kinds):
            return None
        with_unit = [kind for kind in numbers if kind[0] is not units.PLAIN]
        dimension, number_type = (with_unit or numbers)[0]
        return NumericKey(dimension, is_whole=number_type is int)

    def _load(self, overrides: Mapping[str, Any]) -> Scenario:
        with translated():
            return load_scenario(varied_by(self._document, overrides, self._flags))


def _combinations_to_try(axes: Sequence[Sequence[Entry]]) -> Iterator[Sequence[Entry]]:
    """First the diagonal, which soon passes a bad value on any axis, and then each in order."""
    longest = max(map(len, axes), default=1)
    for k in range(min(longest, MOST_TRIED)):
        yield [axis[k % len(axis)] for axis in axes]
    if len(axes) > 1:
        yield from islice(product(*axes), MOST_TRIED)


def _with_distinct_values(path: str, entries: Iterable[Entry]) -> Iterable[Entry]:
    """One entry for each value that a key is given."""
    by_value = {}
    for entry in entries:
        value = entry.get(path)
        if value is not None:
            by_value[json.dumps(value, default=repr)] = entry
    return by_value.values()
