"""Controlled islanding, with a PMU at every bus and a calibration by `cosim.calibrate`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import cosim
from agents import Frame
from agents.schemes.islanding import Islanding
from benchmarks.schemes.systems import FAULT_AT_S, SEED, faults_of, scenario_of
from benchmarks.schemes.tally import Tally
from grid.names import bus_of

WATCHED_S = 8.0  # of a run. By then the scheme's watch after the fault has ended.
SLIPPED_DEG = 300.0

AGENTS: dict[str, Any] = {
    "pmus": {"type": "pmu", "every": "bus", "to": ["pdc"], "link": {"latency": "2 ms"}},
    "pdc": {"type": "pdc", "node": "centre", "wait": "5 ms", "to": ["scheme"]},
    "breakers": {
        "type": "actuator",
        "node": "field",
        "branches": "all",
        "generators": "all",
        "loads": "all",
        "operate": "3 cycles",
    },
    "scheme": {"type": "islanding", "node": "centre"},
}
NETWORK = {"links": {"downlink": {"between": ["centre", "field"], "latency": "2 ms"}}}


@dataclass(kw_only=True, eq=False)
class Ideal(Islanding):
    """The same split and balancing, by one who knows at the clearing which plants will slip."""

    cleared_s: float
    slipping: tuple[int, ...]

    def _detect(self, frame: Frame) -> list[int]:
        if frame.stamp_s > self.cleared_s:
            return list(self.slipping)
        self._detector.must_split(frame.stamp_s, *self._terminals.read(frame.value))
        return []


def tallies(system: str, seed: int = SEED) -> list[Tally]:
    """Calibrate the scheme, and run each fault with it and without it."""
    bare = scenario_of(system)
    equipped = bare | {"agents": AGENTS, "network": NETWORK}
    calibration = cosim.calibrate(equipped).values
    calibrated: dict[str, Any] = {"agents.scheme.calibration": calibration}
    if not calibration:  # none was found, so the scheme is not put in
        calibrated = {"agents": None, "network": None}

    tally = Tally("islanding", system)
    for fault in faults_of(system, seed):
        for event in (fault.stable, fault.unstable):
            events = {"events": {"fault": event}}
            unaided = cosim.run(bare | events)
            aided = _aided(equipped | events, calibrated, unaided)
            ideal_passes = aided.passed
            if calibration and not (unaided.passed or aided.passed or unaided.stable):
                ideal = _ideal(bare | events, calibration, FAULT_AT_S + event["duration"])
                ideal_passes = cosim.run(equipped | events, calibrated | ideal).passed
            tally.count(unaided, aided, ideal_passes)
    return [tally]


def _aided(
    scenario: dict[str, Any], calibrated: dict[str, Any], unaided: cosim.Result
) -> cosim.Result:
    """The run with the scheme. If that sits out a stable fault, it is the run without it."""
    if unaided.stable:
        watch = cosim.run(scenario, calibrated | {"duration": WATCHED_S, "criteria": None})
        if not watch.summary["actions"]:
            return unaided
    return cosim.run(scenario, calibrated)


def _ideal(bare: dict[str, Any], calibration: dict[str, Any], cleared_s: float) -> dict[str, Any]:
    """The settings of an ideal detector, from the rotor angles of the run with no scheme."""
    plants = list(calibration)
    signals = [f"gen.{name}.angle" for name in plants]
    angles_deg = cosim.run(bare | {"record": signals}).signals[signals].to_numpy()
    advances_deg = angles_deg - angles_deg[0]
    spreads_deg = np.ptp(advances_deg, axis=1)
    at_slip = advances_deg[np.argmax(spreads_deg >= min(SLIPPED_DEG, spreads_deg.max()))]
    order = np.argsort(at_slip)
    leaders = order[np.diff(at_slip[order]).argmax() + 1 :]
    return {
        "agents.scheme.type": f"{__name__}:Ideal",
        "agents.scheme.cleared": cleared_s,
        "agents.scheme.slipping": sorted(bus_of(plants[k]) for k in leaders),
    }
