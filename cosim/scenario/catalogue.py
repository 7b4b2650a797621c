"""The examples and cases that come with the product."""

from pathlib import Path

import scenarios
from cosim.errors import InputError

_HOME = Path(scenarios.__file__).parent


def examples() -> list[str]:
    """The names of the example scenarios."""
    return sorted(path.stem for path in _HOME.glob("examples/*.yaml"))


def example_path(name: str) -> Path | None:
    return _HOME / "examples" / f"{name.casefold()}.yaml" if name.casefold() in examples() else None


def example_title(name: str) -> str:
    """An example's first line is a comment that says what it shows."""
    return (
        (_HOME / "examples" / f"{name}.yaml")
        .read_text(encoding="utf-8")
        .partition("\n")[0]
        .lstrip("# ")
    )


def built_in_cases() -> list[str]:
    return sorted(path.stem for path in _HOME.glob("cases/*.raw"))


def built_in_case(name: str) -> Path | None:
    """Its RAW file. Beside it may lie its DYR file, and as YAML what RAW has no place for."""
    return (
        _HOME / "cases" / f"{name.casefold()}.raw" if name.casefold() in built_in_cases() else None
    )


def new(name: str, path: str | Path | None = None) -> Path:
    """Copy an example to `path`, by default `NAME.yaml` here. No file is overwritten."""
    if (source := example_path(name.removesuffix(".yaml"))) is None:
        from grid.errors import suggestion

        raise InputError(f'there is no example "{name}". {suggestion(name, examples())}')
    target = Path(path or source.name)
    target = target / source.name if target.is_dir() else target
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
