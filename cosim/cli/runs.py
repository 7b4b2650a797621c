"""The commands for one scenario or case."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import cosim
from cosim.cli.shared import (
    Contingencies,
    Csv,
    Json,
    OperatingPoints,
    Out,
    Scenario,
    Seed,
    Sets,
    WantsReport,
    app,
    computing,
    parse_overrides,
    show,
    show_and_report,
    show_study,
    tell,
)

SCAN = 64  # the default of `cosim.limit`, which is not imported until it is needed


@app.command()
def run(
    scenario: Scenario,
    out: Out = None,
    sets: Sets = None,
    seed: Seed = None,
    engine: Annotated[
        str,
        typer.Option(metavar="simpy|mosaik", help="What keeps the time."),
    ] = "simpy",
    csv: Csv = False,
    pcap: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the traffic for Wireshark."),
    ] = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Run one co-simulation."""
    with computing():
        result = cosim.run(
            scenario,
            parse_overrides(sets),
            out=out,
            seed=seed,
            engine=engine,
            csv=csv,
            pcap=pcap,
            report=wants_report,
            progress=True,
        )
    # A stored run has its report in its own folder.
    separate_report = wants_report and not out
    show_and_report(result, "run", scenario, as_json=as_json, wants_report=separate_report)
    if out and not as_json:
        hint = "; open report.html" if wants_report else ""
        print(f"\nThe result is in {out}{hint}.")
    elif csv and not out:
        tell("warning: --csv writes nothing without --out.")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write it; in DIR by default."),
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
    if signals and not comtrade:
        raise cosim.InputError("--signals chooses what --comtrade exports. Add --comtrade FILE.")
    written = {}
    if comtrade:
        written["comtrade"] = str(_export_comtrade(folder, comtrade, signals))
    written["report"] = str(cosim.report(folder, out).path)

    if as_json:
        print(json.dumps(written))
        return
    if comtrade:
        print(f"The COMTRADE record is in {written['comtrade']}.")
    print(f"The report is in {written['report']}.")


def _export_comtrade(folder: Path, file: Path, signals: str | None) -> Path:
    stored = cosim.load(folder)
    if not isinstance(stored, cosim.Result):
        raise cosim.InputError(
            f"{folder} holds a study, which keeps no signals. Store a run with cosim replay."
        )
    return stored.to_comtrade(file, signals or ())


@app.command()
def check(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE",
            help="A case file, such as a PSS/E .raw, a built-in case, or a scenario.",
        ),
    ],
    dynamics: Annotated[
        str | None,
        typer.Option(metavar="DYR", help="A DYR file, or typical."),
    ] = None,
    q_limits: Annotated[bool, typer.Option(help="Enforce reactive limits.")] = True,
    adjust_taps: Annotated[bool, typer.Option("--adjust-taps", help="Let taps move.")] = False,
    adjust_shunts: Annotated[
        bool,
        typer.Option("--adjust-shunts", help="Let switched shunts move."),
    ] = False,
    model_file: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A Python file of your own models."),
    ] = None,
    to_pandapower: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the case as pandapower JSON."),
    ] = None,
    sets: Sets = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Read and solve a case, and say what cannot be modelled."""
    power_flow_options = {
        "q_limits": q_limits,
        "adjust_taps": adjust_taps,
        "adjust_shunts": adjust_shunts,
    }
    with computing():
        outcome = cosim.check(
            case,
            dynamics,
            model_files=model_file or (),
            overrides=parse_overrides(sets),
            **power_flow_options,
        )
        if to_pandapower and outcome.converged:
            cosim.to_pandapower(case, to_pandapower, **power_flow_options)
    show_and_report(outcome, "check", case, as_json=as_json, wants_report=wants_report)
    if not outcome.converged:
        raise cosim.ComputationError(outcome.summary["failure"])


@app.command()
def limit(
    scenario: Scenario,
    vary: Annotated[
        str | None, typer.Option(metavar="PATH", help="The dotted key to vary.")
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LO HI", help="The range, with units."),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="PATH=VALUES",
            help="The nomogram: the limit of grid.transfer.level without the scheme, and with it "
            "at each of these delays.",
        ),
    ] = None,
    sets: Sets = None,
    seed: Seed = None,
    scan: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Intervals to try before bisecting: 64, or 8 in a nomogram."
        ),
    ] = None,
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="How closely to find each change."),
    ] = None,
    contingencies: Contingencies = None,
    operating_points: OperatingPoints = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to keep a study of several limits."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Local processes, for a study of several limits."),
    ] = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Find where the verdict changes: a clearing time, a delay margin, a transfer limit."""
    given = {
        "contingencies": contingencies or None,
        "operating_points": operating_points or None,
        "out": out,
        "workers": workers,
    }
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if against:
        search = {"vary": vary, "between": between, "scan": scan, "tolerance": tolerance}
        _nomogram(
            scenario, against, search | options, parse_overrides(sets), seed=seed, as_json=as_json
        )
        return
    if not (vary and between):
        raise cosim.InputError("limit needs --vary PATH and --between LO HI. Give both.")
    is_a_study = bool(contingencies or operating_points)
    with computing():
        if is_a_study:
            from cosim.studies.runner import NAMED_FOR_ITSELF

            options.setdefault("out", NAMED_FOR_ITSELF)
        outcome = cosim.limit(
            scenario,
            vary,
            between,
            parse_overrides(sets),
            seed=seed,
            scan=SCAN if scan is None else scan,
            tolerance=tolerance,
            **options,
        )
    if is_a_study:
        show_study(outcome, as_json)
    else:
        show_and_report(outcome, "limit", scenario, as_json=as_json, wants_report=wants_report)


