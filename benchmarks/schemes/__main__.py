"""python -m benchmarks.schemes [SCHEME...] [--systems NAME...]"""

import argparse
import importlib
import pkgutil

from benchmarks.measuring import NO_REFERENCE, REFERENCE
from benchmarks.schemes import trials
from benchmarks.schemes.systems import SYSTEMS
from benchmarks.schemes.tally import table


def main() -> None:
    """Print the table, for the schemes and systems that are named or else for all."""
    known = [module.name for module in pkgutil.iter_modules(trials.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schemes", nargs="*", metavar="SCHEME", help=f"any of {', '.join(known)}")
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    arguments = parser.parse_args()
    unknown = set(arguments.schemes) - set(known)
    if unknown:
        parser.error(f"there is no scheme {', '.join(unknown)}")
    if not REFERENCE.exists():
        print(NO_REFERENCE)
        return

    print(table([]), flush=True)
    for name in arguments.schemes or known:
        module = importlib.import_module(f"{trials.__name__}.{name}")
        for system in arguments.systems:
            for tally in module.tallies(system):
                print(tally.row(), flush=True)


if __name__ == "__main__":
    main()
