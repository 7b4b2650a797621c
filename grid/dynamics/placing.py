"""One model on one element, with its parameters read and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from grid.dynamics.model import SHORTEST_S, Model, Seconds, label, plain
from grid.errors import CaseError, suggestion
from grid.formats.fields import LARGEST
from grid.formats.text import to_number


@dataclass
class ModelInstance:
    model: Model
    values: dict[str, float | str]  # those not given take the model's typical values
    place: str

    def parameters(self, element: str) -> Any:
        p = self.model.parameters()
        vars(p).update(self.values)
        for name, kind in p.kinds().items():
            if kind == Seconds and (value := getattr(p, name, 0.0)) < SHORTEST_S:
                if value < 0:
                    cause = f"{label(name)} is {value:g}, but a time constant cannot be negative."
                    raise CaseError(f"{self.model.name} of {element}: {cause}", self.place)
                setattr(p, name, 0.0)
        return p


def from_fields(model: Model, words: Sequence[str], who: str, place: str) -> ModelInstance:
    """From the fields of a DYR record that follow its element."""
    names = model.parameters.recorded()
    if len(words) != len(names):
        hint = (
            "Is a / missing at its end?" if len(words) > len(names) + 2 else "Correct the record."
        )
        raise CaseError(
            f"{model.name} of {who} has {len(words)} parameters, but takes {len(names)}: "
            f"{' '.join(map(label, names))}. {hint}",
            place,
        )
    return ModelInstance(
        model,
        {n: _value(model, n, word, who, place) for n, word in zip(names, words, strict=True)},
        place,
    )


def from_names(
    model: Model, given: Mapping[str, float | str], who: str, place: str
) -> ModelInstance:
    known = model.parameters.settable()
    values = {}
    for key, value in given.items():
        if (name := known.get(plain(key))) is None:
            hint = suggestion(plain(key), map(label, known.values()))
            raise CaseError(f'{model.name} has no parameter "{key}". {hint}', place)
        values[name] = _value(model, name, str(value), who, place)
    return ModelInstance(model, values, place)


def _value(model: Model, name: str, word: str, who: str, place: str) -> float | str:
    if name not in model.parameters.kinds():
        return word
    if (number := to_number(word)) is None or abs(number) > LARGEST:
        raise CaseError(
            f'{model.name} of {who}: expected a number for {label(name)}, found "{word[:40]}".',
            place,
        )
    return number if abs(number) > 1 / LARGEST else 0.0
