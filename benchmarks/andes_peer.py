"""Runs ANDES, in its own environment, on a job read as JSON from standard input. It prints JSON last."""

import json
import sys
import time
from typing import Any

import andes


def simulate(job: dict[str, Any]) -> dict[str, Any]:
    options = {"setup": False, "no_output": True, "default_config": True}
    system = andes.load(
        job["raw"], addfile=job["dyr"], config_option=[f"Runtime.numba={job['numba']}"], **options
    )
    if "trip" in job:
        system.add(
            "Toggle",
            model="GENROU",
            dev=system.GENROU.idx.v[system.GENROU.bus.v.index(job["trip"])],
            t=1.0,
        )
    else:
        ends = zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True)
        line = next(idx for idx, *buses in ends if set(buses) == set(job["open"]))
        system.add("Fault", bus=job["bus"], tf=1.0, tc=1.1, xf=job["x"])
        system.add("Toggle", model="Line", dev=line, t=1.1)
    system.setup()
    system.PFlow.run()
    config = system.TDS.config
    config.tf, config.no_tqdm, config.tstep = job["duration"], 1, job["step"] or config.tstep
    system.TDS.init()
    began = time.perf_counter()
    finished = system.TDS.run()
    seconds = time.perf_counter() - began
    if not finished or system.runtime.numba != job["numba"]:
        sys.exit("ANDES did not finish as it was asked to")
    series, machines = system.dae.ts, system.GENROU
    return {
        "seconds": seconds,
        "step": config.tstep,
        "version": andes.__version__,
        "time": series.t.tolist(),
        "angle": dict(
            zip(map(str, machines.bus.v), series.x[:, machines.delta.a].T.tolist(), strict=True)
        ),
        "efd": dict(
            zip(map(str, machines.bus.v), series.y[:, machines.vf.a].T.tolist(), strict=True)
        ),
    }


andes.config_logger(50)
wanted = json.load(sys.stdin)
print(
    "\n"
    + json.dumps(
        min((simulate(wanted) for _ in range(wanted["repeats"])), key=lambda run: run["seconds"])
    )
)
