"""The values of a study's keys, as people write them: lists, ranges, and tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from cosim.errors import InputError
from cosim.scenario import units
from cosim.scenario.parsing import parse
from grid.formats.text import csv_rows, find_file, read_text

MAX_VALUES, MAX_TABLE_BYTES = 1_000_000, 50_000_000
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
        pairs = [text.partition("=")[::2] for text in ([vary] if isinstance(vary, str) else vary or ())]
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
        values = list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else [given]
    if not values:
        form = "write PATH=VALUES, with" if flag == "--vary" else "give"
        raise InputError(f"{flag} {path}: {form} a list (10ms,20ms) or a range (0ms:200ms:10ms).")
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value  # from NumPy
    return str(value) if isinstance(value, Path) else None if isinstance(value, Real) and value != value else value


def steps(low: float, high: float, step: float) -> list[float]:
    """Both ends are among them, even where the step does not divide the range."""
    if not step or abs(high - low) / abs(step) > MAX_VALUES:
        raise units.UnitError(f"the step must not be zero, nor give over {MAX_VALUES:,} values.")
    step = abs(step) if high >= low else -abs(step)
    inner = (low + k * step for k in range(int((high - low) / step - 1e-9) + 1 if high != low else 0))
    return [0.0 if abs(value) < 1e-9 * abs(step) else float(f"{value:.12g}") for value in inner] + [high]


def table_rows(table: Any) -> list[dict[str, Any]]:
    """From a CSV file, a DataFrame or a list of mappings. An empty cell leaves the scenario's own value."""
    if isinstance(table, str | Path):
        rows = _read_csv(find_file(Path(table)))
    else:
        rows = table.to_dict("records") if hasattr(table, "to_dict") else list(table)
    if not rows:
        raise InputError("--table: it has no rows. Put the keys in the first line, and a run in each line after it.")
    return [dict(filter(None, (_cell(str(heading), _plain(value)) for heading, value in row.items()))) for row in rows]


def _key_and_unit(heading: str) -> list[str]:
    """A heading may carry its column's unit, as in `duration (ms)`."""
    return [*re.split(r"\s*[(\[]|[)\]]", heading.strip()), ""][:2]


def _cell(heading: str, value: Any) -> tuple[str, Any] | None:
    key, unit = _key_and_unit(heading)
    is_number = re.fullmatch(r"[-+.\d]+([eE][-+]?\d+)?", str(value))
    return None if value in (None, "") else (key, f"{value} {unit}" if unit and is_number else value)


def _read_csv(path: Path) -> list[dict[str, Any]]:
    lines, delimiter = csv_rows(read_text(path, MAX_TABLE_BYTES), str(path))
    headings = lines[0][1] if lines else []
    keys = [_key_and_unit(heading)[0].casefold() for heading in headings]
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise InputError(f'{path}:{lines[0][0]}: "{twice[0]}" heads two columns. Remove one.')
    rows = []
    for line, written in lines[1:]:
        cells = [cell.strip() for cell in written]
        if any(cell and (k >= len(keys) or not keys[k]) for k, cell in enumerate(cells)):
            raise InputError(f"{path}:{line}: a value has no heading. Quote a value that holds a comma.")
        if delimiter != ",":
            cells = [re.sub(r"^([+-]?\d+),(\d+)", r"\1.\2", cell) for cell in cells]
        rows.append(dict(zip(headings, cells, strict=False)))
    return rows
