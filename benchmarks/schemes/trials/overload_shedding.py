"""Overload shedding, after seeded line outages."""

import math
from random import Random
from typing import Any

import cosim
from benchmarks.schemes.systems import SEED, case_of, lines_in_loops, scenario_of
from benchmarks.schemes.tally import Tally
from grid.names import Names

OUTAGES_EACH = 10
DURATION_S = 40.0
RELIEVED_FROM_S = 30.0
# Most of the systems have no ratings, so each branch gets one from its starting flow.
RATING_MARGIN = 1.5
LEAST_RATING_OF_MEDIAN = 1.5
REAL_LINK = {"preset": "t1", "distance": "200 km", "jitter": "1 ms", "loss": "1%"}


def tallies(system: str, seed: int = SEED) -> list[Tally]:
    """The ideal detector is the same scheme over perfect links."""
    lines = [line.name for line in lines_in_loops(case_of(system))]
    Random(f"{seed}/{system}/outages").shuffle(lines)
    scenario = _rated(system)
    tally = Tally("overload-shedding", system)
    for line in lines[:OUTAGES_EACH]:
        outage = scenario | {"events": {"loss": {"at": 1, "do": "open", "branch": line}}}
        unaided = cosim.run(outage)
        aided = cosim.run(outage | _scheme(REAL_LINK))
        ideal_passes = not unaided.passed and cosim.run(outage | _scheme({})).passed
        tally.count(unaided, aided, ideal_passes)
    return [tally]


def _rated(system: str) -> dict[str, Any]:
    scenario = scenario_of(system)
    live = cosim.start(scenario)
    names = Names(case_of(system))
    flows_mva = {}
    for name in names.all("branch"):
        branch = names.branch(name)
        ends = [f"branch.{branch.seen_from(end.bus)}" for end in branch.ends]
        flows = (live.read([f"{end}.p", f"{end}.q"]).values() for end in ends)
        flows_mva[name] = max(math.hypot(*flow) for flow in flows)
    median_mva = sorted(flows_mva.values())[len(flows_mva) // 2]
    least_mva = LEAST_RATING_OF_MEDIAN * median_mva
    ratings = {name: max(RATING_MARGIN * mva, least_mva) for name, mva in flows_mva.items()}
    scenario["grid"]["ratings"] = ratings
    scenario["duration"] = DURATION_S
    for band in scenario["criteria"].values():
        band["from"] = RELIEVED_FROM_S
    scenario["criteria"]["overload"] = {"from": RELIEVED_FROM_S}
    return scenario


def _scheme(link: dict[str, Any]) -> dict[str, Any]:
    agents = {
        "pmus": {"type": "pmu", "every": "bus", "rate": 2, "to": "pdc", "link": link},
        "pdc": {"type": "pdc", "node": "centre", "to": "scheme"},
        "scheme": {"type": "overload-shedding", "node": "centre"},
        "switches": {"type": "actuator", "node": "field", "loads": "all", "generators": "all"},
    }
    links = {"downlink": {"between": ["centre", "field"], **link}}
    return {"agents": agents, "network": {"links": links}}
