"""The grid's loop: beside ANDES, and on 2,000 buses."""

import json
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import cosim
from benchmarks.measuring import NO_REFERENCE, REFERENCE, best_run, in_fresh_process, loop_s
from grid import read_case, solve_power_flow

SWITCHING_WINDOW_S = 0.012


def share_of_tolerance(result: cosim.Result, folder: Path) -> float:
    """The worst error against a reference trace, over what its `check.yaml` allows."""
    expected, signals = pd.read_csv(folder / "expected.csv"), result.signals
    tolerance = YAML(typ="safe").load(folder / "check.yaml")["tolerance"]
    for instant in result.events.time:
        expected = expected[(expected.time - instant).abs() > SWITCHING_WINDOW_S]
    shares = []
    for column in expected.columns[1:]:
        first, _, second = column.partition(" - ")
        ours = np.interp(expected.time, signals.time, signals[first] - (signals[second] if second else 0))
        shares.append(np.abs(ours - expected[column].to_numpy()).max() / float(tolerance[column.rpartition(".")[2]]))
    return float(np.max(shares))


def beside_andes(python: str | None = None) -> str:
    folder = REFERENCE / "dynamics" / "andes-npcc"
    if not folder.exists():
        return NO_REFERENCE
    result = best_run(folder / "scenario.yaml")
    ours = f"andes-npcc, 10 s: {1e3 * loop_s(result):.1f} ms, at {share_of_tolerance(result, folder):.0%} of the tolerance."
    if not python:
        return f"{ours}\nGive --andes PYTHON to run the peer."
    command = [python, str(Path(__file__).with_name("andes_peer.py")), str(folder)]
    peer = json.loads(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()[-1])
    return (
        f"{ours}\nANDES {peer['version']}, with Numba, at its default step of 1/{1 / peer['step']:.0f} s: "
        f"{peer['seconds']:.2f} s.\nRatio: {peer['seconds'] / loop_s(result):.0f} times faster."
    )


def run_large_case() -> dict[str, float]:
    folder = REFERENCE / "cases" / "activsg2000"
    began = time.perf_counter()
    solve_power_flow(read_case(folder / "case.raw")).require_convergence()
    solved_s = time.perf_counter() - began
    fault = {"at": "1 s", "do": "fault", "bus": 7095, "duration": "80 ms"}
    grid = {"case": folder / "case.raw", "dynamics": folder / "case.dyr"}
    return {
        "solved_s": solved_s,
        "loop_s": loop_s(cosim.run({"grid": grid, "duration": "10 s", "events": {"fault": fault}})),
    }


def large_case() -> str:
    if not REFERENCE.exists():
        return NO_REFERENCE
    _, found = (in_fresh_process(__name__, "run_large_case") for _ in range(2))  # the first may have to compile
    return (
        f"activsg2000: read and solved in {found['solved_s']:.2f} s. 10 s with a fault takes {found['loop_s']:.2f} s, "
        f"{10 / found['loop_s']:.0f} times faster than real time, in {found['peak_mb']:.0f} MB."
    )
