"""Keeps the last few cases, power flows and initial conditions, which a study's runs share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
MAX_ENTRIES = 48

_entries: dict[object, Any] = {}  # the least recently used first


def cached(key: object, make: Callable[[], T]) -> T:
    """Return what is kept under a key, or else make it and keep it."""
    value: T = _entries.pop(key) if key in _entries else make()
    _entries[key] = value
    if len(_entries) > MAX_ENTRIES:
        oldest = next(iter(_entries))
        del _entries[oldest]
    return value


def file_version(path: Path) -> tuple[object, ...]:
    """Return a key that changes whenever the file does."""
    status = path.stat()
    return (
        str(path),
        status.st_ino,
        status.st_mtime_ns,
        status.st_ctime_ns,
        status.st_size,
    )
