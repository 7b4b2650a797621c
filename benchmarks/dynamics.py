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
from benchmarks.measuring import (
    LARGE_CASE,
    NO_REFERENCE,
    REFERENCE,
    best_run,
    in_fresh_process,
    loop_s,
)
from grid import read_case, solve_power_flow
from grid.dynamics.library import built_in

DURATION_S = 10

# Traces are not compared this close to a switching, at which they jump.
SWITCHING_WINDOW_S = 0.012

# Ours take about as long as the peer's. A shared machine is slow for seconds at a time.
OUR_REPEATS = 250
PEER_REPEATS = 3

# The event of each reference scenario, as `andes_peer.py` takes it.
EVENTS_IN_ANDES: dict[str, dict[str, object]] = {
    "andes-npcc": {"bus": 33, "x": 0.005, "open": [32, 33]},
    "andes-wecc": {"trip": 14},
}

# The models that no reference trace covers, with changes to their typical data for both programs.
MODELS: dict[str, dict[str, float]] = {
    "IEEET1": {},
    "EXAC4": {},
    # ANDES has another anti-windup, so the limits are opened.
    "ESST4B": {"xl": 0, "vr_max": 99, "vr_min": -99},
    "IEESGO": {},
}
# Further changes, where ANDES reads a record differently.
CHANGES_FOR_ANDES: dict[str, dict[str, float]] = {
    # It takes K1 on the system base, and these machines have 900 MVA.
    "IEESGO": {"k1": 20 * 9},
}

# Those models are tried on the two-area system, with this fault.
TWO_AREAS = REFERENCE / "dynamics" / "andes-kundur-genrou"
TWO_AREA_MACHINE_BUSES = (1, 2, 3, 4)
TWO_AREA_DURATION_S = 5
FAULT = {"at": 1, "do": "fault", "bus": 8, "x": 0.05, "duration": 0.1, "open": "7-8/1"}


def share_of_tolerance(result: cosim.Result, folder: Path) -> float:
    """Return the worst error against a reference trace, over what its `check.yaml` allows."""
    expected = pd.read_csv(folder / "expected.csv")
    tolerances = YAML(typ="safe").load(folder / "check.yaml")["tolerance"]
    for event_s in result.events.time:
        from_event_s = (expected.time - event_s).abs()
        expected = expected[from_event_s > SWITCHING_WINDOW_S]

    shares = []
    for column in expected.columns[1:]:
        trace = _trace(result.signals, column)
        ours = np.interp(expected.time, result.signals.time, trace)
        worst_error = np.abs(ours - expected[column].to_numpy()).max()
        _, _, quantity = column.rpartition(".")
        shares.append(worst_error / float(tolerances[quantity]))
    return float(np.max(shares))


def _trace(signals: pd.DataFrame, column: str) -> pd.Series:
    """Return what a reference column stands for: a signal, or the difference `first - second`."""
    first, _, second = column.partition(" - ")
    if second:
        return signals[first] - signals[second]
    return signals[first]


