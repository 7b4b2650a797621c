"""The closed loop's speed, beside its targets. Each function here measures one row of the table."""

from collections.abc import Callable
from functools import partial
from random import Random
from typing import Any

import cosim
from benchmarks import first_release, tiling
from benchmarks.measuring import (
    LARGE_CASE,
    NO_REFERENCE,
    best_run,
    in_fresh_process,
    loop_s,
    timed,
)
from benchmarks.studies import thousand_runs_s
from benchmarks.table import Row, as_text
from grid import read_case

Scenario = dict[str, Any]
Figures = dict[str, float]

PREFACE = """\
A time is that of the simulation's loop, unless the row says otherwise. Set-up is all the rest of
`cosim.run`, in a fresh process. Both sides of each ratio are measured in this run.
"""

DURATION_S = 10
LARGE_GRID = {"case": LARGE_CASE / "case.raw", "dynamics": LARGE_CASE / "case.dyr"}
# Beyond zone 1 of one end, which so needs the pilot signal.
LINE_FAULT = {"at": "1 s", "do": "fault", "branch": "7058-7095", "along": "90%"}
LARGEST_OFFSET_NS = 100_000

IEEE39_BUSES = 39
PMUS_ON_ONE_LINK = 390
NS3_FRAMES_PER_S = 234_000
MB_PER_GB = 1024


def table() -> str:
    """Measure every row."""
    return f"{PREFACE}\n{as_text(measure() for measure in ROWS)}"


def wide_area() -> Row:
    """Compare the example with its grid alone, whose trip is scripted at the scheme's time."""
    closed = cosim.run("wide-area")
    (action,) = closed.summary["actions"]
    trip = {"at": action["time"], "do": "trip", "generator": 38, "fraction": 0.5}
    scripted = {"agents": None, "network": None, "events.trip": trip}
    closed_s, alone_s = _best_loops_s(
        partial(cosim.run, "wide-area"), partial(cosim.run, "wide-area", scripted), repeats=20
    )
    ratio = closed_s / alone_s
    return Row(
        "wide-area (10 ideal PMUs on one clock, 60 frames/s, a PDC and a RAS), over the same grid "
        "alone with its trip scripted",
        f"{ratio:.1f} times: {_ms(closed_s)} over {_ms(alone_s)}",
        "5 times",
        ratio <= 5,
    )


def pmus_with_own_clocks() -> Row:
    """Time a PMU with a real filter on every bus of the large case."""
    work = (
        f"activsg2000, {DURATION_S} s with a fault: 2,000 P class PMUs at 30 frames/s, each with "
        "its own clock offset and its own link with jitter and loss, to a PDC"
    )
    target = "Faster than real time"
    if not LARGE_CASE.exists():
        return Row(work, NO_REFERENCE, target, None)
    figures = _on_large_case(run_pmus_with_own_clocks)
    measured = f"{_speed(figures)}; set up in {figures['set_up_s']:.1f} s"
    return Row(work, measured, target, figures["loop_s"] < DURATION_S)


def relays_on_every_line() -> Row:
    """Time pilot protection of the whole large case."""
    work = (
        f"activsg2000, {DURATION_S} s: POTT distance relays at both ends of every line, which "
        "clear a line fault. No PMUs"
    )
    target = "Set up in 5 s; faster than real time"
    if not LARGE_CASE.exists():
        return Row(work, NO_REFERENCE, target, None)
    figures = _on_large_case(run_relays_on_every_line)
    measured = (
        f"Set up in {figures['set_up_s']:.1f} s; {_speed(figures)}; "
        f"the fault lasts {_ms(figures['clearing_s'])}"
    )
    return Row(work, measured, target, figures["set_up_s"] <= 5 and figures["loop_s"] < DURATION_S)


def pmus_along_power_lines() -> Row:
    """Time the routing of 2,000 flows through a network of as many nodes."""
    work = "activsg2000, an ideal PMU on every bus, on one clock, routed along the power lines"
    target = "Set up in 4 s"
    if not LARGE_CASE.exists():
        return Row(work, NO_REFERENCE, target, None)
    set_up_s = _on_large_case(run_pmus_along_power_lines)["set_up_s"]
    return Row(work, f"Set up in {set_up_s:.1f} s", target, set_up_s <= 4)


