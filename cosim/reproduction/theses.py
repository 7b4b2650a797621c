"""`cosim.reproduce`: chooses the thesis, and checks the options that go with it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from cosim.errors import InputError
from cosim.reproduction import sherwood, shrestha
from cosim.results.finding import Finding
from grid.errors import suggestion

THESES = ("sherwood", "shrestha")


def reproduce(
    thesis: str,
    *,
    contingencies: Sequence[str] | None = None,
    detectors: Sequence[str] | None = None,
    case: str | Path | None = None,
    dynamics: str | Path | None = None,
    progress: bool = True,
) -> Finding:
    """Compute our own versions of a thesis's tables.

    `sherwood` takes `contingencies` and `detectors`. `shrestha` takes a 145-bus `case` and its
    `dynamics`.
    """
    if thesis.casefold() not in THESES:
        raise InputError(f'there are no tables for "{thesis}". {suggestion(thesis, THESES)}')
    if thesis.casefold() == "sherwood":
        if case or dynamics:
            raise InputError(
                "sherwood's tables are always of ieee39. Leave out --case and --dynamics."
            )
        return sherwood.tables(
            contingencies or sherwood.CONTINGENCIES,
            detectors or sherwood.DETECTORS,
            progress,
        )
    if contingencies or detectors:
        raise InputError(
            "shrestha's tables have their own faults. Leave out contingencies and detectors."
        )
    if dynamics and not case:
        raise InputError(
            "--dynamics gives the machines of the 145-bus system. Add --case FILE.raw."
        )
    return shrestha.tables(case, dynamics)
