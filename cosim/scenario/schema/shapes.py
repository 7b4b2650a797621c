"""The forms that a value in a scenario can take, each as JSON Schema and in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cosim.common import units
from cosim.scenario.parsing import folded
from cosim.scenario.reader import SPELLINGS, TRUTHS
from cosim.scenario.settings import LARGEST, Bounds

Json = dict[str, Any]

_NUMBER = r"[+\-−]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+\-]?[0-9]+)?"
_SIGN_PATTERNS = {
    "-": "[-_]",
    "_": "[-_]",
    ".": r"\.",
    "/": r"\s*/\s*",
    "μ": "[μµ]",  # the Greek letter, or the micro sign
}


class Shape(NamedTuple):
    """The form of one value."""

    schema: Json
    """Lets any value be null and any key be left out, as in a scenario that extends another."""

    words: str
    """The same for a reader, in Markdown."""

    needs: Json = {}  # noqa: RUF012
    """A further schema, of the keys that are required of a scenario that extends none."""


ANYTHING = Shape({}, "anything")


def name(words: str) -> Shape:
    """Return the shape of text. An editor takes `7` for a number and `no` for a truth value."""
    return Shape({"type": ["string", "number", "boolean", "null"]}, words)


def choice(options: Sequence[str]) -> Shape:
    """Return the shape of one word among several."""
    offered = {"enum": list(options)}
    other_spellings = {"type": ["string", "null"], "pattern": _word_pattern(options)}
    words = ", ".join(f"`{option}`" for option in options)
    return Shape({"anyOf": [offered, other_spellings]}, words)


def truth() -> Shape:
    """Return the shape of a truth value."""
    schema = {
        "type": ["boolean", "string", "null"],
        "pattern": _word_pattern(list(TRUTHS)),
    }
    return Shape(schema, "`true`, `false`")


def number(
    dimensions: Sequence[units.Dimension],
    words: str,
    whole: bool = False,
    bounds: Bounds | None = None,
) -> Shape:
    """Return the shape of a quantity in any unit of these dimensions.

    A quantity with a unit is text, so only a bare number can be held to its bounds.
    """
    factors: dict[str, float] = {}
    for dimension in dimensions:
        factors |= dimension.factors
    quantity = rf"{_NUMBER}\s*{_loose_pattern(factors)}"
    number_type = "integer" if whole else "number"
    schema: Json = {"type": ["string", number_type, "null"]}

    if "" in factors:
        schema |= _limits(bounds or Bounds())
        schema["pattern"] = rf"^\s*{quantity}\s*$"
    else:
        # Only zero needs no unit.
        schema["pattern"] = rf"^\s*({quantity}|0\.?0*)\s*$"
        schema["minimum"] = 0
        schema["maximum"] = 0
    return Shape(schema, words)


def _limits(bounds: Bounds) -> Json:
    limits = {}
    if bounds.lowest > -LARGEST:
        keyword = "exclusiveMinimum" if bounds.open_below else "minimum"
        limits[keyword] = bounds.lowest
    if bounds.highest < LARGEST:
        keyword = "exclusiveMaximum" if bounds.open_above else "maximum"
        limits[keyword] = bounds.highest
    return limits


def either(*options: Shape) -> Shape:
    """Return the shape of a union. Where several are mappings, the required keys of one will do."""
    schema = {"anyOf": [option.schema for option in options]}
    words = " or ".join(option.words for option in options)
    needs = [option.needs for option in options if option.needs]
    if not needs:
        return Shape(schema, words)
    if len(needs) == 1:
        return Shape(schema, words, needs[0])
    return Shape(schema, words, {"anyOf": needs})


def several(item: Shape) -> Shape:
    """Return the shape of a list of any length, for which a single item may stand."""
    as_list = {"type": "array", "items": item.schema}
    needs = {}
    if item.needs:
        needs = {"items": item.needs, "allOf": [item.needs]}
    return Shape({"anyOf": [as_list, item.schema]}, f"list of {item.words}", needs)


def exactly(items: Sequence[Shape]) -> Shape:
    """Return the shape of a list of just these items."""
    schema = {
        "type": ["array", "null"],
        "items": [item.schema for item in items],
        "minItems": len(items),
        "maxItems": len(items),
    }
    words = ", ".join(item.words for item in items)
    return Shape(schema, f"[{words}]")


def by_name(label: str, item: Shape) -> Shape:
    """Return the shape of a mapping whose keys the user chooses. `label` says what they name."""
    schema = {"type": ["object", "null"], "additionalProperties": item.schema}
    needs = {}
    if item.needs:
        needs = {"additionalProperties": item.needs}
    return Shape(schema, f"{{{label}: {item.words}}}", needs)


def chosen_by(
    key: str, kinds: Mapping[str, Shape], words: str, open_to: str | None = None
) -> Shape:
    """Return the shape of a mapping whose `key` says which kind it is.

    Any other kind passes, unchecked, if it matches the pattern `open_to`.
    """
    selector = choice(list(kinds)).schema
    if open_to:
        selector["anyOf"].append({"type": "string", "pattern": open_to})
    selector["description"] = "Which kind it is. The other keys follow from it."

    forms = []
    needs = []
    for kind, shape in kinds.items():
        forms.append({"if": _has_word(key, kind), "then": shape.schema})
        if shape.needs:
            needs.append({"if": _has_word(key, kind), "then": shape.needs})
    schema = {
        "type": ["object", "null"],
        "properties": {key: selector},
        "allOf": forms,
    }
    return Shape(schema, words, {"required": [key], "allOf": needs})


def _has_word(key: str, word: str) -> Json:
    """Return the schema of a mapping that has this word under this key."""
    value = {"type": "string", "pattern": _word_pattern([word])}
    return {"type": "object", "required": [key], "properties": {key: value}}


def _word_pattern(words: Sequence[str]) -> str:
    """Return a pattern for a whole value that is one of these words, in any of its spellings."""
    spellings = list(words)
    for other, usual in SPELLINGS.items():
        if usual in map(folded, words):
            spellings.append(other)
    return f"^{_loose_pattern(spellings)}$"


def _loose_pattern(words: Iterable[str]) -> str:
    """Match any of these in any letter case, for which JSON Schema has no flag, and with - or _."""
    alternatives = []
    for word in words:
        alternatives.append("".join(map(_letter_pattern, word)))
    return f"({'|'.join(alternatives)})"


def _letter_pattern(letter: str) -> str:
    if letter.isascii() and letter.isalpha():
        return f"[{letter.lower()}{letter.upper()}]"
    return _SIGN_PATTERNS.get(letter, letter)
