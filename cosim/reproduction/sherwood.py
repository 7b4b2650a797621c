"""Our own version of Sherwood's Tables 5-18 to 5-21, on `ieee39`: clearing time by detector and delay."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from statistics import fmean
from typing import Any

from cosim.analyses.calibration import calibrate
from cosim.analyses.calibration.marginal import longest_survived
from cosim.common.progress import Progress
from cosim.errors import ComputationError
from cosim.results.finding import Finding
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.rows import Job
from cosim.studies.workers import local_workers

# A fault on the first-named bus, cleared by opening the branch.
CONTINGENCIES = ("4-14", "5-6", "12-11", "26-29", "29-28", "26-28", "21-22", "23-24", "24-16")
DETECTORS = ("effort", "lagrangian", "angle", "energy", "vote")
DELAYS_CYCLES = (0, 5, 10, 15)
STABLE_SHARES = (0.3, 0.5, 0.7, 0.8, 0.9)  # of the clearing time with no scheme
CYCLE_S, FAULT_AT_S, WATCHED_S = 1 / 60, 0.5, 3.0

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


def _mean_gains(rows: dict[str, Any], detector: str) -> list[float]:
    """In cycles of clearing time, at each delay."""
    return [
        fmean(row[detector]["cycles"][k] - row["no_scheme"] for row in rows.values())
        for k in range(len(DELAYS_CYCLES))
    ]


def _verdict(summary: dict[str, Any]) -> str:
    gains = {detector: _mean_gains(summary["rows"], detector) for detector in summary["detectors"]}
    best = max(gains, key=lambda detector: gains[detector][0])
    return (
        f"The best detector, {best}, gains {gains[best][0]:.1f} cycles of clearing time on average with no delay, "
        f"and {gains[best][-1]:.1f} with a delay of {DELAYS_CYCLES[-1]} cycles."
    )


def _text(summary: dict[str, Any]) -> str:
    rows, delays = summary["rows"], summary["delays_cycles"]
    parts = ["Critical clearing time in cycles, by the total delay from measurement to action."]
    for detector in summary["detectors"]:
        lines = [
            f"{detector:12}{'no scheme':>10}"
            + "".join(f"{f'{delay} cycles':>11}" for delay in delays)
        ]
        for name, row in rows.items():
            label = f"{name.partition('-')[0]:>2} {name}"
            lines.append(
                f"{label:12}{row['no_scheme']:10.1f}"
                + "".join(f"{t:11.1f}" for t in row[detector]["cycles"])
            )
        lines.append(
            f"{'mean gain':22}" + "".join(f"{gain:+11.1f}" for gain in _mean_gains(rows, detector))
        )
        count = sum(row[detector]["false_trips"] for row in rows.values())
        parts.append(
            "\n".join(
                [*lines, f"False trips: {count} in {len(rows) * len(STABLE_SHARES)} stable faults."]
            )
        )
    return "\n\n".join(parts)


def tables(contingencies: Sequence[str], detectors: Sequence[str], progress: bool) -> Finding:
    """`summary["rows"]` has, for each contingency, the clearing times in cycles and the false trips."""
    task, rows = partial(_row, calibrate(_SYSTEM).values, detectors), {}
    faults = (
        {"at": FAULT_AT_S, "do": "fault", "bus": name.partition("-")[0], "open": name}
        for name in contingencies
    )
    jobs = (Job(k, {}, {"events.fault": fault}) for k, fault in enumerate(faults))
    with (
        closing(local_workers(Document.open(_SYSTEM), None)) as workers,
        closing(Progress("sherwood", progress)) as bar,
    ):
        bar.total = len(contingencies)
        for row in workers.rows(task, jobs):
            if row["error"]:
                raise ComputationError(f"for {contingencies[row['run']]}: {row['error']}")
            rows[contingencies[row["run"]]] = {key: row[key] for key in ("no_scheme", *detectors)}
            bar.advance()
    rows = {name: rows[name] for name in contingencies}
    summary = {
        "detectors": list(detectors),
        "delays_cycles": list(DELAYS_CYCLES),
        "rows": rows,
        "warnings": [],
    }
    return Finding(summary, _text(summary), verdict=_verdict(summary))


def _row(
    calibration: dict[str, Any], detectors: Sequence[str], document: Document
) -> dict[str, Any]:
    def run(detector: str | None, delay_cycles: int, duration_s: float) -> Cosimulation:
        overrides: dict[str, Any] = {
            "events.fault.duration": duration_s,
            "duration": FAULT_AT_S + duration_s + WATCHED_S,
        }
        scheme = {"agents.scheme.calibration": calibration, "agents.scheme.detector": detector}
        overrides |= (
            scheme | {"network.added_delay": delay_cycles * CYCLE_S / 2}
            if detector
            else {"agents": None}
        )
        parts = Cosimulation(load_scenario(document.overridden(overrides)), verdict_only=True)
        parts.finish()
        return parts

    def clearing_s(detector: str | None, delay_cycles: int, start_s: float, step_s: float) -> float:
        return longest_survived(
            lambda s: run(detector, delay_cycles, s).finish().verdict.passed,
            start_s,
            step_s,
            CYCLE_S / 10,
        )

    alone_s = clearing_s(None, 0, 0.0, CYCLE_S)
    row: dict[str, Any] = {"no_scheme": round(alone_s / CYCLE_S, 2)}
    for detector in detectors:
        row[detector] = {
            "cycles": [
                round(clearing_s(detector, delay, alone_s, CYCLE_S) / CYCLE_S, 2)
                for delay in DELAYS_CYCLES
            ],
            "false_trips": sum(
                bool(run(detector, 0, share * alone_s).host.operations) for share in STABLE_SHARES
            ),
        }
    return row
