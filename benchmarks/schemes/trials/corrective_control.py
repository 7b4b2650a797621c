"""Corrective control, on seeded single and double outages of generators and lines."""

from random import Random
from typing import Any

import cosim
from benchmarks.schemes.systems import FAULT_AT_S, SEED, case_of, scenario_of
from benchmarks.schemes.tally import Tally
from grid.operating_point import Outage

EACH_KIND = 4
# The numbers of generators and of lines that are lost together.
KINDS = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
MOST_DRAWS = 100  # for each kind, since a small system has few different outages
RATE_HZ = 10
LATENCY_S = 0.02
OPERATE_S = 0.05


def outages_of(system: str, seed: int = SEED) -> list[Outage]:
    """Draw different outages of each kind. A generator's chance is in proportion to its output."""
    case = case_of(system)
    units = [unit for unit in case.generators if unit.in_service and unit.p > 0]
    names = [unit.name for unit in units]
    outputs = [unit.p for unit in units]
    lines = []
    for branch in case.branches:
        if all(branch.closed) and not branch.transformer and not branch.hidden:
            lines.append(branch.name)

    random = Random(f"{seed}/{system}/outages")
    outages = []
    for unit_count, line_count in KINDS:
        found: list[Outage] = []
        for _ in range(MOST_DRAWS):
            lost_units = sorted(set(random.choices(names, outputs, k=unit_count)))
            lost_lines = sorted(random.sample(lines, line_count))
            outage = Outage(tuple(lost_lines), tuple(lost_units))
            if len(lost_units) == unit_count and outage not in found:
                found.append(outage)
        outages += found[:EACH_KIND]
    return outages


def unaided(system: str, outage: Outage) -> dict[str, Any]:
    """The scenario of an outage, with no scheme."""
    events = {}
    for name in outage.branches:
        events[f"line {len(events)}"] = {"at": FAULT_AT_S, "do": "open", "branch": name}
    for name in outage.generators:
        events[f"unit {len(events)}"] = {"at": FAULT_AT_S, "do": "trip", "generator": name}
    return scenario_of(system) | {"events": events}


def aided(system: str, outage: Outage, ideal: bool = False) -> dict[str, Any]:
    """The same with the scheme, which may move every control. An ideal one has no delays."""
    case = case_of(system)
    latency_s = 0.0 if ideal else LATENCY_S
    pmu = {"type": "pmu", "node": "field", "rate": RATE_HZ, "to": ["pdc"]}
    if ideal:
        pmu |= {"class": "ideal", "rate": case.frequency_hz}
    agents: dict[str, Any] = {}
    for name in outage.branches:
        bus = int(name.partition("-")[0])
        agents[f"pmu{len(agents)}"] = pmu | {"bus": bus, "branches": [name]}
    for name in outage.generators:
        bus = int(name.partition("/")[0])
        agents[f"pmu{len(agents)}"] = pmu | {"bus": bus, "generators": [name]}
    contingency = {"branches": list(outage.branches), "generators": list(outage.generators)}
    agents["pdc"] = {"type": "pdc", "node": "centre", "to": ["scheme"]}
    agents["scheme"] = {
        "type": "corrective-control",
        "node": "centre",
        "contingencies": {"outage": contingency},
    }
    if ideal:
        agents["scheme"]["transit"] = 0
    agents["controls"] = {
        "type": "actuator",
        "node": "field",
        "generators": "all",
        "loads": "all",
        "branches": "all",
        "buses": sorted({shunt.bus for shunt in case.shunts if shunt.control}),
        "operate": 0.0 if ideal else OPERATE_S,
    }
    link = {"between": ["centre", "field"], "latency": latency_s}
    return unaided(system, outage) | {"network": {"links": {"wan": link}}, "agents": agents}


def tallies(system: str, seed: int = SEED) -> list[Tally]:
    """Run each outage without the scheme and with it, and if it fails, with an ideal one."""
    tally = Tally("corrective-control", system)
    for outage in outages_of(system, seed):
        alone = cosim.run(unaided(system, outage))
        ideal_passes = not alone.passed and cosim.run(aided(system, outage, ideal=True)).passed
        tally.count(alone, cosim.run(aided(system, outage)), ideal_passes)
    return [tally]
