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
ROUNDING = 1e-9  # of a step

_NUMBER = r"\s*[+\-−]?\.?\d[^:,]*"
_RANGE = re.compile(f"{_NUMBER}(:{_NUMBER}){{1,2}}")

Vary = Mapping[str, Any] | Iterable[str] | str | None


class Span(NamedTuple):
    """A range as it was written, with both ends. One with no step is for sampling.

    Its repr is part of the identity of a long study, which a new name would keep from resuming.
    """

    low: str
    high: str
    step: str | None = None


def varied(vary: Vary, flag: str = "--vary") -> dict[str, list[Any] | Span]:
    """Read the values of each key from a mapping, or from texts such as `duration=1s,2s`."""
    values: dict[str, list[Any] | Span] = {}
    seen = set()
    for written_path, given in _paths_and_values(vary):
        path = written_path.strip()
        if path.casefold() in seen:
            raise InputError(f"--vary {path}: this key is given twice. Put its values in one list.")
        seen.add(path.casefold())
        values[path] = _read_values(path, given, flag)
    return values


def _paths_and_values(vary: Vary) -> list[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        return list(vary.items())
    if isinstance(vary, str):
        vary = [vary]
    pairs = []
    for text in vary or ():
        path, _, given = text.partition("=")
        pairs.append((path, given))
    return pairs


def _read_values(path: str, given: Any, flag: str) -> list[Any] | Span:
    if isinstance(given, str):
        if _RANGE.fullmatch(given):
            parts = [part.strip() for part in given.split(":")]
            return Span(*parts)
        values, _ = parse(f"[{given}]", f"{flag} {path}")
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        values = list(given)
    else:
        values = [given]
    if not values:
        form = "write PATH=VALUES, with" if flag == "--vary" else "give"
        raise InputError(f"{flag} {path}: {form} a list (10ms,20ms) or a range (0ms:200ms:10ms).")
    return [plain(value) for value in values]


def plain(value: Any) -> Any:
    """Convert a NumPy scalar or a path to one of Python's own types, and NaN to None."""
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, Path):
        return str(value)
    is_nan = isinstance(value, Real) and value != value
    return None if is_nan else value


class Steps:
    """The values of a range, made as they are needed.

    Both ends are among them, even where the step does not fit.
    """

    def __init__(self, low: float, high: float, step: float) -> None:
        if not step or abs(high - low) / abs(step) > MAX_VALUES:
            raise units.UnitError(
                f"the step must not be zero, nor give over {MAX_VALUES:,} values."
            )
        self._low = low
        self._high = high
        self._step = abs(step) if high >= low else -abs(step)
        self._count_before_end = 0
        if high != low:
            steps_to_end = (high - low) / self._step
            self._count_before_end = int(steps_to_end - ROUNDING) + 1

    def __len__(self) -> int:
        return self._count_before_end + 1

    def __iter__(self) -> Iterator[float]:
        for k in range(self._count_before_end):
            value = self._low + k * self._step
            if abs(value) < ROUNDING * abs(self._step):
                yield 0.0
            else:
                yield float(f"{value:.12g}")  # so that three steps of 0.1 make 0.3
        yield self._high
