"""A scenario as it was written: its data, and the place from which each part came."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Union

from agents.errors import SettingError
from comms.errors import NetworkError
from cosim.errors import InputError, translated
from cosim.scenario.catalogue import example_path, examples
from cosim.scenario.inheritance import from_folder, merge, rebased
from cosim.scenario.overrides import NAMED_SECTIONS, apply_override, resolve
from cosim.scenario.parsing import MAX_BYTES, MAX_DEPTH, Key, Lines, as_yaml, dotted, folded, parse
from grid.dynamics.recent import Recent
from grid.errors import CaseError, suggestion
from grid.formats import CASE_FORMATS
from grid.formats.text import find_file, read_text

Source = Union[str, Path, Mapping[str, Any], "Document"]
"""A scenario as a caller may give it: a file, an example's name, or a mapping."""

# A JSON file may be a case, but JSON is also YAML.
_NEVER_SCENARIOS = {*CASE_FORMATS, ".dyr"} - {".json"}
SCENARIOS_KEPT = 8  # a risk takes its designs in turn for each seed


def _nothing_loaded() -> Recent:
    return Recent(SCENARIOS_KEPT)


@dataclass
class Document:
    """The data of a scenario, and for its errors the place from which each key came."""

    data: Any

    source: str
    """What messages call it."""

    folder: Path
    """The folder that relative paths start from."""

    lines: Lines = field(default_factory=dict)
    """The line of each key in its own file."""

    origins: dict[Key, str] = field(default_factory=dict)
    """For each key that an override has set, that override."""

    moved: dict[Key, Key] = field(default_factory=dict)
    """For each part that was made from another, such as a fleet's member, the key of that other."""

    inherited: dict[Key, str] = field(default_factory=dict)
    """For each key that `extends` brought in, its `file:line`."""

    laid_over: dict[Key, Key] = field(default_factory=dict)
    """For each key of `grid` that the selected operating point gives, its key in that point."""

    loaded: Recent = field(default_factory=_nothing_loaded, compare=False, repr=False)
    """What `reseeding` has loaded from this document and its copies, which all share this."""

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the folder as text, since a path of Windows cannot be unpickled on Linux."""
        return vars(self) | {"folder": self.folder.as_posix(), "loaded": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, folder=Path(state["folder"]), loaded=_nothing_loaded())

    @classmethod
    def open(cls, scenario: Source) -> Document:
        """Read a scenario from a file, an example's name or a mapping, and follow its `extends`."""
        if isinstance(scenario, Document):
            return scenario
        if isinstance(scenario, Mapping):
            document = cls(_plain_copy(scenario), "scenario", Path.cwd())
            document._follow_extends(chain=())
            return document
        path, source = _find_scenario(str(scenario), Path())
        return cls._read(path, source, heirs=())

    @classmethod
    def _read(cls, path: Path, source: str, heirs: tuple[Path, ...]) -> Document:
        """Read one file. `heirs` are the files that extend it, the nearest last."""
        if path.suffix.casefold() in _NEVER_SCENARIOS:
            raise InputError(
                f"{source} is a case, not a scenario. "
                "Use cosim check, or name it under grid in a scenario."
            )
        with translated():
            text = read_text(path, MAX_BYTES)
        data, lines = parse(text, source)
        if not isinstance(data, dict):
            raise InputError(
                f"{source}:1: a scenario needs the keys grid and duration. "
                "cosim new generation-rejection gives one to edit."
            )
        document = cls(data, source, path.parent, lines)
        document._follow_extends(chain=(*heirs, path.resolve()))
        return document

    def _follow_extends(self, chain: tuple[Path, ...]) -> None:
        """Lay the data over the scenario that they extend, so that nothing later needs that one."""
        key = self.key_of("extends")
        given = self.data.pop(key[0], None)
        if given is None:
            return
        if not isinstance(given, str):
            cause = "expected the name of one file or example. To build on several, chain them."
            raise self.error(key, cause)
        name = given.strip().replace("\\", "/")
        if name.startswith("~/"):
            name = str(Path.home() / name.removeprefix("~/"))
        try:
            path, source = _find_scenario(name, self.folder)
            _check_chain(chain, path)
        except InputError as error:
            raise self.error(key, str(error)) from None
        base = self._read(path, source, chain)
        self._check_removals(base)

        # A base that lies where its name says keeps relative paths. An example does not.
        is_as_named = path.parent == (self.folder / name).parent
        way = Path(name).parent if is_as_named else path.parent
        self.data, inherited = merge(rebased(base.data, base.folder, way), self.data)
        for own_key, base_key in inherited.items():
            self.inherited[own_key] = base._written_at(base_key)

    def _check_removals(self, base: Document) -> None:
        """Refuse a null for an event, agent or link that the base does not have."""
        for section in NAMED_SECTIONS:
            known = {folded(name): name for name in base._entries(section)}
            for name, value in self._entries(section).items():
                if value is None and folded(name) not in known:
                    hint = suggestion(name, known.values())
                    cause = f'{base.source} has no "{name}" to remove. {hint}'
                    raise self.error((*section, name), cause)

    def _entries(self, section: tuple[str, ...]) -> dict[str, Any]:
        """Return a section's mapping, or an empty one if it is absent or is something else."""
        node = self.data
        for word in section:
            matches = [item for name, item in node.items() if folded(name) == word]
            if not matches or not isinstance(matches[0], dict):
                return {}
            node = matches[0]
        return node

    def copy(self) -> Document:
        """Return a copy that can be changed or loaded without touching this one."""
        data = _plain_copy(self.data)
        return replace(self, data=data, origins=dict(self.origins), moved={}, laid_over={})

    def overridden(self, overrides: Mapping[str, Any] | None, flag: str = "--set") -> Document:
        """Return a copy with dotted keys set. Text is read as YAML, and None removes a key.

        Messages give `flag` as the place of these keys.
        """
        copy = self.copy()
        for path, given in (overrides or {}).items():
            origin = f"{flag} {path}"
            # YAML would take a pattern such as *.v for an alias.
            if isinstance(given, str) and not given.startswith("*"):
                value, _ = parse(given, origin)
            else:
                value = _plain_copy(given)
            for key in apply_override(copy.data, path, value, origin):
                copy.origins[key] = origin
        return copy

    def with_overrides(self, overrides: Mapping[str, Any] | None) -> Document:
        """Return a copy with a user's overrides, which name files from the current folder."""
        return self.overridden(self.from_here(overrides))

    def from_here(self, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
        """Give whole paths to the files that overrides name and that lie in the current folder.

        Any other file is later sought from the scenario's folder.
        """
        found = dict(overrides or {})
        for path, given in found.items():
            if _is_quantity(given) or self.folder.resolve() == Path.cwd():
                continue
            # A faulty override is reported when it is applied.
            with suppress(InputError):
                found[path] = self._with_whole_paths(path, given)
        return found

    def _with_whole_paths(self, path: str, given: Any) -> Any:
        if isinstance(given, str):
            value, _ = parse(given, path)
        else:
            value = _plain_copy(given)
        names = [folded(part) for part in self.key_of(path) if isinstance(part, str)]
        moved = from_folder(value, Path.cwd(), tuple(names))
        if moved == value:
            return given
        if isinstance(moved, str):
            return json.dumps(moved, ensure_ascii=False)  # quoted, since it will be read as YAML
        return moved

    def key_of(self, path: str) -> Key:
        """Return the key that a dotted path stands for, spelt as this document spells it."""
        return resolve(self.data, path)

    def at(self, key: Key) -> Any:
        """Return the value of a key."""
        node = self.data
        for part in key:
            node = node[part]
        return node

    def put(self, key: Key, value: Any) -> None:
        """Rewrite a value as it should stand in the scenario as run."""
        key = self.laid_over.get(key, key)
        try:
            self.at(key)
        except (LookupError, TypeError):
            return  # it was made from another part, or is one value standing for a list of one
        parent = self.at(key[:-1])
        if isinstance(parent, dict | list):
            parent[key[-1]] = value  # type: ignore[index]

    def place(self, key: Key) -> str:
        """Return the `file:line` or the override that gave a key, or the nearest key above it."""
        key = self.laid_over.get(key, key)
        for above in _upwards(key):
            if above in self.moved:
                below = key[len(above) :]
                return self.place((*self.moved[above], *below))
        if key:
            with suppress(InputError):
                key = self.key_of(dotted(key))
        for above in _upwards(key):
            if above in self.origins:
                return self.origins[above]
        return self._written_at(key)

    def _written_at(self, key: Key) -> str:
        for above in _upwards(key):
            if above in self.inherited:
                return self.inherited[above]
            if above in self.lines:
                return f"{self.source}:{self.lines[above]}"
        return self.source

    def error(self, key: Key, cause: str) -> InputError:
        """Make the error for a key, with its place and its dotted path before the cause."""
        path = dotted(self.laid_over.get(key, key))
        place = self.place(key)
        # An override's place, such as `--set events.fault.at`, names the key already.
        if not path or place.endswith(f" {path}"):
            return InputError(f"{place}: {cause}")
        return InputError(f"{place}: {path}: {cause}")

    @contextmanager
    def blaming(self, *key: str | int) -> Iterator[None]:
        """Give the errors of the grid, the network and the agents a place in this document."""
        try:
            yield
        except SettingError as error:
            if error.agent:
                key = ("agents", error.agent)
            raise self.error((*key, *error.key), str(error)) from None
        except NetworkError as error:
            if error.key:
                key = (*key, error.key)
            raise self.error(key, str(error)) from None
        except CaseError as error:
            if error.place:  # in a file of its own
                raise InputError(str(error)) from None
            raise self.error(key, error.cause) from None

    def text(self) -> str:
        """Write the data as YAML."""
        return as_yaml(self.data)


def is_pandapower(value: object) -> bool:
    """Tell whether a value is a pandapower network, without importing pandapower."""
    return type(value).__name__ == "pandapowerNet"


def _find_scenario(name: str, folder: Path) -> tuple[Path, str]:
    """Return a scenario's file, or else an example's, and what messages call it."""
    path = folder / name
    try:
        return find_file(path), str(path)
    except CaseError as error:
        example = example_path(name)
        if example is not None:
            return example, example.name
        if path.suffix or path.is_dir():
            raise InputError(str(error)) from None
        hint = suggestion(name, examples())
        raise InputError(f'there is no file or example "{name}". {hint}') from None


def _check_chain(chain: tuple[Path, ...], base: Path) -> None:
    """Refuse a base that would close a circle of `extends`, or make the chain too long."""
    if base.resolve() in chain:
        start = chain.index(base.resolve())
        circle = " extends ".join(path.name for path in (*chain[start:], base))
        raise InputError(f"this goes round in a circle: {circle}. Remove one of these.")
    if len(chain) >= MAX_DEPTH:
        raise InputError(f"the chain is longer than the limit of {MAX_DEPTH} files.")


def _upwards(key: Key) -> Iterator[Key]:
    """Yield a key and each one above it, ending with the empty key of the whole document."""
    for depth in range(len(key), -1, -1):
        yield key[:depth]


def _is_quantity(given: object) -> bool:
    """Tell text such as `0.25 s`, which need not be parsed to see that it names no file."""
    if not isinstance(given, str) or not given[:1].isdigit():
        return False
    after_the_number = given.lstrip("0123456789.e+-")
    return "." not in after_the_number


def _plain_copy(value: Any, depth: int = 0) -> Any:
    """Copy a value as dicts, lists and scalars. A pandapower network is kept as it is."""
    if depth > MAX_DEPTH:
        raise InputError(f"the scenario is nested deeper than the limit of {MAX_DEPTH} levels.")
    if isinstance(value, str):  # as most are, and the tests for abstract types are slow
        return value
    if isinstance(value, Mapping) and not is_pandapower(value):
        return {str(name): _plain_copy(item, depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_copy(item, depth + 1) for item in value]
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Path):
        return str(value)
    return value
