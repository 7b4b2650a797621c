"""python -m benchmarks [--andes PYTHON] [NAME...]"""

import argparse
import platform
from collections.abc import Callable
from functools import partial

from benchmarks import (
    closed_loop,
    dynamics,
    growth,
    network,
    pmu_compliance,
    screening,
    slow_failures,
    startup,
    studies,
)

# Each returns the text to print.
BENCHMARKS: dict[str, Callable[..., str]] = {
    "table": closed_loop.table,
    "andes": dynamics.beside_andes,
    "models": dynamics.models_beside_andes,
    "large": dynamics.large_case,
    "hops": network.hops,
    "growth": growth.tenfold,
    "startup": startup.whole_processes,
    "mosaik": network.mosaik_growth,
    "memory": studies.memory,
    "sime": screening.every_line,
    "arming": screening.arming_update,
    "cascade": slow_failures.cascades,
    "voltage": slow_failures.voltage_ranking,
    "pmu": pmu_compliance.table,
}
USING_ANDES = ("andes", "models")


def main() -> None:
    """Run the benchmarks that the command line names, or else all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"any of {', '.join(BENCHMARKS)}; all by default",
    )
    parser.add_argument("--andes", metavar="PYTHON", help="an interpreter that has andes and numba")
    arguments = parser.parse_args()
    unknown = set(arguments.names) - set(BENCHMARKS)
    if unknown:
        parser.error(f"there is no benchmark {', '.join(unknown)}")

    print(f"{platform.machine()}, Python {platform.python_version()}")
    for name in arguments.names or BENCHMARKS:
        print(f"\n== {name} ==", flush=True)
        benchmark = BENCHMARKS[name]
        if name in USING_ANDES:
            benchmark = partial(benchmark, arguments.andes)
        print(benchmark(), flush=True)


if __name__ == "__main__":
    main()
