"""Reads YAML as plain data with the line of every key, and writes such data back.

Every scalar stays text, and gets its meaning from the key that it stands under: `no` may be a node,
and `7-5` a branch.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from cosim.errors import InputError

MAX_BYTES = 2_000_000
MAX_DEPTH = 20
MAX_VALUES = 300_000  # with aliases expanded
TAB_WIDTHS = (8, 4, 2)
WRITTEN_WIDTH = 160

Key = tuple[str | int, ...]
"""The way to a value: a name for each mapping on the way, and an index for each list."""

Lines = dict[Key, int]

_NULLS = ("", "~", "null")
_HARMLESS_TAGS = (":str", ":int", ":float", ":bool", ":map", ":seq")
_MERGE_KEY = "<<"
_WHOLE_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})")
_DECIMAL_NUMBER = re.compile(r"-?[0-9]+\.[0-9]+")
_QUANTITY = re.compile(r"-?[0-9][0-9.e+-]*( ?[A-Za-z%/]+)?")  # which YAML reads as it stands
_TRUTH_VALUES = {"true": True, "false": False}


def folded(word: object) -> str:
    """Return the form in which keys and choices are compared: in lower case, with _ for -."""
    return str(word).strip().casefold().replace("-", "_")


def dotted(key: Key) -> str:
    """Write a key as `--set` takes it, such as `events.fault.at`."""
    return ".".join(map(str, key))


def keys_by_name(mapping: dict[str, Any], key: Key) -> dict[str, Key]:
    """Return the whole key of each entry as it is spelt, by the entry's folded name."""
    return {folded(name): (*key, name) for name in mapping}


def is_under_models(key: Key) -> bool:
    """Tell whether a key is `grid.models`, or lies under it."""
    return tuple(map(folded, key[:2])) == ("grid", "models")


def parse(text: str, source: str) -> tuple[Any, Lines]:
    """Read YAML, and return its data and the line of each key. `source` names it in errors."""
    # A study sets a quantity for each run, and to start the parser takes long.
    if _QUANTITY.fullmatch(text):
        return text, {(): 1}
    # YAML forbids tabs in indentation, but editors write them, so each usual width is tried.
    if "\t" in text:
        for width in TAB_WIDTHS[:-1]:
            with suppress(InputError):
                return _Builder(text.expandtabs(width), source).document()
    return _Builder(text.expandtabs(TAB_WIDTHS[-1]), source).document()


