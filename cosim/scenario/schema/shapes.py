"""The forms that a value in a scenario can take, each as JSON Schema and in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cosim.common import units
from cosim.scenario.parsing import folded
from cosim.scenario.reader import SPELLINGS, TRUTHS
from cosim.scenario.settings import LARGEST, Bounds

Json = dict[str, Any]


class Shape(NamedTuple):
    """Any value may be null and any key left out, as in a scenario that extends another. `needs` adds the keys that
    are required of one that does not."""

    schema: Json
    words: str  # Markdown
    needs: Json = {}  # noqa: RUF012


ANYTHING = Shape({}, "anything")
_NUMBER = r"[+\-−]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+\-]?[0-9]+)?"


def _loosely(words: Iterable[str]) -> str:
    """A pattern for any of these, in any letter case and with - or _. JSON Schema has no flag for that."""

    def spelt(letter: str) -> str:
        if letter.isascii() and letter.isalpha():
            return f"[{letter.lower()}{letter.upper()}]"
        return {"-": "[-_]", "_": "[-_]", ".": r"\.", "/": r"\s*/\s*", "μ": "[μµ]"}.get(
            letter, letter
        )

    return f"({'|'.join(''.join(map(spelt, word)) for word in words)})"


def _spellings(words: Sequence[str]) -> str:
    others = [other for other, usual in SPELLINGS.items() if usual in map(folded, words)]
    return f"^{_loosely([*words, *others])}$"


def name(words: str) -> Shape:
    """An editor takes `7` for a number and `no` for a truth value, where the reader takes both for text."""
    return Shape({"type": ["string", "number", "boolean", "null"]}, words)


def choice(options: Sequence[str]) -> Shape:
    """The list is what editors offer; the pattern lets other spellings pass."""
    loose = {"type": ["string", "null"], "pattern": _spellings(options)}
    return Shape(
        {"anyOf": [{"enum": list(options)}, loose]}, ", ".join(f"`{option}`" for option in options)
    )


def truth() -> Shape:
    return Shape(
        {"type": ["boolean", "string", "null"], "pattern": _spellings(list(TRUTHS))},
        "`true`, `false`",
    )


def number(
    dimensions: Sequence[units.Dimension],
    words: str,
    whole: bool = False,
    bounds: Bounds | None = None,
) -> Shape:
    """Text in any unit of these dimensions. Only a bare number can be held to its range."""
    known = list(dict.fromkeys(unit for dimension in dimensions for unit in dimension.factors))
    pattern = rf"{_NUMBER}\s*{_loosely(known)}"
    schema: Json = {"type": ["string", "integer" if whole else "number", "null"]}
    if "" not in known:  # only zero needs no unit
        return Shape(
            schema | {"pattern": rf"^\s*({pattern}|0\.?0*)\s*$", "minimum": 0, "maximum": 0}, words
        )
    if bounds and bounds.lowest > -LARGEST:
        schema["exclusiveMinimum" if bounds.open_below else "minimum"] = bounds.lowest
    if bounds and bounds.highest < LARGEST:
        schema["exclusiveMaximum" if bounds.open_above else "maximum"] = bounds.highest
    return Shape(schema | {"pattern": rf"^\s*{pattern}\s*$"}, words)


def either(*options: Shape) -> Shape:
    """Where several are mappings, the required keys of one will do."""
    needs = [option.needs for option in options if option.needs]
    return Shape(
        {"anyOf": [option.schema for option in options]},
        " or ".join(option.words for option in options),
        {"anyOf": needs} if len(needs) > 1 else next(iter(needs), {}),
    )


def several(item: Shape) -> Shape:
    """One may stand for a list of one."""
    schema = {"anyOf": [{"type": "array", "items": item.schema}, item.schema]}
    return Shape(
        schema, f"list of {item.words}", item.needs and {"items": item.needs, "allOf": [item.needs]}
    )


def exactly(items: Sequence[Shape]) -> Shape:
    count = len(items)
    schema = {
        "type": ["array", "null"],
        "items": [item.schema for item in items],
        "minItems": count,
        "maxItems": count,
    }
    return Shape(schema, f"[{', '.join(item.words for item in items)}]")


def by_name(label: str, item: Shape) -> Shape:
    schema = {"type": ["object", "null"], "additionalProperties": item.schema}
    return Shape(
        schema, f"{{{label}: {item.words}}}", item.needs and {"additionalProperties": item.needs}
    )


def chosen_by(
    key: str, kinds: Mapping[str, Shape], words: str, open_to: str | None = None
) -> Shape:
    """A mapping whose `key` says which kind it is. Other kinds pass, unchecked, if they match the pattern `open_to`."""

    def given(kind: str) -> Json:
        pattern = {"type": "string", "pattern": _spellings([kind])}
        return {"type": "object", "required": [key], "properties": {key: pattern}}

    selector = choice(list(kinds)).schema
    selector["anyOf"] += [{"type": "string", "pattern": open_to}] if open_to else []
    schema = {
        "type": ["object", "null"],
        "properties": {
            key: selector | {"description": "Which kind it is. The other keys follow from it."}
        },
        "allOf": [{"if": given(kind), "then": shape.schema} for kind, shape in kinds.items()],
    }
    needs = [
        {"if": given(kind), "then": shape.needs} for kind, shape in kinds.items() if shape.needs
    ]
    return Shape(schema, words, {"required": [key], "allOf": needs})
