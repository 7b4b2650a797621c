"""The commands that take many runs."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

import cosim
from cosim.cli.shared import (
    Contingencies,
    Csv,
    Faults,
    Json,
    MoreValues,
    OperatingPoints,
    Out,
    Scenario,
    Seed,
    Sets,
    all_values,
    app,
    computing,
    parse_overrides,
    show,
    show_study,
)

EXIT_GATE_FAILED = 3

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATH=VALUES",
        help="A list (10ms,20ms) or a range (0ms:200ms:10ms). May be repeated.",
    ),
]
Runs = Annotated[int, typer.Option(metavar="N", help="Seeds in a row, from the scenario's.")]
Table = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="CSV or .xlsx: keys as headings, a point per row."),
]


def _common_options(
    contingencies: Contingencies = None,
    operating_points: OperatingPoints = None,
    sets: Sets = None,
    seed: Seed = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the study here; by default under out/."),
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Write runs.csv too.")] = False,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Local processes; one per core by default."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster."),
    ] = None,
    timeout: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The most wall time for one row."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Declare the options that every study has. Only the signature is used."""


def _study_command(gate_on: str | None = None) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator that turns a function which runs a study into a command.

    The function declares the study's own options, and ends with `**common`, which it passes on.
    If it has a `--gate`, then `gate_on` names the entry of the summary that must be true.
    """

    def register(run_study: Callable[..., Any]) -> Any:
        @wraps(run_study)
        def command(sets: list[str] | None, out: Path | None, as_json: bool, **rest: Any) -> None:
            with computing():
                from cosim.studies.runner import NAMED_FOR_ITSELF

                folder = out or NAMED_FOR_ITSELF
                study = run_study(overrides=parse_overrides(sets), out=folder, **rest)
            show_study(study, as_json)
            if rest.get("gate") and not study.summary[gate_on]:
                raise typer.Exit(EXIT_GATE_FAILED)

        # Typer reads the flags from a signature, so the command gets one that has them all.
        parameters = _own_and_common_parameters(run_study)
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return app.command()(command)

    return register


def _own_and_common_parameters(run_study: Callable[..., Any]) -> list[inspect.Parameter]:
    *own, _ = inspect.signature(run_study).parameters.values()
    common = inspect.signature(_common_options).parameters
    own_names = {parameter.name for parameter in own}
    return [*own, *(parameter for name, parameter in common.items() if name not in own_names)]


def _only_given(**options: Any) -> dict[str, Any]:
    """Leave out the options that were not given, so that the function's own defaults apply."""
    return {name: value for name, value in options.items() if value is not None}


@_study_command()
def sweep(
    scenario: Scenario,
    more: MoreValues = None,
    vary: Vary = None,
    runs: Runs = 1,
    table: Table = None,
    samples: Annotated[
        int | None,
        typer.Option(metavar="N", help="A Latin hypercube over each PATH=LO:HI."),
    ] = None,
    faults: Faults = None,
    limit: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Find this key's limit at each point."),
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LO HI", help="The range for --limit."),
    ] = None,
    scan: Annotated[int | None, typer.Option(metavar="N", help="As for cosim limit.")] = None,
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="As for cosim limit."),
    ] = None,
    **common: Any,
) -> Any:
    """Run over the values of any keys, over contingencies and over seeds."""
    limit_search = _only_given(limit=limit, between=between, scan=scan, tolerance=tolerance)
    return cosim.sweep(
        scenario,
        all_values(vary, more),
        runs=runs,
        table=table,
        samples=samples,
        faults=faults,
        **limit_search,
        **common,
    )


@_study_command()
def risk(
    scenario: Scenario,
    vary: Vary = None,
    table: Table = None,
    precision: Annotated[
        str,
        typer.Option(metavar="SHARE", help="Stop when within this either way."),
    ] = "2%",
    confidence: Annotated[str, typer.Option(metavar="SHARE", help="Of the intervals.")] = "95%",
    max_runs: Annotated[int, typer.Option(metavar="N", help="For each design and risk.")] = 10_000,
    deadline: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Judge by an action this soon, not by the verdict."),
    ] = None,
    harmless: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=VALUE", help="Makes a disturbance that needs no action."),
    ] = None,
    **common: Any,
) -> Any:
    """Estimate how often a scheme is too late, and how often it acts wrongly."""
    return cosim.risk(
        scenario,
        vary,
        table=table,
        precision=precision,
        confidence=confidence,
        max_runs=max_runs,
        harmless=parse_overrides(harmless, "--harmless"),
        **_only_given(deadline=deadline),
        **common,
    )


