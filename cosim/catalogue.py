"""The examples and cases that come with the product."""

from pathlib import Path
from typing import TYPE_CHECKING

import scenarios
from cosim.errors import InputError

if TYPE_CHECKING:
    from grid import Case

_HOME = Path(scenarios.__file__).parent


def examples() -> list[str]:
    """The names of the example scenarios."""
    return sorted(path.stem for path in _HOME.glob("examples/*.yaml"))


def example_path(name: str) -> Path | None:
    return _HOME / "examples" / f"{name.casefold()}.yaml" if name.casefold() in examples() else None


def example_title(name: str) -> str:
    """An example's first line is a comment that says what it shows."""
    return (_HOME / "examples" / f"{name}.yaml").read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def built_in_cases() -> list[str]:
    return sorted(path.stem for path in _HOME.glob("cases/*.raw"))


def built_in_case(name: str) -> Path | None:
    """Its RAW file. The DYR file lies beside it."""
    return _HOME / "cases" / f"{name.casefold()}.raw" if name.casefold() in built_in_cases() else None


def read_built_in(path: Path) -> "Case":
    """RAW has no place for costs, so they lie beside it: a line with the generator, then its coefficients."""
    from grid import read_case
    from grid.case import Cost

    case, table = read_case(path), path.with_suffix(".costs")
    lines = (line.split() for line in table.read_text(encoding="utf-8").splitlines()) if table.exists() else ()
    costs = {name: Cost(tuple(map(float, numbers))) for name, *numbers in lines if name != "#"}
    for unit in case.generators:
        unit.cost = costs.get(unit.name)
    return case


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
        raise InputError(f"{target} exists already. Give another name: cosim new {name} mine.yaml") from None
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from None
    return target
