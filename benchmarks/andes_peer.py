"""Times ANDES on the `andes-npcc` disturbance. It runs in ANDES's own environment, and prints JSON last."""

import json
import sys
import time

import andes


def simulate(folder: str) -> dict[str, object]:
    system = andes.load(
        f"{folder}/case.raw",
        addfile=f"{folder}/case.dyr",
        setup=False,
        no_output=True,
        default_config=True,
        config_option=["Runtime.numba=1"],
    )
    ends = zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True)
    line = next(idx for idx, *buses in ends if set(buses) == {32, 33})
    system.add("Fault", bus=33, tf=1.0, tc=1.1, xf=0.005)
    system.add("Toggle", model="Line", dev=line, t=1.1)
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm = 10.0, 1
    system.TDS.init()
    began = time.perf_counter()
    finished = system.TDS.run()
    seconds = time.perf_counter() - began
    if not finished or not system.runtime.numba:
        sys.exit("ANDES did not finish with its Numba option on")
    return {"seconds": seconds, "step": system.TDS.config.tstep, "version": andes.__version__}


andes.config_logger(40)
print("\n" + json.dumps(min((simulate(sys.argv[1]) for _ in range(3)), key=lambda run: run["seconds"])))
