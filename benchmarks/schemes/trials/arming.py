"""The dynamic RAS, with its PMUs, its analysis and its logic controller in the loop.

The controller acts on the opening of the line, however long the fault has lasted. The second row
shows what comes of that when a fault is shorter than the one that the analysis was told of.
"""

from typing import Any

import cosim
from benchmarks.schemes.systems import FAULT_AT_S, LineFault, faults_of, scenario_of
from benchmarks.schemes.tally import Tally

LINKS = {
    "arming": {"between": ["centre", "substation"], "preset": "fibre", "distance": "200 km"},
    "trips": {"between": ["substation", "plants"], "preset": "fibre", "distance": "200 km"},
}


def tallies(system: str) -> list[Tally]:
    """Count a system's faults, when the analysis knows their length and when it overstates it."""
    return count(system, faults_of(system))


def count(system: str, faults: list[LineFault]) -> list[Tally]:
    """Run each fault at both lengths."""
    as_planned = Tally("arming", system)
    overstated = Tally("arming, told of the longer fault", system)
    for fault in faults:
        for event in (fault.unstable, fault.stable):
            alone = scenario_of(system) | {"events": {"fault": event}}
            unaided = cosim.run(alone)
            ideal_passes = not unaided.passed and _ideal_passes(alone)
            aided = _run_with_scheme(alone, fault, event["duration"])
            as_planned.count(unaided, aided, ideal_passes)
            if event != fault.unstable:
                aided = _run_with_scheme(alone, fault, fault.unstable["duration"])
            overstated.count(unaided, aided, ideal_passes)
    return [as_planned, overstated]


def _ideal_passes(alone: dict[str, Any]) -> bool:
    """Whether a run passes with the units that `shed` picks from the true state, with no delay."""
    (found,) = cosim.shed(alone, after=0).summary["contingencies"].values()
    if not found["trip"]:
        return False
    events = dict(alone["events"])
    cleared_s = FAULT_AT_S + events["fault"]["duration"]
    for number, unit in enumerate(found["trip"]):
        events[f"trip{number}"] = {"at": cleared_s, "do": "trip", "generator": unit}
    return cosim.run(alone | {"events": events}).passed


def _run_with_scheme(alone: dict[str, Any], fault: LineFault, planned_s: float) -> cosim.Result:
    return cosim.run(alone | {"network": {"links": LINKS}, "agents": _agents(fault, planned_s)})


def _agents(fault: LineFault, planned_s: float) -> dict[str, Any]:
    """The scheme as its page sets it up, the same on every system."""
    contingency = {"bus": fault.bus, "duration": planned_s, "open": fault.line}
    return {
        "pmus": {"type": "pmu", "every": "bus", "node": "centre", "rate": 10, "to": ["pdc"]},
        "pdc": {"type": "pdc", "node": "centre", "to": ["analysis"]},
        "analysis": {
            "type": "arming",
            "node": "centre",
            "period": 30,
            "computing": 0.2,  # so that the table comes before the fault
            "contingencies": {"logic": contingency},
        },
        "pmu": {
            "type": "pmu",
            "node": "substation",
            "bus": fault.bus,
            "branches": [fault.line],
            "class": "P",
            "to": ["logic"],
        },
        "logic": {
            "type": "logic-controller",
            "node": "substation",
            "when": {"open": fault.line},
            "generators": "all",
        },
        "breakers": {
            "type": "actuator",
            "node": "plants",
            "generators": "all",
            "operate": "2 cycles",
        },
    }
