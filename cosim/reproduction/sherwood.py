"""Our own versions of Sherwood's tables of the critical clearing time with each detector.

Table 5-3 is on his printed machines. Tables 5-18 to 5-21, which add delay, are on `ieee39`.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from statistics import fmean
from typing import Any

from agents.schemes.angle_instability.scheme import PRINTED_CRITICAL_DEG
from cosim.analyses.basis import with_basis
from cosim.analyses.calibration.analysis import calibrate
from cosim.analyses.calibration.marginal import LONGEST_FAULT_S, longest_survived
from cosim.analyses.calibration.outcome import Values
from cosim.common.progress import Progress
from cosim.errors import ComputationError
from cosim.reproduction.sherwood_system import (
    EQUIVALENT,
    PRINTED_COLUMNS,
    PRINTED_CYCLES,
    printed_grid,
)
from cosim.results.finding import Finding
from cosim.scenario.document import Document
from cosim.scenario.loading import load_models, load_scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.rows import Job, Row
from cosim.studies.workers import local_workers

# Each is a fault on the first-named bus, which is cleared by opening the branch.
CONTINGENCIES = ("4-14", "5-6", "12-11", "26-29", "29-28", "26-28", "21-22", "23-24", "24-16")

# These trip half of any plant, and `angle` has one critical angle for all, as in the thesis.
PRINTED_DETECTORS = ("effort", "lagrangian", "angle", "energy", "vote")
FITTED_ANGLE = "angle-fitted"  # with each plant's calibrated angles
CHOSEN_SHARES = "effort-shares"  # with each plant's calibrated share
DETECTORS = (*PRINTED_DETECTORS, FITTED_ANGLE, CHOSEN_SHARES)

DELAYS_CYCLES = (0, 5, 10, 15)
# Stable faults last these shares of the clearing time with no scheme. The last is beyond what
# the calibration asks the scheme to ride through.
STABLE_SHARES = (0.3, 0.5, 0.7, 0.8, 0.9)
MOST_GAIN_CYCLES = 15  # that is searched for. The largest in Table 5-3 is 12.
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
        "scheme": {"type": "angle-instability", "node": "centre", "equivalents": [EQUIVALENT]},
        "breakers": {"type": "actuator", "node": "field", "generators": "all", "loads": "all"},
    },
}
_NO_SCHEME = {"agents": None}

_DIFFERENCES = (
    "The machines, exciters and governors are those of Tables A-2 to A-5. The network, the load\n"
    "and the armature resistances are those of ieee39, whose output is 79% of that in Table 5-1.\n"
    "The thresholds are from cosim calibrate, and the critical angle is the printed 80 degrees."
)


@with_basis
def tables(contingencies: Sequence[str], detectors: Sequence[str], progress: bool) -> Finding:
    """Compute a table of delays for each detector, and with all the contingencies Table 5-3 too.

    `summary["rows"]` has, for each contingency, the clearing times in cycles and the false trips.
    `summary["printed_machines"]` has the same for Table 5-3.
    """
    load_models(Document.open(_SYSTEM))  # for the report, since only the workers read the case
    example = Document.open("effort-shedding").data["agents"]["scheme"]["calibration"]
    task = partial(_contingency_row, example, detectors, DELAYS_CYCLES)
    rows = _rows(_SYSTEM, task, contingencies, progress)
    parts = ["Critical clearing time in cycles, by the total delay from measurement to action."]
    parts += [_delay_table(rows, detector) for detector in detectors]

    printed_rows: dict[str, Row] = {}
    compared = [detector for detector in PRINTED_COLUMNS if detector in detectors]
    if tuple(contingencies) == CONTINGENCIES and compared:
        printed_rows = on_printed_machines(list(PRINTED_CYCLES), compared, progress)
        parts.append(printed_table(printed_rows, compared))

    summary = {
        "detectors": list(detectors),
        "delays_cycles": list(DELAYS_CYCLES),
        "rows": rows,
        "printed_machines": printed_rows,
        "warnings": _at_the_cap(rows, detectors) + _at_the_cap(printed_rows, compared),
    }
    return Finding(summary, "\n\n".join(parts), verdict=_verdict(rows, detectors))


def on_printed_machines(
    contingencies: Sequence[str], detectors: Sequence[str], progress: bool, **settings: Any
) -> dict[str, Row]:
    """Compute rows of Table 5-3. `settings` are the scheme's, for its calibration."""
    system = _SYSTEM | {"grid": printed_grid()}
    settings |= {"load_levels": [1], "longest_fault": LONGEST_FAULT_S, "fraction": 0.5}
    overrides = {f"agents.scheme.{key}": value for key, value in settings.items()}
    task = partial(_contingency_row, calibrate(system, overrides).values, detectors, [0])
    return _rows(system, task, contingencies, progress)


