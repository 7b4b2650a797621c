"""The commands that analyse or optimise an operating point."""

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.shared import (
    Contingencies,
    Faults,
    Json,
    MoreValues,
    Scenario,
    Seed,
    Sets,
    WantsReport,
    all_values,
    app,
    computing,
    parse_overrides,
    show_and_report,
    tell,
)

Source = Annotated[
    str,
    typer.Argument(metavar="CASE|SCENARIO", help="A case file, a built-in case, or a scenario."),
]
Outages = Annotated[
    list[str] | None,
    typer.Option(metavar="BRANCH...", help="Such as 7-5, or gen.2 for a generator."),
]
OnePoint = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="At this one of the scenario's operating points."),
]
ReportFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="For the report; by default under out/."),
]


@app.command()
def dispatch(
    source: Source,
    faults: Faults = None,
    contingencies: Contingencies = None,
    operating_points: OnePoint = None,
    plain: Annotated[
        bool,
        typer.Option("--plain", help="Pay no regard to the scenario's faults."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the scenario at that dispatch."),
    ] = None,
    sets: Sets = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Find the cheapest dispatch, stable for a scenario's faults."""
    with computing():
        outcome = cosim.dispatch(
            source,
            parse_overrides(sets),
            faults=faults,
            contingencies=contingencies or None,
            operating_points=operating_points,
            plain=plain,
            out=out,
        )
    show_and_report(outcome, "dispatch", source, as_json=as_json, wants_report=wants_report)
    if out:
        tell(f"Wrote {out}.")


@app.command()
def shed(
    scenario: Scenario,
    faults: Faults = None,
    contingencies: Contingencies = None,
    operating_points: OnePoint = None,
    after: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="From the clearing to the trip."),
    ] = None,
    generators: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Those that can be tripped."),
    ] = None,
    try_all: Annotated[
        bool,
        typer.Option("--try-all", help="Simulate the dearer choices too."),
    ] = False,
    sets: Sets = None,
    seed: Seed = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Find the cheapest units whose tripping saves each fault."""
    units = generators.split(",") if generators else None
    with computing():
        outcome = cosim.shed(
            scenario,
            parse_overrides(sets),
            faults=faults,
            contingencies=contingencies or None,
            operating_points=operating_points,
            after=after,
            generators=units,
            try_all=try_all,
            seed=seed,
        )
    show_and_report(outcome, "shed", scenario, as_json=as_json, wants_report=wants_report)


@app.command()
def cascade(
    source: Source,
    more: MoreValues = None,
    outage: Outages = None,
    worst: Annotated[
        int | None,
        typer.Option(metavar="K", help="Find the worst set of up to K branches."),
    ] = None,
    method: Annotated[str, typer.Option(metavar="search|milp", help="How to find it.")] = "search",
    budget: Annotated[
        int,
        typer.Option(metavar="N", help="The most sets of two or more to simulate."),
    ] = 10_000,
    margin: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Rate unrated branches this far above their flows."),
    ] = None,
    out: ReportFile = None,
    sets: Sets = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Follow a cascade of overloads, or find the outages that start the worst."""
    with computing():
        outcome = cosim.cascade(
            source,
            all_values(outage, more),
            parse_overrides(sets),
            margin=margin,
            worst=worst,
            method=method,
            budget=budget,
        )
    show_and_report(
        outcome,
        "cascade",
        source,
        as_json=as_json,
        wants_report=wants_report,
        report_file=out,
    )


@app.command()
def voltage(
    source: Source,
    more: MoreValues = None,
    qv: Annotated[
        str | None,
        typer.Option(metavar="BUS", help="Trace this bus's Q-V curve."),
    ] = None,
    pv: Annotated[bool, typer.Option("--pv", help="Trace the P-V curve.")] = False,
    outage: Outages = None,
    transfer: Annotated[
        str | None,
        typer.Option(metavar="FROM:TO:POWER", help="Part of each contingency."),
    ] = None,
    buses: Annotated[
        str,
        typer.Option(metavar="LIST", help="Whose loads grow, or whose basins are found."),
    ] = "",
    double: Annotated[bool, typer.Option(help="Rank pairs of the worst contingencies too.")] = True,
    share: Annotated[
        bool,
        typer.Option("--share", help="Let the governors share lost power, not the swing bus."),
    ] = False,
    correct: Annotated[
        bool,
        typer.Option("--correct", help="Correct each that has no solution."),
    ] = False,
    master: Annotated[
        bool,
        typer.Option("--master", help="Then set the controls for the least losses."),
    ] = False,
    budget: Annotated[
        float | None,
        typer.Option(metavar="COST", help="For --master: what a correction may cost."),
    ] = None,
    out: ReportFile = None,
    sets: Sets = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Assess voltage security, and correct what would collapse."""
    with computing():
        outcome = cosim.voltage(
            source,
            parse_overrides(sets),
            qv=qv,
            pv=pv,
            outage=all_values(outage, more),
            transfer=transfer,
            buses=buses,
            double=double,
            share=share,
            correct=correct,
            master=master,
            budget=budget,
        )
    show_and_report(
        outcome,
        "voltage",
        source,
        as_json=as_json,
        wants_report=wants_report,
        report_file=out,
    )


@app.command()
def reproduce(
    name: Annotated[
        str,
        typer.Argument(metavar="THESIS", help="Whose tables: sherwood or shrestha."),
    ],
    case: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For shrestha, the 145-bus system."),
    ] = None,
    dynamics: Annotated[
        Path | None,
        typer.Option(metavar="DYR", help="Its machines, if not beside it."),
    ] = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Work out our own version of a thesis's tables."""
    with computing():
        outcome = cosim.reproduce(name, case=case, dynamics=dynamics)
    thesis = name.casefold()
    show_and_report(outcome, "reproduce", thesis, as_json=as_json, wants_report=wants_report)
