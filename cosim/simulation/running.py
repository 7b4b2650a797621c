"""One co-simulation, from a scenario to its result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from agents.wire import C37118Encoder
from comms.c37118 import FrameError
from comms.pcap import MAGIC, Capture
from cosim.common.files import claim, writing_file
from cosim.common.garbage import COLLECT_AFTER_IN_A_LONE_RUN, collecting_seldom
from cosim.errors import InputError, translated
from cosim.results.result import Result, file_names
from cosim.scenario.document import Source
from cosim.scenario.loading import load_scenario, open_document
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.meter import RunMeter
from cosim.simulation.summary import result_of
from grid.errors import suggestion

ENGINES = ("simpy", "mosaik")
# Time zero in a capture: the start of 2020, so that runs repeat byte for byte.
CAPTURE_EPOCH_S = 1_577_836_800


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
    progress: bool = False,
) -> Result:
    """Run a scenario: a file, an example's name, or a mapping.

    `overrides` maps dotted keys to values: text as in a scenario, or numbers in SI units. Files
    are written only if `out` or `pcap` is given. Those in `out` include `report.html`, unless
    `report` is false. With `progress`, a long run on SimPy shows how far it has come.
    """
    if engine.casefold() not in ENGINES:
        raise InputError(f'there is no engine "{engine}". {suggestion(engine, ENGINES)}')
    if out is not None:
        claim(Path(out), file_names(csv, report))
        if pcap is not None:
            _require_apart(Path(pcap), Path(out), file_names(with_csv=True))
    with translated(), collecting_seldom(COLLECT_AFTER_IN_A_LONE_RUN):
        loaded = load_scenario(open_document(scenario, overrides, seed))
        cosimulation = Cosimulation(loaded, on_mosaik=engine.casefold() == "mosaik")
        with _capturing(cosimulation, pcap) as encoder:
            if cosimulation.on_mosaik:
                from cosim.simulation.on_mosaik import run_on_mosaik

                result = run_on_mosaik(cosimulation)
            else:
                with closing(RunMeter()) as meter:
                    cosimulation.finish(meter if progress else None)
                result = result_of(cosimulation)
            if encoder:
                result.summary["warnings"] += encoder.warnings()
            if out is not None:
                result.save(out, csv, report)
    return result


def _require_apart(capture: Path, out: Path, names: Sequence[str]) -> None:
    needed = [out.resolve(), *((out / name).resolve() for name in names)]
    if capture.resolve() in needed:
        raise InputError(f"{capture} is a name that the result needs. Give the capture another.")


@contextmanager
def _capturing(run: Cosimulation, path: str | Path | None) -> Iterator[C37118Encoder | None]:
    """Write the run's packets to a capture file, if there is one."""
    if path is None:
        yield None
        return
    with (
        writing_file(Path(path), (MAGIC,), "an earlier capture") as scratch,
        scratch.open("wb") as file,
    ):
        encoder = C37118Encoder(run.host, CAPTURE_EPOCH_S)
        endpoints = list(run.host.agents)
        capture = Capture(
            file, endpoints, CAPTURE_EPOCH_S, encoder.content, encoder.opening, encoder.is_false
        )
        run.network.fabric.taps.append(capture)
        try:
            yield encoder
        except FrameError as error:
            cause = f"{path} cannot be written: {error}. Give each PDC fewer PMUs."
            raise InputError(cause) from None
