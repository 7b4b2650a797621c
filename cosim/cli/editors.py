"""The command that serves editors."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.shared import app, tell


@app.command()
def schema(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it here, and do not print it.")
    ] = None,
) -> None:
    """Print the JSON Schema of a scenario, for an editor."""
    from cosim.scenario.schema.json_schema import schema

    found = schema(out)
    if out:
        tell(f"Wrote {out}.")
    else:
        print(json.dumps(found, indent=2))