class _Builder:
    """Builds plain data from the events of the YAML parser."""

    def __init__(self, text: str, source: str) -> None:
        self._text = text
        self._source = source
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self._anchors: dict[str, Any] = {}
        self._lines: Lines = {}
        self._value_count = 0

    def document(self) -> tuple[Any, Lines]:
        """Read the file's one document. An empty second one, after a closing `---`, may follow."""
        try:
            content = None
            if self._next_document():
                content = self._next_value(())
            second = self._next_document()
            if second and self._next_value(()) is not None:
                cause = "a second document starts here. Keep one scenario in a file."
                raise self._error(second, cause)
        except YAMLError as error:
            raise InputError(self._explain(error)) from None
        except (ValueError, AssertionError, OverflowError) as error:
            # The scanner lets these through on some malformed text.
            raise InputError(f"{self._source}: this is not valid YAML: {error}.") from None
        return content, self._lines

    def _next_document(self) -> events.DocumentStartEvent | None:
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                return event
        return None

    def _next_value(self, key: Key) -> Any:
        return self._value(next(self._events), key)

    def _value(self, event: Any, key: Key) -> Any:
        """Read the value that begins with this event."""
        self._check_limits(event, key)
        self._lines.setdefault(key, _line_of(event))
        if isinstance(event, events.AliasEvent):
            return self._alias(event, key)
        if event.tag and not event.tag.endswith(_HARMLESS_TAGS):
            cause = f"YAML tags such as {event.tag} have no meaning here. Remove it."
            raise self._error(event, cause)

        if isinstance(event, events.ScalarEvent):
            value = event.value
            is_plain = not event.style  # neither quoted nor a block
            if is_plain and value.casefold() in _NULLS:
                value = None
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        for event in self._events:
            if isinstance(event, events.SequenceEndEvent):
                break
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        for event in self._events:
            if isinstance(event, events.MappingEndEvent):
                break
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, "a key must be a plain word. Look for a stray bracket.")
            name = event.value.strip()
            first_line = first_lines.get(name.casefold())
            if first_line is not None:
                cause = f'"{name}" is given twice, first on line {first_line}. Remove one.'
                raise self._error(event, cause)
            line = _line_of(event)
            first_lines[name.casefold()] = line
            here = (*key, name)
            self._lines[here] = line
            mapping[name] = self._next_value(here)
        if _MERGE_KEY in mapping:
            self._merge_into(mapping, event)
        return mapping

    def _merge_into(self, mapping: dict[str, Any], end: Any) -> None:
        """Follow YAML's `<<`: add the keys that the mapping lacks, from one or several others."""
        bases = mapping.pop(_MERGE_KEY)
        if not isinstance(bases, list):
            bases = [bases]
        for base in bases:
            if not isinstance(base, dict):
                raise self._error(end, "<< merges mappings only.")
            present = {name.casefold() for name in mapping}
            for name, value in base.items():
                if name.casefold() not in present:
                    mapping[name] = value

    def _alias(self, event: Any, key: Key) -> Any:
        if event.anchor not in self._anchors:
            cause = f'no anchor "&{event.anchor}" comes before this alias. Quote it if it is text.'
            raise self._error(event, cause)
        return self._copy(self._anchors[event.anchor], event, key)

    def _copy(self, value: Any, alias: Any, key: Key) -> Any:
        """Copy what an alias stands for, so that an override changes only one of the two."""
        self._check_limits(alias, key)
        if isinstance(value, dict):
            return {name: self._copy(item, alias, (*key, name)) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, alias, (*key, k)) for k, item in enumerate(value)]
        return value

    def _check_limits(self, event: Any, key: Key) -> None:
        """Count one more value, and refuse a file that is too deep or too large."""
        self._value_count += 1
        if len(key) > MAX_DEPTH:
            raise self._error(event, f"the nesting is deeper than the limit of {MAX_DEPTH} levels.")
        if self._value_count > MAX_VALUES:
            cause = f"with its aliases expanded, the file is past the limit of {MAX_VALUES} values."
            raise self._error(event, cause)

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}:{_line_of(event)}: {cause}")

    def _explain(self, error: Any) -> str:
        """Turn an error of the YAML library into a place, a cause and a remedy."""
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            position = getattr(error, "position", 0)
            line = self._text.count("\n", 0, position) + 1
            return f"{self._source}:{line}: this line has a control character. Remove it."

        context = error.context or ""
        # An open bracket, quote or key is noticed lines later, so its start is the better place.
        is_unclosed = any(word in context for word in ("flow", "quoted", "simple key"))
        if is_unclosed and error.context_mark:
            mark = error.context_mark
        remedy = "Check the indentation, the brackets, and that a space follows each colon."
        if "alias" in context:
            remedy = 'Quote a value that starts with *, as in "*.v".'
        return f"{self._source}:{mark.line + 1}: this is not valid YAML: {error.problem}. {remedy}"


def _line_of(event: Any) -> int:
    return event.start_mark.line + 1


def as_yaml(data: Any) -> str:
    """Write plain data as YAML that `parse` reads back the same."""
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = None
    yaml.width = WRITTEN_WIDTH
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    out = io.StringIO()
    yaml.dump(_typed(data), out)
    return out.getvalue()


def _typed(value: Any) -> Any:
    """Turn text into numbers and truth values, which need no quotes, where it reads the same."""
    if isinstance(value, dict):
        return {_typed(name): _typed(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if value is None or isinstance(value, int | float):
        return value
    if not isinstance(value, str):
        return repr(value)
    if _WHOLE_NUMBER.fullmatch(value):
        return int(value)
    if _DECIMAL_NUMBER.fullmatch(value) and repr(float(value)) == value:
        return float(value)
    return _TRUTH_VALUES.get(value, value)
