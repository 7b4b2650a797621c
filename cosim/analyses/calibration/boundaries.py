"""Raju's stability boundaries, from a marginally stable fault on each plant's terminal."""

import numpy as np

from agents.schemes.islanding.prediction import (
    LEAST_DEPTH_PU_PER_S,
    LEAST_WIDTH_PU,
    Boundary,
    VoltageTrajectory,
)
from cosim.analyses.calibration.marginal import LONGEST_FAULT_S, frames, machines, marginal_fault
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.errors import listed

CLEARANCE = 1.02  # how much wider a boundary is than the stable points that it encloses
TOLERANCE_CYCLES = 1.001  # a whole cycle, with room for rounding
_NEVER_CROSSED = Boundary(left_pu=-9.0, corner_pu=0.0, lowest=-1e9)


def stability_boundaries(scenario: Scenario) -> tuple[dict[str, Boundary], list[str]]:
    """Find each plant's boundary in the plane of its voltage's deviation and rate of change.

    It also encloses how that plant moves in the others' marginal cases, which are stable too. The
    warnings that come with the boundaries name the plants at which a search met a cap or a floor.
    """
    case = scenario.start.case
    plants: dict[int, str] = {}  # the first generator on each bus
    for unit in machines(scenario):
        plants.setdefault(case.buses[unit.bus].number, unit.name.removeprefix("gen."))
    signals = [f"bus.{bus}.v" for bus in plants]
    points = []
    lengths_s = {}
    for bus in plants:
        fault = marginal_fault(scenario, Fault(bus=bus), TOLERANCE_CYCLES / case.frequency_hz)
        lengths_s[bus] = fault.duration_s or 0.0
        trajectory = VoltageTrajectory([_NEVER_CROSSED] * len(plants), window_s=0.0)
        for stamp_s, voltages in frames(scenario, fault, signals):
            trajectory.update(stamp_s, voltages)
        points += trajectory.points

    # By point, then by deviation or rate, then by plant. With no points, all rest at zero.
    stable = np.array(points) if points else np.zeros((1, 2, len(plants)))
    boundaries = {}
    still = []
    for k, (bus, name) in enumerate(plants.items()):
        deviations = stable[:, 0, k]
        rates = stable[:, 1, k]
        boundaries[name] = Boundary.around(deviations, rates, CLEARANCE)
        is_narrow = deviations[rates.argmin()] - deviations.min() < LEAST_WIDTH_PU
        if is_narrow or rates.min() > -LEAST_DEPTH_PU_PER_S:
            still.append(bus)
    return boundaries, _warnings(lengths_s, still)


def _warnings(lengths_s: dict[int, float], at_least_size: list[int]) -> list[str]:
    capped = [bus for bus, length_s in lengths_s.items() if length_s >= LONGEST_FAULT_S]
    fragile = [bus for bus, length_s in lengths_s.items() if length_s == 0]
    warnings = []
    if capped:
        warnings.append(
            f"The search met its cap at the buses {listed(capped)}: a fault of "
            f"{LONGEST_FAULT_S:g} s there is survived. Their boundaries may be too tight."
        )
    if fragile:
        warnings.append(
            f"The search met its floor at the buses {listed(fragile)}: not even a fault of one "
            "cycle there is survived. Check that the case is stable."
        )
    if at_least_size:
        warnings.append(
            f"The boundaries at the buses {listed(at_least_size)} were widened to the floor of "
            f"{LEAST_WIDTH_PU:g} pu by {LEAST_DEPTH_PU_PER_S:g} pu/s, since the stable paths "
            "gave less."
        )
    return warnings
