"""SIME on every line, and one update of the dynamic RAS."""

import time
from collections.abc import Callable

import cosim
from cosim.reproduction.shrestha import SIXTEEN_MACHINE_FAULT_S, scenario


def _best_s(work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(3))


def every_line() -> str:
    source = scenario({"case": "ieee39"}, 1, 0.15, "1-2")
    found = cosim.sime(source, faults="lines", progress=False)
    ours_s = _best_s(lambda: cosim.sime(source, faults="lines", workers=1, progress=False))
    whole_s = _best_s(
        lambda: [
            cosim.run(
                source,
                {
                    "events.bus 1": {
                        "at": 0.1,
                        "do": "fault",
                        "branch": (line := f[7:]),
                        "duration": 0.15,
                        "open": line,
                    }
                },
            )
            for f in found["fault"]
        ]
    )
    return (
        f"ieee39, a fault on each of {len(found)} lines, {(~found['stable']).sum()} of them unstable, watched for 5 s: "
        f"{ours_s:.2f} s on one core. Whole runs take {whole_s / ours_s:.1f} times as long."
    )


def arming_update() -> str:
    """The whole of a run that is just long enough for one analysis."""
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
    (armed,) = cosim.run(source).events.query("kind == 'arm'").detail
    seconds = _best_s(lambda: cosim.run(source))
    return f'ieee39-16: estimation, SIME, eleven optimal power flows and the choice "{armed}" take {seconds:.2f} s.'
