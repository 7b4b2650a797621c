"""The systems, the criteria and the seeded faults on which every scheme is tried."""

from dataclasses import dataclass
from functools import cache
from random import Random
from typing import Any

import networkx as nx

import cosim
from benchmarks.measuring import REFERENCE
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from grid.case import Branch, Case

SYSTEMS = {
    "kundur": None,
    "nordic44": "cases/nordic44",
    "andes-npcc": "dynamics/andes-npcc",
    "andes-wecc": "dynamics/andes-wecc",
    "ieee145": "cases/ieee145",
}
SEED = 2026
FAULTS_EACH = 10

FAULT_AT_S = 1.0
DURATION_S = 20.0
SETTLED_FROM_S = 15.0
FREQUENCY_WITHIN = 0.02  # of nominal
LEAST_VOLTAGE_PU = 0.8

# A fault counts if its critical length lies between these. No breaker is faster than the first,
# and backup protection clears before the second.
SHORTEST_CYCLES = 3
LONGEST_CYCLES = 30
SEARCH_WITHIN_CYCLES = 0.25
SEARCH_RUN_S = 6.0
PAST_CRITICAL_CYCLES = 1
STABLE_SHARE = 0.7  # of the critical length


@dataclass(frozen=True)
class LineFault:
    """A bolted fault at one end of a line, which is cleared by opening that line."""

    bus: int
    line: str
    critical_s: float
    cycle_s: float

    def event(self, duration_s: float) -> dict[str, Any]:
        """The fault as a scenario writes it."""
        return _event(self.bus, self.line, duration_s)

    @property
    def unstable(self) -> dict[str, Any]:
        """The fault, lasting a cycle longer than the grid can take."""
        return self.event(self.critical_s + PAST_CRITICAL_CYCLES * self.cycle_s)

    @property
    def stable(self) -> dict[str, Any]:
        """The fault, cleared well in time."""
        return self.event(STABLE_SHARE * self.critical_s)


def grid_of(system: str) -> dict[str, Any]:
    """The `grid` section of a system."""
    folder = SYSTEMS[system]
    if folder is None:
        return {"case": system}
    files = REFERENCE / folder
    grid: dict[str, Any] = {"case": str(files / "case.raw"), "dynamics": str(files / "case.dyr")}
    if system.startswith("andes"):
        grid["q_limits"] = False  # as their recorded solutions have it
    return grid


@cache
def case_of(system: str) -> Case:
    """A system's case."""
    return load_scenario(Document.open({"grid": grid_of(system), "duration": 1})).start.case


def scenario_of(system: str) -> dict[str, Any]:
    """A system with no events and no agents, and the criteria by which every run is judged."""
    nominal_hz = case_of(system).frequency_hz
    band_hz = FREQUENCY_WITHIN * nominal_hz
    frequency = {"min": nominal_hz - band_hz, "max": nominal_hz + band_hz, "from": SETTLED_FROM_S}
    voltage = {"min": LEAST_VOLTAGE_PU, "from": SETTLED_FROM_S}
    return {
        "grid": grid_of(system),
        "duration": DURATION_S,
        "criteria": {"frequency": frequency, "voltage": voltage},
        "record": [],
    }


def lines_in_loops(case: Case) -> list[Branch]:
    """The lines whose loss leaves the system in one piece."""
    in_service = [branch for branch in case.branches if all(branch.closed)]
    graph = nx.MultiGraph((branch.from_bus, branch.to_bus) for branch in in_service)
    bridges = {frozenset(ends) for ends in nx.bridges(graph)}
    lines = [branch for branch in in_service if not branch.transformer and not branch.hidden]
    return [line for line in lines if frozenset((line.from_bus, line.to_bus)) not in bridges]


@cache
def faults_of(system: str, seed: int = SEED, count: int = FAULTS_EACH) -> list[LineFault]:
    """Faults in a seeded order, on lines whose loss leaves the system in one piece."""
    case = case_of(system)
    places = []
    for line in lines_in_loops(case):
        places += [(line.from_bus, line.name), (line.to_bus, line.name)]
    Random(f"{seed}/{system}").shuffle(places)

    cycle_s = 1 / case.frequency_hz
    found = []
    for bus, name in places:
        critical_s = _critical_s(system, bus, name, cycle_s)
        if critical_s is not None:
            found.append(LineFault(bus, name, critical_s, cycle_s))
        if len(found) == count:
            break
    return found


def _event(bus: int, line: str, duration_s: float) -> dict[str, Any]:
    return {"at": FAULT_AT_S, "do": "fault", "bus": bus, "duration": duration_s, "open": line}


def _critical_s(system: str, bus: int, line: str, cycle_s: float) -> float | None:
    """The longest fault after which the grid alone stays in step, by bisection."""

    def stays_in_step(cycles: float) -> bool:
        events = {"fault": _event(bus, line, cycles * cycle_s)}
        scenario = {"grid": grid_of(system), "duration": SEARCH_RUN_S, "events": events}
        return cosim.run(scenario | {"record": []}).stable

    shortest = float(SHORTEST_CYCLES)
    longest = float(LONGEST_CYCLES)
    if stays_in_step(longest) or not stays_in_step(shortest):
        return None
    while longest - shortest > SEARCH_WITHIN_CYCLES:
        middle = (shortest + longest) / 2
        if stays_in_step(middle):
            shortest = middle
        else:
            longest = middle
    return shortest * cycle_s
