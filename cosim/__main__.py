"""The `cosim` command as a process of its own. `python -m cosim` is the same."""

import atexit
import gc
import sys

OBJECTS_IMPORTED = 500_000  # more than a run's libraries make
OBJECTS_OF_SOME_RUNS = 50_000  # where there are many runs, their garbage must not pile up


def launch() -> None:
    """Run the command line.

    A short command would spend a fifth of its time on searching its libraries for garbage: as they
    load, and again at exit. So the collector is held back.
    """
    is_one_run = sys.argv[1:2] == ["run"]
    gc.set_threshold(OBJECTS_IMPORTED if is_one_run else OBJECTS_OF_SOME_RUNS)
    atexit.register(gc.freeze)  # `import_user_module` takes this back
    from cosim.cli import main

    main()


if __name__ == "__main__":
    launch()
