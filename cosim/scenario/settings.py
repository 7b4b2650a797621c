"""What a dataclass declares of its settings: each one's key, unit, bounds and meaning.

A field's name gives its key and unit: `wait_s` is the key `wait`, a time. Markers in its type give
its bounds, and the docstring under it gives its meaning.
"""

from __future__ import annotations

import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

from annotated_types import Ge, Gt, Interval, Le, Lt

from agents.settings import ClockOffset, Drift, InlineOrFile, ReportingRate
from comms.bounds import LoadFactor, Priority
from cosim.common import units
from grid import settings as types
from grid.errors import suggestion

T = TypeVar("T")
LARGEST = 1e18

# Version 0.1.0 took a word in `Annotated` for a rule, and users' agents may still do so.
_TYPES_BY_WORD = {
    "positive": types.Positive,
    "not negative": types.NotNegative,
    "fraction": types.Fraction,
    "period": types.Period,
    "step": types.TimeStep,
    "priority": Priority,
    "relative change": types.RelativeChange,
    "ratio": types.Ratio,
    "few": types.Few,
    "load factor": LoadFactor,
    "reporting rate": ReportingRate,
    "drift": Drift,
    "under a second": ClockOffset,
    "bus": types.BusName,
    "branch": types.BranchName,
    "generator": types.GeneratorName,
    "load": types.LoadName,
    "hvdc": types.LinkName,
    "calibration": Annotated[Any, InlineOrFile()],
}


@dataclasses.dataclass(frozen=True)
class Setting:
    """One field of a dataclass, as a key of a scenario."""

    name: str
    hint: Any
    dimension: units.Dimension
    required: bool


@dataclasses.dataclass(frozen=True)
class Bounds:
    """The range of a number. An open end is outside the range."""

    lowest: float = -LARGEST
    highest: float = LARGEST
    open_below: bool = False
    open_above: bool = False

    def admits(self, number: float) -> bool:
        """Whether a number is in the range."""
        high_enough = number > self.lowest if self.open_below else number >= self.lowest
        low_enough = number < self.highest if self.open_above else number <= self.highest
        return high_enough and low_enough

    @property
    def is_fraction(self) -> bool:
        """Whether it is the range from 0 to 1."""
        return self == Bounds(0, 1)

    def rule(self, number: float, unit: str) -> str:
        """What a number that is out of range must be, to follow "but it"."""
        if abs(number) > LARGEST:
            return "is too large"
        if self.is_fraction and not unit:
            return "is a fraction from 0 to 1"
        if number < self.lowest == types.LEAST_POSITIVE:
            return "must be above zero"
        lowest = units.pretty(self.lowest, unit)
        highest = units.pretty(self.highest, unit)
        has_both_ends = self.lowest > -LARGEST and self.highest < LARGEST
        if has_both_ends and not (self.open_below or self.open_above):
            return f"must be from {lowest} to {highest}"
        if number >= self.highest:
            return f"must be below {highest}" if self.open_above else f"must be at most {highest}"
        if self.lowest == 0 and not self.open_below:
            return "cannot be negative"
        if 0 <= self.lowest <= types.LEAST_POSITIVE:
            return "must be above zero"
        return f"must be above {lowest}" if self.open_below else f"must be at least {lowest}"


def settings_of(kind: Any) -> dict[str, Setting]:
    """The settings of a dataclass, by key. A ValueError names a field that cannot be one."""
    return _settings_of(kind)


@cache
def _settings_of(kind: Any) -> dict[str, Setting]:
    hints = get_type_hints(kind, include_extras=True)
    found: dict[str, Setting] = {}
    for field in dataclasses.fields(kind):
        if not field.init:
            continue
        name = field.name
        key = _key_of(name)
        if key in found:
            other = found[key].name
            raise ValueError(f'{other} and {name} would both be the key "{key}". Rename one')
        if type(field.default).__module__.startswith("pydantic"):
            raise ValueError(
                f"{name} has a Field as its default. Write Annotated[float, Field(gt=0)] = 1.0"
            )
        _require_known_words(name, hints[name])
        required = field.default is field.default_factory is dataclasses.MISSING
        found[key] = Setting(name, hints[name], units.dimension_of(name), required)
    return found


def _key_of(name: str) -> str:
    suffix = units.dimension_of(name).suffix
    return name.removesuffix(suffix).rstrip("_").casefold()


def _require_known_words(name: str, hint: Any) -> None:
    """A single word in `Annotated` is a rule, and a misspelt rule would check nothing."""
    parts = get_args(hint)
    if get_origin(hint) is Annotated:
        for word in parts[1:]:
            if isinstance(word, str) and _is_misspelt_rule(word):
                remedy = suggestion(word, _TYPES_BY_WORD).removesuffix(".")
                raise ValueError(f'{name} has the unknown rule "{word}". {remedy}')
        parts = parts[:1]
    for part in parts:
        _require_known_words(name, part)


def _is_misspelt_rule(text: str) -> bool:
    """A sentence is only a remark."""
    if text in _TYPES_BY_WORD:
        return False
    return len(text.split()) == 1 or bool(get_close_matches(text, _TYPES_BY_WORD, cutoff=0.8))


def markers_of(hint: Any) -> tuple[Any, ...]:
    """The markers of an `Annotated` type, with an interval as its ends."""
    found: list[Any] = []
    for each in hint.__metadata__:
        if isinstance(each, Interval):
            found.extend(each)
        elif not isinstance(each, str):
            found.append(each)
        elif each in _TYPES_BY_WORD:
            found.extend(markers_of(_TYPES_BY_WORD[each]))
    return tuple(found)


def marker(markers: Sequence[Any], kind: type[T]) -> T | None:
    """The marker of one kind, if there is one."""
    for each in markers:
        if isinstance(each, kind):
            return each
    return None


def bounds_of(markers: Sequence[Any]) -> Bounds:
    """The range that all the markers allow."""
    lower = [(-LARGEST, False)]
    upper = [(LARGEST, True)]
    for each in markers:
        match each:
            case Ge(ge=float() | int() as end):
                lower.append((end, False))
            case Gt(gt=float() | int() as end):
                lower.append((end, True))
            case Le(le=float() | int() as end):
                upper.append((end, True))
            case Lt(lt=float() | int() as end):
                upper.append((end, False))
    lowest, open_below = max(lower)
    highest, closed_above = min(upper)
    return Bounds(lowest, highest, open_below, not closed_above)


def foreign_markers(markers: Sequence[Any], *, with_bounds: bool) -> list[Any]:
    """Those that are left to pydantic: its own `Field`, and bounds on what is no plain number."""
    ours: tuple[type, ...] = (types.NameOf, InlineOrFile)
    if not with_bounds:
        ours += (Ge, Gt, Le, Lt)
    return [each for each in markers if not isinstance(each, ours)]


def meaning_of(kind: type, key: str) -> str:
    """The docstring under a setting's field, in this class or the nearest base that has one."""
    name = settings_of(kind)[key].name
    for base in kind.__mro__:
        if dataclasses.is_dataclass(base) and name in _field_docstrings(base):
            return _field_docstrings(base)[name]
    return ""


def summary_of(kind: type) -> str:
    """The first paragraph of a class's docstring."""
    return _as_phrase(inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0])


@cache
def _field_docstrings(kind: type) -> dict[str, str]:
    """Python keeps no docstring for a field, so they are read from the source."""
    definition: Any = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0]
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                found[name] = _as_phrase(text)
    return found


def _as_phrase(docstring: str) -> str:
    return " ".join(docstring.split()).removesuffix(".")
