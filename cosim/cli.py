"""The `cosim` command. Each subcommand calls the Python function of the same name."""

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

Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or an example's name.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Override a dotted key. May be repeated."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the scenario's seed.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result's files here.")]
Csv = Annotated[bool, typer.Option("--csv", help="Write signals.csv too.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, alone, on standard output.")]


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _overrides(sets: list[str] | None) -> dict[str, str]:
    overrides: dict[str, str] = {}
    for each in sets or ():
        path, equals, value = each.partition("=")
        if not equals or not value.strip():
            raise cosim.InputError(
                f'--set {each}: write PATH=VALUE, as in --set "duration=5 s". The value null removes a key.'
            )
        overrides.pop(path, None)  # the last one given goes last
        overrides[path] = value.strip()
    return overrides


@contextmanager
def _working() -> Iterator[None]:
    """Say when Numba has to compile, and keep whatever users' code prints off standard output."""
    from grid.dynamics.compiling import when_compiling

    notice = "Compiling the simulator and this case's models. That takes some seconds, once."
    with when_compiling(lambda: _tell(notice)), redirect_stdout(sys.stderr):
        yield


def _show(outcome: Any, as_json: bool) -> None:
    for warning in outcome.summary["warnings"]:
        _tell(f"warning: {warning}")
    print(json.dumps(outcome.summary, indent=2) if as_json else outcome)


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


@app.command()
def run(
    scenario: Scenario,
    out: Out = None,
    sets: Sets = None,
    seed: Seed = None,
    engine: Annotated[str, typer.Option(metavar="simpy|mosaik", help="What keeps the time.")] = "simpy",
    csv: Csv = False,
    pcap: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the traffic for Wireshark.")] = None,
    as_json: Json = False,
) -> None:
    """Run one co-simulation."""
    with _working():
        result = cosim.run(scenario, _overrides(sets), out=out, seed=seed, engine=engine, csv=csv, pcap=pcap)
    _show(result, as_json)
    if out and not as_json:
        print(f"\nThe result is in {out}.")
    elif csv and not out:
        _tell("warning: --csv writes nothing without --out.")


@app.command()
def check(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="A .raw, .m or pandapower .json file, or a built-in case.")
    ],
    dynamics: Annotated[str | None, typer.Option(metavar="DYR", help="A DYR file, or typical.")] = None,
    q_limits: Annotated[bool, typer.Option(help="Enforce reactive limits.")] = True,
    adjust_taps: Annotated[bool, typer.Option("--adjust-taps", help="Let taps move.")] = False,
    adjust_shunts: Annotated[bool, typer.Option("--adjust-shunts", help="Let switched shunts move.")] = False,
    model_file: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A Python file of your own models.")
    ] = None,
    to_pandapower: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the case as pandapower JSON.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Read and solve a case, and say what cannot be modelled."""
    options = {"q_limits": q_limits, "adjust_taps": adjust_taps, "adjust_shunts": adjust_shunts}
    with _working():
        found = cosim.check(case, dynamics, model_files=model_file or (), **options)
        if to_pandapower and found.converged:
            cosim.to_pandapower(case, to_pandapower, **options)
    _show(found, as_json)
    if not found.converged:
        raise cosim.ComputationError(found.summary["failure"])


@app.command()
def limit(
    scenario: Scenario,
    vary: Annotated[str, typer.Option(metavar="PATH", help="The dotted key to vary.")],
    between: Annotated[tuple[str, str], typer.Option(metavar="LO HI", help="The range, with units.")],
    sets: Sets = None,
    seed: Seed = None,
    scan: Annotated[int, typer.Option(metavar="N", help="Intervals to try before bisecting.")] = 64,
    tolerance: Annotated[str | None, typer.Option(metavar="VALUE", help="How closely to find each change.")] = None,
    as_json: Json = False,
) -> None:
    """Find where the verdict changes: a clearing time, a delay margin."""
    with _working():
        found = cosim.limit(scenario, vary, between, _overrides(sets), seed=seed, scan=scan, tolerance=tolerance)
    _show(found, as_json)


@app.command()
def calibrate(
    scenario: Scenario,
    agent: Annotated[str | None, typer.Option(metavar="NAME", help="Which scheme, if there are several.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the calibration here.")] = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Find a scheme's thresholds or sensitivities by simulation."""
    with _working():
        found = cosim.calibrate(scenario, _overrides(sets), agent=agent, out=out)
    _show(found, as_json)
    if out:
        _tell(f"Wrote {out}. Give the agent calibration: {out}")


@app.command()
def reproduce(
    name: Annotated[str, typer.Argument(metavar="THESIS", help="Whose tables: sherwood.")], as_json: Json = False
) -> None:
    """Work out our own version of a thesis's tables."""
    with _working():
        found = cosim.reproduce(name, tell=_tell)
    _show(found, as_json)


@app.command()
def serve(
    scenario: Scenario,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. There is no authentication.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="The TCP port; 0 takes a free one.")] = 4712,
    udp_port: Annotated[
        int | None, typer.Option(metavar="N", help="The UDP port: 4713, or a free one with --port 0.")
    ] = None,
    accept_commands: Annotated[bool, typer.Option("--accept-commands", help="Let clients act on the grid.")] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Start when the first client starts a stream.")] = False,
    out: Out = None,
    sets: Sets = None,
    seed: Seed = None,
    csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Run against the wall clock, streaming PMUs by IEEE C37.118.2."""
    with _working():
        result = cosim.serve(
            scenario,
            _overrides(sets),
            host=host,
            port=port,
            udp_port=udp_port,
            accept_commands=accept_commands,
            wait=wait,
            out=out,
            seed=seed,
            csv=csv,
            tell=_tell,
        )
    _show(result, as_json)


@app.command()
def examples(as_json: Json = False) -> None:
    """List the example scenarios."""
    from cosim.catalogue import example_title

    names = cosim.examples()
    width = max(map(len, names))
    print(json.dumps(names) if as_json else "\n".join(f"{name:{width}}  {example_title(name)}" for name in names))


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An example's name.")],
    path: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Where to put it; NAME.yaml by default.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Copy an example, to edit."""
    written = cosim.new(name, path)
    print(json.dumps([str(written)]) if as_json else f"Wrote {written}. Run it with: cosim run {written}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # users' names may not fit the terminal's encoding
    try:
        app(prog_name="cosim")
    except (cosim.InputError, cosim.ComputationError) as error:
        _tell(f"error: {error}")
        sys.exit(2 if isinstance(error, cosim.InputError) else 1)
