"""Raju's stability boundaries, from a marginally stable fault on each generator's terminal."""

from typing import Any

import numpy as np

from agents.schemes.islanding import Islanding
from agents.schemes.islanding.prediction import Boundary, VoltageTrajectory
from cosim.analyses.calibration.marginal import frames, machines, marginal_fault
from cosim.scenario.loading import Scenario
from grid.actions import Fault

MARGIN = 1.02  # how much wider a boundary is than the stable points that it encloses
TOLERANCE_CYCLES = 1.001  # a whole cycle, with room for rounding
_NEVER_CROSSED = Boundary(left_pu=-9.0, corner_pu=0.0, lowest=-1e9)


def stability_boundaries(scenario: Scenario, _: Islanding) -> dict[str, dict[str, Any]]:
    """Find each generator's boundary in the plane of its voltage's deviation and rate of change.

    It also encloses how that generator moves in the others' marginal cases, which are stable too.
    """
    case = scenario.start.case
    units = machines(scenario)
    buses = [case.buses[unit.bus].number for unit in units]
    signals = [f"bus.{bus}.v" for bus in buses]
    tolerance_s = TOLERANCE_CYCLES / case.frequency_hz
    points = []
    for bus in buses:
        fault = marginal_fault(scenario, Fault(bus=bus), tolerance_s)
        trajectory = VoltageTrajectory([_NEVER_CROSSED] * len(units), 0.0)
        for stamp_s, voltages in frames(scenario, fault, signals):
            trajectory.update(stamp_s, voltages)
        points += trajectory.points

    # By point, then by deviation or rate, then by generator. With no points, all rest at zero.
    stable = np.array(points) if points else np.zeros((1, 2, len(units)))
    values = {}
    for k, unit in enumerate(units):
        deviations = stable[:, 0, k]
        rates = stable[:, 1, k]
        boundary = Boundary.around(deviations, rates, MARGIN)
        values[unit.name.removeprefix("gen.")] = {
            "left": boundary.left_pu,
            "corner": boundary.corner_pu,
            "lowest": boundary.lowest,
        }
    return values
