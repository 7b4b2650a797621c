"""What `extends` does to the data: it lays one scenario over another, its base.

The names of the base's files are rewritten, so that those are still found where they lie.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cosim.scenario.files import module_file
from cosim.scenario.parsing import Key, folded, is_under_models
from cosim.scenario.shorthand import spelt_out
from grid.errors import CaseError
from grid.formats.text import find_file

_ELEMENT_DEPTH = 3  # of a key such as grid.models.30


def merge(
    base: dict[str, Any], own: dict[str, Any], base_key: Key = (), own_key: Key = ()
) -> tuple[dict[str, Any], dict[Key, Key]]:
    """Lay `own` over `base`. Mappings merge, a null removes, and any other value replaces.

    Beside the merged data, it returns each key that was inherited, with its spelling in `base`.
    """
    # A name meets its twin in any letter case. Failing that, it meets one with - for _.
    base_names = {name.casefold() for name in base}
    exact = {}
    alike = {}
    for name in own:
        exact[name.casefold()] = name
        if name.casefold() not in base_names:
            alike[folded(name)] = name

    merged: dict[str, Any] = {}
    inherited: dict[Key, Key] = {}
    unmatched = dict(own)
    for base_name, base_value in base.items():
        own_name = exact.get(base_name.casefold()) or alike.pop(folded(base_name), None)
        if own_name is None or own_name not in unmatched:
            merged[base_name] = base_value
            for below in keys_within(base_value):
                inherited[*own_key, base_name, *below] = (*base_key, base_name, *below)
            continue
        own_value = unmatched.pop(own_name)
        if isinstance(own_value, dict):
            base_value = spelt_out((*base_key, base_name), base_value) or base_value
        if isinstance(own_value, dict) and isinstance(base_value, dict):
            merged[own_name], inherited_below = merge(
                base_value, own_value, (*base_key, base_name), (*own_key, own_name)
            )
            inherited |= inherited_below
        elif own_value is not None or _holds_models(own_key):
            merged[own_name] = own_value
    return merged | unmatched, inherited


def _holds_models(key: Key) -> bool:
    """Among an element's models a null is kept, as it says that there is to be no such model."""
    return len(key) == _ELEMENT_DEPTH and is_under_models(key)


def keys_within(value: Any) -> Iterator[Key]:
    """Yield the empty key, and the key of everything inside a value."""
    yield ()
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for part, item in value.items():
            for below in keys_within(item):
                yield (part, *below)


def rebased(value: Any, folder: Path, way: Path, key: tuple[str, ...] = ()) -> Any:
    """Copy the data of a scenario in `folder`, with its files named from another folder.

    `way` leads from that other folder to `folder`.
    """
    if isinstance(value, dict):
        copy = {}
        for name, item in value.items():
            copy[name] = rebased(item, folder, way, (*key, folded(name)))
        return copy
    if isinstance(value, list):
        return [rebased(item, folder, way, key) for item in value]
    if isinstance(value, str) and way != Path():
        return _rebased_text(value, folder, way, key)
    return value


def _rebased_text(text: str, folder: Path, way: Path, key: tuple[str, ...]) -> str:
    """Rewrite one value, if it stands under one of the keys that name a file."""
    match key:
        case ("operating_points", _, *within_grid):
            return _rebased_text(text, folder, way, ("grid", *within_grid))
        case ("python_path",) | ("network", "topology", "file") | ("agents", _, "calibration"):
            return _by_way_of(way, text)
        case ("contingencies",):
            return _by_way_of(way, text)
        case ("grid", "case" | "dynamics"):
            # A bare word is a built-in case, or `typical`.
            if Path(text).suffix or _lies_in(folder, text):
                return _by_way_of(way, text)
        case (*_, "latency", "trace"):
            return _by_way_of(way, text)
        case ("agents", _, _, *_, "trace"):
            # Among a user's own settings, this may be a delay's trace or something else.
            if _lies_in(folder, text):
                return _by_way_of(way, text)
        case ("grid", "model_files"):
            return _rebased_module(text, folder, way)
        case ("agents" | "criteria", _, "type") if ":" in text:
            module, _, class_name = text.rpartition(":")
            return f"{_rebased_module(module, folder, way)}:{class_name}"
    return text


def _by_way_of(way: Path, name: str) -> str:
    name = name.strip().replace("\\", "/")
    if name.startswith("~/"):
        return name
    return (way / name).as_posix()


def _rebased_module(name: str, folder: Path, way: Path) -> str:
    """A module that is not beside the scenario is left to `python_path`, or to Python."""
    file = module_file(name.strip())
    if _lies_in(folder, file):
        return _by_way_of(way, file)
    return name


def from_folder(value: Any, folder: Path, key: tuple[str, ...]) -> Any:
    """Copy the value of a key, with a whole path for each of its files that lies in `folder`."""
    if isinstance(value, dict):
        copy = {}
        for name, item in value.items():
            copy[name] = from_folder(item, folder, (*key, folded(name)))
        return copy
    if isinstance(value, list):
        return [from_folder(item, folder, key) for item in value]

    moved = rebased(value, folder, folder, key)
    if moved is value:
        return value
    # A `type` is no path, and has been rewritten only if its module lies there.
    if key[-1] == "type" or _lies_in(folder, moved) or Path(moved).is_dir():
        return moved
    return value


def _lies_in(folder: Path, name: str) -> bool:
    try:
        find_file(folder / name.replace("\\", "/"))
    except CaseError:
        return False
    return True
