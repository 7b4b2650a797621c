"""The application, and the options and output that its commands share."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

import cosim

app = typer.Typer(
    help=(
        "Does a remedial action scheme still save the grid over a real network, "
        "and how late may it be?"
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Scenario = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file, or an example's name."),
]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Override a dotted key. May be repeated."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's seed.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result's files here.")]
Csv = Annotated[bool, typer.Option("--csv", help="Write signals.csv too.")]
Faults = Annotated[
    str | None,
    typer.Option(metavar="lines|buses|LIST", help="Move the scenario's fault to each of these."),
]
Contingencies = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE|all",
        help="Each contingency of a .con, .csv, .xlsx or .yaml file, or of the scenario's list.",
    ),
]
OperatingPoints = Annotated[
    list[str] | None,
    typer.Option(metavar="all|LIST", help="At each of these operating points of the scenario."),
]
# Typer gives a flag one value. This hidden argument gathers the rest, as in `--outage 1-2 3-4`.
MoreValues = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, alone, on standard output.")]
WantsReport = Annotated[
    bool,
    typer.Option("--report/--no-report", help="Write the HTML report; by default under out/."),
]


def tell(text: str) -> None:
    """Print a notice on standard error, which leaves standard output to the result."""
    print(text, file=sys.stderr, flush=True)


def all_values(of_flag: list[str] | None, more: list[str] | None) -> list[str]:
    """Join the values of a flag with those that `MoreValues` has gathered."""
    return (of_flag or []) + (more or [])


def parse_overrides(assignments: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """Turn a flag's PATH=VALUE words into overrides, in the order in which they apply."""
    overrides: dict[str, str] = {}
    for assignment in assignments or ():
        path, _, value = assignment.partition("=")
        value = value.strip()
        if not value:
            raise cosim.InputError(
                f'{flag} {assignment}: write PATH=VALUE, as in {flag} "duration=5 s". '
                "The value null removes a key."
            )
        overrides.pop(path, None)  # a path that is given again applies at its later place
        overrides[path] = value
    return overrides


@contextmanager
def computing() -> Iterator[None]:
    """Say when Numba has to compile, and keep whatever users' code prints off standard output."""
    from grid.dynamics.compiling import when_compiling

    with when_compiling(_tell_of_compiling), redirect_stdout(sys.stderr):
        yield


def _tell_of_compiling() -> None:
    tell("Compiling the simulator and this case's models. That takes some seconds, once.")


def show(outcome: Any, as_json: bool) -> None:
    """Print the warnings of a run, a study or an analysis, and then its summary."""
    for warning in outcome.summary["warnings"]:
        tell(f"warning: {warning}")
    if as_json:
        print(json.dumps(outcome.summary, indent=2))
    else:
        print(outcome)


def show_study(study: Any, as_json: bool) -> None:
    """Print a study, and then fail if none of its runs has worked."""
    show(study, as_json)
    if not as_json:
        print(f"\nThe table and its report, study.html, are in {study.folder}.")
    if study.summary["errors"] == study.summary["runs"]:
        first_error = study.runs.error.iloc[0]
        raise cosim.ComputationError(f"every run failed. The first: {first_error}")


def show_and_report(
    outcome: Any,
    command: str,
    source: str,
    *,
    as_json: bool,
    wants_report: bool,
    report_file: Path | None = None,
) -> None:
    """Print an outcome, and write its report.

    Without `report_file`, the report goes under out/ and is named for the source and the command.
    There is then none if JSON or no report was asked for.
    """
    if report_file and not wants_report:
        raise cosim.InputError(
            "--out names the report, so it cannot go with --no-report. Leave out one."
        )
    show(outcome, as_json)
    if report_file:
        _write_report(outcome, report_file)
    elif wants_report and not as_json:
        default_file = Path("out", f"{Path(source).stem}-{command}.html")
        try:
            _write_report(outcome, default_file)
        except cosim.InputError as error:
            # Nobody asked for this file, so the command has not failed.
            tell(f"warning: there is no report: {error}")


def _write_report(outcome: Any, file: Path) -> None:
    written = cosim.report(outcome, file)
    tell(f"The report is in {written.path}.")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"grid-cosim {cosim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Print the version.",
        ),
    ] = False,
) -> None:
    """Declare the options that stand before any command."""
