"""The public interface, a name to a line. `python -m tests.released.interface` adds what is new to `interface.txt`."""

import importlib
import inspect
from functools import cache
from pathlib import Path

import typer

import cosim
from cosim.cli import app
from tests.released.members import arguments, members
from tests.released.outputs import outputs

RECORD = Path(__file__).with_suffix(".txt")
MODULES = ("cosim", "agents", "grid.modelling", "comms.c37118", "cosim.mosaik")


def python_names():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                yield from arguments(f"{module.__name__}.{name}", value)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"cosim {name}"
        for option in command.params:
            yield from (f"cosim {name} {flag}" for flag in (*option.opts, *option.secondary_opts) if flag[0] == "-")


def keys():
    schema = cosim.schema()
    for section, definition in {"scenario": schema, **schema["definitions"]}.items():
        yield from (f"{section}: {key}" for key in definition.get("properties", ()))


@cache
def offered():
    return {*python_names(), *members(), *flags(), *keys(), *outputs()}


def promised():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(promised() | offered())), encoding="utf-8")
