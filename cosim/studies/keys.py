"""The columns that tell a study's points apart, as its tables and charts show them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cosim.common.text import shown
from cosim.studies.rows import Row

if TYPE_CHECKING:
    import pandas as pd

# The unit of each key or label. It is None for one that takes text.
KeyUnits = dict[str, str | None]


def key_cells(row: Row, keys: KeyUnits) -> list[str]:
    """Show a row's value of each key, with its unit."""
    return [shown(row[key], unit) for key, unit in keys.items()]


def keys_that_vary(runs: pd.DataFrame, keys: KeyUnits) -> KeyUnits:
    """Keep the keys that have more than one value among the runs."""
    varying = {}
    for key, unit in keys.items():
        if runs[key].nunique(dropna=False) > 1:
            varying[key] = unit
    return varying
