"""The `cosim` command. Each subcommand calls the Python function of the same name."""

import sys

import cosim
from cosim.cli import analyses, editors, runs, studies  # noqa: F401  (they add their commands)
from cosim.cli.shared import app, tell


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(
                errors="backslashreplace"
            )  # users' names may not fit the terminal's encoding
    try:
        app(prog_name="cosim")
    except (cosim.InputError, cosim.ComputationError) as error:
        tell(f"error: {error}")
        sys.exit(2 if isinstance(error, cosim.InputError) else 1)
