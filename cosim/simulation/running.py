"""One co-simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from agents.wire import C37118Encoder
from comms.c37118 import FrameError
from comms.pcap import MAGIC, Capture
from cosim.common.files import claim, writing_file
from cosim.errors import InputError, translated
from cosim.results.result import Result, file_names
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Parts
from cosim.simulation.on_simpy import run_on_simpy
from cosim.simulation.summary import conclude
from grid.errors import suggestion

ENGINES = ("simpy", "mosaik")
CAPTURE_EPOCH_S = (
    1_577_836_800  # time zero in a capture: the start of 2020, so that runs repeat byte for byte
)


def open_document(
    scenario: Source, overrides: Mapping[str, Any] | None, seed: int | None
) -> Document:
    return (
        Document.open(scenario)
        .with_overrides(overrides)
        .overridden(None if seed is None else {"seed": seed}, "the")
    )


def run(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    engine: str = "simpy",
    csv: bool = False,
    pcap: str | Path | None = None,
    report: bool = True,
) -> Result:
    """Run a scenario: a file, an example's name, or a mapping.

    `overrides` maps dotted keys to values: text as in a scenario, or numbers in SI units. Files are written only
    if `out` or `pcap` is given. Those in `out` include `report.html`, unless `report` is false.
    """
    if engine.casefold() not in ENGINES:
        raise InputError(f'there is no engine "{engine}". {suggestion(engine, ENGINES)}')
    if out is not None:
        claim(Path(out), file_names(csv, report))
        if pcap is not None and Path(pcap).resolve() in [
            Path(out, name).resolve() for name in ("", *file_names(True))
        ]:
            raise InputError(f"{pcap} is a name that the result needs. Give the capture another.")
    on_mosaik = engine.casefold() == "mosaik"
    with translated():
        parts = Parts(
            load_scenario(open_document(scenario, overrides, seed)), shared_clock=not on_mosaik
        )
        with _capturing(parts, pcap) as wire:
            if on_mosaik:
                from cosim.mosaik import run_on_mosaik

                result = run_on_mosaik(parts)
            else:
                run_on_simpy(parts)
                result = conclude(parts, "simpy")
            if wire:
                result.summary["warnings"] += wire.warnings()
            if out is not None:
                result.save(out, csv, report)
    return result


@contextmanager
def _capturing(parts: Parts, path: str | Path | None) -> Iterator[C37118Encoder | None]:
    if path is None:
        yield None
        return
    with (
        writing_file(Path(path), (MAGIC,), "an earlier capture") as scratch,
        scratch.open("wb") as file,
    ):
        wire = C37118Encoder(parts.host, CAPTURE_EPOCH_S)
        parts.network.fabric.taps.append(
            Capture(file, list(parts.host.agents), CAPTURE_EPOCH_S, wire.content, wire.opening)
        )
        try:
            yield wire
        except FrameError as error:
            raise InputError(
                f"{path} cannot be written: {error}. Give each PDC fewer PMUs."
            ) from None
