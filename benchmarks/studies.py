"""Sweeps: the time of a whole command, and memory as the runs grow."""

import resource
import subprocess
import sys
import tempfile
from functools import partial

import cosim
from benchmarks.measuring import KB_PER_MB, best_time_s, in_fresh_process

# Nearly all of these are stable, so few runs end early.
DELAYS = "network.added_delay=0ms:45ms:5ms"
DELAY_COUNT = 10


def thousand_runs_s(workers: int) -> float:
    """Time `cosim sweep` over 1,000 runs."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "cosim", "sweep", "gen-trip"]
        command += ["--vary", DELAYS, "--runs", "100"]
        command += ["--workers", str(workers), "--out", out]
        sweep = partial(subprocess.run, command, capture_output=True, check=True)
        return best_time_s(sweep)


def run_sweep(run_count: int) -> dict[str, float]:
    """Sweep on two workers, and return the peak memory of the larger."""
    seeds = run_count // DELAY_COUNT
    with tempfile.TemporaryDirectory() as out:
        cosim.sweep("gen-trip", DELAYS, runs=seeds, out=out, workers=2, progress=False)
    worker_kb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return {"worker_mb": worker_kb / KB_PER_MB}


def memory() -> str:
    """Show whether a sweep's memory grows with its number of runs."""
    lines = []
    for run_count in (1_000, 10_000):
        peaks = in_fresh_process(__name__, "run_sweep", run_count)
        lines.append(
            f"{run_count:,} runs: at most {peaks['peak_mb']:.0f} MB, "
            f"and {peaks['worker_mb']:.0f} MB in a worker."
        )
    return "\n".join(lines)
