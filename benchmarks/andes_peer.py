"""Runs ANDES, in its own environment, on a job read as JSON from standard input.

The job has the files `raw` and `dyr`, a `duration`, a `step` or null, `numba` as 0 or 1, and
`repeats`. Its event is either `trip`, a generator's bus; or a fault at `bus` through `x`, which is
cleared by opening the line between the two buses of `open`. The last line printed is JSON.
"""

import json
import logging
import sys
import time
from operator import itemgetter
from typing import Any

import andes

EVENT_S = 1.0
CLEARED_S = 1.1

Job = dict[str, Any]


def simulate(job: Job) -> dict[str, Any]:
    """Run the job once, and return the time in its loop and the machines' traces."""
    system = andes.load(
        job["raw"],
        addfile=job["dyr"],
        config_option=[f"Runtime.numba={job['numba']}"],
        setup=False,
        no_output=True,
        default_config=True,
    )
    _add_event(system, job)
    system.setup()
    system.PFlow.run()

    config = system.TDS.config
    config.tf = job["duration"]
    config.no_tqdm = 1
    if job["step"]:
        config.tstep = job["step"]
    system.TDS.init()

    began_s = time.perf_counter()
    finished = system.TDS.run()
    seconds = time.perf_counter() - began_s
    if not finished or system.runtime.numba != job["numba"]:
        sys.exit("ANDES did not finish as it was asked to")

    series = system.dae.ts
    machines = system.GENROU
    return {
        "seconds": seconds,
        "step": config.tstep,
        "version": andes.__version__,
        "time": series.t.tolist(),
        "angle": _by_bus(machines, series.x[:, machines.delta.a]),
        "efd": _by_bus(machines, series.y[:, machines.vf.a]),
    }


def _add_event(system: Any, job: Job) -> None:
    if "trip" in job:
        machines = system.GENROU
        position = machines.bus.v.index(job["trip"])
        system.add("Toggle", model="GENROU", dev=machines.idx.v[position], t=EVENT_S)
    else:
        line = _first_line_between(system.Line, job["open"])
        system.add("Fault", bus=job["bus"], tf=EVENT_S, tc=CLEARED_S, xf=job["x"])
        system.add("Toggle", model="Line", dev=line, t=CLEARED_S)


def _first_line_between(lines: Any, buses: list[int]) -> Any:
    for line, from_bus, to_bus in zip(lines.idx.v, lines.bus1.v, lines.bus2.v, strict=True):
        if {from_bus, to_bus} == set(buses):
            return line
    sys.exit(f"no line joins the buses {buses}")


def _by_bus(machines: Any, columns: Any) -> dict[str, list[float]]:
    """Name each machine's column of values by the machine's bus."""
    buses = map(str, machines.bus.v)
    return dict(zip(buses, columns.T.tolist(), strict=True))


def main() -> None:
    """Print the fastest of the job's runs."""
    andes.config_logger(logging.CRITICAL)
    job = json.load(sys.stdin)
    runs = (simulate(job) for _ in range(job["repeats"]))
    fastest = min(runs, key=itemgetter("seconds"))
    print()  # ANDES may have left a line unfinished
    print(json.dumps(fastest))


if __name__ == "__main__":
    main()