def _ask_andes(python: str, **job: object) -> dict[str, Any]:
    peer_script = Path(__file__).with_name("andes_peer.py")
    finished = subprocess.run(
        [python, str(peer_script)],
        input=json.dumps(job),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    last_line = finished.stdout.splitlines()[-1]
    return json.loads(last_line)


def beside_andes(python: str | None) -> str:
    """Time two reference scenarios, and ANDES on the same if `python` has it."""
    if not REFERENCE.exists():
        return NO_REFERENCE
    lines = []
    if not python:
        lines.append("Give --andes PYTHON to run the peer.")
    for name, event in EVENTS_IN_ANDES.items():
        folder = REFERENCE / "dynamics" / name
        result = best_run(folder / "scenario.yaml", repeats=OUR_REPEATS)
        ours_s = loop_s(result)
        share = share_of_tolerance(result, folder)
        lines.append(
            f"{name}, {DURATION_S} s: {1e3 * ours_s:.1f} ms, at {share:.0%} of the tolerance."
        )
        if not python:
            continue
        peer = _ask_andes(
            python,
            raw=str(folder / "case.raw"),
            dyr=str(folder / "case.dyr"),
            duration=DURATION_S,
            step=None,
            numba=1,
            repeats=PEER_REPEATS,
            **event,
        )
        steps_per_s = 1 / peer["step"]
        theirs_s = peer["seconds"]
        lines.append(
            f"  ANDES {peer['version']}, with Numba, "
            f"at its default step of 1/{steps_per_s:.0f} s: "
            f"{theirs_s:.2f} s, or {theirs_s / ours_s:.0f} times as long."
        )
    return "\n".join(lines)


def models_beside_andes(python: str | None) -> str:
    """Compare with ANDES the models that no reference trace covers."""
    if not python:
        return "Skipped: give --andes PYTHON."
    if not TWO_AREAS.exists():
        return NO_REFERENCE
    lines = []
    for model, changes in MODELS.items():
        with tempfile.TemporaryDirectory() as scratch:
            dyr = Path(scratch, "case.dyr")
            dyr.write_text(_two_area_dynamics(model, changes))
            ours = _our_two_area_run(dyr)
            their_changes = changes | CHANGES_FOR_ANDES.get(model, {})
            dyr.write_text(_two_area_dynamics(model, their_changes))
            peer = _their_two_area_run(python, dyr)
        angle_deg, efd_pu = _largest_differences(ours, peer)
        lines.append(
            f"{model}: within {angle_deg:.3f} degrees between the areas, "
            f"and {efd_pu:.4f} pu of field voltage."
        )
    return "\n".join(lines)


def _two_area_dynamics(model: str, changes: dict[str, float]) -> str:
    """Write a DYR file in which every machine has this model, with its typical data changed."""
    typical = built_in(model).parameters
    values = []
    for name in typical.recorded():
        value = changes.get(name, getattr(typical, name))
        values.append(str(value))
    text = (TWO_AREAS / "case.dyr").read_text()
    for bus in TWO_AREA_MACHINE_BUSES:
        text += f"\n{bus} '{model}' 1 {' '.join(values)} /\n"
    return text


def _our_two_area_run(dyr: Path) -> pd.DataFrame:
    scenario = {
        "grid": {
            "case": TWO_AREAS / "case.raw",
            "dynamics": dyr,
            "swing": "power",
            "q_limits": False,
        },
        "duration": TWO_AREA_DURATION_S,
        "events": {"fault": FAULT},
    }
    return cosim.run(scenario).signals


def _their_two_area_run(python: str, dyr: Path) -> dict[str, Any]:
    return _ask_andes(
        python,
        raw=str(TWO_AREAS / "case.raw"),
        dyr=str(dyr),
        bus=FAULT["bus"],
        x=FAULT["x"],
        open=[7, 8],
        duration=TWO_AREA_DURATION_S,
        step=1 / 480,
        numba=0,
        repeats=1,
    )


def _largest_differences(signals: pd.DataFrame, peer: dict[str, Any]) -> tuple[float, float]:
    """Compare the angle between machines 1 and 3, and the field voltage of 3, outside the fault."""
    half_fault_s = FAULT["duration"] / 2
    from_mid_fault_s = (signals.time - (FAULT["at"] + half_fault_s)).abs()
    ours = signals[from_mid_fault_s > half_fault_s + SWITCHING_WINDOW_S]

    def theirs(signal: str, bus: str) -> np.ndarray:
        return np.interp(ours.time, peer["time"], peer[signal][bus])

    their_angle_deg = np.degrees(theirs("angle", "1") - theirs("angle", "3"))
    our_angle_deg = ours["gen.1/1.angle"] - ours["gen.3/1.angle"]
    angle_gap_deg = their_angle_deg - our_angle_deg
    efd_gap_pu = theirs("efd", "3") - ours["gen.3/1.efd"]
    return angle_gap_deg.abs().max(), efd_gap_pu.abs().max()


def run_large_case() -> dict[str, float]:
    """Solve and simulate the 2,000-bus case, and return the times."""
    began_s = time.perf_counter()
    case = read_case(LARGE_CASE / "case.raw")
    solve_power_flow(case).require_convergence()
    solved_s = time.perf_counter() - began_s

    fault = {"at": "1 s", "do": "fault", "bus": 7095, "duration": "80 ms"}
    scenario = {
        "grid": {"case": LARGE_CASE / "case.raw", "dynamics": LARGE_CASE / "case.dyr"},
        "duration": DURATION_S,
        "events": {"fault": fault},
    }
    return {"solved_s": solved_s, "loop_s": loop_s(cosim.run(scenario))}


def large_case() -> str:
    """Time the 2,000-bus case with no agents."""
    if not REFERENCE.exists():
        return NO_REFERENCE
    in_fresh_process(__name__, "run_large_case")  # which compiles, if need be
    alone = in_fresh_process(__name__, "run_large_case")
    alone_s = alone["loop_s"]
    return (
        f"activsg2000: read and solved in {alone['solved_s']:.2f} s. "
        f"{DURATION_S} s with a fault takes {alone_s:.2f} s, "
        f"{DURATION_S / alone_s:.0f} times faster than real time, in {alone['peak_mb']:.0f} MB."
    )