def _rows(
    system: dict[str, Any], task: partial[Row], contingencies: Sequence[str], progress: bool
) -> dict[str, Row]:
    jobs = []
    for number, name in enumerate(contingencies):
        fault = {"at": FAULT_AT_S, "do": "fault", "bus": _faulted_bus(name), "open": name}
        jobs.append(Job(number, {}, {"events.fault": fault}))

    # The rows finish in any order, so their places are made first.
    rows: dict[str, Row] = {name: {} for name in contingencies}
    with (
        closing(local_workers(Document.open(system), None)) as workers,
        closing(Progress("sherwood", progress)) as bar,
    ):
        bar.total = len(contingencies)
        for row in workers.rows(task, jobs):
            name = contingencies[row["run"]]
            if row["error"]:
                raise ComputationError(f"for {name}: {row['error']}")
            rows[name] = row["cells"]
            bar.advance()
    return rows


def _faulted_bus(contingency: str) -> str:
    return contingency.partition("-")[0]


def _contingency_row(
    calibration: Values, detectors: Sequence[str], delays_cycles: Sequence[int], document: Document
) -> Row:
    unaided_s = _clearing_time_s(document, _NO_SCHEME, 0.0, LONGEST_FAULT_S)
    longest_s = unaided_s + MOST_GAIN_CYCLES * CYCLE_S
    cells: Row = {"no_scheme": _in_cycles(unaided_s)}
    for detector in detectors:
        cycles = []
        for delay_cycles in delays_cycles:
            scheme = _scheme(calibration, detector, delay_cycles)
            cycles.append(_in_cycles(_clearing_time_s(document, scheme, unaided_s, longest_s)))
        undelayed = _scheme(calibration, detector, 0)
        trips = [_trips(document, undelayed, share * unaided_s) for share in STABLE_SHARES]
        cells[detector] = {
            "cycles": cycles,
            "false_trips": sum(trips),
            "trips_near_critical": trips[-1],
        }
    return {"cells": cells}


def _scheme(calibration: Values, detector: str, delay_cycles: int) -> dict[str, Any]:
    """The overrides for one detector and one delay round the whole loop."""
    settings: dict[str, Any] = {"calibration": _without_shares(calibration), "detector": detector}
    if detector == "angle":
        settings["critical_angle"] = f"{PRINTED_CRITICAL_DEG} deg"
    elif detector == FITTED_ANGLE:
        settings["detector"] = "angle"
    elif detector == CHOSEN_SHARES:
        settings = {"calibration": calibration, "detector": "effort"}
    overrides = {f"agents.scheme.{key}": value for key, value in settings.items()}
    # It is added on the way to the centre, and again on the way back.
    return overrides | {"network.added_delay": delay_cycles * CYCLE_S / 2}


def _without_shares(calibration: Values) -> Values:
    """The thresholds alone, with which the scheme trips half of whichever plant it picks."""
    thresholds = {}
    for name, row in calibration.items():
        thresholds[name] = {key: value for key, value in row.items() if key != "fraction"}
    return thresholds


def _new_run(document: Document, scheme: dict[str, Any], fault_s: float) -> Cosimulation:
    times = {"events.fault.duration": fault_s, "duration": FAULT_AT_S + fault_s + WATCHED_S}
    scenario = load_scenario(document.overridden(times | scheme))
    return Cosimulation(scenario, verdict_only=True, with_traffic=False)


def _trips(document: Document, scheme: dict[str, Any], fault_s: float) -> bool:
    run = _new_run(document, scheme, fault_s)
    run.finish(lambda run: bool(run.host.operations))
    return bool(run.host.operations)


def _clearing_time_s(
    document: Document, scheme: dict[str, Any], start_s: float, longest_s: float
) -> float:
    def survives(fault_s: float) -> bool:
        outcome = _new_run(document, scheme, fault_s).finish()
        return outcome.verdict.passed

    return min(longest_survived(survives, start_s, CYCLE_S, TOLERANCE_S, longest_s), longest_s)


def _in_cycles(time_s: float) -> float:
    return round(time_s / CYCLE_S, 2)


def _is_capped(cycles: float) -> bool:
    return cycles >= _in_cycles(LONGEST_FAULT_S)


