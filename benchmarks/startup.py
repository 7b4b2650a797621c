"""Whole processes, as a user waits for them."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.measuring import best_time_s

RUN = ["-m", "cosim", "run", "gen-trip"]
HELP = ["-m", "cosim", "--help"]
IMPORTS = ["-c", "import numba, scipy.sparse.linalg"]
REPEATS = 5


def _python_s(arguments: list[str], folder: str, repeats: int) -> float:
    """Time a Python process that works in `folder`, and keeps its compiled code there."""
    process = partial(
        subprocess.run,
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"COSIM_CACHE": folder},
        capture_output=True,
        check=True,
    )
    return best_time_s(process, repeats)


def whole_processes() -> str:
    """Time a first run, which compiles, and then a later run, the help and the bare imports."""
    with tempfile.TemporaryDirectory() as scratch:
        first_s = _python_s(RUN, scratch, repeats=1)
        run_s = _python_s(RUN, scratch, REPEATS)
        help_s = _python_s(HELP, scratch, REPEATS)
        imports_s = _python_s(IMPORTS, scratch, REPEATS)
    return (
        f"cosim run gen-trip: {run_s:.2f} s; the first ever, {first_s:.0f} s.\n"
        f"Importing Numba and SciPy alone: {imports_s:.2f} s. cosim --help: {help_s:.2f} s."
    )
