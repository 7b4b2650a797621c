"""Readers of case files. The format is told by the file's suffix."""

from pathlib import Path

from grid.case import Case
from grid.errors import CaseError
from grid.formats.dyr import ModelRecord, parse_dyr
from grid.formats.matpower import parse_matpower
from grid.formats.raw import parse_raw
from grid.formats.text import read_text


def read_case(path: str | Path) -> Case:
    """Read a PSS/E `.raw`, MATPOWER `.m` or pandapower `.json` file."""
    path = Path(path)
    match path.suffix.casefold():
        case ".raw":
            return parse_raw(read_text(path), str(path))
        case ".m":
            return parse_matpower(read_text(path), str(path))
        case ".json":
            from grid.formats.pandapower_in import parse_pandapower

            return parse_pandapower(read_text(path), str(path))
    raise CaseError(
        "this is not a kind of case that can be read. Give a PSS/E .raw, MATPOWER .m or pandapower .json file.",
        str(path),
    )


def read_dynamics(path: str | Path) -> list[ModelRecord]:
    """Read a PSS/E DYR file."""
    return parse_dyr(read_text(Path(path)), str(path))
