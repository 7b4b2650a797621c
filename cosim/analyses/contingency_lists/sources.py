"""Finds a list's files, by the option or by the scenario's key, and reads each in its format."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from cosim.analyses.contingency_lists.entries import Entry, entries_under, read_yaml_list
from cosim.analyses.contingency_lists.psse.con import ConReader
from cosim.analyses.contingency_lists.psse.mon import MonReader
from cosim.analyses.contingency_lists.psse.statements import Elements
from cosim.analyses.contingency_lists.psse.subsystems import Subsystems
from cosim.analyses.contingency_lists.tables import read_table_list
from cosim.analyses.options import words_of
from cosim.errors import InputError
from cosim.scenario.document import Document
from cosim.scenario.files import locate
from cosim.scenario.loading import Scenario
from grid.errors import CaseError, listed, suggestion
from grid.formats.text import find_file
from grid.names import ALL

FLAG = "--contingencies"

Contingencies = str | Path | Sequence[str | Path]
"""Files; or `all` for the scenario's own list; and any names or patterns to choose from them."""

YAML = (".yaml", ".yml")
TABLES = (".csv", ".tsv", ".xlsx", ".xlsm")
COMPANIONS = (".sub", ".mon")
SUFFIXES = (".con", *COMPANIONS, *TABLES, *YAML)


class WholeList(NamedTuple):
    """All that the option or the scenario gives."""

    entries: list[Entry]
    patterns: list[str]  # that choose among the entries
    monitored: dict[str, Any]  # the overrides that any `.mon` files come to


def matches(name: str, pattern: str) -> bool:
    """Whether a name is the one given, fits its `*` and `?`, or the pattern is `all`."""
    name = name.casefold()
    pattern = pattern.casefold()
    return pattern in (ALL, name) or fnmatchcase(name, pattern)


def own_list(scenario: Scenario | Document) -> Any:
    """Return what a scenario has under `contingencies`."""
    document = scenario if isinstance(scenario, Document) else scenario.document
    return document.data.get(document.key_of("contingencies")[0])


def read_entries(scenario: Scenario, given: Contingencies | None) -> WholeList:
    """Read the files that are given, or else the scenario's own list."""
    words = _words(ALL if given is None else given)
    file_names = [word for word in words if Path(word).suffix.casefold() in SUFFIXES]
    patterns = [word for word in words if word not in file_names]
    document = scenario.document
    own = own_list(document)
    paths = [_given_file(scenario, name) for name in file_names]
    names_a_list = any(path.suffix.casefold() not in COMPANIONS for path in paths)
    if not names_a_list and not own:
        is_all = words[0].casefold() == ALL
        opening = (
            "" if is_all else f'{FLAG}: "{words[0]}" is no .con, .csv, .xlsx or .yaml file, and '
        )
        raise InputError(
            f"{opening}{document.source} lists no contingencies. "
            f"Name a file with {FLAG}, or add the key contingencies."
        )
    if not names_a_list and isinstance(own, dict):
        entries = entries_under(document, document.key_of("contingencies"))
    else:
        if not names_a_list:
            names = own if isinstance(own, list) else [own]
            paths = [locate(name, document.folder) for name in names] + paths
        entries = _read_files(scenario, paths)
    return WholeList(entries, patterns, _monitored(scenario, paths))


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


def _monitored(scenario: Scenario, paths: list[Path]) -> dict[str, Any]:
    """Only a `.mon` file that is named sets criteria. One that lies beside the list is noted."""
    named = _with_suffix(paths, ".mon")
    if not named:
        for path in _with_suffix(paths, ".con"):
            with suppress(CaseError):
                beside = find_file(path.with_suffix(".mon"))
                warn(
                    scenario,
                    f"{beside} is not used, so its branches, voltages and interfaces are not "
                    f"judged. To judge them, name it in the list: {path.name},{beside.name}.",
                )
        return {}
    elements = Elements(scenario.start.names)
    find_subsystems = partial(_subsystem_files, named[0], _with_suffix(paths, ".sub"))
    reader = MonReader(elements, Subsystems(elements, find_subsystems))
    for path in named:
        reader.read(path)
    for warning in reader.warnings:
        warn(scenario, warning)
    return reader.overrides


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
