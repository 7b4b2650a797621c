"""Reads a link's measured delays from a table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from comms.delays import Trace
from cosim.common import units
from cosim.common.tables import Table
from cosim.common.tables.sheets import Line
from cosim.scenario.reader import LONGEST_S
from grid.errors import CaseError, suggestion
from grid.formats.text import to_number

# An empty cell is a lost packet too.
_WORDS_FOR_LOST = ("lost", "nan", "na", "n/a", "#n/a", "#nv", "#n/d", "#n/b", "timeout", "inf", "-")
_WORDS_FOR_TIME = ("t", "time", "timestamp", "time_stamp", "stamp", "seconds", "elapsed")
_WORDS_FOR_DELAY = ("latency", "delay")
_NAME_AND_UNIT = re.compile(r"(?P<name>.*?)[\s_(\[]+(?P<unit>\w+)[)\]]?")
_STARTS_OF_A_NUMBER = tuple("0123456789.")


@dataclass(frozen=True)
class TraceFile:
    """Where a link's measured delays are."""

    trace: str
    """A CSV file of measured delays."""
    column: str | None = None
    """The column that holds the delays; `latency` or `delay` if not given."""
    unit: str | None = None
    """The unit of the delays, if the file gives none."""


class _Heading(NamedTuple):
    """A column's name in lower case, and its unit of time, which may be empty."""

    name: str
    unit: str = ""


def read_trace(path: Path, settings: TraceFile) -> tuple[Trace, list[str]]:
    """Read a trace, and return it with the warnings of what was left out."""
    wanted: Sequence[str] = _WORDS_FOR_DELAY
    if settings.column:
        wanted = [_heading(settings.column).name]
    table = Table(path, partial(_heading_score, wanted))
    rows = list(table.rows())
    headings = list(map(_heading, table.headings))
    if not headings:
        words = _take_leading_words(rows)
        headings = _guess_headings(table, words, rows)
    if not rows:
        raise CaseError("the trace has no delays in it.", table.source)

    names = []
    for heading in headings:
        names.append("time" if heading.name in _WORDS_FOR_TIME else heading.name)
    delay_column = 0
    if settings.column or len(names) != 1:
        delay_column = _column_named(table, names, wanted)
    delay_unit = settings.unit or headings[delay_column].unit
    delays_s = _seconds(table, rows, delay_column, delay_unit, are_delays=True)
    if "time" not in names:
        return Trace(delays_s), table.warnings

    time_column = names.index("time")
    time_unit = headings[time_column].unit or "s"
    return _timed_trace(table, rows, delays_s, time_column, time_unit), table.warnings


def _heading(cell: str) -> _Heading:
    """Split off the unit: `latency_ms` and `Latency (ms)` are both "latency" in "ms"."""
    text = cell.strip().casefold()
    match = _NAME_AND_UNIT.fullmatch(text)
    if match and match["unit"] in units.TIME.factors:
        return _Heading(match["name"], match["unit"])
    return _Heading(text)


def _heading_score(wanted: Sequence[str], cells: Sequence[str]) -> int:
    """A title may be the word "Latency" too, so a unit adds to the score, as does a time column."""
    score = 0
    for heading in map(_heading, cells):
        if heading.name in wanted or heading.name in _WORDS_FOR_TIME:
            score += 2
            if heading.unit:
                score += 1
    return score


def _take_leading_words(rows: list[Line]) -> list[str]:
    """Remove the rows before the first value, and return the last of them that holds anything."""
    words: list[str] = []
    while rows:
        _, cells = rows[0]
        if any(map(_is_value, cells)):
            break
        del rows[0]
        if any(cells):
            words = cells
    return words


def _is_value(cell: str) -> bool:
    return cell.startswith(_STARTS_OF_A_NUMBER) or cell.casefold() in _WORDS_FOR_LOST


def _guess_headings(table: Table, words: list[str], rows: list[Line]) -> list[_Heading]:
    """Head a table that has no heading we know: by the words above it, or else by its width."""
    width = max((len(cells) for _, cells in rows), default=1)
    if len(words) == width or width > 2:
        return list(map(_heading, words))
    if table.delimiter == "," and _may_have_decimal_commas(rows, is_headed=bool(words)):
        first_line, _ = rows[0]
        raise CaseError(
            "these may be delays with a decimal comma, or times and delays. "
            "Give the table headings.",
            table.place(first_line),
        )
    if width == 1:
        return [_Heading("delay")]
    return [_Heading("time"), _Heading("delay")]


def _may_have_decimal_commas(rows: list[Line], is_headed: bool) -> bool:
    """Tell whether rows such as `12,5` may be single numbers, not pairs of a time and a delay."""
    times = []
    has_leading_zero = False
    for _, cells in rows:
        if len(cells) != 2:
            continue
        first, second = cells
        if not (first.isdigit() and second[:1].isdigit()):
            return False
        times.append(int(first))
        if re.match(r"0\d", second):
            has_leading_zero = True
    if not times:
        return False
    has_repeated_time = len(set(times)) < len(times)
    return is_headed or has_repeated_time or has_leading_zero


def _column_named(table: Table, names: Sequence[str], wanted: Sequence[str]) -> int:
    for column, name in enumerate(names):
        if name in wanted:
            return column
    cause = f"which column holds the delays? Name it with column. {suggestion(wanted[0], names)}"
    raise CaseError(cause, table.place(table.heading_line or 1))


def _timed_trace(
    table: Table, rows: Sequence[Line], delays_s: Sequence[float], time_column: int, unit: str
) -> Trace:
    # An empty row has no time at which its packet could be lost.
    timed_rows = []
    timed_delays_s = []
    for (line, cells), delay_s in zip(rows, delays_s, strict=True):
        if any(cells):
            timed_rows.append((line, cells))
            timed_delays_s.append(delay_s)

    times_s = _seconds(table, timed_rows, time_column, unit, are_delays=False)
    for k in range(1, len(times_s)):
        if times_s[k] < times_s[k - 1]:
            line, _ = timed_rows[k]
            raise CaseError("the times go backwards here. Sort the trace.", table.place(line))
    return Trace(tuple(timed_delays_s), times_s)


def _seconds(
    table: Table, rows: Sequence[Line], column: int, unit: str, *, are_delays: bool
) -> tuple[float, ...]:
    """Read a column in seconds. The delay of a lost packet is NaN."""
    longest_s = LONGEST_S if are_delays else math.inf
    values_s = []
    for line, cells in rows:
        cell = cells[column] if column < len(cells) else ""
        if are_delays and (not cell or cell.casefold() in _WORDS_FOR_LOST):
            values_s.append(math.nan)
            continue
        value_s = _time_in(table.quantity(line, cell), unit)
        if value_s is None or value_s < 0 or value_s > longest_s:
            raise CaseError(_not_a_time(cell, unit), table.place(line))
        values_s.append(value_s)
    return tuple(values_s)


def _time_in(cell: str, column_unit: str) -> float | None:
    """Read one cell in seconds. A bare number takes the unit of its column."""
    if to_number(cell) is not None:
        cell = f"{cell} {column_unit}"
    try:
        return units.convert(cell, units.TIME, lambda: math.nan)
    except units.UnitError:
        return None


def _not_a_time(cell: str, column_unit: str) -> str:
    cause = f'expected a time that is not negative, found "{cell[: units.MAX_QUOTED]}".'
    if column_unit:
        return f"{cause} Correct it."
    return f"{cause} Give the unit in the heading, as in latency_ms, or with unit: ms."
