"""Sherwood's thresholds: the most that each generator shows when a fault beside it is cleared just in time."""

import math
from typing import Any

import numpy as np

from agents.schemes.angle_instability import AngleInstability
from agents.schemes.swing import Swing
from cosim.calibration.marginal import frames, machines, marginal_fault
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.names import Names

MEASURES = ("energy", "lagrangian", "effort")
LEAST = 0.05  # keeps noise from passing a threshold that the fault never exercised
TERMINAL_X_PU_PER_MVA = 5e-5  # a fault on the terminal itself must leave a voltage with an angle


def _fault_beside(names: Names, bus: int) -> Fault:
    """On the far side of its step-up transformer, if it has one."""
    branches = names.branches_at(bus)
    if len(branches) == 1 and names.case.branches[branches[0].ends[0].branch].transformer:
        return Fault(bus=branches[0].ends[1].bus)
    return Fault(bus=bus, x_pu=TERMINAL_X_PU_PER_MVA * names.case.base_mva)


def swing_thresholds(scenario: Scenario, scheme: AngleInstability) -> dict[str, dict[str, Any]]:
    case, units = scenario.start.case, machines(scenario)
    buses = [case.buses[unit.bus].number for unit in units]
    signals = [s for bus, unit in zip(buses, units, strict=True) for s in (f"bus.{bus}.angle", f"bus.{bus}.f", f"{unit.name}.p")]
    inertias_s = np.array([unit.devices[0].p.h * unit.base for unit in units])
    found = {}
    for k, (bus, unit) in enumerate(zip(buses, units, strict=True)):
        fault = marginal_fault(scenario, _fault_beside(scenario.start.names, bus), 1e-3)
        swing, most = Swing(inertias_s / (math.pi * case.frequency_hz), scheme.critical_angle_deg), np.full(3, LEAST)
        for stamp_s, values in frames(scenario, fault, signals):
            angles, frequencies, powers = values.reshape(-1, 3).T
            swing.update(stamp_s, np.radians(angles), math.tau * (frequencies - case.frequency_hz), powers / case.base_mva)
            most = np.maximum(most, [getattr(swing, name)[k] for name in MEASURES])
        rounded_up = (math.ceil(value * 1e3) / 1e3 for value in most)
        found[unit.name.removeprefix("gen.")] = {"inertia": f"{inertias_s[k]:.6g} s", **dict(zip(MEASURES, rounded_up, strict=True))}
    return found