@_study_command(gate_on="secure")
def audit(
    scenario: Scenario,
    pairs: Annotated[bool, typer.Option("--pairs", help="Fail each pair too.")] = False,
    runs: Runs = 1,
    at: Annotated[str, typer.Option(metavar="TIME", help="When the components fail.")] = "0 s",
    faults: Faults = None,
    accept: Annotated[
        list[str] | None,
        typer.Option(metavar="COMPONENT", help="List it, but pass the gate. May be repeated."),
    ] = None,
    inadvertent: Annotated[
        bool,
        typer.Option("--inadvertent", help="Try false readings, statuses and commands too."),
    ] = False,
    gate: Annotated[
        bool,
        typer.Option("--gate", help="Exit with 3 if there is a point of failure."),
    ] = False,
    **common: Any,
) -> Any:
    """Fail each link, node and agent, and list the single points of failure."""
    return cosim.audit(
        scenario,
        pairs=pairs,
        runs=runs,
        at=at,
        faults=faults,
        accept=accept or (),
        inadvertent=inadvertent,
        **common,
    )


@_study_command(gate_on="passed")
def review(
    scenario: Scenario,
    scheme: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Its controllers; every scheme by default."),
    ] = None,
    margin: Annotated[
        str,
        typer.Option(metavar="TIME", help="The least delay margin that passes."),
    ] = "0 ms",
    max_delay: Annotated[
        str,
        typer.Option(metavar="TIME", help="The most that is added to each message."),
    ] = "500 ms",
    accept: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COMPONENT", help="List it, but let the review pass. May be repeated."
        ),
    ] = None,
    gate: Annotated[
        bool,
        typer.Option("--gate", help="Exit with 3 if the review is not passed."),
    ] = False,
    **common: Any,
) -> Any:
    """Review a scheme over contingencies and operating points, as one report."""
    return cosim.review(
        scenario,
        scheme=scheme,
        margin=margin,
        max_delay=max_delay,
        accept=accept or (),
        **common,
    )


@_study_command(gate_on="coordinated")
def coordinate(
    scenario: Scenario,
    vary: Vary = None,
    lines: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The lines to fault; all by default."),
    ] = None,
    along: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Where: 5%,25%,50%,75%,95% by default."),
    ] = None,
    margin: Annotated[
        str,
        typer.Option(metavar="TIME", help="By which a backup must be later."),
    ] = "200 ms",
    runs: Runs = 1,
    gate: Annotated[
        bool,
        typer.Option("--gate", help="Exit with 3 if there is a miscoordination."),
    ] = False,
    **common: Any,
) -> Any:
    """Fault each line, and check the relays against their backups and the RAS."""
    return cosim.coordinate(
        scenario,
        vary,
        margin=margin,
        runs=runs,
        **_only_given(lines=lines, along=along),
        **common,
    )


@_study_command()
def pdc_wait(
    scenario: Scenario,
    pdc: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which, if there are several."),
    ] = None,
    waits: Annotated[
        str | None,
        typer.Option(metavar="VALUES", help="From 0 to 500 ms by default."),
    ] = None,
    completeness: Annotated[
        str,
        typer.Option(metavar="SHARE", help="How many sets must be complete."),
    ] = "99%",
    duration: Annotated[str, typer.Option(metavar="TIME", help="Of each run.")] = "30 s",
    **common: Any,
) -> Any:
    """Weigh a PDC's completeness against its latency."""
    return cosim.pdc_wait(
        scenario,
        pdc=pdc,
        completeness=completeness,
        duration=duration,
        **_only_given(waits=waits),
        **common,
    )


@_study_command()
def sime(
    scenario: Scenario,
    vary: Vary = None,
    faults: Faults = None,
    **common: Any,
) -> Any:
    """Rank faults by their critical clearing times, with their stability margins."""
    return cosim.sime(scenario, vary, faults=faults, **common)


@app.command()
def replay(
    study: Annotated[Path, typer.Argument(metavar="DIR", help="A study's folder.")],
    run: Annotated[int, typer.Argument(metavar="RUN", help="A number from its column run.")],
    out: Out = None,
    sets: Sets = None,
    csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Run one row of a study again, with its full signals."""
    with computing():
        result = cosim.replay(study, run, parse_overrides(sets), out=out, csv=csv)
    show(result, as_json)
    if out and not as_json:
        print(f"\nThe result is in {out}.")
