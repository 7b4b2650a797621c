"""The one way from a name in a scenario to a file, so that a study can gather its files and use copies of them."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from grid.formats.text import find_file

_WINDOWS_ANCHOR = re.compile(r"(^|/)[A-Za-z]:/|^//[^/]+/[^/]+/")  # a drive, or a share on a server
noted: list[set[Path]] = []  # one for each `noting` that is under way
_mirrors: list[tuple[Path, Path]] = []


def locate(name: str, folder: Path) -> Path:
    """A file named in a scenario, which may have been written on Windows."""
    path = Path(name.replace("\\", "/"))
    if name.startswith("~/"):
        path = (_mirrors[-1][1] if _mirrors else Path.home()).joinpath(*path.parts[1:])
    found = find_file(in_use(folder / path))
    for files in noted:
        files.add(found)
    return found


def in_use(path: Path) -> Path:
    """The path itself, or where its copy is while copies are in use."""
    return _mirrors[-1][0] / rootless(path) if _mirrors else path


def module_file(name: str) -> str:
    """A user's module is named by its path, or as Python would import it."""
    return name if name.casefold().endswith(".py") else name.replace(".", "/") + ".py"


def rootless(path: Path) -> Path:
    """Without its root or drive. The path may be one of Windows, also where that is not the system."""
    text = str(path).replace("\\", "/")
    if anchors := list(_WINDOWS_ANCHOR.finditer(text)):
        text = "/" + text[anchors[-1].end() :]
    return Path(*Path(os.path.normpath(Path(text).absolute())).parts[1:])


@contextmanager
def noting() -> Iterator[set[Path]]:
    """Gathers the files that are located."""
    noted.append(set())
    try:
        yield noted[-1]
    finally:
        noted.pop()


@contextmanager
def mirrored(root: Path, home: Path) -> Iterator[None]:
    """Files are sought under `root`, at the paths that they had on a machine whose user's folder was `home`."""
    _mirrors.append((root, home))
    try:
        yield
    finally:
        _mirrors.pop()
