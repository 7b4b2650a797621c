"""The examples and cases that come with the product."""

from functools import cache
from pathlib import Path

import scenarios
from cosim.errors import InputError

_EXAMPLES = Path(scenarios.__file__).parent / "examples"
_CASES = Path(scenarios.__file__).parent / "cases"


def examples() -> list[str]:
    """List the names of the example scenarios."""
    return sorted(path.stem for path in _EXAMPLES.glob("*.yaml"))


def example_path(name: str) -> Path | None:
    """Return the file of the example with this name, in any letter case, if there is one."""
    name = name.casefold()
    if name not in examples():
        return None
    return _EXAMPLES / f"{name}.yaml"


def example_title(name: str) -> str:
    """Return what an example shows, which is the comment on its first line."""
    text = (_EXAMPLES / f"{name}.yaml").read_text(encoding="utf-8")
    first_line, _, _ = text.partition("\n")
    return first_line.lstrip("# ")


def built_in_cases() -> list[str]:
    """List the names of the built-in cases."""
    return sorted(_case_files())


@cache
def _case_files() -> dict[str, Path]:
    return {path.stem: path for path in _CASES.glob("*.raw")}


def built_in_case(name: str) -> Path | None:
    """Return the RAW file of the built-in case with this name, if there is one.

    Beside it may lie a DYR file, and a YAML file with what RAW has no place for.
    """
    return _case_files().get(name.casefold())


def new(name: str, path: str | Path | None = None) -> Path:
    """Copy an example to `path`, by default `NAME.yaml` here. No file is overwritten."""
    source = example_path(name.removesuffix(".yaml"))
    if source is None:
        # Importing `grid` is slow, and a copy needs none of it.
        from grid.errors import suggestion

        raise InputError(f'there is no example "{name}". {suggestion(name, examples())}')
    target = Path(path or source.name)
    if target.is_dir():
        target = target / source.name
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError:
        raise InputError(
            f"{target} exists already. Give another name: cosim new {name} mine.yaml"
        ) from None
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from None
    return target
