"""What `extends` does to the data: one scenario laid over another, whose files are still found where they lie."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from cosim.scenario.files import module_file
from cosim.scenario.parsing import Key, folded
from grid.errors import CaseError
from grid.formats.text import find_file


def merge(
    base: dict[str, Any], own: dict[str, Any], at: Key = (), key: Key = ()
) -> tuple[Any, dict[Key, Key]]:
    """`own` laid over `base`, and for each key that is inherited, its spelling in `base`."""
    exact = {name.casefold(): name for name in own}
    taken = {name.casefold() for name in base}
    alike = {folded(name): name for name in own if name.casefold() not in taken}
    found: dict[str, Any] = {}
    inherited: dict[Key, Key] = {}
    added = dict(own)
    for old, value in base.items():
        name = exact.get(old.casefold()) or alike.pop(folded(old), None)
        if name is None or name not in added:
            found[old] = value
            inherited |= {(*key, old, *below): (*at, old, *below) for below in _keys(value)}
        elif isinstance(new := added.pop(name), dict) and isinstance(value, dict):
            found[name], more = merge(value, new, (*at, old), (*key, name))
            inherited |= more
        elif new is not None or _holds_models(key):
            found[name] = new
    return found | added, inherited


def _holds_models(key: Key) -> bool:
    """There a null has a meaning of its own: the element is to have no such model."""
    return len(key) == 3 and tuple(map(folded, key[:2])) == ("grid", "models")


def _keys(value: Any) -> Iterator[Key]:
    yield ()
    for part, item in (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    ):
        yield from ((part, *below) for below in _keys(item))


def rebased(value: Any, folder: Path, way: Path, key: tuple[str, ...] = ()) -> Any:
    """The data of a scenario in `folder`, with its files named from elsewhere: `way` leads from there to `folder`."""
    if isinstance(value, dict):
        return {
            name: rebased(item, folder, way, (*key, folded(name))) for name, item in value.items()
        }
    if isinstance(value, list):
        return [rebased(item, folder, way, key) for item in value]
    if not isinstance(value, str) or way == Path():
        return value

    def moved(name: str) -> str:
        name = name.strip().replace("\\", "/")
        return name if name.startswith("~/") else (way / name).as_posix()

    def module(name: str) -> str:
        """One that is not beside the scenario is left to `python_path`, or to Python."""
        return moved(file) if _lies_in(folder, file := module_file(name.strip())) else name

    match key:
        case ("python_path",) | ("network", "topology", "file") | ("agents", _, "calibration"):
            return moved(value)
        case ("grid", "case" | "dynamics"):  # a bare word is a built-in case, or `typical`
            return moved(value) if Path(value).suffix or _lies_in(folder, value) else value
        case (*_, "latency", "trace"):
            return moved(value)
        case ("agents", _, _, *_, "trace") if _lies_in(
            folder, value
        ):  # a delay among a user's own settings
            return moved(value)
        case ("grid", "model_files"):
            return module(value)
        case ("agents" | "criteria", _, "type") if ":" in value:
            name, _, kind = value.rpartition(":")
            return f"{module(name)}:{kind}"
    return value


def from_folder(value: Any, folder: Path, key: tuple[str, ...]) -> Any:
    """The value of a key, with the files that it names and that lie in `folder` by their whole paths."""
    if isinstance(value, dict):
        return {
            name: from_folder(item, folder, (*key, folded(name))) for name, item in value.items()
        }
    if isinstance(value, list):
        return [from_folder(item, folder, key) for item in value]
    moved = rebased(value, folder, folder, key)
    if moved is value or (
        key[-1] != "type" and not (_lies_in(folder, moved) or Path(moved).is_dir())
    ):
        return value
    return moved


def _lies_in(folder: Path, name: str) -> bool:
    with suppress(CaseError):
        return bool(find_file(folder / name.replace("\\", "/")))
    return False
