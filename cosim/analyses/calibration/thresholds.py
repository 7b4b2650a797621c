"""Sherwood's thresholds.

Each is the most that a generator shows when a fault beside it is cleared just in time.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agents.schemes.angle_instability import AngleInstability
from agents.schemes.angle_instability.measures import EnergyMeasures
from cosim.analyses.calibration.marginal import frames, machines, marginal_fault
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.analysis.partition import lines_in_loops
from grid.arrays import Floats
from grid.dynamics.units import StartedUnit
from grid.names import Names

# These keep noise from passing a threshold that no fault exercised.
FLOORS = {"energy": 0.2, "lagrangian": 0.2, "effort": 0.01, "later_effort": 0.05}
TERMINAL_X_PU_PER_MVA = 5e-5  # a fault on the terminal itself must leave a voltage with an angle
TOLERANCE_S = 1e-3  # of a critical clearing time


def swing_thresholds(scenario: Scenario, scheme: AngleInstability) -> dict[str, dict[str, Any]]:
    """Find each generator's thresholds from its severest fault, while it runs ahead.

    The later Effort takes in the others' faults too, which are all stable.
    """
    case = scenario.start.case
    units = machines(scenario)
    inertias_s = np.array([unit.devices[0].p.h * unit.base for unit in units])
    inertia_coefficients = inertias_s / (math.pi * case.frequency_hz)
    peaks = {name: np.full(len(units), floor) for name, floor in FLOORS.items()}
    for k, unit in enumerate(units):
        fault = _severest_fault(scenario, case.buses[unit.bus].number)
        measures = EnergyMeasures(inertia_coefficients, scheme.critical_angle_deg)
        for stamp_s, angles_rad, speeds_rad_s, powers_pu in _swings(scenario, units, fault):
            measures.update(stamp_s, angles_rad, speeds_rad_s, powers_pu)
            _raise_peaks(peaks, measures, k)

    values = {}
    for k, unit in enumerate(units):
        settings: dict[str, Any] = {"inertia": f"{inertias_s[k]:.6g} s"}
        for name, by_unit in peaks.items():
            settings[name] = math.ceil(by_unit[k] * 1e3) / 1e3
        values[unit.name.removeprefix("gen.")] = settings
    return values


def _raise_peaks(peaks: dict[str, Floats], measures: EnergyMeasures, faulted: int) -> None:
    """Take in one frame of a fault beside the generator at the position `faulted`."""
    peaks["later_effort"] = np.maximum(peaks["later_effort"], measures.effort)
    if not measures.running_ahead[faulted]:
        return
    first_window_effort = measures.effort * measures.first_window
    own = {
        "energy": measures.energy[faulted],
        "lagrangian": measures.lagrangian[faulted],
        "effort": first_window_effort[faulted],
    }
    for name, value in own.items():
        peaks[name][faulted] = max(peaks[name][faulted], value)


def _swings(
    scenario: Scenario, units: Sequence[StartedUnit], fault: Fault
) -> Iterator[tuple[float, Floats, Floats, Floats]]:
    """Each frame's stamp, and the units' terminal angles, deviations of speed, and powers."""
    case = scenario.start.case
    signals = []
    for unit in units:
        bus = case.buses[unit.bus].number
        signals += [f"bus.{bus}.angle", f"bus.{bus}.f", f"{unit.name}.p"]
    for stamp_s, values in frames(scenario, fault, signals):
        angles_deg, frequencies_hz, powers_mw = values.reshape(-1, 3).T
        speeds_rad_s = math.tau * (frequencies_hz - case.frequency_hz)
        yield stamp_s, np.radians(angles_deg), speeds_rad_s, powers_mw / case.base_mva


def _severest_fault(scenario: Scenario, bus: int) -> Fault:
    """Of the faults beside a generator, the one with the shortest critical clearing time."""
    faults = _faults_beside(scenario.start.names, bus)
    marginal = [marginal_fault(scenario, fault, TOLERANCE_S) for fault in faults]
    return min(marginal, key=lambda fault: fault.duration_s or 0.0)


def _faults_beside(names: Names, bus: int) -> list[Fault]:
    """Faults at a generator's bus, or beyond its step-up transformer if it has one.

    The first clears by itself. Each other is cleared by opening a line that leaves no island.
    """
    case = names.case
    branches = names.branches_at(bus)
    has_step_up = len(branches) == 1 and case.branches[branches[0].ends[0].branch].transformer
    if has_step_up:
        high_side = branches[0].ends[1].bus
        fault = Fault(bus=high_side, duration_s=0.0)
    else:
        fault = Fault(bus=bus, x_pu=TERMINAL_X_PU_PER_MVA * case.base_mva, duration_s=0.0)
    faults = [fault]
    for line in lines_in_loops(names):
        if any(end.bus == fault.bus for end in names.branch(line).ends):
            faults.append(replace(fault, open=(line,)))
    return faults
