"""Notes the cases and dynamic data that are read, so that a report can say what it rests on."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from cosim.common.version import VERSION
from cosim.scenario.cache import file_version
from grid.case import Case

DIGESTS_KEPT = 64


@dataclass
class Sources:
    """What was read within one `noting_sources`. Each file counts once."""

    cases: dict[Path | None, Case] = field(default_factory=dict)
    files: dict[Path | None, dict[str, Any]] = field(default_factory=dict)
    typical: bool = False
    operating_points: list[str] = field(default_factory=list)

    point: str | None = None
    """The operating point of the scenario that is being read."""

    grid_keys: list[str] | None = None
    """The keys of `grid` in the first scenario. An analysis adds its own to later ones."""

    def used_at_point(self, path: Path | None) -> None:
        """Add the present operating point, if there is one, to those that use a file."""
        points = self.files[path].setdefault("operating_points", [])
        if self.point and self.point not in points:
            points.append(self.point)

    def basis(self, with_buses: bool = True) -> dict[str, Any]:
        """Return the plain data that is stored, and that `cosim.reporting.basis` reads."""
        cases = []
        for path, case in self.cases.items():
            cases.append({**self.files[path], "buses": buses_of(case) if with_buses else {}})
        return {
            "version": VERSION,
            "cases": cases,
            "dynamics": [file for path, file in self.files.items() if path not in self.cases],
            "typical": self.typical,
            "operating_points": list(self.operating_points),
            "grid_keys": self.grid_keys or [],
        }


_noting: list[Sources] = []


@contextmanager
def noting_sources() -> Iterator[Sources]:
    """Gather the cases and dynamic data that this process reads within the block."""
    _noting.append(Sources())
    try:
        yield _noting[-1]
    finally:
        _noting.pop()


def note_case(case: Case, path: Path | None, built_in: bool) -> None:
    """Note a case as it was read. A pandapower network from Python has no path."""
    for sources in _noting:
        if path not in sources.cases:
            file = _described(path, built_in) if path else {"name": "a pandapower network"}
            sources.cases[path] = case
            sources.files[path] = {**file, "title": case.title}


def note_dynamics(paths: Sequence[Path], typical: bool, built_in: bool) -> None:
    """Note the DYR files of a case, and whether typical data stand for what they lack."""
    for sources in _noting:
        sources.typical |= typical
        for path in paths:
            if path not in sources.files:
                sources.files[path] = _described(path, built_in)
            sources.used_at_point(path)


def note_settings(
    grid_keys: Iterable[str], operating_point: str | None, case_path: Path | None
) -> None:
    """Note the keys with which a scenario changes its case, and its operating point."""
    keys = sorted(set(grid_keys) - {"case", "dynamics"})
    for sources in _noting:
        if sources.grid_keys is None:
            sources.grid_keys = keys
        sources.point = operating_point
        sources.used_at_point(case_path)
        if operating_point and operating_point not in sources.operating_points:
            sources.operating_points.append(operating_point)


def buses_of(case: Case) -> dict[str, list[Any]]:
    """Return each bus's name and kV, by its number."""
    return {str(bus.number): [bus.name, bus.base_kv] for bus in case.buses if not bus.hidden}


def _described(path: Path, built_in: bool) -> dict[str, Any]:
    size, digest = _size_and_digest(path, file_version(path))
    return {"name": path.name, "built_in": built_in, "bytes": size, "sha256": digest}


@lru_cache(DIGESTS_KEPT)
def _size_and_digest(path: Path, version: object) -> tuple[int, str]:
    content = path.read_bytes()
    return len(content), hashlib.sha256(content).hexdigest()
