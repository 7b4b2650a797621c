"""The grid's loop: beside ANDES, and on 2,000 buses."""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import cosim
from benchmarks.measuring import NO_REFERENCE, REFERENCE, best_run, in_fresh_process, loop_s
from grid import read_case, solve_power_flow
from grid.dynamics.library import built_in

SWITCHING_WINDOW_S = 0.012
REPEATS = (
    250  # about as long as the peer's three take: a shared machine is slow for seconds at a time
)
EVENTS_IN_ANDES: dict[str, dict[str, object]] = {
    "andes-npcc": {"bus": 33, "x": 0.005, "open": [32, 33]},
    "andes-wecc": {"trip": 14},
}
# Changes to the typical data, for both programs; and further ones for ANDES, where it reads a record differently.
IN_ANDES_TOO: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "IEEET1": ({}, {}),
    "EXAC4": ({}, {}),
    "ESST4B": (
        {"xl": 0, "vr_max": 99, "vr_min": -99},
        {},
    ),  # ANDES has another anti-windup, so limits are opened
    "IEESGO": (
        {},
        {"k1": 20 * 9},
    ),  # ANDES takes K1 on the system base; these machines have 900 MVA
}


def share_of_tolerance(result: cosim.Result, folder: Path) -> float:
    """The worst error against a reference trace, over what its `check.yaml` allows."""
    expected, signals = pd.read_csv(folder / "expected.csv"), result.signals
    tolerance = YAML(typ="safe").load(folder / "check.yaml")["tolerance"]
    for instant in result.events.time:
        expected = expected[(expected.time - instant).abs() > SWITCHING_WINDOW_S]
    shares = []
    for column in expected.columns[1:]:
        first, _, second = column.partition(" - ")
        ours = np.interp(
            expected.time, signals.time, signals[first] - (signals[second] if second else 0)
        )
        shares.append(
            np.abs(ours - expected[column].to_numpy()).max()
            / float(tolerance[column.rpartition(".")[2]])
        )
    return float(np.max(shares))


def _ask_andes(python: str, **job: object) -> dict[str, Any]:
    command = [python, str(Path(__file__).with_name("andes_peer.py"))]
    done = subprocess.run(
        command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True
    )
    return dict(json.loads(done.stdout.splitlines()[-1]))


def beside_andes(python: str | None) -> str:
    if not REFERENCE.exists():
        return NO_REFERENCE
    lines = [] if python else ["Give --andes PYTHON to run the peer."]
    for name, event in EVENTS_IN_ANDES.items():
        folder = REFERENCE / "dynamics" / name
        result = best_run(folder / "scenario.yaml", repeats=REPEATS)
        share = share_of_tolerance(result, folder)
        lines.append(
            f"{name}, 10 s: {1e3 * loop_s(result):.1f} ms, at {share:.0%} of the tolerance."
        )
        if python:
            files = {"raw": str(folder / "case.raw"), "dyr": str(folder / "case.dyr")}
            peer = _ask_andes(python, **files, **event, duration=10, step=None, numba=1, repeats=3)
            lines.append(
                f"  ANDES {peer['version']}, with Numba, at its default step of 1/{1 / peer['step']:.0f} s: "
                f"{peer['seconds']:.2f} s, or {peer['seconds'] / loop_s(result):.0f} times as long."
            )
    return "\n".join(lines)


def _records(name: str, changes: dict[str, float]) -> str:
    parameters = built_in(name).parameters
    values = " ".join(
        str(changes.get(field, getattr(parameters, field))) for field in parameters.recorded()
    )
    return "".join(f"\n{bus} '{name}' 1 {values} /\n" for bus in (1, 2, 3, 4))


def models_beside_andes(python: str | None) -> str:
    """Models that no reference trace covers, with their typical data, on every machine of the two-area system."""
    folder = REFERENCE / "dynamics" / "andes-kundur-genrou"
    if not folder.exists() or not python:
        return NO_REFERENCE if python else "Skipped: give --andes PYTHON."
    lines, fault = (
        [],
        {"at": 1, "do": "fault", "bus": 8, "x": 0.05, "duration": 0.1, "open": "7-8/1"},
    )
    job = {
        "bus": 8,
        "x": 0.05,
        "open": [7, 8],
        "duration": 5,
        "step": 1 / 480,
        "numba": 0,
        "repeats": 1,
    }
    for name, (changes, theirs) in IN_ANDES_TOO.items():
        with tempfile.TemporaryDirectory() as scratch:
            dyr, machines = Path(scratch, "case.dyr"), (folder / "case.dyr").read_text()
            dyr.write_text(machines + _records(name, changes))
            grid = {
                "case": folder / "case.raw",
                "dynamics": dyr,
                "swing": "power",
                "q_limits": False,
            }
            ours = cosim.run({"grid": grid, "duration": 5, "events": {"fault": fault}}).signals
            dyr.write_text(machines + _records(name, changes | theirs))
            peer = _ask_andes(python, raw=str(folder / "case.raw"), dyr=str(dyr), **job)
        times = ours.time[(ours.time - 1.05).abs() > 0.05 + SWITCHING_WINDOW_S]
        gaps = {
            (signal, bus): np.interp(times, peer["time"], scale * np.array(peer[signal][bus]))
            - ours[f"gen.{bus}/1.{signal}"][times.index]
            for signal, scale in (("angle", 180 / np.pi), ("efd", 1))
            for bus in "13"
        }
        angle, efd = (
            (gaps["angle", "1"] - gaps["angle", "3"]).abs().max(),
            gaps["efd", "3"].abs().max(),
        )
        lines.append(
            f"{name}: within {angle:.3f} degrees between the areas, and {efd:.4f} pu of field voltage."
        )
    return "\n".join(lines)


def run_large_case(pmus: int) -> dict[str, float]:
    folder = REFERENCE / "cases" / "activsg2000"
    began = time.perf_counter()
    solve_power_flow(case := read_case(folder / "case.raw")).require_convergence()
    solved_s = time.perf_counter() - began
    fault = {"at": "1 s", "do": "fault", "bus": 7095, "duration": "80 ms"}
    grid = {"case": folder / "case.raw", "dynamics": folder / "case.dyr"}
    scenario: dict[str, Any] = {"grid": grid, "duration": "10 s", "events": {"fault": fault}}
    if pmus:
        buses = sorted({unit.bus for unit in case.generators if unit.in_service})[:pmus]
        pmu = {"type": "pmu", "branches": "all", "rate": 30, "to": "pdc"}
        scenario["agents"] = {
            f"pmu{bus}": pmu | {"node": f"site{bus}", "bus": bus} for bus in buses
        }
        scenario["agents"]["pdc"] = {"type": "pdc", "node": "centre", "wait": "20 ms"}
        scenario["network"] = {
            "topology": {"shape": "star", "link": {"preset": "t1", "jitter": "1 ms"}}
        }
    return {"solved_s": solved_s, "loop_s": loop_s(cosim.run(scenario))}


def large_case() -> str:
    if not REFERENCE.exists():
        return NO_REFERENCE
    # The first may have to compile.
    _, found, watched = (in_fresh_process(__name__, "run_large_case", pmus) for pmus in (0, 0, 200))
    return (
        f"activsg2000: read and solved in {found['solved_s']:.2f} s. 10 s with a fault takes {found['loop_s']:.2f} s, "
        f"{10 / found['loop_s']:.0f} times faster than real time, in {found['peak_mb']:.0f} MB.\n"
        f"With 200 PMUs at 30 frames/s: {watched['loop_s']:.2f} s, {10 / watched['loop_s']:.1f} times real time."
    )
