"""The commands that analyse or optimise an operating point."""

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.shared import Faults, Json, Scenario, Seed, Sets, app, overrides_of, show, tell, working

Source = Annotated[str, typer.Argument(metavar="CASE|SCENARIO", help="A case file, a built-in case, or a scenario.")]


@app.command()
def dispatch(
    source: Source,
    faults: Faults = None,
    plain: Annotated[bool, typer.Option("--plain", help="Pay no regard to the scenario's faults.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the scenario at that dispatch.")] = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Find the cheapest dispatch, stable for a scenario's faults."""
    with working():
        found = cosim.dispatch(source, overrides_of(sets), faults=faults, plain=plain, out=out)
    show(found, as_json)
    if out:
        tell(f"Wrote {out}.")


@app.command()
def shed(
    scenario: Scenario,
    faults: Faults = None,
    after: Annotated[str | None, typer.Option(metavar="TIME", help="From the clearing to the trip.")] = None,
    generators: Annotated[str | None, typer.Option(metavar="LIST", help="Those that can be tripped.")] = None,
    try_all: Annotated[bool, typer.Option("--try-all", help="Simulate the dearer choices too.")] = False,
    sets: Sets = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Find the cheapest units whose tripping saves each fault."""
    units = generators.split(",") if generators else None
    with working():
        found = cosim.shed(
            scenario, overrides_of(sets), faults=faults, after=after, generators=units, try_all=try_all, seed=seed
        )
    show(found, as_json)


@app.command()
def reproduce(
    name: Annotated[str, typer.Argument(metavar="THESIS", help="Whose tables: sherwood or shrestha.")],
    case: Annotated[Path | None, typer.Option(metavar="FILE", help="For shrestha, the 145-bus system.")] = None,
    dynamics: Annotated[Path | None, typer.Option(metavar="DYR", help="Its machines, if not beside it.")] = None,
    as_json: Json = False,
) -> None:
    """Work out our own version of a thesis's tables."""
    with working():
        found = cosim.reproduce(name, case=case, dynamics=dynamics)
    show(found, as_json)
