"""Sherwood's thresholds: the most that each generator shows when a fault beside it is cleared just in time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from agents.schemes.angle_instability import AngleInstability
from agents.schemes.angle_instability.measures import EnergyMeasures
from cosim.analyses.calibration.marginal import frames, machines, marginal_fault
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.analysis.partition import lines_in_loops
from grid.names import Names

# Floors, which keep noise from passing a threshold that no fault exercised.
LEAST = {"energy": 0.2, "lagrangian": 0.2, "effort": 0.01, "later_effort": 0.05}
TERMINAL_X_PU_PER_MVA = 5e-5  # a fault on the terminal itself must leave a voltage with an angle


def _faults_beside(names: Names, bus: int) -> list[Fault]:
    """Beyond its step-up transformer, if any: cleared by itself, or by opening a line that leaves no island."""
    branches, case = names.branches_at(bus), names.case
    if len(branches) == 1 and case.branches[branches[0].ends[0].branch].transformer:
        fault = Fault(bus=branches[0].ends[1].bus, duration_s=0.0)
    else:
        fault = Fault(bus=bus, x_pu=TERMINAL_X_PU_PER_MVA * case.base_mva, duration_s=0.0)
    lines = [
        name
        for name in lines_in_loops(names)
        if fault.bus in [end.bus for end in names.branch(name).ends]
    ]
    return [fault, *(replace(fault, open=(line,)) for line in lines)]


def swing_thresholds(scenario: Scenario, scheme: AngleInstability) -> dict[str, dict[str, Any]]:
    """From each generator's severest case. The later Effort takes in the others' cases too, which are all stable."""
    case, units = scenario.start.case, machines(scenario)
    buses = [case.buses[unit.bus].number for unit in units]
    signals = [
        s
        for bus, unit in zip(buses, units, strict=True)
        for s in (f"bus.{bus}.angle", f"bus.{bus}.f", f"{unit.name}.p")
    ]
    inertias_s = np.array([unit.devices[0].p.h * unit.base for unit in units])
    most = {name: np.full(len(units), least) for name, least in LEAST.items()}
    for k, bus in enumerate(buses):
        marginal = (
            marginal_fault(scenario, fault, 1e-3)
            for fault in _faults_beside(scenario.start.names, bus)
        )
        swing = EnergyMeasures(
            inertias_s / (math.pi * case.frequency_hz), scheme.critical_angle_deg
        )
        for stamp_s, values in frames(
            scenario, min(marginal, key=lambda fault: fault.duration_s or 0.0), signals
        ):
            angles, frequencies, powers = values.reshape(-1, 3).T
            swing.update(
                stamp_s,
                np.radians(angles),
                math.tau * (frequencies - case.frequency_hz),
                powers / case.base_mva,
            )
            most["later_effort"] = np.maximum(most["later_effort"], swing.effort)
            own = {
                "energy": swing.energy,
                "lagrangian": swing.lagrangian,
                "effort": swing.effort * swing.first_window,
            }
            for name, measure in own.items():
                most[name][k] = max(most[name][k], measure[k] * swing.running_ahead[k])
    return {
        unit.name.removeprefix("gen."): {"inertia": f"{inertias_s[k]:.6g} s"}
        | {name: math.ceil(values[k] * 1e3) / 1e3 for name, values in most.items()}
        for k, unit in enumerate(units)
    }
