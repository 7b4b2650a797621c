"""The commands that analyse or optimise an operating point."""

from pathlib import Path
from typing import Annotated, Any

import typer

import cosim
from cosim.cli.shared import (
    Faults,
    Json,
    More,
    Reported,
    Scenario,
    Seed,
    Sets,
    app,
    overrides_of,
    present,
    tell,
    working,
)

Source = Annotated[
    str,
    typer.Argument(metavar="CASE|SCENARIO", help="A case file, a built-in case, or a scenario."),
]
Outages = Annotated[
    list[str] | None,
    typer.Option(metavar="BRANCH...", help="Such as 7-5, or gen.2 for a generator."),
]
ReportFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="For the report; by default under out/.")
]


@app.command()
def dispatch(
    source: Source,
    faults: Faults = None,
    plain: Annotated[
        bool, typer.Option("--plain", help="Pay no regard to the scenario's faults.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scenario at that dispatch.")
    ] = None,
    sets: Sets = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Find the cheapest dispatch, stable for a scenario's faults."""
    with working():
        found = cosim.dispatch(source, overrides_of(sets), faults=faults, plain=plain, out=out)
    present(found, as_json, source, "dispatch", reported)
    if out:
        tell(f"Wrote {out}.")


@app.command()
def shed(
    scenario: Scenario,
    faults: Faults = None,
    after: Annotated[
        str | None, typer.Option(metavar="TIME", help="From the clearing to the trip.")
    ] = None,
    generators: Annotated[
        str | None, typer.Option(metavar="LIST", help="Those that can be tripped.")
    ] = None,
    try_all: Annotated[
        bool, typer.Option("--try-all", help="Simulate the dearer choices too.")
    ] = False,
    sets: Sets = None,
    seed: Seed = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Find the cheapest units whose tripping saves each fault."""
    units = generators.split(",") if generators else None
    with working():
        found = cosim.shed(
            scenario,
            overrides_of(sets),
            faults=faults,
            after=after,
            generators=units,
            try_all=try_all,
            seed=seed,
        )
    present(found, as_json, scenario, "shed", reported)


@app.command()
def cascade(
    source: Source,
    more: More = None,
    outage: Outages = None,
    worst: Annotated[
        int | None, typer.Option(metavar="K", help="Find the worst set of up to K branches.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="search|milp", help="How to find it.")] = "search",
    budget: Annotated[
        int, typer.Option(metavar="N", help="The most sets of two or more to simulate.")
    ] = 10_000,
    margin: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Rate unrated branches this far above their flows."),
    ] = None,
    out: ReportFile = None,
    sets: Sets = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Follow a cascade of overloads, or find the outages that start the worst."""
    with working():
        options: dict[str, Any] = {
            "margin": margin,
            "worst": worst,
            "method": method,
            "budget": budget,
        }
        found = cosim.cascade(
            source, [*(outage or ()), *(more or ())], overrides_of(sets), **options
        )
    present(found, as_json, source, "cascade", reported, out)


@app.command()
def voltage(
    source: Source,
    more: More = None,
    qv: Annotated[
        str | None, typer.Option(metavar="BUS", help="Trace this bus's Q-V curve.")
    ] = None,
    pv: Annotated[bool, typer.Option("--pv", help="Trace the P-V curve.")] = False,
    outage: Outages = None,
    transfer: Annotated[
        str | None, typer.Option(metavar="FROM:TO:POWER", help="Part of each contingency.")
    ] = None,
    buses: Annotated[
        str, typer.Option(metavar="LIST", help="Whose loads grow, or whose basins are found.")
    ] = "",
    double: Annotated[bool, typer.Option(help="Rank pairs of the worst contingencies too.")] = True,
    correct: Annotated[
        bool, typer.Option("--correct", help="Correct each that has no solution.")
    ] = False,
    master: Annotated[
        bool, typer.Option("--master", help="Then set the controls for the least losses.")
    ] = False,
    budget: Annotated[
        float | None, typer.Option(metavar="COST", help="For --master: what a correction may cost.")
    ] = None,
    out: ReportFile = None,
    sets: Sets = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Assess voltage security, and correct what would collapse."""
    with working():
        options: dict[str, Any] = {
            "qv": qv,
            "pv": pv,
            "transfer": transfer,
            "buses": buses,
            "double": double,
        }
        options |= {
            "outage": [*(outage or ()), *(more or ())],
            "correct": correct,
            "master": master,
            "budget": budget,
        }
        found = cosim.voltage(source, overrides_of(sets), **options)
    present(found, as_json, source, "voltage", reported, out)


@app.command()
def reproduce(
    name: Annotated[
        str, typer.Argument(metavar="THESIS", help="Whose tables: sherwood or shrestha.")
    ],
    case: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For shrestha, the 145-bus system.")
    ] = None,
    dynamics: Annotated[
        Path | None, typer.Option(metavar="DYR", help="Its machines, if not beside it.")
    ] = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Work out our own version of a thesis's tables."""
    with working():
        found = cosim.reproduce(name, case=case, dynamics=dynamics)
    present(found, as_json, name.casefold(), "reproduce", reported)
