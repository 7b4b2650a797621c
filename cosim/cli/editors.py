"""The command that serves editors."""

import json
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.shared import app, tell


@app.command()
def schema(
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write it here, and do not print it."),
    ] = None,
) -> None:
    """Print the JSON Schema of a scenario, for an editor."""
    json_schema = cosim.schema(out)
    if out:
        tell(f"Wrote {out}.")
    else:
        print(json.dumps(json_schema, indent=2))
