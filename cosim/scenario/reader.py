"""Fills dataclasses of settings from a document, for our own types and for users' agents alike.

A field's name gives its key and unit (`wait_s` is the key `wait`, a time), and the word in its `Annotated` its range.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from difflib import get_close_matches
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from cosim.errors import InputError
from cosim.scenario import units
from cosim.scenario.document import Document
from cosim.scenario.parsing import Key, folded
from cosim.scenario.units import PLAIN, Dimension, UnitError
from grid.errors import listed, suggestion
from grid.names import ALL, Names

T = TypeVar("T")
Special = Callable[["Reader", Any, Key], Any]

RANGES: dict[str, tuple[float, float, str]] = {
    "positive": (1e-9, 1e18, "must be above zero"),
    "not negative": (0, 1e18, "cannot be negative"),
    "fraction": (0, 1, "is a fraction from 0 to 1"),
    "period": (1e-4, 1e18, "must be at least 0.1 ms"),
    "step": (1e-5, 1, "must be from 0.01 ms to 1 s"),
    "priority": (0, 7, "must be from 0 to 7"),
    "relative change": (-1, 10, "must be from -100% to 1000%"),
    "ratio": (-1, 1, "is a ratio from -1 to 1, as in 5%"),
    "few": (1, 8, "must be from 1 to 8"),
    "load factor": (0, 10, "is a share of the bandwidth, from 0 to 10"),
    "reporting rate": (0.01, 1000, "must be from 0.01 to 1000 Hz"),
    "drift": (-0.01, 0.01, "must be within 1% either way, as in 2 ppm"),
    "under a second": (-1, 1, "must be within a second either way"),
}
ELEMENTS = {"bus": "bus", "branch": "branch", "generator": "gen", "load": "load", "hvdc": "hvdc"}
WORDS = (*RANGES, *ELEMENTS, "calibration")
TRUTHS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
SPELLINGS = {"fiber": "fibre", "center": "centre", "log_normal": "lognormal", "droptail": "drop_tail"}
LONGEST_S = 1e7


@dataclasses.dataclass(frozen=True)
class Setting:
    name: str
    hint: Any
    dimension: Dimension
    required: bool


def settings_of(kind: Any) -> dict[str, Setting]:
    """By key."""
    return _settings_of(kind)


@cache
def _settings_of(kind: Any) -> dict[str, Setting]:
    hints = get_type_hints(kind, include_extras=True)
    found: dict[str, Setting] = {}
    for each in dataclasses.fields(kind):
        if each.init:
            dimension = units.dimension_of(each.name)
            required = each.default is each.default_factory is dataclasses.MISSING
            key = each.name.removesuffix(dimension.suffix).rstrip("_").casefold()
            if key in found:
                raise ValueError(f'{found[key].name} and {each.name} would both be the key "{key}". Rename one')
            if type(each.default).__module__.startswith("pydantic"):
                raise ValueError(f"{each.name} has a Field as its default. Write Annotated[float, Field(gt=0)] = 1.0")
            _require_known_words(each.name, hints[each.name])
            found[key] = Setting(each.name, hints[each.name], dimension, required)
    return found


def _require_known_words(name: str, hint: Any) -> None:
    """A single word in `Annotated` is a rule, and a misspelt rule would check nothing. A sentence is a remark."""
    parts = get_args(hint)
    if get_origin(hint) is Annotated:
        for word in (part for part in parts[1:] if isinstance(part, str) and part not in WORDS):
            if len(word.split()) == 1 or get_close_matches(word, WORDS, cutoff=0.8):
                raise ValueError(f'{name} has the unknown rule "{word}". {suggestion(word, WORDS).removesuffix(".")}')
        parts = parts[:1]
    for part in parts:
        _require_known_words(name, part)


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
            hint = " Put a space after each colon." if isinstance(value, str) and ":" in value else ""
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
                hint = "Put a space after the colon." if ":" in name else suggestion(name, [*known, *also])
                raise self.document.error((*key, name), f'unknown key "{name}". {hint}')
            if item is not None:
                arguments[setting.name] = self.read(setting.hint, item, (*key, name), setting.dimension)
        if missing := [name for name, setting in known.items() if setting.required and setting.name not in arguments]:
            raise self.document.error(key, f'the key "{missing[0]}" is missing. Add it.')
        with self.document.blaming(*key):
            return kind(**arguments)

    def read(self, hint: Any, value: Any, key: Key, dimension: Dimension = PLAIN, word: str = "") -> Any:
        origin, parts = get_origin(hint), get_args(hint)
        if origin is Annotated:
            words = [part for part in parts[1:] if isinstance(part, str) and part in WORDS]
            found = [self.read(parts[0], value, key, dimension, each) for each in words or [word]][-1]
            markers = [part for part in parts[1:] if not isinstance(part, str)]
            return self._by_pydantic(Annotated[parts[0], *markers], found, key) if markers else found
        if origin in (Union, UnionType):
            options = [option for option in parts if option is not NoneType]
            return self.read(next((o for o in options if _suits(o, value)), options[0]), value, key, dimension, word)
        if word == "calibration" and isinstance(value, str):
            value = self._specials[word](self, value, key)
        if hint in self._specials:
            return self._specials[hint](self, value, key)
        if hint is Any:
            return value
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            return self.build(hint, value, key)
        if origin is dict:
            items = self.mapping(value, key).items()
            return {self.read(parts[0], k, (*key, k)): self.read(parts[1], v, (*key, k), dimension) for k, v in items}
        if origin in (tuple, list):
            return origin(self._items(parts, origin is list or parts[-1] is ..., value, key, dimension))
        if origin is not Literal and hint not in (str, bool, int, float):
            return self._by_pydantic(hint, value, key)
        if isinstance(value, dict | list) or value is None:
            raise self.document.error(key, f"expected a single value, found {_shown(value)}.")
        if origin is Literal or hint is bool:
            return self.choice(TRUTHS if hint is bool else {str(each): each for each in parts}, value, key)
        if word in ELEMENTS:
            return self._element(ELEMENTS[word], str(value).strip(), key)
        return str(value).strip() if hint is str else self._number(hint, value, key, dimension, word)

    def choice(self, options: dict[str, T], value: Any, key: Key) -> T:
        for name, option in options.items():
            if folded(name) == SPELLINGS.get(folded(value), folded(value)):
                return option
        raise self.document.error(key, f"{_shown(value)} is not known here. {suggestion(value, options)}")

    def _items(self, parts: tuple[Any, ...], any_length: bool, value: Any, key: Key, dimension: Dimension) -> list[Any]:
        if any_length and not isinstance(value, list):
            return [self.read(parts[0], value, key, dimension)]  # one may stand for a list of one
        if not any_length and (not isinstance(value, list) or len(value) != len(parts)):
            raise self.document.error(key, f"expected a list of {len(parts)}, as in [a, b], found {_shown(value)}.")
        return [self.read(parts[0 if any_length else k], item, (*key, k), dimension) for k, item in enumerate(value)]

    def _element(self, kind: str, name: str, key: Key) -> str | int:
        if self.names is None or (kind != "bus" and name.casefold() == ALL):
            return name
        with self.document.blaming(*key):
            full = self.names.full(kind, name)
        return int(full) if kind == "bus" else full

    def _number(self, hint: type, value: Any, key: Key, dimension: Dimension, word: str) -> float:
        if isinstance(value, int | float) and not isinstance(value, bool):  # from Python, so in the unit held
            self.document.put(key, value := units.written(value, dimension))
        try:
            number = units.convert(str(value), dimension, self.nominal_hz)
        except UnitError as error:
            raise self.document.error(key, str(error)) from None
        self.numbers[key] = dimension, hint
        lowest, highest, rule = RANGES.get(word, (-1e18, 1e18, "is too large"))
        if not lowest <= number <= highest:
            percent = f" For {number:g} percent, write {number:g}%." if word == "fraction" and 1 < number <= 100 else ""
            raise self.document.error(key, f"the value is {value}, but it {rule}.{percent}")
        if dimension is units.TIME and abs(number) > LONGEST_S:
            raise self.document.error(key, f"the value is {value}, past the limit of {LONGEST_S:g} s.")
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
    return isinstance(value, dict) == (dataclasses.is_dataclass(option) or get_origin(option) is dict)


def _shown(value: Any) -> str:
    kinds = {dict: "keys and values", list: "a list", NoneType: "nothing"}
    return kinds.get(type(value)) or f'"{str(value)[:40]}"'
