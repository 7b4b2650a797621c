"""Times the first release, which is taken from the repository's history and run apart."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import ROOT

COMMIT = "38d88a4"

# Python looks in its working folder first, so this imports the release that was unpacked there.
_SCRIPT = """
import cosim

runs = [cosim.run({example!r}) for _ in range({repeats})]
print(min(run.summary["timing"]["simulation"] for run in runs))
"""


def best_loop_s(example: str, repeats: int) -> float | None:
    """Return the shortest loop of an example on SimPy, or None if git cannot give the release."""
    try:
        archive = subprocess.run(
            ["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True
        )
    except (FileNotFoundError, subprocess.CalledProcessError):
        return None
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=scratch, check=True)
        finished = subprocess.run(
            [sys.executable, "-c", _SCRIPT.format(example=example, repeats=repeats)],
            cwd=scratch,
            env=os.environ | {"COSIM_CACHE": str(Path(scratch, "cache"))},
            stdout=subprocess.PIPE,
            check=True,
        )
    return float(finished.stdout)
