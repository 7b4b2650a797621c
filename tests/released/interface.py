"""The public interface, a name to a line. `python -m tests.released.interface` adds what is new to `interface.txt`."""

import importlib
import inspect
from pathlib import Path

import typer

import cosim
from cosim.cli import app

RECORD = Path(__file__).with_suffix(".txt")
MODULES = ("cosim", "agents", "grid.modelling", "comms.c37118", "cosim.mosaik")


def python_names():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                for place, argument in enumerate(inspect.signature(value).parameters.values()):
                    by_place = f"{place}: " if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
                    yield f"{module.__name__}.{name}({by_place}{argument.name})"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"cosim {name}"
        for option in command.params:
            yield from (f"cosim {name} {flag}" for flag in (*option.opts, *option.secondary_opts) if flag[0] == "-")


def keys():
    schema = cosim.schema()
    for section, definition in {"scenario": schema, **schema["definitions"]}.items():
        yield from (f"{section}: {key}" for key in definition.get("properties", ()))


def offered():
    return {*python_names(), *flags(), *keys()}


def promised():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(promised() | offered())), encoding="utf-8")
