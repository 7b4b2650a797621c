"""Measured delays from a table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from comms.delays import Trace
from cosim.common import units
from cosim.common.tables import Table
from cosim.common.tables.sheets import Line
from cosim.scenario.reader import LONGEST_S
from grid.errors import CaseError, suggestion
from grid.formats.text import to_number

_LOST = ("", "lost", "nan", "na", "n/a", "#n/a", "#nv", "#n/d", "#n/b", "timeout", "inf", "-")
_TIMES = ("t", "time", "timestamp", "time_stamp", "stamp", "seconds", "elapsed")
_HEADING = re.compile(r"(.*?)[\s_(\[]+(\w+)[)\]]?")


@dataclass(frozen=True)
class TraceFile:
    """Where a link's measured delays are."""

    trace: str
    """A CSV file of measured delays."""
    column: str | None = None
    """That holds the delays; `latency` or `delay` if not given."""
    unit: str | None = None
    """Of the delays, if the file gives none."""


def _heading(text: str) -> tuple[str, str]:
    """`latency_ms` and `Latency (ms)` are both ("latency", "ms")."""
    match = _HEADING.fullmatch(text := text.strip().casefold())
    return (match[1], match[2]) if match and match[2] in units.TIME.factors else (text, "")


def read_trace(path: Path, settings: TraceFile) -> tuple[Trace, list[str]]:
    """The trace, and warnings of what was left out."""
    wanted = [_heading(settings.column)[0]] if settings.column else ["latency", "delay"]
    table = Table(path, partial(_known_headings, wanted))
    rows = list(table.rows())
    headings = [_heading(cell) for cell in table.headings] or _own_headings(table, rows)
    if not rows:
        raise CaseError("the trace has no delays in it.", table.source)
    names = ["time" if name in _TIMES else name for name, _ in headings]
    found = [
        k
        for k, name in enumerate(names)
        if name in wanted or (len(names) == 1 and not settings.column)
    ]
    if not found:
        cause = (
            f"which column holds the delays? Name it with column. {suggestion(wanted[0], names)}"
        )
        raise CaseError(cause, table.place(table.heading_line or 1))
    delays_s = _column(
        table, rows, found[0], settings.unit or headings[found[0]][1], are_delays=True
    )
    if "time" not in names:
        return Trace(delays_s), table.warnings
    timed = [
        k for k, (_, cells) in enumerate(rows) if any(cells)
    ]  # an empty row has no time at which to lose
    rows = [rows[k] for k in timed]
    times_s = _column(
        table, rows, names.index("time"), headings[names.index("time")][1] or "s", are_delays=False
    )
    for (line, _), earlier, later in zip(rows[1:], times_s, times_s[1:], strict=False):
        if later < earlier:
            raise CaseError("the times go backwards here. Sort the trace.", table.place(line))
    return Trace(tuple(delays_s[k] for k in timed), times_s), table.warnings


def _known_headings(wanted: Sequence[str], cells: Sequence[str]) -> int:
    """A title may be the word "Latency" too, so a unit counts, and so does a column of times."""
    known = [heading for heading in map(_heading, cells) if heading[0] in (*wanted, *_TIMES)]
    return sum(2 + bool(unit) for _, unit in known)


def _own_headings(table: Table, rows: list[Line]) -> list[tuple[str, str]]:
    """Where none is one that we know: the last row of words before the numbers, which is taken out, or else none."""
    words: list[str] = []
    while rows and not any(
        cell.casefold() in _LOST[1:] or cell[:1] in tuple("0123456789.") for cell in rows[0][1]
    ):
        words = cells if any(cells := rows.pop(0)[1]) else words
    width = max((len(cells) for _, cells in rows), default=1)
    if len(words) == width or width > 2:
        return [_heading(word) for word in words]
    pairs = [cells for _, cells in rows if len(cells) == 2]
    if (
        table.delimiter == ","
        and pairs
        and all(first.isdigit() and second[:1].isdigit() for first, second in pairs)
    ):
        times = [int(first) for first, _ in pairs]
        if (
            words
            or len(set(times)) < len(times)
            or any(re.match(r"0\d", second) for _, second in pairs)
        ):
            raise CaseError(
                "these may be delays with a decimal comma, or times and delays. Give the table headings.",
                table.place(rows[0][0]),
            )
    return [("time", ""), ("delay", "")][-width:]


def _column(
    table: Table, rows: Sequence[Line], index: int, unit: str, *, are_delays: bool
) -> tuple[float, ...]:
    """In seconds. A delay that is missing is NaN."""
    values = []
    for line, cells in rows:
        cell = cells[index] if index < len(cells) else ""
        value = (
            math.nan
            if are_delays and cell.casefold() in _LOST
            else _quantity(table.quantity(line, cell), unit)
        )
        if value is None or value < 0 or (are_delays and value > LONGEST_S):
            remedy = (
                "Correct it."
                if unit
                else "Give the unit in the heading, as in latency_ms, or with unit: ms."
            )
            raise CaseError(
                f'expected a time that is not negative, found "{cell[:40]}". {remedy}',
                table.place(line),
            )
        values.append(value)
    return tuple(values)


def _quantity(cell: str, unit: str) -> float | None:
    try:
        return units.convert(
            cell if to_number(cell) is None else f"{cell} {unit}", units.TIME, lambda: math.nan
        )
    except units.UnitError:
        return None