def _nomogram(
    scenario: str,
    against: str,
    search: dict[str, Any],
    overrides: dict[str, str],
    *,
    seed: int | None,
    as_json: bool,
) -> None:
    """Run and show the study that `limit --against` asks for."""
    with computing():
        from cosim.studies.runner import NAMED_FOR_ITSELF

        given = {name: value for name, value in search.items() if value is not None}
        given.setdefault("out", NAMED_FOR_ITSELF)
        study = cosim.nomogram(scenario, [against], overrides=overrides, seed=seed, **given)
    show_study(study, as_json)


@app.command()
def calibrate(
    scenario: Scenario,
    agent: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which scheme, if there are several."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the calibration here."),
    ] = None,
    sets: Sets = None,
    wants_report: WantsReport = True,
    as_json: Json = False,
) -> None:
    """Find a scheme's thresholds or sensitivities by simulation."""
    with computing():
        outcome = cosim.calibrate(scenario, parse_overrides(sets), agent=agent, out=out)
    show_and_report(outcome, "calibrate", scenario, as_json=as_json, wants_report=wants_report)
    if out:
        tell(f"Wrote {out}. Give the agent calibration: {out}")


@app.command()
def serve(
    scenario: Scenario,
    host: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Where to listen. There is no authentication."),
    ] = "127.0.0.1",
    port: Annotated[
        int,
        typer.Option(metavar="N", help="The TCP port; 0 takes a free one."),
    ] = 4712,
    udp_port: Annotated[
        int | None,
        typer.Option(metavar="N", help="The UDP port: 4713, or a free one with --port 0."),
    ] = None,
    accept_commands: Annotated[
        bool,
        typer.Option("--accept-commands", help="Let clients act on the grid."),
    ] = False,
    wait: Annotated[
        bool,
        typer.Option("--wait", help="Start when the first client starts a stream."),
    ] = False,
    out: Out = None,
    sets: Sets = None,
    seed: Seed = None,
    csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Run against the wall clock, streaming PMUs by IEEE C37.118.2."""
    with computing():
        result = cosim.serve(
            scenario,
            parse_overrides(sets),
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
    if as_json:
        print(json.dumps(names))
        return
    width = max(map(len, names))
    for name in names:
        print(f"{name:{width}}  {example_title(name)}")


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An example's name.")],
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Where to put it; NAME.yaml by default."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Copy an example, to edit."""
    written = cosim.new(name, path)
    if as_json:
        print(json.dumps([str(written)]))
    else:
        print(f"Wrote {written}. Run it with: cosim run {written}")
