"""The commands for one scenario or case."""

import json
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.shared import (
    Csv,
    Json,
    Out,
    Reported,
    Scenario,
    Seed,
    Sets,
    app,
    overrides_of,
    present,
    show,
    tell,
    working,
)


@app.command()
def run(
    scenario: Scenario,
    out: Out = None,
    sets: Sets = None,
    seed: Seed = None,
    engine: Annotated[
        str, typer.Option(metavar="simpy|mosaik", help="What keeps the time.")
    ] = "simpy",
    csv: Csv = False,
    pcap: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the traffic for Wireshark.")
    ] = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Run one co-simulation."""
    with working():
        result = cosim.run(
            scenario,
            overrides_of(sets),
            out=out,
            seed=seed,
            engine=engine,
            csv=csv,
            pcap=pcap,
            report=reported,
        )
    present(result, as_json, scenario, "run", reported and not out)
    if out and not as_json:
        print(f"\nThe result is in {out}{'; open report.html' * reported}.")
    elif csv and not out:
        tell("warning: --csv writes nothing without --out.")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it; in DIR by default.")
    ] = None,
    comtrade: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also export a run's signals, as FILE.cfg and FILE.dat."),
    ] = None,
    signals: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Which to export, such as bus.*.v; all by default."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the HTML report of a stored run or study."""
    written = {}
    if signals and not comtrade:
        raise cosim.InputError("--signals chooses what --comtrade exports. Add --comtrade FILE.")
    if comtrade:
        if not isinstance(stored := cosim.load(folder), cosim.Result):
            raise cosim.InputError(
                f"{folder} holds a study, which keeps no signals. Store a run with cosim replay."
            )
        written["comtrade"] = str(stored.to_comtrade(comtrade, signals or ()))
    written["report"] = str(cosim.report(folder, out).path)
    names = {"comtrade": "COMTRADE record", "report": "report"}
    print(
        json.dumps(written)
        if as_json
        else "\n".join(f"The {names[k]} is in {path}." for k, path in written.items())
    )


@app.command()
def check(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE", help="A PSS/E, MATPOWER or pandapower file, or a built-in case."
        ),
    ],
    dynamics: Annotated[
        str | None, typer.Option(metavar="DYR", help="A DYR file, or typical.")
    ] = None,
    q_limits: Annotated[bool, typer.Option(help="Enforce reactive limits.")] = True,
    adjust_taps: Annotated[bool, typer.Option("--adjust-taps", help="Let taps move.")] = False,
    adjust_shunts: Annotated[
        bool, typer.Option("--adjust-shunts", help="Let switched shunts move.")
    ] = False,
    model_file: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A Python file of your own models.")
    ] = None,
    to_pandapower: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the case as pandapower JSON.")
    ] = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Read and solve a case, and say what cannot be modelled."""
    options = {"q_limits": q_limits, "adjust_taps": adjust_taps, "adjust_shunts": adjust_shunts}
    with working():
        found = cosim.check(case, dynamics, model_files=model_file or (), **options)
        if to_pandapower and found.converged:
            cosim.to_pandapower(case, to_pandapower, **options)
    present(found, as_json, case, "check", reported)
    if not found.converged:
        raise cosim.ComputationError(found.summary["failure"])


@app.command()
def limit(
    scenario: Scenario,
    vary: Annotated[str, typer.Option(metavar="PATH", help="The dotted key to vary.")],
    between: Annotated[
        tuple[str, str], typer.Option(metavar="LO HI", help="The range, with units.")
    ],
    sets: Sets = None,
    seed: Seed = None,
    scan: Annotated[int, typer.Option(metavar="N", help="Intervals to try before bisecting.")] = 64,
    tolerance: Annotated[
        str | None, typer.Option(metavar="VALUE", help="How closely to find each change.")
    ] = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Find where the verdict changes: a clearing time, a delay margin."""
    with working():
        found = cosim.limit(
            scenario, vary, between, overrides_of(sets), seed=seed, scan=scan, tolerance=tolerance
        )
    present(found, as_json, scenario, "limit", reported)


@app.command()
def calibrate(
    scenario: Scenario,
    agent: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which scheme, if there are several.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the calibration here.")
    ] = None,
    sets: Sets = None,
    reported: Reported = True,
    as_json: Json = False,
) -> None:
    """Find a scheme's thresholds or sensitivities by simulation."""
    with working():
        found = cosim.calibrate(scenario, overrides_of(sets), agent=agent, out=out)
    present(found, as_json, scenario, "calibrate", reported)
    if out:
        tell(f"Wrote {out}. Give the agent calibration: {out}")


@app.command()
def serve(
    scenario: Scenario,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. There is no authentication.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", help="The TCP port; 0 takes a free one.")
    ] = 4712,
    udp_port: Annotated[
        int | None,
        typer.Option(metavar="N", help="The UDP port: 4713, or a free one with --port 0."),
    ] = None,
    accept_commands: Annotated[
        bool, typer.Option("--accept-commands", help="Let clients act on the grid.")
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Start when the first client starts a stream.")
    ] = False,
    out: Out = None,
    sets: Sets = None,
    seed: Seed = None,
    csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Run against the wall clock, streaming PMUs by IEEE C37.118.2."""
    with working():
        result = cosim.serve(
            scenario,
            overrides_of(sets),
            host=host,
            port=port,
            udp_port=udp_port,
            accept_commands=accept_commands,
            wait=wait,
            out=out,
            seed=seed,
            csv=csv,
            tell=tell,
        )
    show(result, as_json)


@app.command()
def examples(as_json: Json = False) -> None:
    """List the example scenarios."""
    from cosim.scenario.catalogue import example_title

    names = cosim.examples()
    width = max(map(len, names))
    print(
        json.dumps(names)
        if as_json
        else "\n".join(f"{name:{width}}  {example_title(name)}" for name in names)
    )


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
    print(
        json.dumps([str(written)])
        if as_json
        else f"Wrote {written}. Run it with: cosim run {written}"
    )
