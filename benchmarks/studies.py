"""Sweeps: runs a second on one worker and on two, and memory as the runs grow."""

import resource
import subprocess
import sys
import tempfile
import time

import cosim
from benchmarks.measuring import in_fresh_process

DELAYS = "network.added_delay=0ms:45ms:5ms"  # ten values, nearly all stable, so few runs end early


def _whole_command_s(workers: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        options = ["--vary", DELAYS, "--runs", "100", "--workers", str(workers), "--out", out]
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "cosim", "sweep", "gen-trip", *options],
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - began


def throughput() -> str:
    cosim.run("gen-trip")  # which compiles, if need be
    one_s, two_s = map(
        min, zip(*([_whole_command_s(1), _whole_command_s(2)] for _ in range(2)), strict=True)
    )
    return (
        f"1,000 runs of gen-trip, as a whole command: {one_s:.1f} s on one worker, and {two_s:.1f} s on two, "
        f"which is {one_s / two_s:.2f} times as fast."
    )


def run_sweep(count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        cosim.sweep("gen-trip", DELAYS, runs=count // 10, out=out, workers=2, progress=False)
    return {"worker_mb": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024}


def memory() -> str:
    found = {count: in_fresh_process(__name__, "run_sweep", count) for count in (1_000, 10_000)}
    return "\n".join(
        f"{count:,} runs: at most {each['peak_mb']:.0f} MB, and {each['worker_mb']:.0f} MB in a worker."
        for count, each in found.items()
    )
