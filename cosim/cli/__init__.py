"""The `cosim` command. Each subcommand calls the Python function of the same name.

Typer makes a command of each function: its parameters are the flags, and its docstring is the help.
"""

import sys

import cosim
from cosim.cli import analyses, editors, runs, studies  # noqa: F401  (they add their commands)
from cosim.cli.shared import app, tell

EXIT_COMPUTATION_FAILED = 1
EXIT_BAD_INPUT = 2


def main() -> None:
    """Run the command line, and turn the project's errors into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        # Users' names may not fit the terminal's encoding.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="cosim")
    except cosim.InputError as error:
        tell(f"error: {error}")
        sys.exit(EXIT_BAD_INPUT)
    except cosim.ComputationError as error:
        tell(f"error: {error}")
        sys.exit(EXIT_COMPUTATION_FAILED)
