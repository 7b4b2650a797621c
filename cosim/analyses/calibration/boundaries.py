"""Raju's stability boundaries, from a marginally stable fault on each generator's terminal."""

from typing import Any

import numpy as np

from agents.schemes.islanding import Islanding
from agents.schemes.islanding.prediction import Boundary, VoltageTrajectory
from cosim.analyses.calibration.marginal import frames, machines, marginal_fault
from cosim.scenario.loading import Scenario
from grid.actions import Fault

MARGIN = 1.02
_OPEN = Boundary(-9.0, 0.0, -1e9)  # nothing crosses it


def stability_boundaries(scenario: Scenario, _: Islanding) -> dict[str, dict[str, Any]]:
    """Each boundary also takes in how that generator moves in the others' marginal cases, which are stable too."""
    case, units = scenario.start.case, machines(scenario)
    buses, points = [case.buses[unit.bus].number for unit in units], []
    for bus in buses:
        fault = marginal_fault(scenario, Fault(bus=bus), 1.001 / case.frequency_hz)
        recovery = VoltageTrajectory([_OPEN] * len(units), 0.0)
        for stamp_s, voltages in frames(scenario, fault, [f"bus.{each}.v" for each in buses]):
            recovery.update(stamp_s, voltages)
        points += recovery.points
    deviations, rates = np.array(points or np.zeros((1, 2, len(units)))).transpose(1, 2, 0)
    found = (Boundary.around(x, y, MARGIN) for x, y in zip(deviations, rates, strict=True))
    return {
        unit.name.removeprefix("gen."): {
            "left": b.left_pu,
            "corner": b.corner_pu,
            "lowest": b.lowest,
        }
        for unit, b in zip(units, found, strict=True)
    }
