"""Readers of case files. The format is told by the file's suffix."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from grid.case import Case
from grid.errors import CaseError
from grid.formats.dyr import ModelRecord, parse_dyr
from grid.formats.matpower import parse_matpower
from grid.formats.pandapower_in import parse_pandapower
from grid.formats.raw import parse_raw
from grid.formats.rawx import parse_rawx
from grid.formats.text import read_text


class CaseFormat(NamedTuple):
    """One kind of case file."""

    program: str
    parse: Callable[[str, str], Case]  # from the file's text and its name


CASE_FORMATS = {
    ".raw": CaseFormat("PSS/E", parse_raw),
    ".rawx": CaseFormat("PSS/E", parse_rawx),
    ".m": CaseFormat("MATPOWER", parse_matpower),
    ".json": CaseFormat("pandapower", parse_pandapower),
}


def read_case(path: str | Path) -> Case:
    """Read a file of one of the `CASE_FORMATS`."""
    path = Path(path)
    if (case_format := CASE_FORMATS.get(path.suffix.casefold())) is None:
        kinds = ", ".join(f"{each.program} {suffix}" for suffix, each in CASE_FORMATS.items())
        raise CaseError(
            f"this is not a kind of case that can be read. Give one of these: {kinds}.", str(path)
        )
    return case_format.parse(read_text(path), str(path))


def read_dynamics(path: str | Path) -> list[ModelRecord]:
    """Read a PSS/E DYR file."""
    return parse_dyr(read_text(Path(path)), str(path))
