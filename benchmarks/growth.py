"""Time and memory for ten times the buses, the PMUs and the duration."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import cosim
from benchmarks.measuring import best_run, loop_s

Scenario = dict[str, Any]


def _ladder(folder: Path, size: int) -> Scenario:
    """Two rows of buses, with a plant at every fourth and a load at each."""
    buses = range(1, size + 1)
    pairs = [*((k, k + 2) for k in buses[:-2]), *((k, k + 1) for k in buses[::2])]
    tables = {
        "bus": [
            f"{k} {3 if k == 1 else 1 + (k % 4 == 1)} 25 5 0 0 1 1 0 230 1 1.1 0.9" for k in buses
        ],
        "gen": [f"{k} 100 0 999 -999 1.02 150 1 150 0" for k in buses[::4]],
        "branch": [f"{a} {b} 0 0.05 0 0 0 0 0 0 1" for a, b in pairs],
    }
    text = "".join(f"mpc.{name} = [\n{';'.join(rows)}\n];\n" for name, rows in tables.items())
    (case := folder / f"ladder{size}.m").write_text(
        f"mpc.version = '2';\nmpc.baseMVA = 100;\n{text}"
    )
    fault = {"at": 1, "do": "fault", "bus": 10, "duration": 0.05}
    return {
        "grid": {"case": case, "dynamics": "typical"},
        "duration": 10,
        "events": {"fault": fault},
    }


def _fleet(count: int, duration_s: float = 5) -> Scenario:
    pmus = {
        f"pmu{k}": {
            "type": "pmu",
            "node": f"site{k}",
            "bus": k % 39 + 1,
            "branches": "all",
            "to": "pdc",
        }
        for k in range(count)
    }
    return {
        "grid": {"case": "ieee39"},
        "duration": duration_s,
        "record": ["bus.1.v"],
        "network": {
            "topology": {
                "shape": "star",
                "link": {"preset": "t1", "jitter": "1 ms", "loss": "0.1%"},
            }
        },
        "agents": {**pmus, "pdc": {"type": "pdc", "node": "centre", "wait": "20 ms"}},
    }


def _cost(scenario: Scenario) -> tuple[float, float]:
    """Seconds, and the megabytes allocated at the peak."""
    seconds = loop_s(best_run(scenario, repeats=3))
    tracemalloc.start()
    cosim.run(scenario)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, megabytes


def tenfold() -> str:
    lines = []
    with tempfile.TemporaryDirectory() as scratch:
        for unit, size, scenario in (
            ("buses", 200, partial(_ladder, Path(scratch))),
            ("PMUs", 30, _fleet),
            ("s", 5, partial(_fleet, 10)),
        ):
            (small_s, small_mb), (large_s, large_mb) = (
                _cost(scenario(size)),
                _cost(scenario(10 * size)),
            )
            lines.append(
                f"From {size} to {10 * size} {unit}: {large_s / small_s:.1f} times the time ({large_s:.2f} s), "
                f"and {large_mb / small_mb:.1f} times the memory ({large_mb:.1f} MB)."
            )
    return "\n".join(lines)
