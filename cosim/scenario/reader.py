"""Fills dataclasses of settings from a document, for our types and users' alike."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from agents.settings import InlineOrFile
from cosim.common import units
from cosim.common.units import PLAIN, Dimension, UnitError
from cosim.errors import InputError
from cosim.scenario.document import Document
from cosim.scenario.parsing import Key, folded
from cosim.scenario.settings import (
    Bounds,
    bounds_of,
    foreign_markers,
    marker,
    markers_of,
    settings_of,
)
from grid.errors import listed, suggestion
from grid.names import ALL, Names
from grid.settings import NameOf

T = TypeVar("T")
Markers = tuple[Any, ...]

Special = Callable[["Reader", Any, Key], Any]
"""A function that reads a value of a type that is more than its fields."""

LONGEST_S = 1e7
TRUTHS = {
    "true": True,
    "yes": True,
    "on": True,
    "false": False,
    "no": False,
    "off": False,
}
SPELLINGS = {
    "fiber": "fibre",
    "center": "centre",
    "log_normal": "lognormal",
    "droptail": "drop_tail",
}
"""Other spellings of keys and choices, each with ours."""

_SCALARS = (str, bool, int, float)


class Reader:
    """Reads the values of one document. Each method takes a value's key, to place its errors."""

    def __init__(self, document: Document, specials: dict[Any, Special]) -> None:
        self.document = document
        self._specials = specials
        self.warnings: list[str] = []

        self.names: Names | None = None
        """The names of the case's elements, once the case is read."""

        self.numbers: dict[Key, tuple[Dimension, type]] = {}
        """For each number that was read, its dimension and whether it is an int or a float."""

    def nominal_hz(self) -> float:
        """Return the case's frequency, which a time in cycles needs."""
        if self.names is None:
            raise UnitError("cycles cannot be used before the case is known.")
        return self.names.case.frequency_hz

    def mapping(self, value: Any, key: Key) -> dict[str, Any]:
        """Return a value that must be a mapping."""
        if isinstance(value, dict):
            return value
        cause = f"expected keys and values, as in {{key: value}}, found {_shown(value)}."
        if isinstance(value, str) and ":" in value:
            cause += " Put a space after each colon."
        raise self.document.error(key, cause)

    def take(self, value: dict[str, Any], wanted: str, key: Key) -> tuple[Any, dict[str, Any]]:
        """Return the value of one required key, and a copy of the mapping without it."""
        for name in value:
            if folded(name) == wanted and value[name] is not None:
                rest = dict(value)
                taken = rest.pop(name)
                return taken, rest
        raise self._missing(wanted, key)

    def choice(self, options: dict[str, T], value: Any, key: Key) -> T:
        """Return the option that a value names."""
        wanted = _usual_spelling(value)
        for name, option in options.items():
            if folded(name) == wanted:
                return option
        cause = f"{_shown(value)} is not known here. {suggestion(value, options)}"
        raise self.document.error(key, cause)

    def build(self, kind: type[T], value: Any, key: Key, also: tuple[str, ...] = ()) -> T:
        """Make a dataclass of settings from a mapping, in which a null counts as not given.

        `also` are keys that the caller has taken out, which are suggested for a misspelt one.
        """
        settings = settings_of(kind)
        arguments = {}
        for name, item in self.mapping(value, key).items():
            here = (*key, name)
            setting = settings.get(_usual_spelling(name))
            if setting is None:
                raise self._unknown(name, here, [*settings, *also])
            if item is not None:
                arguments[setting.name] = self.read(setting.hint, item, here, setting.dimension)
        for name, setting in settings.items():
            if setting.required and setting.name not in arguments:
                raise self._missing(name, key)
        with self.document.blaming(*key):
            return kind(**arguments)

    def read(
        self,
        hint: Any,
        value: Any,
        key: Key,
        dimension: Dimension = PLAIN,
        markers: Markers = (),
    ) -> Any:
        """Read a value as the type `hint`. `markers` are those of an `Annotated` around that."""
        origin = get_origin(hint)
        if origin is Annotated:
            return self._annotated(hint, value, key, dimension, markers)
        if origin in (Union, UnionType):
            return self._union(hint, value, key, dimension, markers)

        if marker(markers, InlineOrFile) and isinstance(value, str):
            read_file = self._specials[InlineOrFile]
            value = read_file(self, value, key)
        if hint in self._specials:
            return self._specials[hint](self, value, key)
        if hint is Any:
            return value
        if hint in _SCALARS or origin is Literal:
            return self._scalar(hint, value, key, dimension, markers)
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            return self.build(hint, value, key)
        if origin is dict:
            return self._dictionary(hint, value, key, dimension)
        if origin in (tuple, list):
            return origin(self._items(hint, value, key, dimension))
        return self._by_pydantic(hint, value, key)

    def _union(
        self, hint: Any, value: Any, key: Key, dimension: Dimension, markers: Markers
    ) -> Any:
        """Some words may stand in place of a value, as `emergency` does for a rating."""
        member = _member_for(hint, value)
        words: dict[str, Any] = {}
        for other in get_args(hint):
            if other is not member and get_origin(other) is Literal:
                words |= {folded(word): word for word in get_args(other)}
        if isinstance(value, str) and folded(value) in words:
            return words[folded(value)]
        try:
            return self.read(member, value, key, dimension, markers)
        except InputError as error:
            if not words or not isinstance(value, str):
                raise
            raise InputError(f"{error} Or write {' or '.join(map(str, words.values()))}.") from None

    def _annotated(
        self, hint: Any, value: Any, key: Key, dimension: Dimension, markers: Markers
    ) -> Any:
        bare = get_args(hint)[0]
        markers = (*markers, *markers_of(hint))
        found = self.read(bare, value, key, dimension, markers)
        is_a_number = bare in (int, float)
        unchecked = foreign_markers(markers, with_bounds=not is_a_number)
        if unchecked:
            return self._by_pydantic(Annotated[bare, *unchecked], found, key)
        return found

    def _dictionary(self, hint: Any, value: Any, key: Key, dimension: Dimension) -> dict[Any, Any]:
        name_hint, item_hint = get_args(hint)
        found = {}
        for written, item in self.mapping(value, key).items():
            here = (*key, written)
            name = self.read(name_hint, written, here)
            found[name] = self.read(item_hint, item, here, dimension)
        return found

    def _items(self, hint: Any, value: Any, key: Key, dimension: Dimension) -> list[Any]:
        item_hints = get_args(hint)
        has_any_length = get_origin(hint) is list or item_hints[-1] is ...
        if has_any_length:
            if not isinstance(value, list):
                # One value may stand for a list of one.
                return [self.read(item_hints[0], value, key, dimension)]
            item_hints = item_hints[:1] * len(value)
        elif not isinstance(value, list) or len(value) != len(item_hints):
            cause = f"expected a list of {len(item_hints)}, as in [a, b], found {_shown(value)}."
            raise self.document.error(key, cause)

        items = []
        for index, item in enumerate(value):
            items.append(self.read(item_hints[index], item, (*key, index), dimension))
        return items

    def _scalar(
        self, hint: Any, value: Any, key: Key, dimension: Dimension, markers: Markers
    ) -> Any:
        if value is None or isinstance(value, dict | list):
            raise self.document.error(key, f"expected a single value, found {_shown(value)}.")
        if hint is bool:
            return self.choice(TRUTHS, value, key)
        if hint not in _SCALARS:
            literals = {str(literal): literal for literal in get_args(hint)}
            return self.choice(literals, value, key)
        element = marker(markers, NameOf)
        if element:
            return self._element(element.kind, str(value).strip(), key)
        if hint is str:
            return str(value).strip()
        return self._number(hint, value, key, dimension, bounds_of(markers))

    def _element(self, kind: str, name: str, key: Key) -> str | int:
        """Return an element's full name, or a bus's number."""
        is_all = kind != "bus" and name.casefold() == ALL
        if self.names is None or is_all:
            return name
        with self.document.blaming(*key):
            full_name = self.names.full(kind, name)
        if kind == "bus":
            return int(full_name)
        return full_name

    def _number(
        self, hint: type, value: Any, key: Key, dimension: Dimension, bounds: Bounds
    ) -> float:
        if isinstance(value, int | float) and not isinstance(value, bool):
            # A number from Python is in the unit held, which the scenario as run must state.
            value = units.written(value, dimension)
            self.document.put(key, value)
        text = str(value)
        try:
            number = units.convert(text, dimension, self.nominal_hz)
        except UnitError as error:
            raise self.document.error(key, str(error)) from None
        self.numbers[key] = (dimension, hint)

        if not bounds.admits(number):
            cause = f"the value is {text}, but it {bounds.rule(number, dimension.unit)}."
            could_be_a_share = hint is float and dimension is PLAIN and "%" not in text
            if could_be_a_share and abs(number) > 1 and bounds.admits(number / 100):
                cause += f" For {number:g} percent, write {number:g}%."
            raise self.document.error(key, cause)
        if dimension is units.TIME and abs(number) > LONGEST_S:
            cause = f"the value is {text}, past the limit of {LONGEST_S:g} s."
            raise self.document.error(key, cause)

        if hint is float:
            return float(number)
        if number != int(number):
            raise self.document.error(key, f"expected a whole number, found {text}.")
        if text.strip().isdigit():
            return int(text)  # a float would round a long seed
        return int(number)

    def _by_pydantic(self, hint: Any, value: Any, key: Key) -> Any:
        """Read whatever else a user's agent declares: sets, paths, enumerations, or a `Field`."""
        import pydantic

        try:
            return pydantic.TypeAdapter(hint).validate_python(value)
        except pydantic.ValidationError as error:
            reasons = listed(reason["msg"] for reason in error.errors())
            raise self.document.error(key, f"{_shown(value)} is refused. {reasons}.") from None
        except pydantic.PydanticUserError:
            place = self.document.place(key)
            raise InputError(
                f"{place}: a setting of the type {hint} cannot be read from a file."
            ) from None

    def _missing(self, name: str, key: Key) -> InputError:
        return self.document.error(key, f'the key "{name}" is missing. Add it.')

    def _unknown(self, name: str, key: Key, known: list[str]) -> InputError:
        if ":" in name:
            return self.document.error(key, f'unknown key "{name}". Put a space after the colon.')
        return self.document.error(key, f'unknown key "{name}". {suggestion(name, known)}')


def _usual_spelling(word: object) -> str:
    spelling = folded(word)
    return SPELLINGS.get(spelling, spelling)


def _member_for(union: Any, value: Any) -> Any:
    """Choose the member of a union that a value is meant for, by whether it is a mapping."""
    members = [member for member in get_args(union) if member is not NoneType]
    for member in members:
        if _takes_a_mapping(member) == isinstance(value, dict):
            return member
    return members[0]


def _takes_a_mapping(hint: Any) -> bool:
    while get_origin(hint) is Annotated:
        hint = get_args(hint)[0]
    return dataclasses.is_dataclass(hint) or get_origin(hint) is dict


def _shown(value: Any) -> str:
    """Describe a value for a message."""
    if value is None:
        return "nothing"
    if type(value) is dict:
        return "keys and values"
    if type(value) is list:
        return "a list"
    return f'"{str(value)[: units.MAX_QUOTED]}"'
