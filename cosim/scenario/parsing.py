"""YAML as plain data, with the line of every key.

Every scalar stays text, and gets its meaning from the key that it stands under: `no` may be a node and `7-5` a branch.
"""

from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from cosim.errors import InputError

MAX_BYTES = 2_000_000
MAX_DEPTH = 20
MAX_VALUES = 300_000  # with aliases expanded

Key = tuple[str | int, ...]
Lines = dict[Key, int]


def folded(word: object) -> str:
    """Keys and choices are the same in any letter case, and with - or _."""
    return str(word).strip().casefold().replace("-", "_")


def parse(text: str, source: str) -> tuple[Any, Lines]:
    """YAML forbids tabs in indentation; editors write them all the same, at one of three usual widths."""
    *first_tries, last = (8, 4, 2) if "\t" in text else (8,)
    for width in first_tries:
        try:
            return _Builder(text.expandtabs(width), source).document()
        except InputError:
            continue
    return _Builder(text.expandtabs(last), source).document()


class _Builder:
    def __init__(self, text: str, source: str) -> None:
        self._text, self._source, self._count = text, source, 0
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self._anchors: dict[str, Any] = {}
        self._lines: Lines = {}

    def document(self) -> tuple[Any, Lines]:
        try:
            starts = (
                event for event in self._events if isinstance(event, events.DocumentStartEvent)
            )
            content = self._value(next(self._events), ()) if next(starts, None) else None
            if (second := next(starts, None)) and self._value(next(self._events), ()) is not None:
                raise self._error(
                    second, "a second document starts here. Keep one scenario in a file."
                )
        except YAMLError as error:
            raise InputError(self._explain(error)) from None
        except (ValueError, AssertionError, OverflowError) as error:  # the scanner's own lapses
            raise InputError(f"{self._source}: this is not valid YAML: {error}.") from None
        return content, self._lines

    def _explain(self, error: Any) -> str:
        if (problem := getattr(error, "problem_mark", None)) is None:
            line = self._text.count("\n", 0, getattr(error, "position", 0)) + 1
            return f"{self._source}:{line}: this line has a control character. Remove it."
        opened = error.context_mark and any(
            word in (error.context or "") for word in ("flow", "quoted", "simple key")
        )
        hint = (
            'Quote a value that starts with *, as in "*.v".'
            if "alias" in (error.context or "")
            else ""
        )
        line = (error.context_mark if opened else problem).line + 1
        return f"{self._source}:{line}: this is not valid YAML: {error.problem}. " + (
            hint or "Check the indentation, the brackets, and that a space follows each colon."
        )

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}:{event.start_mark.line + 1}: {cause}")

    def _spend(self, event: Any, key: Key) -> None:
        self._count += 1
        if len(key) > MAX_DEPTH:
            raise self._error(event, f"the nesting is deeper than the limit of {MAX_DEPTH} levels.")
        if self._count > MAX_VALUES:
            raise self._error(
                event,
                f"with its aliases expanded, the file is past the limit of {MAX_VALUES} values.",
            )

    def _value(self, event: Any, key: Key) -> Any:
        self._spend(event, key)
        self._lines.setdefault(key, event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event,
                    f'no anchor "&{event.anchor}" comes before this alias. Quote it if it is text.',
                )
            return self._copy(self._anchors[event.anchor], event, key)
        if event.tag and not event.tag.endswith(
            (":str", ":int", ":float", ":bool", ":map", ":seq")
        ):
            raise self._error(
                event, f"YAML tags such as {event.tag} have no meaning here. Remove it."
            )
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = (
                None
                if not event.style and event.value.casefold() in ("", "~", "null")
                else event.value
            )
        elif isinstance(event, events.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), events.SequenceEndEvent):
                value.append(self._value(item, (*key, len(value))))
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        found: dict[str, Any] = {}
        seen: dict[str, int] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, "a key must be a plain word. Look for a stray bracket.")
            name, line = event.value.strip(), event.start_mark.line + 1
            if name.casefold() in seen:
                raise self._error(
                    event,
                    f'"{name}" is given twice, first on line {seen[name.casefold()]}. Remove one.',
                )
            seen[name.casefold()] = self._lines[(*key, name)] = line
            found[name] = self._value(next(self._events), (*key, name))
        merged = found.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self._error(event, "<< merges mappings only.")
            present = {name.casefold() for name in found}
            found |= {name: value for name, value in base.items() if name.casefold() not in present}
        return found

    def _copy(self, value: Any, event: Any, key: Key) -> Any:
        self._spend(event, key)
        if isinstance(value, dict):
            return {name: self._copy(item, event, (*key, name)) for name, item in value.items()}
        return (
            [self._copy(item, event, (*key, k)) for k, item in enumerate(value)]
            if isinstance(value, list)
            else value
        )
