"""Our own versions of the theses' tables."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import Any

from cosim.errors import InputError
from grid.errors import suggestion

THESES = ("sherwood", "shrestha")


@dataclass(frozen=True)
class Tables:
    summary: dict[str, Any]
    text: str

    def __str__(self) -> str:
        return self.text


def reproduce(thesis: str, **options: Any) -> Tables:
    """`sherwood` takes `contingencies`, `detectors` and `progress`; `shrestha` a 145-bus `case` and `dynamics`."""
    if thesis.casefold() not in THESES:
        raise InputError(f'there are no tables for "{thesis}". {suggestion(thesis, THESES)}')
    tables: Tables = importlib.import_module(f"cosim.reproduction.{thesis.casefold()}").tables(**options)
    return tables
