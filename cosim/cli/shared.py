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
    help="Does a remedial action scheme still save the grid over a real network, and how late may it be?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or an example's name.")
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
More = Annotated[
    list[str] | None, typer.Argument(hidden=True, metavar="")
]  # further values after one flag
Json = Annotated[bool, typer.Option("--json", help="Print JSON, alone, on standard output.")]
Reported = Annotated[
    bool, typer.Option("--report/--no-report", help="Write the HTML report; by default under out/.")
]


def tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def overrides_of(sets: list[str] | None, flag: str = "--set") -> dict[str, str]:
    overrides: dict[str, str] = {}
    for each in sets or ():
        path, equals, value = each.partition("=")
        if not equals or not value.strip():
            raise cosim.InputError(
                f'{flag} {each}: write PATH=VALUE, as in {flag} "duration=5 s". The value null removes a key.'
            )
        overrides.pop(path, None)  # the last one given goes last
        overrides[path] = value.strip()
    return overrides


@contextmanager
def working() -> Iterator[None]:
    """Say when Numba has to compile, and keep whatever users' code prints off standard output."""
    from grid.dynamics.compiling import when_compiling

    notice = "Compiling the simulator and this case's models. That takes some seconds, once."
    with when_compiling(lambda: tell(notice)), redirect_stdout(sys.stderr):
        yield


def show(outcome: Any, as_json: bool) -> None:
    for warning in outcome.summary["warnings"]:
        tell(f"warning: {warning}")
    print(json.dumps(outcome.summary, indent=2) if as_json else outcome)


def present(
    outcome: Any, as_json: bool, source: str, kind: str, reported: bool, out: Path | None = None
) -> None:
    """Show it, and write its report: to `out`, or else under out/ unless JSON or no report was asked for."""
    if out and not reported:
        raise cosim.InputError(
            "--out names the report, so it cannot go with --no-report. Leave out one."
        )
    show(outcome, as_json)
    if out or (reported and not as_json):
        try:
            written = cosim.report(outcome, out or Path("out", f"{Path(source).stem}-{kind}.html"))
        except cosim.InputError as error:
            if out:
                raise
            tell(f"warning: there is no report: {error}")  # nobody asked for it
        else:
            tell(f"The report is in {written.path}.")


def _version(asked: bool) -> None:
    if asked:
        print(f"grid-cosim {cosim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass
