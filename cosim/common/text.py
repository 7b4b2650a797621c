"""Values and tables as they are printed. A missing value is a dash."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cosim.common import units

if TYPE_CHECKING:
    import pandas as pd

MAX_LINES = 40
MISSING = "-"


def shown(value: Any, unit: str | None = None) -> str:
    """Write a quantity with its unit, or, with no unit, any value as it is."""
    if value is None or _is_nan(value):
        return MISSING
    if unit is None:
        return str(value)
    return units.pretty(value, unit)


def fixed(value: float | None, places: int = 2) -> str:
    """Write a number to so many decimal places."""
    if value is None or _is_nan(value):
        return MISSING
    rounded = round(value, places) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:.{places}f}"


def percent(share: float) -> str:
    """Write a share of one as a percentage."""
    if _is_nan(share):
        return MISSING
    return f"{100 * share:.2f}%"


def _is_nan(value: Any) -> bool:
    """Unlike `math.isnan`, this takes a value of any type."""
    return bool(value != value)


def described(labels: Mapping[str, Any], keys: Mapping[str, str | None]) -> str:
    """Write `key=value` for each of `keys`, which gives the unit of each."""
    return ", ".join(f"{key}={shown(labels[key], unit)}" for key, unit in keys.items())


def columns(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Set the first rows of a table in indented columns, and count those left out."""
    table = [headings, *rows[:MAX_LINES]]
    widths = []
    for column in range(len(headings)):
        widths.append(max(len(row[column]) for row in table))

    lines = []
    for row in table:
        padded = map(str.ljust, row, widths)
        lines.append("  " + "  ".join(padded).rstrip())
    if len(rows) > MAX_LINES:
        lines.append(f"  and {len(rows) - MAX_LINES} more in the table")
    return "\n".join(lines)


def remark(runs: pd.DataFrame, column: str, predicate: str) -> str:
    """Write a paragraph that counts the rows with words in a column, and quotes the first.

    It is empty if there are none, or if the table is of an earlier release and lacks the column.
    """
    if column not in runs:
        return ""
    rows = runs[runs[column].notna()]
    if rows.empty:
        return ""
    first_run = rows["run"].iloc[0]
    words = str(rows[column].iloc[0]).removesuffix(".")
    return f"\n\n{len(rows)} of {len(runs)} rows {predicate}. Run {first_run}: {words}."
