"""Our own version of Sherwood's Tables 5-18 to 5-21, on `ieee39`.

They give the critical clearing time by detector and delay.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from statistics import fmean
from typing import Any

from cosim.analyses.calibration.analysis import calibrate
from cosim.analyses.calibration.marginal import longest_survived
from cosim.common.progress import Progress
from cosim.errors import ComputationError
from cosim.results.finding import Finding
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.rows import Job, Row
from cosim.studies.workers import local_workers

# Each is a fault on the first-named bus, which is cleared by opening the branch.
CONTINGENCIES = ("4-14", "5-6", "12-11", "26-29", "29-28", "26-28", "21-22", "23-24", "24-16")
DETECTORS = ("effort", "lagrangian", "angle", "energy", "vote")
DELAYS_CYCLES = (0, 5, 10, 15)
# The faults on which no scheme should act last these shares of the clearing time with no scheme.
STABLE_SHARES = (0.3, 0.5, 0.7, 0.8, 0.9)
CYCLE_S = 1 / 60
TOLERANCE_S = CYCLE_S / 10
FAULT_AT_S = 0.5
WATCHED_S = 3.0  # after the fault is cleared

_SYSTEM: dict[str, Any] = {
    "grid": {"case": "ieee39"},
    "duration": 1,
    "network": {"links": {"downlink": {"between": ["centre", "field"]}}},
    "agents": {
        "pmus": {"type": "pmu", "every": "generator", "branches": [], "to": "pdc", "link": {}},
        "pdc": {"type": "pdc", "node": "centre", "to": "scheme"},
        "scheme": {"type": "angle-instability", "node": "centre"},
        "breakers": {"type": "actuator", "node": "field", "generators": "all", "loads": "all"},
    },
}
_NO_SCHEME = {"agents": None}


def tables(contingencies: Sequence[str], detectors: Sequence[str], progress: bool) -> Finding:
    """Compute a table for each detector.

    `summary["rows"]` has, for each contingency, the clearing times in cycles and the false trips.
    """
    task = partial(_contingency_row, calibrate(_SYSTEM).values, detectors)
    jobs = []
    for number, name in enumerate(contingencies):
        fault = {"at": FAULT_AT_S, "do": "fault", "bus": _faulted_bus(name), "open": name}
        jobs.append(Job(number, {}, {"events.fault": fault}))

    # The rows finish in any order, so their places are made first.
    rows: dict[str, Row] = {name: {} for name in contingencies}
    with (
        closing(local_workers(Document.open(_SYSTEM), None)) as workers,
        closing(Progress("sherwood", progress)) as bar,
    ):
        bar.total = len(contingencies)
        for row in workers.rows(task, jobs):
            name = contingencies[row["run"]]
            if row["error"]:
                raise ComputationError(f"for {name}: {row['error']}")
            rows[name] = {key: row[key] for key in ("no_scheme", *detectors)}
            bar.advance()

    summary = {
        "detectors": list(detectors),
        "delays_cycles": list(DELAYS_CYCLES),
        "rows": rows,
        "warnings": [],
    }
    parts = ["Critical clearing time in cycles, by the total delay from measurement to action."]
    parts += [_table(rows, detector) for detector in detectors]
    return Finding(summary, "\n\n".join(parts), verdict=_verdict(rows, detectors))


def _faulted_bus(contingency: str) -> str:
    return contingency.partition("-")[0]


def _contingency_row(
    calibration: dict[str, Any], detectors: Sequence[str], document: Document
) -> Row:
    unaided_s = _clearing_time_s(document, _NO_SCHEME, start_s=0.0)
    row: Row = {"no_scheme": _in_cycles(unaided_s)}
    for detector in detectors:
        cycles = []
        for delay_cycles in DELAYS_CYCLES:
            scheme = _scheme(calibration, detector, delay_cycles)
            cycles.append(_in_cycles(_clearing_time_s(document, scheme, start_s=unaided_s)))
        false_trips = 0
        undelayed = _scheme(calibration, detector, 0)
        for share in STABLE_SHARES:
            run = _new_run(document, undelayed, share * unaided_s)
            run.finish()
            if run.host.operations:
                false_trips += 1
        row[detector] = {"cycles": cycles, "false_trips": false_trips}
    return row


def _scheme(calibration: dict[str, Any], detector: str, delay_cycles: int) -> dict[str, Any]:
    """The overrides for one detector and one delay round the whole loop."""
    return {
        "agents.scheme.calibration": calibration,
        "agents.scheme.detector": detector,
        # It is added on the way to the centre, and again on the way back.
        "network.added_delay": delay_cycles * CYCLE_S / 2,
    }


def _new_run(document: Document, scheme: dict[str, Any], fault_s: float) -> Cosimulation:
    times = {"events.fault.duration": fault_s, "duration": FAULT_AT_S + fault_s + WATCHED_S}
    scenario = load_scenario(document.overridden(times | scheme))
    return Cosimulation(scenario, verdict_only=True)


def _clearing_time_s(document: Document, scheme: dict[str, Any], start_s: float) -> float:
    def survives(fault_s: float) -> bool:
        outcome = _new_run(document, scheme, fault_s).finish()
        return outcome.verdict.passed

    return longest_survived(survives, start_s, CYCLE_S, TOLERANCE_S)


def _in_cycles(time_s: float) -> float:
    return round(time_s / CYCLE_S, 2)


def _mean_gains(rows: dict[str, Row], detector: str) -> list[float]:
    """The cycles of clearing time that a detector gains on average, at each delay."""
    mean_gains = []
    for k in range(len(DELAYS_CYCLES)):
        gains = [row[detector]["cycles"][k] - row["no_scheme"] for row in rows.values()]
        mean_gains.append(fmean(gains))
    return mean_gains


def _verdict(rows: dict[str, Row], detectors: Sequence[str]) -> str:
    best = max(detectors, key=lambda detector: _mean_gains(rows, detector)[0])
    gains = _mean_gains(rows, best)
    return (
        f"The best detector, {best}, gains {gains[0]:.1f} cycles of clearing time on average "
        f"with no delay, and {gains[-1]:.1f} with a delay of {DELAYS_CYCLES[-1]} cycles."
    )


def _table(rows: dict[str, Row], detector: str) -> str:
    delays = [f"{delay} cycles" for delay in DELAYS_CYCLES]
    lines = [_line(detector, "no scheme", delays)]
    false_trips = 0
    for name, row in rows.items():
        label = f"{_faulted_bus(name):>2} {name}"
        times = [f"{cycles:.1f}" for cycles in row[detector]["cycles"]]
        lines.append(_line(label, f"{row['no_scheme']:.1f}", times))
        false_trips += row[detector]["false_trips"]
    gains = [f"{gain:+.1f}" for gain in _mean_gains(rows, detector)]
    lines.append(_line("mean gain", "", gains))
    lines.append(f"False trips: {false_trips} in {len(rows) * len(STABLE_SHARES)} stable faults.")
    return "\n".join(lines)


def _line(label: str, no_scheme: str, by_delay: Sequence[str]) -> str:
    line = f"{label:12}{no_scheme:>10}"
    for cell in by_delay:
        line += f"{cell:>11}"
    return line
