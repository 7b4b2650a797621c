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
Special = Callable[["Reader", Any, Key], Any]

TRUTHS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
SPELLINGS = {
    "fiber": "fibre",
    "center": "centre",
    "log_normal": "lognormal",
    "droptail": "drop_tail",
}
LONGEST_S = 1e7


class Reader:
    """Reads the values of one document, and notes what kind of number each was."""

    def __init__(self, document: Document, specials: dict[Any, Special]) -> None:
        """`specials` read the types that are more than their fields."""
        self.document, self._specials = document, specials
        self.names: Names | None = None  # once the case is read
        self.warnings: list[str] = []
        self.numbers: dict[Key, tuple[Dimension, type]] = {}  # what each number turned out to be

    def nominal_hz(self) -> float:
        if self.names is None:
            raise UnitError("cycles cannot be used before the case is known.")
        return self.names.case.frequency_hz

    def mapping(self, value: Any, key: Key) -> dict[str, Any]:
        if not isinstance(value, dict):
            hint = (
                " Put a space after each colon." if isinstance(value, str) and ":" in value else ""
            )
            raise self.document.error(
                key, f"expected keys and values, as in {{key: value}}, found {_shown(value)}.{hint}"
            )
        return value

    def take(self, value: dict[str, Any], wanted: str, key: Key) -> tuple[Any, dict[str, Any]]:
        """One required key's value, and the rest."""
        for name in value:
            if folded(name) == wanted and value[name] is not None:
                return value[name], {other: item for other, item in value.items() if other != name}
        raise self.document.error(key, f'the key "{wanted}" is missing. Add it.')

    def build(self, kind: type[T], value: Any, key: Key, also: tuple[str, ...] = ()) -> T:
        """`also` are keys that the caller has taken out already."""
        known, arguments = settings_of(kind), {}
        for name, item in self.mapping(value, key).items():
            if (setting := known.get(SPELLINGS.get(folded(name), folded(name)))) is None:
                hint = (
                    "Put a space after the colon."
                    if ":" in name
                    else suggestion(name, [*known, *also])
                )
                raise self.document.error((*key, name), f'unknown key "{name}". {hint}')
            if item is not None:
                arguments[setting.name] = self.read(
                    setting.hint, item, (*key, name), setting.dimension
                )
        if missing := [
            name
            for name, setting in known.items()
            if setting.required and setting.name not in arguments
        ]:
            raise self.document.error(key, f'the key "{missing[0]}" is missing. Add it.')
        with self.document.blaming(*key):
            return kind(**arguments)

    def read(
        self,
        hint: Any,
        value: Any,
        key: Key,
        dimension: Dimension = PLAIN,
        markers: tuple[Any, ...] = (),
    ) -> Any:
        origin, parts = get_origin(hint), get_args(hint)
        if origin is Annotated:
            markers = (*markers, *markers_of(hint))
            found = self.read(parts[0], value, key, dimension, markers)
            is_a_number = parts[0] in (int, float)
            unchecked = foreign_markers(markers, with_bounds=not is_a_number)
            return (
                self._by_pydantic(Annotated[parts[0], *unchecked], found, key)
                if unchecked
                else found
            )
        if origin in (Union, UnionType):
            options = [option for option in parts if option is not NoneType]
            return self.read(
                next((o for o in options if _suits(o, value)), options[0]),
                value,
                key,
                dimension,
                markers,
            )
        if marker(markers, InlineOrFile) and isinstance(value, str):
            value = self._specials[InlineOrFile](self, value, key)
        if hint in self._specials:
            return self._specials[hint](self, value, key)
        if hint is Any:
            return value
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            return self.build(hint, value, key)
        if origin is dict:
            items = self.mapping(value, key).items()
            return {
                self.read(parts[0], k, (*key, k)): self.read(parts[1], v, (*key, k), dimension)
                for k, v in items
            }
        if origin in (tuple, list):
            return origin(
                self._items(parts, origin is list or parts[-1] is ..., value, key, dimension)
            )
        if origin is not Literal and hint not in (str, bool, int, float):
            return self._by_pydantic(hint, value, key)
        if isinstance(value, dict | list) or value is None:
            raise self.document.error(key, f"expected a single value, found {_shown(value)}.")
        if origin is Literal or hint is bool:
            return self.choice(
                TRUTHS if hint is bool else {str(each): each for each in parts}, value, key
            )
        if element := marker(markers, NameOf):
            return self._element(element.kind, str(value).strip(), key)
        return (
            str(value).strip()
            if hint is str
            else self._number(hint, value, key, dimension, bounds_of(markers))
        )

    def choice(self, options: dict[str, T], value: Any, key: Key) -> T:
        for name, option in options.items():
            if folded(name) == SPELLINGS.get(folded(value), folded(value)):
                return option
        raise self.document.error(
            key, f"{_shown(value)} is not known here. {suggestion(value, options)}"
        )

    def _items(
        self, parts: tuple[Any, ...], any_length: bool, value: Any, key: Key, dimension: Dimension
    ) -> list[Any]:
        if any_length and not isinstance(value, list):
            return [self.read(parts[0], value, key, dimension)]  # one may stand for a list of one
        if not any_length and (not isinstance(value, list) or len(value) != len(parts)):
            raise self.document.error(
                key, f"expected a list of {len(parts)}, as in [a, b], found {_shown(value)}."
            )
        return [
            self.read(parts[0 if any_length else k], item, (*key, k), dimension)
            for k, item in enumerate(value)
        ]

    def _element(self, kind: str, name: str, key: Key) -> str | int:
        if self.names is None or (kind != "bus" and name.casefold() == ALL):
            return name
        with self.document.blaming(*key):
            full = self.names.full(kind, name)
        return int(full) if kind == "bus" else full

    def _number(
        self, hint: type, value: Any, key: Key, dimension: Dimension, bounds: Bounds
    ) -> float:
        if isinstance(value, int | float) and not isinstance(
            value, bool
        ):  # from Python, so in the unit held
            self.document.put(key, value := units.written(value, dimension))
        try:
            number = units.convert(str(value), dimension, self.nominal_hz)
        except UnitError as error:
            raise self.document.error(key, str(error)) from None
        self.numbers[key] = dimension, hint
        if not bounds.admits(number):
            cause = f"the value is {value}, but it {bounds.rule(number, dimension.unit)}."
            is_a_share = hint is float and dimension is PLAIN and "%" not in str(value)
            if is_a_share and abs(number) > 1 and bounds.admits(number / 100):
                cause += f" For {number:g} percent, write {number:g}%."
            raise self.document.error(key, cause)
        if dimension is units.TIME and abs(number) > LONGEST_S:
            raise self.document.error(
                key, f"the value is {value}, past the limit of {LONGEST_S:g} s."
            )
        if hint is int and number != int(number):
            raise self.document.error(key, f"expected a whole number, found {value}.")
        return hint(value) if hint is int and str(value).strip().isdigit() else hint(number)

    def _by_pydantic(self, hint: Any, value: Any, key: Key) -> Any:
        """For whatever else a user's agent declares: sets, paths, enumerations, and bounds as pydantic writes them."""
        import pydantic

        try:
            return pydantic.TypeAdapter(hint).validate_python(value)
        except pydantic.ValidationError as error:
            reasons = listed(each["msg"] for each in error.errors())
            raise self.document.error(key, f"{_shown(value)} is refused. {reasons}.") from None
        except pydantic.PydanticUserError:
            raise InputError(
                f"{self.document.place(key)}: a setting of the type {hint} cannot be read from a file."
            ) from None


def _suits(option: Any, value: Any) -> bool:
    """Which member of a union a value is meant for, by its shape."""
    while get_origin(option) is Annotated:
        option = get_args(option)[0]
    return isinstance(value, dict) == (
        dataclasses.is_dataclass(option) or get_origin(option) is dict
    )


def _shown(value: Any) -> str:
    kinds = {dict: "keys and values", list: "a list", NoneType: "nothing"}
    return kinds.get(type(value)) or f'"{str(value)[:40]}"'
