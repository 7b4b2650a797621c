"""Sherwood's Effort and angle detectors, with the settings that `cosim calibrate` gives them."""

from typing import Any

import numpy as np

import cosim
from agents.schemes.angle_instability.plants import Plants
from agents.schemes.angle_instability.shedding import Shedding
from benchmarks.schemes.systems import SEED, case_of, faults_of, scenario_of
from benchmarks.schemes.tally import Tally
from cosim.analyses.calibration.shares import SHARES
from cosim.scenario.document import Document
from cosim.scenario.loading import load_scenario
from cosim.simulation.cosimulation import rehearse
from grid.actions import Fault
from grid.dynamics.simulation import Simulation

DETECTORS = ("effort", "lagrangian", "angle")
LEADERS = 2  # plants among which the ideal detector finds the one that saves
PARTED_DEG = 180.0  # the plants are ranked once they have moved this far apart
RANKED_WITHIN_S = 6.0

PROTECTION: dict[str, Any] = {
    "network": {"links": {"downlink": {"between": ["centre", "field"], "latency": "5 ms"}}},
    "agents": {
        "pmus": {
            "type": "pmu",
            "every": "generator",
            "branches": [],
            "to": "pdc",
            "link": {"latency": "5 ms"},
        },
        "pdc": {"type": "pdc", "node": "centre", "to": "scheme"},
        # The levels are calibrated one by one, and these runs would use no other.
        "scheme": {"type": "angle-instability", "node": "centre", "load_levels": ["100%"]},
        "breakers": {
            "type": "actuator",
            "node": "field",
            "generators": "all",
            "loads": "all",
            "operate": "2 cycles",
        },
    },
}


def tallies(system: str) -> list[Tally]:
    """Calibrate each detector, and try it on the seeded faults."""
    found = []
    for detector in DETECTORS:
        chosen = {"agents.scheme.detector": detector}
        calibration = cosim.calibrate(scenario_of(system) | PROTECTION, chosen)
        found.append(tally_of(system, detector, calibration.summary))
    return found


def tally_of(system: str, detector: str, calibrated: dict[str, Any], seed: int = SEED) -> Tally:
    """Run each fault with no scheme and with it. `calibrated` is a calibration's summary."""
    tally = Tally(detector.capitalize(), system)
    ideal = IdealDetector(system, calibrated)
    overrides = {
        "agents.scheme.detector": detector,
        "agents.scheme.calibration": calibrated["calibration"],
    }
    for fault in faults_of(system, seed):
        for event in (fault.unstable, fault.stable):
            scenario = scenario_of(system) | {"events": {"fault": event}}
            unaided = cosim.run(scenario)
            aided = cosim.run(scenario | PROTECTION, overrides)
            # An ideal detector can always do what the real one did.
            ideal_passes = unaided.passed or aided.passed or ideal.saves(event)
            tally.count(unaided, aided, ideal_passes)
    return tally


def _number(with_unit: str) -> float:
    return float(with_unit.split()[0])


class IdealDetector:
    """Knows, as a fault is cleared, which plants will run ahead. It has the scheme's delay."""

    def __init__(self, system: str, calibrated: dict[str, Any]) -> None:
        case = case_of(system)
        self._scenario = load_scenario(Document.open(scenario_of(system)))
        self._rows = calibrated["calibration"]
        self._delay_s = calibrated["delay_s"]
        inertias_s = {name: _number(row["inertia"]) for name, row in self._rows.items()}
        self._plants = Plants(case, inertias_s, equivalents=None)
        self._shedding = Shedding(case, self._rows, [load.name for load in case.loads])

    def saves(self, event: dict[str, Any]) -> bool:
        """Whether the scheme's action on a leading plant passes.

        Of a plant that the calibration leaves alone, it may trip any share.
        """
        fault = Fault(bus=event["bus"], duration_s=event["duration"], open=(event["open"],))
        trips_after_s = event["duration"] + self._delay_s
        base_mva = self._scenario.start.case.base_mva
        for units in self._leaders(fault):
            outputs_pu = [_number(self._rows[name]["output"]) / base_mva for name in units]
            calibrated_share = self._rows[units[0]]["fraction"]
            for share in [calibrated_share] if calibrated_share else SHARES:
                actions = self._shedding.actions(units, outputs_pu, share)
                script = [(trips_after_s, action) for action in actions]
                if rehearse(self._scenario, [(0.0, fault), *script]).passed:
                    return True
        return False

    def _leaders(self, fault: Fault) -> list[list[str]]:
        """The plants whose rotors have gained most, when the rotors part or are furthest apart."""
        plants = self._plants
        simulation = Simulation(self._scenario.start)
        probes = simulation.signals.probes([f"gen.{units[0]}.angle" for units in plants.units])
        at_rest_deg = simulation.sample(0, probes)
        simulation.schedule(1, fault)
        widest_deg = np.zeros(len(plants.units))
        for time_s in np.arange(simulation.step_s, RANKED_WITHIN_S, simulation.step_s):
            gained_deg = simulation.sample(round(time_s * 1e9), probes) - at_rest_deg
            if np.ptp(gained_deg) > np.ptp(widest_deg):
                widest_deg = gained_deg
            if np.ptp(gained_deg) > PARTED_DEG:
                break
        ranked = [plant for plant in np.argsort(-widest_deg) if not plants.is_equivalent[plant]]
        return [plants.units[plant] for plant in ranked[:LEADERS]]
