"""Carries the warnings of single runs through a study's rows, to its answer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from cosim.studies.rows import Row
from grid.errors import listed

if TYPE_CHECKING:
    import pandas as pd

COLUMN = "warnings"
MOST_TOLD = 20  # different ones


def warning_column(warnings: Sequence[str]) -> Row:
    """A row has the column only if there are some, with a line for each."""
    return {COLUMN: "\n".join(warnings)} if warnings else {}


def with_those_of_rows(warnings: list[str], runs: pd.DataFrame) -> list[str]:
    """Add to a study's own warnings each further one in its rows, and say which rows have it."""
    if COLUMN not in runs:
        return warnings
    positions: dict[str, list[int]] = defaultdict(list)
    for position, cell in enumerate(runs[COLUMN]):
        for warning in cell.splitlines() if isinstance(cell, str) else ():
            positions[warning].append(position)
    further = []
    for warning, own in positions.items():
        if not any(told.endswith(warning) for told in warnings):
            further.append(_where(runs.iloc[own], len(runs)) + warning)
    if len(further) > MOST_TOLD:
        further[MOST_TOLD:] = [f"The column {COLUMN} has {len(further) - MOST_TOLD} more warnings."]
    return warnings + further


def _where(rows: pd.DataFrame, total: int) -> str:
    if len(rows) == total:
        return ""
    points = list(rows.operating_point.dropna().unique()) if "operating_point" in rows else []
    at = f" at {listed(points)}" if points else ""
    return f"In {len(rows)} of {total} rows{at}, first in run {rows.run.iloc[0]}: "
