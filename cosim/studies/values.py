"""The values of a study's keys, as people write them: lists and ranges."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from cosim.common import units
from cosim.errors import InputError
from cosim.scenario.parsing import parse

MAX_VALUES = 10_000_000
_NUMBER = r"\s*[+\-−]?\.?\d[^:,]*"

Vary = Mapping[str, Any] | Iterable[str] | str | None


class Span(NamedTuple):
    """A range with both ends. With no step it is for sampling."""

    low: str
    high: str
    step: str | None = None


def varied(vary: Vary, flag: str = "--vary") -> dict[str, list[Any] | Span]:
    """From a mapping, or from texts such as `duration=1s,2s`."""
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        pairs = [
            text.partition("=")[::2] for text in ([vary] if isinstance(vary, str) else vary or ())
        ]
    found: dict[str, list[Any] | Span] = {}
    for path, given in pairs:
        if (path := path.strip()).casefold() in map(str.casefold, found):
            raise InputError(f"--vary {path}: this key is given twice. Put its values in one list.")
        found[path] = _values(path, given, flag)
    return found


def _values(path: str, given: Any, flag: str) -> list[Any] | Span:
    if isinstance(given, str) and re.fullmatch(f"{_NUMBER}(:{_NUMBER}){{1,2}}", given):
        return Span(*(part.strip() for part in given.split(":")))
    if isinstance(given, str):
        values = parse(f"[{given}]", f"{flag} {path}")[0]
    else:
        values = (
            list(given)
            if isinstance(given, Iterable) and not isinstance(given, Mapping)
            else [given]
        )
    if not values:
        form = "write PATH=VALUES, with" if flag == "--vary" else "give"
        raise InputError(f"{flag} {path}: {form} a list (10ms,20ms) or a range (0ms:200ms:10ms).")
    return [plain(value) for value in values]


def plain(value: Any) -> Any:
    """As Python's own types, with None for a NaN."""
    value = value.item() if hasattr(value, "item") else value  # from NumPy
    return (
        str(value)
        if isinstance(value, Path)
        else None
        if isinstance(value, Real) and value != value
        else value
    )


class Steps:
    """The values of a range, made as they are needed. Both ends are among them, even where the step does not fit."""

    def __init__(self, low: float, high: float, step: float) -> None:
        if not step or abs(high - low) / abs(step) > MAX_VALUES:
            raise units.UnitError(
                f"the step must not be zero, nor give over {MAX_VALUES:,} values."
            )
        self._low, self._high = low, high
        self._step = abs(step) if high >= low else -abs(step)
        self._inner = int((high - low) / self._step - 1e-9) + 1 if high != low else 0

    def __len__(self) -> int:
        return self._inner + 1

    def __iter__(self) -> Iterator[float]:
        for k in range(self._inner):
            value = self._low + k * self._step
            yield 0.0 if abs(value) < 1e-9 * abs(self._step) else float(f"{value:.12g}")
        yield self._high
