"""How the benchmarks measure time and memory, and where they find the reference cases."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cosim

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT.parent / "shared" / "reference"
LARGE_CASE = REFERENCE / "cases" / "activsg2000"
NO_REFERENCE = f"Skipped: {REFERENCE} is not there."

KB_PER_MB = 1024

_FRESH_PROCESS_SCRIPT = """
import json
from benchmarks.measuring import peak_mb
from {module} import {function}

figures = {function}(*{arguments!r})
figures["peak_mb"] = peak_mb()
print(json.dumps(figures))
"""


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """Call a function, and return its answer and the wall time in seconds."""
    began_s = time.perf_counter()
    answer = work()
    return answer, time.perf_counter() - began_s


def best_time_s(work: Callable[[], object], repeats: int = 1) -> float:
    """Call a function `repeats` times, and return the shortest wall time."""
    times_s = []
    for _ in range(repeats):
        _, seconds = timed(work)
        times_s.append(seconds)
    return min(times_s)


def best_run(
    scenario: Any,
    overrides: dict[str, Any] | None = None,
    repeats: int = 5,
    **options: Any,
) -> cosim.Result:
    """Run a scenario several times, and return the run that spent least time in its loop."""
    runs = (cosim.run(scenario, overrides, **options) for _ in range(repeats))
    return min(runs, key=loop_s)


def loop_s(result: cosim.Result) -> float:
    """Return the wall time of a run's simulation loop, without its loading and its results."""
    return float(result.summary["timing"]["simulation"])


def in_fresh_process(module: str, function: str, *arguments: object) -> dict[str, float]:
    """Call a function that returns a dict, and add the process's peak memory as `peak_mb`."""
    script = _FRESH_PROCESS_SCRIPT.format(module=module, function=function, arguments=arguments)
    finished = subprocess.run(
        [sys.executable, "-c", script],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    return json.loads(finished.stdout)


def peak_mb() -> float:
    """Return this process's peak memory.

    It is the kernel's own count, since `getrusage` would inherit the parent's peak.
    """
    status = Path("/proc/self/status").read_text()
    _, _, after_label = status.partition("VmHWM:")
    peak_kb = int(after_label.split()[0])
    return peak_kb / KB_PER_MB
