"""Finds a list's files, by the option or by the scenario's key, and reads each in its format."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

from cosim.analyses.contingency_lists.entries import Entry, entries_under, read_yaml_list
from cosim.analyses.contingency_lists.psse.con import ConReader
from cosim.analyses.contingency_lists.psse.statements import Elements
from cosim.analyses.contingency_lists.psse.subsystems import Subsystems
from cosim.analyses.contingency_lists.tables import read_table_list
from cosim.analyses.options import words_of
from cosim.errors import InputError
from cosim.scenario.files import locate
from cosim.scenario.loading import Scenario
from grid.errors import CaseError, listed, suggestion
from grid.names import ALL

FLAG = "--contingencies"

Contingencies = str | Path | Sequence[str | Path]
"""Files; or `all` for the scenario's own list; and any names or patterns to choose from them."""

YAML = (".yaml", ".yml")
TABLES = (".csv", ".tsv", ".xlsx", ".xlsm")
SUFFIXES = (".con", ".sub", ".mon", *TABLES, *YAML)


def matches(name: str, pattern: str) -> bool:
    """Whether a name is the one given, fits its `*` and `?`, or the pattern is `all`."""
    name = name.casefold()
    pattern = pattern.casefold()
    return pattern in (ALL, name) or fnmatchcase(name, pattern)


def own_list(scenario: Scenario) -> Any:
    """Return what the scenario has under `contingencies`."""
    document = scenario.document
    return document.data.get(document.key_of("contingencies")[0])


def read_entries(scenario: Scenario, given: Contingencies | None) -> tuple[list[Entry], list[str]]:
    """Read a whole list. The second result has the names and patterns that choose from it."""
    words = _words(ALL if given is None else given)
    file_names = [word for word in words if Path(word).suffix.casefold() in SUFFIXES]
    patterns = [word for word in words if word not in file_names]
    document = scenario.document
    own = own_list(scenario)
    if file_names:
        entries = _read_files(scenario, [_given_file(scenario, name) for name in file_names])
    elif not own:
        raise InputError(
            f'{FLAG}: "{words[0]}" is no file of contingencies ({", ".join(SUFFIXES)}), and the '
            "scenario lists none under contingencies. Name a file, or add that key."
        )
    elif isinstance(own, dict):
        entries = entries_under(document, document.key_of("contingencies"))
    else:
        names = own if isinstance(own, list) else [own]
        entries = _read_files(scenario, [locate(name, document.folder) for name in names])
    return entries, patterns


def chosen(entries: list[Entry], patterns: list[str]) -> list[Entry]:
    """Keep the entries that any pattern names, or all if there is none."""
    for pattern in patterns:
        if not any(matches(entry.name, pattern) for entry in entries):
            hint = suggestion(pattern, [entry.name for entry in entries])
            raise InputError(f'{FLAG}: the list has no contingency "{pattern}". {hint}')
    patterns = patterns or [ALL]
    return [each for each in entries if any(matches(each.name, word) for word in patterns)]


def _words(given: Contingencies) -> list[str]:
    words = []
    for value in [given] if isinstance(given, str | Path) else given:
        is_one_file = "," in str(value) and Path(value).exists()
        words += [str(value)] if is_one_file else words_of(str(value))
    if not words:
        raise InputError(f"{FLAG} is empty. Name a file, or write all for the scenario's list.")
    return words


def _given_file(scenario: Scenario, name: str) -> Path:
    """A file of the option is sought from the current folder, and then from the scenario's."""
    errors = []
    for folder in (Path(), scenario.document.folder):
        try:
            return locate(name, folder)
        except CaseError as error:
            errors.append(error.cause)
    raise InputError(f"{FLAG}: {errors[0]}")


def _read_files(scenario: Scenario, paths: list[Path]) -> list[Entry]:
    named_subsystems = _with_suffix(paths, ".sub")
    elements = Elements(scenario.start.names)
    entries = []
    for path in paths:
        suffix = path.suffix.casefold()
        warnings: list[str] = []
        if suffix == ".con":
            find_subsystems = partial(_subsystem_files, path, named_subsystems)
            reader = ConReader(elements, Subsystems(elements, find_subsystems))
            entries += reader.read(path)
            warnings = reader.warnings
        elif suffix in TABLES:
            in_table, warnings = read_table_list(path)
            entries += in_table
        elif suffix in YAML:
            entries += read_yaml_list(path)
        elif suffix not in SUFFIXES:
            raise InputError(
                f"{path} is no list of contingencies. Name one of {listed(SUFFIXES, 9)}."
            )
        for warning in warnings:
            warn(scenario, warning)
    if not entries:
        raise InputError(f"there is no contingency in {listed(paths)}.")
    return entries


def _with_suffix(paths: list[Path], suffix: str) -> list[Path]:
    return [path for path in paths if path.suffix.casefold() == suffix]


def _subsystem_files(path: Path, named: list[Path]) -> list[Path]:
    """Those that the list names, or else the one beside a file that has its name."""
    if named:
        return named
    beside = path.with_suffix(".sub")
    try:
        return [locate(beside.name, path.parent)]
    except CaseError:
        raise CaseError(
            f"this needs a subsystem file, and there is no {beside}. "
            f"Put it there, or name it in the list, as in {path.name},study.sub."
        ) from None


def warn(scenario: Scenario, warning: str) -> None:
    """Add a warning once, however often the list is read."""
    if warning not in scenario.warnings:
        scenario.warnings.append(warning)
