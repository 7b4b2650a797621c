"""Time and memory for ten times the size: of a run's loop, and of a whole run with its set-up."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cosim
from benchmarks.measuring import best_run, loop_s

Scenario = dict[str, Any]

# MATPOWER's types of bus.
LOAD_BUS = 1
PLANT_BUS = 2
SLACK_BUS = 3

BUSES_PER_PLANT = 4
IEEE39_BUSES = 39
SHORT_RUN_S = 0.1  # so that set-up is most of it
WHOLE_RUN_BUSES = 500
WHOLE_RUN_REPEATS = 2


def _ladder_case(bus_count: int) -> str:
    """Write a MATPOWER case: two rows of buses, a load at each and a plant at every fourth."""
    buses = range(1, bus_count + 1)
    plant_buses = buses[::BUSES_PER_PLANT]
    rails = [(bus, bus + 2) for bus in buses[:-2]]
    rungs = [(bus, bus + 1) for bus in buses[::2]]

    tables: dict[str, list[str]] = {"bus": [], "gen": [], "branch": []}
    for bus in buses:
        if bus == 1:
            bus_type = SLACK_BUS
        elif bus in plant_buses:
            bus_type = PLANT_BUS
        else:
            bus_type = LOAD_BUS
        tables["bus"].append(f"{bus} {bus_type} 25 5 0 0 1 1 0 230 1 1.1 0.9")  # 25 MW of load
    for bus in plant_buses:
        tables["gen"].append(f"{bus} 100 0 999 -999 1.02 150 1 150 0")  # 100 MW of 150 MVA
    for from_bus, to_bus in rails + rungs:
        tables["branch"].append(f"{from_bus} {to_bus} 0 0.05 0 0 0 0 0 0 1")  # 0.05 pu of reactance

    text = "mpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in tables.items():
        text += f"mpc.{name} = [\n{';'.join(rows)}\n];\n"
    return text


def _ladder(folder: Path, bus_count: int) -> Scenario:
    """Make a scenario of a fault on a ladder, whose case is written into `folder`."""
    case = folder / f"ladder{bus_count}.m"
    case.write_text(_ladder_case(bus_count))
    fault = {"at": 1, "do": "fault", "bus": 10, "duration": 0.05}
    return {
        "grid": {"case": case, "dynamics": "typical"},
        "duration": 10,
        "events": {"fault": fault},
    }


def _fleet(pmu_count: int, duration_s: float = 5) -> Scenario:
    """Make a scenario of PMUs that each send to one PDC over a link of their own."""
    agents: dict[str, Any] = {}
    for number in range(pmu_count):
        agents[f"pmu{number}"] = {
            "type": "pmu",
            "node": f"site{number}",
            "bus": number % IEEE39_BUSES + 1,
            "branches": "all",
            "to": "pdc",
        }
    agents["pdc"] = {"type": "pdc", "node": "centre", "wait": "20 ms"}
    link = {"preset": "t1", "jitter": "1 ms", "loss": "0.1%"}
    return {
        "grid": {"case": "ieee39"},
        "duration": duration_s,
        "record": ["bus.1.v"],
        "network": {"topology": {"shape": "star", "link": link}},
        "agents": agents,
    }


def _ten_pmus_for(duration_s: float) -> Scenario:
    return _fleet(10, duration_s)


def _short_run(folder: Path, bus_count: int, **sections: Any) -> Scenario:
    fault = {"at": 0.02, "do": "fault", "bus": 10, "duration": 0.05}
    short = {"duration": SHORT_RUN_S, "events": {"fault": fault}}
    return _ladder(folder, bus_count) | short | sections


def _with_links(folder: Path, bus_count: int) -> Scenario:
    """A link follows each line, and one of them fails. One PMU sends over the whole length."""
    scenario = _short_run(
        folder,
        bus_count,
        network={"topology": "power-lines", "convergence": "10 ms"},
        agents={
            "pmu": {"type": "pmu", "node": f"bus{bus_count}", "bus": bus_count, "to": "pdc"},
            "pdc": {"type": "pdc", "node": "bus1"},
        },
    )
    scenario["events"]["outage"] = {"at": 0.02, "do": "fail", "link": "bus1-bus3"}
    return scenario


def _with_pmus(folder: Path, bus_count: int) -> Scenario:
    """Each bus has a PMU, with a link of its own to one PDC."""
    agents = {
        "pmus": {"type": "pmu", "every": "bus", "rate": 30, "to": "pdc"},
        "pdc": {"type": "pdc", "node": "centre"},
    }
    return _short_run(folder, bus_count, agents=agents, network={"topology": "star"})


def _with_relays(folder: Path, bus_count: int) -> Scenario:
    """Each end of each line has a distance relay, whose pilot signal goes along the power lines."""
    agents = {"relays": {"type": "distance", "every": "line", "scheme": "pott"}}
    return _short_run(folder, bus_count, agents=agents, network={"topology": "power-lines"})


def _whole_run_s(scenario_of: Callable[[Path, int], Scenario], bus_count: int) -> float:
    """Return the processor's time from reading the case to writing the report."""
    times_s = []
    for _ in range(WHOLE_RUN_REPEATS):
        # The case is a new file each time, so nothing of it is in a cache.
        with tempfile.TemporaryDirectory() as scratch:
            scenario = scenario_of(Path(scratch), bus_count)
            began_s = time.process_time()
            cosim.run(scenario, out=Path(scratch, "result"))
            times_s.append(time.process_time() - began_s)
    return min(times_s)


def _whole_growth(scenario_of: Callable[[Path, int], Scenario], what: str) -> str:
    small_s = _whole_run_s(scenario_of, WHOLE_RUN_BUSES)
    large_s = _whole_run_s(scenario_of, 10 * WHOLE_RUN_BUSES)
    return (
        f"From {WHOLE_RUN_BUSES} to {10 * WHOLE_RUN_BUSES} buses, {what}: "
        f"{large_s / small_s:.1f} times the time ({large_s:.2f} s)."
    )


def _cost(scenario: Scenario) -> tuple[float, float]:
    """Return the seconds in a scenario's loop, and the megabytes allocated at its peak."""
    seconds = loop_s(best_run(scenario, repeats=3))
    # Tracing slows a run, so the memory is measured apart.
    tracemalloc.start()
    cosim.run(scenario)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, peak_bytes / 1e6


def _growth(scenario_of: Callable[[int], Scenario], size: int, unit: str) -> str:
    small_s, small_mb = _cost(scenario_of(size))
    large_s, large_mb = _cost(scenario_of(10 * size))
    return (
        f"From {size} to {10 * size} {unit}: "
        f"{large_s / small_s:.1f} times the time ({large_s:.2f} s), "
        f"and {large_mb / small_mb:.1f} times the memory ({large_mb:.1f} MB)."
    )


def tenfold() -> str:
    """Measure how the cost of a run grows with each of its sizes."""
    with tempfile.TemporaryDirectory() as scratch:
        ladder = partial(_ladder, Path(scratch))
        lines = [
            "The loop alone:",
            _growth(ladder, 200, "buses"),
            _growth(_fleet, 30, "PMUs"),
            _growth(_ten_pmus_for, 5, "s"),
            f"A run of {SHORT_RUN_S} s, with its set-up, its stored result and its report:",
            _whole_growth(_short_run, "alone"),
            _whole_growth(_with_links, "with a link along each line"),
            _whole_growth(_with_pmus, "with a PMU on each"),
            _whole_growth(_with_relays, "with two pilot relays on each line"),
        ]
    return "\n".join(lines)