def exciter_without_lag() -> Row:
    """Compare an exciter whose amplifier has no lag with one whose amplifier has."""

    def run(ta_s: float) -> cosim.Result:
        exciter = {"TR": 0.01, "TC": 1, "TB": 10, "KA": 200, "TA": ta_s, "KF": 0, "TF": 1, "KLR": 0}
        grid = {"case": "kundur", "models": {"all": {"ESST1A": exciter}}}
        return cosim.run({"grid": grid, "duration": 5})

    without_s, with_s = _best_loops_s(partial(run, 0), partial(run, 0.02), repeats=5)
    ratio = without_s / with_s
    return Row(
        "kundur, 5 s: ESST1A with TA = 0, over TA = 0.02. No PMUs",
        f"{ratio:.1f} times: {_ms(without_s)} over {_ms(with_s)}",
        "3 times",
        ratio <= 3,
    )


def thousand_runs() -> Row:
    """Time a sweep as a user waits for it."""
    cosim.run("gen-trip")  # which compiles, if need be
    two_s = min(thousand_runs_s(workers=2) for _ in range(2))
    one_s = thousand_runs_s(workers=1)
    return Row(
        "1,000 runs of gen-trip (one ideal PMU with a true clock): the whole process, two workers",
        f"{two_s:.1f} s; on one worker, {one_s:.1f} s",
        "6 s",
        two_s <= 6,
    )


def frames_over_one_link() -> Row:
    """Count the whole frames that are measured, sent, carried and gathered in a second."""
    agents: Scenario = {"pdc": {"type": "pdc", "node": "centre", "wait": "20 ms"}}
    for number in range(PMUS_ON_ONE_LINK):
        agents[f"pmu{number}"] = _pmu("site", number % IEEE39_BUSES + 1, rate_hz=60)
    link = {
        "between": ["site", "centre"],
        "bandwidth": "100 Mb/s",
        "latency": "5 ms",
        "jitter": "1 ms",
        "loss": "0.1%",
    }
    scenario = {
        "grid": {"case": "ieee39"},
        "duration": DURATION_S,
        "network": {"links": {"trunk": link}},
        "agents": agents,
    }
    result = best_run(scenario, repeats=3)
    frames_per_s = result.summary["network"]["links"]["trunk"]["delivered"] / loop_s(result)
    return Row(
        f"Frames a second over one link with bandwidth, jitter and loss: {PMUS_ON_ONE_LINK} ideal "
        "PMUs on one clock and one node of ieee39, at 60 frames/s, to a PDC",
        f"{frames_per_s:,.0f}. ns-3's {NS3_FRAMES_PER_S:,} on this class of machine is quoted, "
        "not measured here",
        "1,000,000",
        frames_per_s >= 1_000_000,
    )


def mosaik_engine() -> Row:
    """Compare the mosaik engine with a yardstick that does not move as SimPy's gets faster."""
    work = (
        "gen-trip (one ideal PMU with a true clock) on the mosaik engine, over SimPy's time in the "
        "first release"
    )
    target = "8 times"
    simpy_s = first_release.best_loop_s("gen-trip", repeats=20)
    if simpy_s is None:
        return Row(work, "Skipped: it needs git, and the repository's history.", target, None)
    mosaik_s = loop_s(best_run("gen-trip", engine="mosaik"))
    ratio = mosaik_s / simpy_s
    return Row(work, f"{ratio:.1f} times: {_ms(mosaik_s)} over {_ms(simpy_s)}", target, ratio <= 8)


