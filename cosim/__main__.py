"""The `cosim` command as a process of its own. `python -m cosim` is the same."""

import atexit
import gc
import sys

OBJECTS_IMPORTED = 500_000  # more than a run's libraries make


def launch() -> None:
    """Run the command line.

    A short run would spend a fifth of its time on searching Numba and SciPy for garbage: as they
    load, and again at exit. So the collector is held back for it.
    """
    if sys.argv[1:2] == ["run"]:
        gc.set_threshold(OBJECTS_IMPORTED)
        atexit.register(gc.freeze)  # `import_user_module` takes this back
    from cosim.cli import main

    main()


if __name__ == "__main__":
    launch()
