"""SIME on every line, and one update of the dynamic RAS."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import cosim
from benchmarks.measuring import best_time_s
from cosim.reproduction.shrestha import SIXTEEN_MACHINE_FAULT_S, scenario

REPEATS = 3
LINE_FAULT_S = 0.15


def every_line() -> str:
    """Compare SIME, which stops each run as soon as it can, with whole runs of the same faults."""
    source = scenario({"case": "ieee39"}, 1, LINE_FAULT_S, "1-2")
    screen = partial(cosim.sime, source, faults="lines", progress=False)
    study = screen()
    unstable_count = (~study["stable"]).sum()

    sime_s = best_time_s(partial(screen, workers=1), REPEATS)
    whole_s = best_time_s(partial(_run_in_full, source, study["fault"]), REPEATS)
    return (
        f"ieee39, a fault on each of {len(study)} lines, {unstable_count} of them unstable, "
        f"watched for 5 s: {sime_s:.2f} s on one core. "
        f"Whole runs take {whole_s / sime_s:.1f} times as long."
    )


def _run_in_full(source: dict[str, Any], fault_names: Iterable[str]) -> None:
    for name in fault_names:
        line = name.removeprefix("branch.")
        fault = {
            "at": 0.1,
            "do": "fault",
            "branch": line,
            "duration": LINE_FAULT_S,
            "open": line,
        }
        cosim.run(source, {"events.bus 1": fault})  # in place of the scenario's own fault


def arming_update() -> str:
    """Time the whole of a run that is just long enough for one analysis."""
    fault = {"bus": 16, "duration": SIXTEEN_MACHINE_FAULT_S, "open": ["16-17/1", "16-17/2"]}
    agents = {
        "pmus": {"type": "pmu", "every": "bus", "node": "centre", "rate": 10, "to": ["pdc"]},
        "pdc": {"type": "pdc", "node": "centre", "to": ["analysis", "logic"]},
        "analysis": {
            "type": "arming",
            "node": "centre",
            "computing": 0,
            "contingencies": {"logic": fault},
        },
        "logic": {
            "type": "logic-controller",
            "node": "centre",
            "when": {"open": "16-17/1"},
            "generators": "all",
        },
        "breakers": {"type": "actuator", "node": "centre", "generators": "all"},
    }
    source = {
        "grid": {"case": "ieee39-16", "dispatch": "optimal"},
        "duration": 0.5,
        "agents": agents,
    }
    events = cosim.run(source).events
    (choice,) = events.detail[events.kind == "arm"]
    seconds = best_time_s(partial(cosim.run, source), REPEATS)
    return (
        "ieee39-16: estimation, SIME, eleven optimal power flows "
        f'and the choice "{choice}" take {seconds:.2f} s.'
    )
