"""python -m benchmarks [--andes PYTHON] [NAME...]"""

import argparse
import platform

from benchmarks import (
    dynamics,
    growth,
    network,
    pmu_compliance,
    screening,
    slow_failures,
    startup,
    studies,
)

PARTS = {
    "andes": lambda: dynamics.beside_andes(arguments.andes),
    "models": lambda: dynamics.models_beside_andes(arguments.andes),
    "large": dynamics.large_case,
    "loop": network.closed_loop,
    "hops": network.hops,
    "growth": growth.tenfold,
    "startup": startup.whole_processes,
    "mosaik": network.mosaik_growth,
    "sweep": studies.throughput,
    "memory": studies.memory,
    "sime": screening.every_line,
    "arming": screening.arming_update,
    "cascade": slow_failures.cascades,
    "voltage": slow_failures.voltage_ranking,
    "pmu": pmu_compliance.table,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "names", nargs="*", metavar="NAME", help=f"any of {', '.join(PARTS)}; all by default"
)
parser.add_argument("--andes", metavar="PYTHON", help="an interpreter that has andes and numba")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(PARTS):
    parser.error(f"there is no benchmark {', '.join(unknown)}")
print(f"{platform.machine()}, Python {platform.python_version()}")
for name in arguments.names or PARTS:
    print(f"\n== {name} ==", flush=True)
    print(PARTS[name](), flush=True)
