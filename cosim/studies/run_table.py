"""Turns a study's rows, which finish in any order, into one table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from cosim.studies.rows import Row

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

BATCH_ROWS = 500  # held as dictionaries at one time; as Arrow columns they take far less memory


def table_of(rows: Iterator[Row]) -> pd.DataFrame:
    """Gather rows by run number. Neither the columns nor their types depend on the rows' order."""
    import pyarrow as pa

    fullest_row: Row = {"run": 0, "error": None, "overrides": None}
    parts = []
    while batch := list(islice(rows, BATCH_ROWS)):
        fullest_row = max([fullest_row, *batch], key=_fullness)
        parts.append(pa.table(_as_columns(batch)))
    if not parts:
        parts.append(pa.table({name: [] for name in fullest_row}))
    table = pa.concat_tables(parts, promote_options="permissive")
    table = table.select(_column_order(table.column_names, fullest_row))
    return _with_empty_columns_typed(table).sort_by("run").to_pandas()


def _fullness(row: Row) -> tuple[bool, int]:
    return row["error"] is None, len(row)


def _as_columns(rows: Sequence[Row]) -> dict[str, list[object]]:
    columns = {}
    for name in set().union(*rows):
        columns[name] = [row.get(name) for row in rows]
    return columns


def _column_order(names: Sequence[str], fullest_row: Row) -> list[str]:
    """The order of the fullest row, but with the columns of single criteria and actions last."""
    last = sorted(name for name in names if name.startswith(("value.", "at.")))
    last += ["error", "overrides"]
    in_order = dict.fromkeys([*fullest_row, *sorted(names)])
    first = [name for name in in_order if name not in last]
    return first + last


def _with_empty_columns_typed(table: pa.Table) -> pa.Table:
    import pyarrow as pa

    for position, name in enumerate(table.column_names):
        column = table[name]
        if pa.types.is_null(column.type):
            column_type = pa.string() if name == "error" else pa.float64()
            table = table.set_column(position, name, column.cast(column_type))
    return table