def _at_the_cap(rows: dict[str, Row], detectors: Sequence[str]) -> list[str]:
    """A warning for each contingency on which the search for a clearing time reached its end."""
    warnings = []
    cap = f"is survived for {_in_cycles(LONGEST_FAULT_S):g} cycles, where the search ends"
    for name, row in rows.items():
        if _is_capped(row["no_scheme"]):
            warnings.append(f"With no scheme, {name} {cap}. It counts in no mean.")
            continue
        for detector in detectors:
            gain_cycles = max(row[detector]["cycles"]) - row["no_scheme"]
            if round(gain_cycles, 1) >= MOST_GAIN_CYCLES:
                warnings.append(
                    f"With {detector}, {name} gains {MOST_GAIN_CYCLES} cycles, where the search "
                    f"ends. It may gain more."
                )
    return warnings


def _mean_gain(rows: dict[str, Row], detector: str, delay_number: int) -> float:
    """The cycles of clearing time that a detector gains on average, at one of the delays."""
    gains = []
    for row in rows.values():
        if not _is_capped(row["no_scheme"]):
            gains.append(row[detector]["cycles"][delay_number] - row["no_scheme"])
    return fmean(gains or [0.0])


def _verdict(rows: dict[str, Row], detectors: Sequence[str]) -> str:
    best = max(detectors, key=lambda detector: _mean_gain(rows, detector, 0))
    return (
        f"The best detector, {best}, gains {_mean_gain(rows, best, 0):.1f} cycles of clearing time "
        f"on average with no delay, and {_mean_gain(rows, best, -1):.1f} with a delay of "
        f"{DELAYS_CYCLES[-1]} cycles."
    )


def _delay_table(rows: dict[str, Row], detector: str) -> str:
    delays = [f"{delay} cycles" for delay in DELAYS_CYCLES]
    lines = [_line(detector, ["no scheme", *delays])]
    for name, row in rows.items():
        times = [f"{cycles:.1f}" for cycles in (row["no_scheme"], *row[detector]["cycles"])]
        lines.append(_line(_label(name), times))
    gains = [f"{_mean_gain(rows, detector, number):+.1f}" for number in range(len(delays))]
    lines.append(_line("mean gain", ["", *gains]))
    lines.append(
        f"False trips: {_false_trips(rows, detector)} stable faults, "
        f"{_near_critical(rows, detector)} of them at {STABLE_SHARES[-1]:.0%} of the critical time."
    )
    return "\n".join(lines)


def printed_table(rows: dict[str, Row], detectors: Sequence[str]) -> str:
    """Table 5-3, with the thesis's figures in brackets."""
    width = 15
    lines = [
        "Table 5-3, on the thesis's machines, with its own figures in brackets.",
        _DIFFERENCES,
        _line("", ["no scheme", *detectors], width),
    ]
    printed_gains: dict[str, list[float]] = {detector: [] for detector in detectors}
    for name, row in rows.items():
        printed = dict(zip(PRINTED_COLUMNS, PRINTED_CYCLES[name], strict=True))
        cells = [_beside_printed(row["no_scheme"], printed["no_scheme"])]
        for detector in detectors:
            cells.append(_beside_printed(row[detector]["cycles"][0], printed[detector]))
            if not _is_capped(row["no_scheme"]):
                printed_gains[detector].append(printed[detector] - printed["no_scheme"])
        lines.append(_line(_label(name), cells, width))
    gains = []
    for detector in detectors:
        printed_gain = fmean(printed_gains[detector] or [0.0])
        gains.append(f"{_mean_gain(rows, detector, 0):+.1f} ({printed_gain:+.1f})")
    lines.append(_line("mean gain", ["", *gains], width))
    false_trips = [_false_trips(rows, detector) for detector in detectors]
    lines.append(_line("false trips", ["", *false_trips], width))
    near_critical = [str(_near_critical(rows, detector)) for detector in detectors]
    lines.append(_line(f"those at {STABLE_SHARES[-1]:.0%}", ["", *near_critical], width))
    return "\n".join(lines)


def _beside_printed(cycles: float, printed_cycles: float) -> str:
    if _is_capped(cycles):
        return f">{_in_cycles(LONGEST_FAULT_S):g} ({printed_cycles:.1f})"
    return f"{cycles:.1f} ({printed_cycles:.1f})"


def _false_trips(rows: dict[str, Row], detector: str) -> str:
    count = sum(row[detector]["false_trips"] for row in rows.values())
    return f"{count} in {len(rows) * len(STABLE_SHARES)}"


def _near_critical(rows: dict[str, Row], detector: str) -> int:
    return sum(row[detector]["trips_near_critical"] for row in rows.values())


def _label(contingency: str) -> str:
    return f"{_faulted_bus(contingency):>2} {contingency}"


def _line(label: str, cells: Sequence[str], width: int = 11) -> str:
    return f"{label:14}" + "".join(f"{cell:>{width}}" for cell in cells)
