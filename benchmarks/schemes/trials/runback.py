"""The HVDC runback on `nordic44`, where southern Norway exports to Sweden over two circuits.

The case models the Skagerrak infeed at bus 5610 as a negative load. Here it is a DC link from an
infinite bus. The scheme is calibrated at one level of Norway's demand, and tried at others.
"""

from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

import cosim
from benchmarks.schemes.systems import FAULT_AT_S, SEED, case_of, scenario_of
from benchmarks.schemes.tally import Tally
from cosim.analyses.calibration.outages import MeanFlows

SYSTEM = "nordic44"
RATINGS_MVA = {"5101-3359/1": 1900, "5101-3359/2": 1600}  # the case's normal ones
CIRCUITS = list(RATINGS_MVA)
LINK_MW = 1584
NORWAY = range(5000, 6500)  # the numbers of its southern buses
CALIBRATED_DEMAND = 0.97  # of the case's
DEMANDS = (0.94, 1.0)  # between which the trials' are drawn
TRIALS = 20
IDEAL_AFTER_S = 0.1  # from the fault
IDEAL_STEPS = 8

# Records of a RAW file, by the heading of the section at whose start they go.
_ADDED = {
    "BEGIN GENERATOR DATA": ["9000, '1', 0, 0, 9999, -9999, 1.0, 0, 1000, 0, 0.01"],
    "BEGIN TWO-TERMINAL DC DATA": [
        f"'SK', 1, 1, -{LINK_MW}, 900",
        "9000, 4, 20, 12, 0, 5, 300, 0.6",
        "5610, 4, 20, 17, 0, 5, 300, 0.6",
    ],
    # It gives what the converter draws, and what the negative load gave.
    "BEGIN FIXED SHUNT DATA": ["5610, '1', 1, 0, 800"],
}
_JUTLAND = "9000, 'JUTLAND', 300, 3, 12, 1, 1, 1.0, 0"

AGENTS: dict[str, Any] = {
    "pmu": {"type": "pmu", "node": "hasle", "bus": 5101, "branches": "all", "to": ["scheme"]},
    "scheme": {
        "type": "runback",
        "node": "centre",
        "outages": CIRCUITS,
        "monitored": CIRCUITS,
        "poles": {"SK": LINK_MW},
    },
    "converter": {"type": "actuator", "node": "skagerrak", "hvdc": "all", "operate": "10 ms"},
}
NETWORK = {"topology": {"shape": "star", "link": {"latency": "5 ms"}}}
EQUIPMENT = {"agents": AGENTS, "network": NETWORK}


def tallies(system: str, seed: int = SEED) -> list[Tally]:
    """Calibrate the scheme, and lose a circuit at each of some seeded levels of demand."""
    if system != SYSTEM:
        return []
    random = Random(f"{seed}/runback")
    with TemporaryDirectory() as folder:
        grid = with_link(Path(folder))
        planned = scenario_at(grid, CALIBRATED_DEMAND) | EQUIPMENT
        first = cosim.calibrate(planned)
        swing = {"agents.scheme.swing": first.summary["swing"]}  # as its warning asks
        second = cosim.calibrate(planned, swing)
        settings = {
            "runback": swing | {"agents.scheme.calibration": second.values},
            "runback without `swing`": {"agents.scheme.calibration": first.values},
        }
        rows = [Tally(name, system) for name in settings]
        for _ in range(TRIALS):
            circuit = random.choice(CIRCUITS)
            fault = {"at": FAULT_AT_S, "do": "fault", "branch": circuit, "open": circuit}
            fault |= {"along": random.uniform(0.1, 0.9), "duration": "4 cycles"}
            bare = scenario_at(grid, random.uniform(*DEMANDS)) | {"events": {"fault": fault}}
            unaided = cosim.run(bare)
            ideal_passes = not unaided.passed and _some_runback_passes(bare)
            for row in rows:
                row.count(unaided, cosim.run(bare | EQUIPMENT, settings[row.scheme]), ideal_passes)
    return rows


def with_link(folder: Path) -> dict[str, Any]:
    """Write the system with its DC link to a folder, and give its `grid` section."""
    grid = scenario_of(SYSTEM)["grid"]
    lines = []
    for line in Path(grid["case"]).read_text(encoding="latin-1").splitlines():
        if "END OF BUS DATA" in line:
            lines.append(_JUTLAND)
        is_infeed = line.split(",")[:2] == ["  5610", "'1 '"]
        if not is_infeed:
            lines.append(line)
        for heading, records in _ADDED.items():
            if heading in line:
                lines += records
    (folder / "case.raw").write_text("\n".join(lines) + "\n", encoding="latin-1")
    (folder / "jutland.dyr").write_text("9000 'GENCLS' 1 0 0 /\n", encoding="latin-1")
    dynamics = [grid["dynamics"], str(folder / "jutland.dyr")]
    return {"case": str(folder / "case.raw"), "dynamics": dynamics}


def scenario_at(grid: dict[str, Any], demand: float) -> dict[str, Any]:
    """The system with southern Norway's demand scaled, and a criterion for the two circuits."""
    scaled = {}
    for load in case_of(SYSTEM).loads:
        if load.bus in NORWAY and load.power.real > 0:
            scaled[load.name] = {"scale": demand}
    scenario = scenario_of(SYSTEM)
    scenario["grid"] = grid | {"demand": scaled}
    # The case keeps swinging long after a fault, and it is the mean flow that heats a line.
    mean_flows = f"{MeanFlows.__module__}:{MeanFlows.__name__}"
    scenario["criteria"]["flows"] = {"type": mean_flows, "ratings": RATINGS_MVA}
    return scenario


def _some_runback_passes(bare: dict[str, Any]) -> bool:
    """Whether any size of runback passes, if it is ordered just after the fault."""
    for step in range(1, IDEAL_STEPS + 1):
        order = {"at": FAULT_AT_S + IDEAL_AFTER_S, "do": "order", "hvdc": "SK"}
        order["change"] = -LINK_MW * step / IDEAL_STEPS
        if cosim.run(bare, {"events.order": order}).passed:
            return True
    return False
