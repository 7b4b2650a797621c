"""Finds the files that a scenario names.

Every name goes through `locate`, so that a study can gather its files and later use copies of them.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from grid.formats.text import find_file

_WINDOWS_ANCHOR = re.compile(r"(^|/)[A-Za-z]:/|^//[^/]+/[^/]+/")  # a drive, or a share on a server


class _Mirror(NamedTuple):
    """A folder of copies, and the user's home folder on the machine that they came from."""

    root: Path
    home: Path


noted: list[set[Path]] = []
"""The files found so far, with a set for each `noting` that is under way."""

_mirrors: list[_Mirror] = []


def locate(name: str, folder: Path) -> Path:
    """Find a file that a scenario in `folder` names. The name may have been written on Windows."""
    path = Path(name.replace("\\", "/"))
    if name.startswith("~/"):
        home = _mirrors[-1].home if _mirrors else Path.home()
        path = home.joinpath(*path.parts[1:])
    found = find_file(in_use(folder / path))
    for files in noted:
        files.add(found)
    return found


def in_use(path: Path) -> Path:
    """Return the path itself, or that of its copy while copies are in use."""
    if _mirrors:
        return _mirrors[-1].root / rootless(path)
    return path


def module_file(name: str) -> str:
    """Return the file of a user's module, which is named by its path or as Python imports it."""
    if name.casefold().endswith(".py"):
        return name
    return name.replace(".", "/") + ".py"


def rootless(path: Path) -> Path:
    """Return the whole path without its root or drive. It may be one of Windows, on any system."""
    text = str(path).replace("\\", "/")
    anchors = list(_WINDOWS_ANCHOR.finditer(text))
    if anchors:
        text = "/" + text[anchors[-1].end() :]
    whole = Path(os.path.normpath(Path(text).absolute()))
    return Path(*whole.parts[1:])


@contextmanager
def noting() -> Iterator[set[Path]]:
    """Gather the files that are located within the block."""
    noted.append(set())
    try:
        yield noted[-1]
    finally:
        noted.pop()


@contextmanager
def mirrored(root: Path, home: Path) -> Iterator[None]:
    """Seek files under `root` within the block, at the paths that they had when they were copied.

    `home` is what `~` stood for on that machine.
    """
    _mirrors.append(_Mirror(root, home))
    try:
        yield
    finally:
        _mirrors.pop()
