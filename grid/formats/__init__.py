"""Readers of case files and of dynamic data.

A case file's format is told by its suffix, and `CASE_FORMATS` is the one list of those suffixes.
Each format has a module here with a function `parse_<format>(text, source) -> Case`:

- `text` is the decoded file, and `source` its name for messages.
- It fills a `Case`, and returns it through `Case.finish`.
- It raises `CaseError`, with the place, for whatever is wrong or cannot be modelled.
"""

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
    """One kind of case file: the program that writes it, and the function that reads it."""

    program: str
    parse: Callable[[str, str], Case]


# By suffix, in lower case.
CASE_FORMATS = {
    ".raw": CaseFormat("PSS/E", parse_raw),
    ".rawx": CaseFormat("PSS/E", parse_rawx),
    ".m": CaseFormat("MATPOWER", parse_matpower),
    ".json": CaseFormat("pandapower", parse_pandapower),
}


def read_case(path: str | Path) -> Case:
    """Read a case from a file in one of the `CASE_FORMATS`."""
    path = Path(path)
    case_format = CASE_FORMATS.get(path.suffix.casefold())
    if case_format is None:
        kinds = ", ".join(f"{each.program} {suffix}" for suffix, each in CASE_FORMATS.items())
        cause = f"this is not a kind of case that can be read. Give one of these: {kinds}."
        raise CaseError(cause, str(path))
    case = case_format.parse(read_text(path), str(path))
    if not case.finished:
        raise RuntimeError(f"The reader of {path.suffix} files must end by calling Case.finish.")
    return case


def read_dynamics(path: str | Path) -> list[ModelRecord]:
    """Read the records of a PSS/E DYR file."""
    text = read_text(Path(path))
    return parse_dyr(text, str(path))