def twenty_thousand_buses() -> Row:
    """Time ten copies of the large case, tied together."""
    work = f"20,000 buses (activsg2000 tiled), {DURATION_S} s with a fault. No PMUs"
    target = "Faster than real time, in 2 GB"
    if not LARGE_CASE.exists():
        return Row(work, NO_REFERENCE, target, None)
    figures = _on_large_case(tiling.run_tiled, 10)
    peak_gb = figures["peak_mb"] / MB_PER_GB
    measured = (
        f"{_speed(figures)}, in {peak_gb:.2f} GB; "
        f"{figures['whole_s']:.1f} s from the files to the report"
    )
    return Row(work, measured, target, figures["loop_s"] < DURATION_S and peak_gb <= 2)


ROWS = (
    wide_area,
    pmus_with_own_clocks,
    relays_on_every_line,
    pmus_along_power_lines,
    exciter_without_lag,
    thousand_runs,
    frames_over_one_link,
    mosaik_engine,
    twenty_thousand_buses,
)


def run_pmus_with_own_clocks() -> Figures:
    """No two of the clocks have the same offset."""
    buses = [bus.number for bus in read_case(LARGE_GRID["case"]).buses if not bus.hidden]
    offsets_ns = Random(1).sample(range(-LARGEST_OFFSET_NS, LARGEST_OFFSET_NS), len(buses))
    agents: Scenario = {"pdc": {"type": "pdc", "node": "centre", "wait": "20 ms"}}
    for bus, offset_ns in zip(buses, offsets_ns, strict=True):
        real = {"class": "P", "clock": {"offset": offset_ns / 1e9}}
        agents[f"pmu{bus}"] = _pmu(f"site{bus}", bus, rate_hz=30) | real
    link = {"preset": "t1", "jitter": "1 ms", "loss": "0.1%"}
    network = {"topology": {"shape": "star", "link": link}}
    _, figures = _run_large(agents=agents, network=network, events={"fault": tiling.FAULT})
    return figures


def run_relays_on_every_line() -> Figures:
    """Nothing but the relays ends the fault."""
    relays = {"type": "distance", "every": "line", "scheme": "pott"}
    result, figures = _run_large(agents={"relay": relays}, events={"fault": LINE_FAULT})
    (fault,) = result.summary["faults"]
    return figures | {"clearing_s": fault["clearing_time"]}


def run_pmus_along_power_lines() -> Figures:
    """It runs just long enough for each PMU to send a frame."""
    agents = {
        "pmus": {"type": "pmu", "every": "bus", "rate": 30, "to": "pdc"},
        "pdc": {"type": "pdc", "node": "centre"},
    }
    network = {"topology": {"shape": "power-lines", "sites": {"centre": 1001}}}
    _, figures = _run_large(agents=agents, network=network, duration=0.02)
    return figures


def _run_large(**sections: object) -> tuple[cosim.Result, Figures]:
    scenario = {"grid": LARGE_GRID, "duration": DURATION_S} | sections
    result, whole_s = timed(lambda: cosim.run(scenario))
    return result, {"loop_s": loop_s(result), "set_up_s": whole_s - loop_s(result)}


def _on_large_case(run: Callable[..., Figures], *arguments: object) -> Figures:
    """Call a function in a process of its own, once the case's models have been compiled."""
    _run_large(duration=0.02)
    return in_fresh_process(run.__module__, run.__name__, *arguments)


def _best_loops_s(*runs: Callable[[], cosim.Result], repeats: int) -> list[float]:
    """The runs take turns, so that a slow spell of the machine does not fall on one alone."""
    rounds_s = [[loop_s(run()) for run in runs] for _ in range(repeats)]
    return [min(times_s) for times_s in zip(*rounds_s, strict=True)]


def _pmu(node: str, bus: int, rate_hz: float) -> Scenario:
    """A PMU that sends its bus's voltage and all its branches' currents to the PDC."""
    return {
        "type": "pmu",
        "node": node,
        "bus": bus,
        "branches": "all",
        "rate": rate_hz,
        "to": "pdc",
    }


def _speed(figures: Figures) -> str:
    return f"{DURATION_S / figures['loop_s']:.2f} times as fast as real time"


def _ms(seconds: float) -> str:
    return f"{1e3 * seconds:.1f} ms"
