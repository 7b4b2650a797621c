"""What the benchmarks share."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import cosim

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT.parent / "shared" / "reference"
NO_REFERENCE = f"Skipped: {REFERENCE} is not there."


def best_run(
    scenario: Any, overrides: dict[str, Any] | None = None, repeats: int = 5, **options: Any
) -> cosim.Result:
    """The fastest of several runs, by the time in the loop itself."""
    runs = (cosim.run(scenario, overrides, **options) for _ in range(repeats))
    return min(runs, key=loop_s)


def loop_s(result: cosim.Result) -> float:
    return float(result.summary["timing"]["simulation"])


def in_fresh_process(module: str, function: str, *arguments: object) -> dict[str, float]:
    """Call a function that returns a dict, and add the process's peak memory as `peak_mb`."""
    code = (
        f"import json; from benchmarks.measuring import peak_mb; from {module} import {function}; "
        f"print(json.dumps({function}(*{arguments!r}) | {{'peak_mb': peak_mb()}}))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    return dict(json.loads(done.stdout))


def peak_mb() -> float:
    """From the kernel's own count: `getrusage` would inherit the parent's peak."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024
