"""Measured delays from a CSV file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from comms.delays import Trace
from cosim.scenario import units
from cosim.scenario.reader import LONGEST_S
from grid.errors import CaseError, suggestion
from grid.formats.text import csv_rows, read_text, to_number

MAX_BYTES = 50_000_000
_LOST = ("", "lost", "nan", "na", "n/a", "timeout", "inf", "-")
_TIMES = ("t", "time", "timestamp", "time_stamp", "stamp", "seconds", "elapsed")
_HEADING = re.compile(r"(.*?)[\s_(\[]+(\w+)[)\]]?")


@dataclass(frozen=True)
class TraceFile:
    trace: str
    column: str | None = None
    unit: str | None = None  # if the heading gives none


def _heading(text: str) -> tuple[str, str]:
    """`latency_ms` and `Latency (ms)` are both ("latency", "ms")."""
    match = _HEADING.fullmatch(text := text.strip().casefold())
    return (match[1], match[2]) if match and match[2] in units.TIME.factors else (text, "")


def read_trace(path: Path, settings: TraceFile) -> Trace:
    source = str(path)
    rows = csv_rows(read_text(path, MAX_BYTES), source)[0]
    has_headings = bool(rows) and all(_quantity(cell, "s") is None for cell in rows[0][1] if cell.strip())
    headings = [_heading(cell) for cell in rows.pop(0)[1]] if has_headings else []
    if not rows:
        raise CaseError("the trace has no delays in it.", source)
    names = ["time" if name in _TIMES else name for name, _ in headings] or ["time", "delay"][-len(rows[0][1]) :]
    wanted = [_heading(settings.column)[0]] if settings.column else ["latency", "delay"]
    found = [k for k, name in enumerate(names) if name in wanted or (len(names) == 1 and not settings.column)]
    if not found or (not headings and len(rows[0][1]) > 2):
        raise CaseError(
            f"which column holds the delays? Name it with column. {suggestion(wanted[0], names)}",
            f"{source}:1",
        )

    def column(index: int, unit: str, gaps: bool) -> tuple[float, ...]:
        values = []
        for line, row in rows:
            cell = row[index].strip() if index < len(row) else ""
            value = math.nan if gaps and cell.casefold() in _LOST else _quantity(cell.replace(",", "."), unit)
            if value is None or value < 0 or (gaps and value > LONGEST_S):
                remedy = (
                    "Give the unit in the heading, as in latency_ms, or with unit: ms." if not unit else "Correct it."
                )
                raise CaseError(
                    f'expected a time that is not negative, found "{cell[:40]}". {remedy}', f"{source}:{line}"
                )
            values.append(value)
        return tuple(values)

    heading_units = [unit for _, unit in headings] or [""] * len(names)
    delays = column(found[0], settings.unit or heading_units[found[0]], gaps=True)
    times = column(names.index("time"), heading_units[names.index("time")] or "s", False) if "time" in names else ()
    for (line, _), earlier, later in zip(rows[1:], times, times[1:], strict=False):
        if later < earlier:
            raise CaseError("the times go backwards here. Sort the trace.", f"{source}:{line}")
    return Trace(delays, times)


def _quantity(cell: str, unit: str) -> float | None:
    try:
        return units.convert(cell if to_number(cell) is None else f"{cell} {unit}", units.TIME, lambda: math.nan)
    except units.UnitError:
        return None
