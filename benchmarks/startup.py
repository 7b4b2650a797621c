"""Whole processes, as a user waits for them."""

import os
import subprocess
import sys
import tempfile
import time


def whole_processes() -> str:
    with tempfile.TemporaryDirectory() as scratch:

        def seconds(*words: str) -> float:
            began, environment = time.perf_counter(), os.environ | {"COSIM_CACHE": scratch}
            subprocess.run(
                [sys.executable, *words],
                cwd=scratch,
                env=environment,
                capture_output=True,
                check=True,
            )
            return time.perf_counter() - began

        first_s = seconds("-m", "cosim", "run", "gen-trip")
        run_s, help_s, imports_s = (
            min(seconds(*words) for _ in range(5))
            for words in (
                ("-m", "cosim", "run", "gen-trip"),
                ("-m", "cosim", "--help"),
                ("-c", "import numba, scipy.sparse.linalg"),
            )
        )
    return (
        f"cosim run gen-trip: {run_s:.2f} s; the first ever, {first_s:.0f} s.\n"
        f"Importing Numba and SciPy alone: {imports_s:.2f} s. cosim --help: {help_s:.2f} s."
    )
