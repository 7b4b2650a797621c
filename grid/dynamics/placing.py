"""One model on one element, with its parameters read and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from grid.dynamics.model import SHORTEST_S, Model, Seconds, label, plain
from grid.errors import CaseError, suggestion
from grid.formats.fields import LARGEST
from grid.formats.text import to_number

# A record that runs on into the next gains at least that one's bus, model and id.
FIELDS_OF_A_NEXT_RECORD = 3
LONGEST_QUOTED = 40  # characters of a bad field that an error repeats


@dataclass
class ModelInstance:
    """A model with the values that were given for its parameters, and where they were given."""

    model: Model
    values: dict[str, float | str]  # those not given take the model's typical values
    place: str

    def parameters(self, element: str) -> Any:
        """Make the model's object of parameters. A time constant too short to matter becomes 0."""
        p = self.model.parameters()
        vars(p).update(self.values)
        for name, kind in p.kinds().items():
            if kind != Seconds:
                continue
            time_s = getattr(p, name, 0.0)
            if time_s < 0:
                cause = f"{label(name)} is {time_s:g}, but a time constant cannot be negative."
                raise CaseError(f"{self.model.name} of {element}: {cause}", self.place)
            if time_s < SHORTEST_S:
                setattr(p, name, 0.0)
        return p


def from_fields(model: Model, words: Sequence[str], who: str, place: str) -> ModelInstance:
    """Read the fields of a DYR record that follow its element, which `who` names."""
    names = model.parameters.recorded()
    if len(words) != len(names):
        hint = "Correct the record."
        if len(words) >= len(names) + FIELDS_OF_A_NEXT_RECORD:
            hint = "Is a / missing at its end?"
        raise CaseError(
            f"{model.name} of {who} has {len(words)} parameters, but takes {len(names)}: "
            f"{' '.join(map(label, names))}. {hint}",
            place,
        )
    values = {}
    for name, word in zip(names, words, strict=True):
        values[name] = _value(model, name, word, who, place)
    return ModelInstance(model, values, place)


def from_names(
    model: Model, given: Mapping[str, float | str], who: str, place: str
) -> ModelInstance:
    """Read parameters that are given by name, in any of their spellings."""
    known = model.parameters.settable()
    values = {}
    for key, value in given.items():
        name = known.get(plain(key))
        if name is None:
            hint = suggestion(plain(key), map(label, known.values()))
            raise CaseError(f'{model.name} has no parameter "{key}". {hint}', place)
        values[name] = _value(model, name, str(value), who, place)
    return ModelInstance(model, values, place)


def _value(model: Model, name: str, word: str, who: str, place: str) -> float | str:
    is_text = name not in model.parameters.kinds()
    if is_text:
        return word
    number = to_number(word)
    if number is None or abs(number) > LARGEST:
        cause = f'expected a number for {label(name)}, found "{word[:LONGEST_QUOTED]}".'
        raise CaseError(f"{model.name} of {who}: {cause}", place)
    # So small a number would be out of range as a divisor.
    return number if abs(number) > 1 / LARGEST else 0.0
