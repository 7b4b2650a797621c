"""Values and tables as they are printed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cosim.common import units

if TYPE_CHECKING:
    import pandas as pd

MAX_LINES = 40


def shown(value: Any, unit: str | None = None) -> str:
    if value is None or value != value:
        return "-"
    return str(value) if unit is None else units.pretty(value, unit)


def fixed(value: float | None, places: int = 2) -> str:
    return "-" if value is None or value != value else f"{round(value, places) + 0.0:.{places}f}"


def percent(share: float) -> str:
    return "-" if share != share else f"{100 * share:.2f}%"


def described(labels: Mapping[str, Any], keys: Mapping[str, str | None]) -> str:
    return ", ".join(f"{key}={shown(labels[key], unit)}" for key, unit in keys.items())


def columns(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headings, *rows[:MAX_LINES]]
    widths = [max(len(line[k]) for line in lines) for k in range(len(headings))]
    text = ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "\n".join(
        text + [f"  and {len(rows) - MAX_LINES} more in the table"] * (len(rows) > MAX_LINES)
    )


def remark(runs: pd.DataFrame, column: str, predicate: str) -> str:
    """A paragraph on the rows that have words in a column, if there are any. An earlier release's may lack it."""
    rows = runs[runs[column].notna()] if column in runs else runs[:0]
    if rows.empty:
        return ""
    words = str(rows[column].iloc[0]).removesuffix(".")
    return f"\n\n{len(rows)} of {len(runs)} rows {predicate}. Run {rows.run.iloc[0]}: {words}."
