"""Critical times by SIME against bisection, and one update of the dynamic RAS."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import Any

import cosim
from benchmarks.measuring import NO_REFERENCE, REFERENCE, best_time_s
from benchmarks.schemes.systems import grid_of
from cosim.analyses.bisection import bisect
from cosim.reproduction.shrestha import FAULT_AT_S, SIXTEEN_MACHINE_FAULT_S, WATCHED_S, scenario
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import Cosimulation
from grid.analysis.critical_time import LONGEST_S

REPEATS = 3
LINE_FAULT_S = 0.1
EXACT_WITHIN_S = 0.001
# A bisection to this width errs by a median of a quarter of it at most, much as the estimate does.
ROUGH_WITHIN_S = 0.02
EVERY_NTH_LINE = 10  # of andes-npcc


def every_line() -> str:
    """Measure the error of the critical times that `cosim sime` estimates, and their speed.

    Each line is faulted at both ends, so there are twice as many faults as lines.
    """
    ieee39 = _against_bisection({"case": "ieee39"}, "lines")
    if not REFERENCE.exists():
        return f"ieee39: {ieee39} andes-npcc: {NO_REFERENCE}"
    grid = grid_of("andes-npcc")
    names = load_scenario(Document.open({"grid": grid, "duration": 1})).start.names
    npcc = _against_bisection(grid, names.lines()[::EVERY_NTH_LINE])
    return f"ieee39: {ieee39} andes-npcc: {npcc}"


def _against_bisection(grid: dict[str, Any], faults: str | Sequence[str]) -> str:
    source = scenario(grid, 1, LINE_FAULT_S)
    rank = partial(cosim.sime, source, workers=1, progress=False)
    rank()  # so that no import is timed
    study, sime_s = _timed(partial(rank, faults=faults))
    table = study.table
    bisections = [_Bisection(source, row.fault, row.along) for row in table.itertuples()]
    _, rough_s = _timed(lambda: [each.narrow(ROUGH_WITHIN_S) for each in bisections])
    table = table.assign(exact=[each.narrow(EXACT_WITHIN_S) for each in bisections])

    timed = table[table.exact < LONGEST_S]
    errors_ms = 1e3 * (timed.critical_time.fillna(LONGEST_S) - timed.exact)
    stable = timed[timed.stable]
    by_time = stable.critical_time.corr(stable.exact, method="spearman")
    by_margin = stable.severity.corr(stable.exact, method="spearman")
    return (
        f"{len(table)} faults on {table.fault.nunique()} lines take {sime_s:.1f} s on one core, "
        f"and bisection to {1e3 * ROUGH_WITHIN_S:.0f} ms takes {rough_s / sime_s:.1f} times as "
        f"long. The {len(timed)} critical times under {LONGEST_S:g} s err by a median of "
        f"{median(errors_ms.abs()):.1f} ms, and from {errors_ms.min():+.0f} to "
        f"{errors_ms.max():+.0f} ms. The stable faults' rank correlation is {by_time:.3f} by "
        f"critical time, and {by_margin:.2f} by margin."
    )


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """Do some work once, and return its result with the processor's time."""
    began_s = time.process_time()
    result = work()
    return result, time.process_time() - began_s


class _Bisection:
    """The search for one fault's critical time by verdicts alone.

    Its runs end at the loss of synchronism, as those of `cosim limit` do.
    """

    def __init__(self, source: dict[str, Any], element: str, along: float) -> None:
        self._grid = source["grid"]
        line = element.removeprefix("branch.")
        self._fault = {"at": FAULT_AT_S, "do": "fault", "branch": line, "along": along}
        self._fault["open"] = line
        self._bounds_s: tuple[float, float] | None = None

    def narrow(self, within_s: float) -> float:
        """Close in as far as this, and return the middle."""
        if self._bounds_s is None:
            stable_s = LONGEST_S if self._is_stable(LONGEST_S) else 0.0
            self._bounds_s = (stable_s, LONGEST_S)
        self._bounds_s = bisect(
            self._is_stable,
            *self._bounds_s,
            is_close_enough=lambda stable_s, unstable_s: unstable_s - stable_s <= within_s,
        )
        return sum(self._bounds_s) / 2

    def _is_stable(self, duration_s: float) -> bool:
        source = {
            "grid": self._grid,
            "duration": FAULT_AT_S + duration_s + WATCHED_S,
            "events": {"fault": self._fault | {"duration": duration_s}},
        }
        run = Cosimulation(load_scenario(Document.open(source)), verdict_only=True)
        return run.finish().verdict.lost_synchronism_s is None


def arming_update() -> str:
    """Time the whole of a run that is just long enough for one analysis."""
    fault = {"bus": 16, "duration": SIXTEEN_MACHINE_FAULT_S, "open": ["16-17/1", "16-17/2"]}
    agents = {
        "pmus": {"type": "pmu", "every": "bus", "node": "centre", "rate": 10, "to": ["pdc"]},
        "pdc": {"type": "pdc", "node": "centre", "to": ["analysis", "logic"]},
        "analysis": {
            "type": "arming",
            "node": "centre",
            "computing": 0,
            "contingencies": {"logic": fault},
        },
        "logic": {
            "type": "logic-controller",
            "node": "centre",
            "when": {"open": "16-17/1"},
            "generators": "all",
        },
        "breakers": {"type": "actuator", "node": "centre", "generators": "all"},
    }
    source = {
        "grid": {"case": "ieee39-16", "dispatch": "optimal"},
        "duration": 0.5,
        "agents": agents,
    }
    events = cosim.run(source).events
    (choice,) = events.detail[events.kind == "arm"]
    seconds = best_time_s(partial(cosim.run, source), REPEATS)
    return (
        "ieee39-16: estimation, SIME, the optimal power flows and the rehearsals, "
        f'which choose "{choice}", take {seconds:.2f} s.'
    )
