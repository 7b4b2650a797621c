"""A scenario as written: its data, where each part came from, and overrides."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Union

from ruamel.yaml import YAML

from agents.errors import SettingError
from comms.errors import NetworkError
from cosim.errors import InputError, translated
from cosim.scenario.catalogue import example_path, examples
from cosim.scenario.inheritance import from_folder, merge, rebased
from cosim.scenario.parsing import MAX_BYTES, MAX_DEPTH, Key, Lines, folded, parse
from grid.errors import CaseError, suggestion
from grid.formats import CASE_FORMATS
from grid.formats.text import find_file, read_text

Source = Union[str, Path, Mapping[str, Any], "Document"]
_NAMED = (
    ("events",),
    ("agents",),
    ("network", "links"),
)  # mappings whose keys are the user's own names


@dataclass
class Document:
    """The data of a scenario, and for its errors the place from which each key came."""

    data: Any
    source: str
    folder: Path  # that relative paths start from
    lines: Lines = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)  # for what an override has set
    moved: dict[Key, Key] = field(default_factory=dict)  # for what was made from another part
    inherited: dict[Key, str] = field(
        default_factory=dict
    )  # `file:line` of what `extends` brought in

    def __getstate__(self) -> dict[str, Any]:
        """A path of Windows cannot even be unpickled on Linux."""
        return vars(self) | {"folder": self.folder.as_posix()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, folder=Path(state["folder"]))

    @classmethod
    def open(cls, scenario: Source) -> Document:
        """From a file, an example's name, or a mapping."""
        if isinstance(scenario, Document):
            return scenario
        if isinstance(scenario, Mapping):
            return cls(_plain(scenario), "scenario", Path.cwd())._extended(())
        return cls._read(*_find(str(scenario), Path()), ())

    @classmethod
    def _read(cls, path: Path, source: str, heirs: tuple[Path, ...]) -> Document:
        """`heirs` are the files that extend this one, the nearest last."""
        if path.suffix.casefold() in {*CASE_FORMATS, ".dyr"} - {".json"}:  # JSON is also YAML
            raise InputError(
                f"{source} is a case, not a scenario. Use cosim check, or name it under grid in a scenario."
            )
        with translated():
            data, lines = parse(read_text(path, MAX_BYTES), source)
        if not isinstance(data, dict):
            raise InputError(
                f"{source}:1: a scenario needs the keys grid and duration. cosim new gen-trip gives one to edit."
            )
        return cls(data, source, path.parent, lines)._extended((*heirs, path.resolve()))

    def _extended(self, chain: tuple[Path, ...]) -> Document:
        """Laid over the scenario that it extends, so that nothing later needs that one."""
        key = self.key_of("extends")
        if (given := self.data.pop(key[0], None)) is None:
            return self
        if not isinstance(given, str):
            raise self.error(
                key, "expected the name of one file or example. To build on several, chain them."
            )
        name = given.strip().replace("\\", "/")
        name = str(Path.home() / name[2:]) if name.startswith("~/") else name
        try:
            path, source = _find(name, self.folder)
        except InputError as error:
            raise self.error(key, str(error)) from None
        if path.resolve() in chain:
            circle = " extends ".join(
                each.name for each in (*chain[chain.index(path.resolve()) :], path)
            )
            raise self.error(key, f"this goes round in a circle: {circle}. Remove one of these.")
        if len(chain) >= MAX_DEPTH:
            raise self.error(key, f"the chain is longer than the limit of {MAX_DEPTH} files.")
        base = self._read(path, source, chain)
        way = Path(name).parent if path.parent == (self.folder / name).parent else path.parent
        for section in _NAMED:
            known = {folded(each): each for each in base._entries(section)}
            for entry, value in self._entries(section).items():
                if value is None and folded(entry) not in known:
                    cause = (
                        f'{source} has no "{entry}" to remove. {suggestion(entry, known.values())}'
                    )
                    raise self.error((*section, entry), cause)
        self.data, inherited = merge(rebased(base.data, base.folder, way), self.data)
        self.inherited = {here: base._written_at(there) for here, there in inherited.items()}
        return self

    def _entries(self, section: tuple[str, ...]) -> dict[str, Any]:
        node = self.data
        for word in section:
            found = next((item for name, item in node.items() if folded(name) == word), None)
            node = found if isinstance(found, dict) else {}
        return dict(node)

    def overridden(self, overrides: Mapping[str, Any] | None, flag: str = "--set") -> Document:
        """A copy with dotted keys set. Text is read as YAML, and None removes a key."""
        copy = replace(self, data=_plain(self.data), origins=dict(self.origins), moved={})
        for path, value in (overrides or {}).items():
            origin = f"{flag} {path}"
            is_text = isinstance(value, str) and not value.startswith("*")
            copy._set(path, parse(value, origin)[0] if is_text else _plain(value), origin)
        return copy

    def from_here(self, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
        """A user's overrides name files from the current folder. One that is not there is sought by the scenario."""
        found = dict(overrides or {})
        for path, given in found.items():
            if (
                isinstance(given, str)
                and given[:1].isdigit()
                and "." not in given.lstrip("0123456789.e+-")
            ):
                continue  # a quantity
            if self.folder.resolve() != Path.cwd():
                with suppress(InputError):  # which is reported when the override is applied
                    value = parse(given, path)[0] if isinstance(given, str) else _plain(given)
                    key = tuple(
                        folded(part) for part in self.key_of(path) if not isinstance(part, int)
                    )
                    if (moved := from_folder(value, Path.cwd(), key)) != value:
                        found[path] = (
                            json.dumps(moved, ensure_ascii=False)
                            if isinstance(moved, str)
                            else moved
                        )
        return found

    def with_overrides(self, overrides: Mapping[str, Any] | None) -> Document:
        """A copy with a user's overrides."""
        return self.overridden(self.from_here(overrides))

    def key_of(self, path: str) -> Key:
        """The key that a dotted path stands for. A name that holds dots itself is matched whole."""
        words, node = [word.strip() for word in path.split(".")], self.data
        key: list[str | int] = []
        while words:
            length, name = 1, words[0]
            if isinstance(node, list):
                if not re.fullmatch(r"[0-9]{1,9}", name) or int(name) > len(node):
                    raise InputError(
                        f'{path}: "{name}" is not a place in a list of {len(node)}. Lists count from 0.'
                    )
                key.append(int(name))
                node = node[int(name)] if int(name) < len(node) else None
            else:
                known = {folded(each): each for each in node} if isinstance(node, dict) else {}
                exact = {each.casefold(): each for each in node} if isinstance(node, dict) else {}
                length = next(
                    (n for n in range(len(words), 0, -1) if folded(".".join(words[:n])) in known), 1
                )
                name = ".".join(words[:length])
                key.append(exact.get(name.casefold()) or known.get(folded(name), name))
                node = node.get(key[-1]) if isinstance(node, dict) else None
            del words[:length]
        return tuple(key)

    def _set(self, path: str, value: Any, origin: str) -> None:
        key = self.key_of(path)
        if "" in key or len(key) > MAX_DEPTH:
            raise InputError(
                f"{origin}: write a dotted key, such as network.links.downlink.latency."
            )
        if folded(key[0]) == "extends":
            raise InputError(
                f"{origin}: extends is followed before any override. Write it in the scenario."
            )
        node = self.data
        for depth, part in enumerate(key):
            absent = part == len(node) if isinstance(node, list) else part not in node
            last, here = depth == len(key) - 1, key[: depth + 1]
            if (
                absent
                and tuple(map(folded, key[:depth])) in _NAMED
                and (not last or value is None)
                and node
            ):
                near = suggestion(part, node)
                if near.startswith("Did") or value is None:
                    raise InputError(
                        f'{origin}: {".".join(map(str, key[:depth]))} has no "{part}". {near}'
                    )
            if absent and isinstance(node, list):
                node.append(None)
            if last or absent or not isinstance(node[part], dict | list):
                self.origins[here] = origin
                node[part] = value if last else {}

            # A null stays where it removes a model, and on an absent key, whose spelling is then still checked.
            stays = isinstance(node, dict) and (
                absent or tuple(map(folded, key[:2])) == ("grid", "models")
            )
            if last and value is None and not stays:
                del node[part]
                return
            node = node[part]

    def at(self, key: Key) -> Any:
        node = self.data
        for part in key:
            node = node[part]
        return node

    def put(self, key: Key, value: Any) -> None:
        """Rewrite a value as it should stand in the scenario as run."""
        try:
            self.at(key)
        except (LookupError, TypeError):
            return  # it was made from another part, or is one value standing for a list of one
        parent = self.at(key[:-1])
        if isinstance(parent, dict | list):
            parent[key[-1]] = value  # type: ignore[index]

    def place(self, key: Key) -> str:
        """`file:line` of a key, or of the nearest one above it that was written."""
        for depth in range(len(key), 0, -1):
            if key[:depth] in self.moved:
                return self.place((*self.moved[key[:depth]], *key[depth:]))
        key = self.key_of(".".join(map(str, key))) if _exists(self, key) else key
        for depth in range(len(key), 0, -1):
            if key[:depth] in self.origins:
                return self.origins[key[:depth]]
        return self._written_at(key)

    def _written_at(self, key: Key) -> str:
        for above in (key[:depth] for depth in range(len(key), -1, -1)):
            if above in self.inherited:
                return self.inherited[above]
            if above in self.lines:
                return f"{self.source}:{self.lines[above]}"
        return self.source

    def error(self, key: Key, cause: str) -> InputError:
        where = ".".join(map(str, key))
        place = self.place(key)
        return InputError(
            f"{place}: {cause}"
            if not where or place.endswith(f" {where}")
            else f"{place}: {where}: {cause}"
        )

    @contextmanager
    def blaming(self, *key: str | int) -> Iterator[None]:
        """Give the lower layers' complaints a place in this document."""
        try:
            yield
        except SettingError as error:
            raise self.error(
                (*(("agents", error.agent) if error.agent else key), *error.key), str(error)
            ) from None
        except NetworkError as error:
            raise self.error((*key, error.key) if error.key else key, str(error)) from None
        except CaseError as error:
            raise (
                InputError(str(error)) if error.place else self.error(key, error.cause)
            ) from None

    def text(self) -> str:
        out = io.StringIO()
        yaml = YAML(typ="safe", pure=True)
        yaml.default_flow_style = None
        yaml.width = 160
        yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
        yaml.dump(_typed(self.data), out)
        return out.getvalue()


def _find(name: str, folder: Path) -> tuple[Path, str]:
    """A scenario's file, or else an example's, and what messages call it."""
    path = folder / name
    try:
        return find_file(path), str(path)
    except CaseError as error:
        if (example := example_path(name)) is None:
            bare = not path.suffix and not path.is_dir()
            hint = f'there is no file or example "{name}". {suggestion(name, examples())}'
            raise InputError(hint if bare else str(error)) from None
        return example, example.name


def _exists(document: Document, key: Key) -> bool:
    try:
        document.key_of(".".join(map(str, key)))
    except InputError:
        return False
    return bool(key)


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy made of dicts, lists and scalars. A pandapower network, though a dict, stays whole."""
    if depth > MAX_DEPTH:
        raise InputError(f"the scenario is nested deeper than the limit of {MAX_DEPTH} levels.")
    if isinstance(value, Mapping) and not is_pandapower(value):
        return {str(name): _plain(item, depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return str(value) if isinstance(value, Path) else value


def is_pandapower(value: object) -> bool:
    return type(value).__name__ == "pandapowerNet"


def _typed(value: Any) -> Any:
    """Numbers and truth values as such, where that leaves their text as it is."""
    if isinstance(value, dict):
        return {_typed(name): _typed(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, str):
        return value if value is None or isinstance(value, int | float) else repr(value)
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", value):
        return int(value)
    if re.fullmatch(r"-?[0-9]+\.[0-9]+", value) and repr(float(value)) == value:
        return float(value)
    return {"true": True, "false": False}.get(value, value)
