"""Calibrates Sherwood's scheme: each plant's thresholds and share to trip, at each load level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.errors import SettingError
from agents.schemes.angle_instability.plants import Plants
from agents.schemes.angle_instability.scheme import ENERGY_CANNOT_DETECT, AngleInstability, Level
from agents.schemes.angle_instability.thresholds import LevelThresholds
from cosim.analyses.calibration.envelope import ANGLES, ENERGY_FLOORS_PU, envelope, floors
from cosim.analyses.calibration.loop import loop_delay_s
from cosim.analyses.calibration.marginal import machines
from cosim.analyses.calibration.outcome import Calibrated, Values
from cosim.analyses.calibration.shares import Protection, ShareSearch
from cosim.analyses.calibration.trial_faults import (
    TrialFault,
    fault_beside,
    line_faults,
    outputs_by_generator,
    with_critical_time,
)
from cosim.scenario.loading import Scenario
from grid.actions import Fault
from grid.arrays import Floats
from grid.dynamics.initial_conditions import InitialConditions
from grid.errors import CaseError, ComputationError, counted
from grid.names import bus_of
from grid.powerflow import solve_power_flow

SIGNIFICANT_DIGITS = 3

# The thresholds that each detector reads.
_READ_BY = {
    "energy": ("energy",),
    "lagrangian": ("lagrangian",),
    "effort": ("effort", "later_effort"),
    "angle": ANGLES,
    "vote": ("lagrangian", "effort", "later_effort", *ANGLES),
}


@dataclass(frozen=True)
class _LevelResult:
    """The calibration at one load level."""

    load_level: float
    thresholds: Level
    protection: Protection
    warnings: list[str]


def swing_thresholds(scenario: Scenario, scheme: AngleInstability) -> Calibrated:
    """Find the thresholds and shares at each load level, and say what they saved in trials."""
    inertias_s = {}
    for unit in machines(scenario):
        inertias_s[unit.name.removeprefix("gen.")] = unit.devices[0].p.h * unit.base
    _check(scenario, scheme, list(inertias_s))
    plants = Plants(scenario.start.case, inertias_s, scheme.equivalents)
    delay_s, warnings = loop_delay_s(scenario, scheme, plants)
    if scheme.detector == "energy":
        warnings.append(ENERGY_CANNOT_DETECT)

    results = []
    for load_level in dict.fromkeys(scheme.load_levels):
        try:
            loaded = _at_load_level(scenario, load_level)
        except (CaseError, ComputationError) as error:
            warnings.append(f"{_at(load_level)} the case cannot start, so it is left out: {error}")
            continue
        result = _calibrate_level(loaded, scheme, plants, inertias_s, load_level, delay_s)
        results.append(result)
        warnings += result.warnings
    if not results:
        raise SettingError("the case cannot start at any of these load levels.", "load_levels")

    equivalents = [plants.buses[plant] for plant in np.flatnonzero(plants.is_equivalent)]
    finding = [f"Its trips were tried with a delay of {delay_s * 1e3:.0f} ms."]
    finding += [_finding(result) for result in results]
    if equivalents:
        finding.append(f"It never names the equivalent of a system at {_buses(equivalents)}.")
    summary = {
        "delay_s": round(delay_s, 6),
        "equivalents": equivalents,
        "trials": [_trials(result) for result in results],
    }
    return Calibrated(_values(results, inertias_s), warnings, " ".join(finding), summary)


def _check(scenario: Scenario, scheme: AngleInstability, generators: Sequence[str]) -> None:
    if len(set(map(bus_of, generators))) < 2:
        raise SettingError("this scheme needs machines with an inertia H on at least two buses.")
    if not scheme.load_levels:
        raise SettingError("there is no load level. Give one or more, as in [100%].", "load_levels")
    if not scheme.ride_through:
        cause = "with 0 the scheme would act on every fault. Give a share such as 80%."
        raise SettingError(cause, "ride_through")
    if scheme.longest_fault_s <= 1 / scenario.start.case.frequency_hz:
        raise SettingError("the longest fault must last more than a cycle.", "longest_fault")


def _at_load_level(scenario: Scenario, load_level: float) -> Scenario:
    """The scenario with every load and every generator's output scaled alike."""
    if load_level == 1:
        return scenario
    case = scenario.start.case
    scaled = replace(
        case,
        loads=[load.scaled(load_level) for load in case.loads],
        generators=[replace(unit, p=unit.p * load_level) for unit in case.generators],
    )
    flow = solve_power_flow(
        scaled,
        q_limits=scenario.grid.q_limits,
        adjust_taps=scenario.grid.adjust_taps,
        adjust_shunts=scenario.grid.adjust_shunts,
    )
    flow.require_convergence()
    return replace(scenario, start=InitialConditions(flow, scenario.start.data))


def _calibrate_level(
    scenario: Scenario,
    scheme: AngleInstability,
    plants: Plants,
    inertias_s: dict[str, float],
    load_level: float,
    delay_s: float,
) -> _LevelResult:
    beside: dict[int, TrialFault] = {}  # by the plant's bus
    for plant in np.flatnonzero(~plants.is_equivalent).tolist():
        fault = fault_beside(scenario, plants, plant)
        beside[plants.buses[plant]] = with_critical_time(scenario, fault, scheme.longest_fault_s)
    faults = list(beside.values())
    for fault in line_faults(scenario.start.names, scheme.line_faults):
        faults.append(with_critical_time(scenario, fault, scheme.longest_fault_s))

    survived = [fault for fault in faults if fault.critical_s]
    stable = [fault.lasting(scheme.ride_through * fault.critical_s) for fault in survived]
    peaks = envelope(scenario, plants, stable)
    thresholds = _by_unit(scenario, plants, inertias_s, peaks)
    protection = ShareSearch(scenario, scheme, plants, thresholds, delay_s).protection(faults)
    for units, share in zip(plants.units, protection.shares, strict=True):
        for name in units:
            thresholds[name] = replace(thresholds[name], fraction=share)

    concerns = _at_caps(beside, scheme.longest_fault_s)
    concerns += _at_floors(scheme, plants, peaks, scenario.start.case.base_mva)
    concerns += _unprotected(plants, protection)
    warnings = [f"{_at(load_level)} {concern}" for concern in concerns]
    return _LevelResult(load_level, thresholds, protection, warnings)


def _by_unit(
    scenario: Scenario, plants: Plants, inertias_s: dict[str, float], peaks: dict[str, Floats]
) -> Level:
    """Share each plant's thresholds of energy among its units, as its inertia is shared."""
    outputs_mw = outputs_by_generator(scenario)
    level = {}
    for plant, units in enumerate(plants.units):
        for name in units:
            part = inertias_s[name] / plants.inertias_s[plant]
            settings = {key: _rounded_up(peaks[key][plant]) for key in ANGLES}
            for key in ENERGY_FLOORS_PU:
                settings[key] = _rounded_up(part * peaks[key][plant])
            level[name] = LevelThresholds(output_mw=round(outputs_mw[name], 1), **settings)
    return level


def _rounded_up(value: float) -> float:
    decimals = SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(value))
    return float(round(math.ceil(value * 10**decimals) / 10**decimals, decimals))


# What is written.


def _values(results: Sequence[_LevelResult], inertias_s: dict[str, float]) -> Values:
    values = {}
    for name, inertia_s in inertias_s.items():
        first, *others = (_settings(result.thresholds[name]) for result in results)
        values[name] = {"inertia": f"{inertia_s:.6g} s", **first}
        if others:
            values[name]["other_levels"] = others
    return values


def _settings(thresholds: LevelThresholds) -> dict[str, Any]:
    """One generator's thresholds as a scenario has them."""
    return {
        "output": f"{thresholds.output_mw:g} MW",
        "energy": thresholds.energy,
        "lagrangian": thresholds.lagrangian,
        "effort": thresholds.effort,
        "later_effort": thresholds.later_effort,
        "ahead": f"{thresholds.ahead_deg:g} deg",
        "behind": f"{thresholds.behind_deg:g} deg",
        "fraction": thresholds.fraction,
    }


def _trials(result: _LevelResult) -> dict[str, Any]:
    protection = result.protection
    return {
        "load_level": result.load_level,
        "failing": protection.failing,
        "saved": protection.saved,
        "passing": protection.passing,
        "needless_trips": protection.needless,
        "unsaved": [_described(fault) for fault in protection.unsaved],
    }


def _described(fault: Fault) -> str:
    place = f"bus {fault.bus}"
    if fault.along is not None:
        place = f"{fault.along:.0%} along {fault.branch}"
    return f"{1e3 * (fault.duration_s or 0.0):.0f} ms at {place}"


def _finding(result: _LevelResult) -> str:
    protection = result.protection
    at_level = _at(result.load_level)
    if not protection.saved:
        return f"{at_level} no protection was found, and it will trip nothing."
    return (
        f"{at_level} it saves {protection.saved} of {counted(protection.failing, 'trial')} that "
        f"fail without it. Of {protection.passing} that pass without it, it trips in "
        f"{protection.needless} and fails none."
    )


# Warnings.


def _at_caps(beside: dict[int, TrialFault], longest_s: float) -> list[str]:
    """Name the plants whose own fault has no critical time within the range that was searched."""
    concerns = []
    capped = [bus for bus, fault in beside.items() if fault.is_capped]
    if capped:
        concerns.append(
            f"a fault of {longest_s:g} s beside {_buses(capped)} is survived, so the thresholds "
            f"there come from no marginal fault. To search further, raise longest_fault."
        )
    never_survived = [bus for bus, fault in beside.items() if not fault.critical_s]
    if never_survived:
        concerns.append(
            f"even a fault of one cycle beside {_buses(never_survived)} is not survived. "
            f"Check that the case is stable when undisturbed."
        )
    return concerns


def _at_floors(
    scheme: AngleInstability, plants: Plants, peaks: dict[str, Floats], base_mva: float
) -> list[str]:
    """Name the plants that no stable swing took past the floor of a threshold in use."""
    concerns = []
    least = floors(base_mva)
    for name in _READ_BY[scheme.detector]:
        at_floor = (peaks[name] <= least[name]) & ~plants.is_equivalent
        buses = [plants.buses[plant] for plant in np.flatnonzero(at_floor)]
        if buses:
            concerns.append(
                f"the threshold {name.removesuffix('_deg')} at {_buses(buses)} is its floor of "
                f"{least[name]:g}, since no stable swing showed more."
            )
    return concerns


def _unprotected(plants: Plants, protection: Protection) -> list[str]:
    """Say where the scheme will do nothing."""
    if not protection.failing:
        return ["every trial passes with no scheme, so no trip was seen to help. None is allowed."]
    if not protection.saved:
        cause = "The detector picked no plant that an actuator can trip."
        if protection.last_failure:
            cause = f"With the last that was tried, {protection.last_failure.rstrip('.')}."
        return [f"no protection was found: no trip saves a trial without failing another. {cause}"]
    concerns = []
    if protection.unsaved:
        shortest = min(protection.unsaved, key=lambda fault: fault.duration_s or 0.0)
        concerns.append(
            f"the scheme does not save {counted(len(protection.unsaved), 'fault')} at every length "
            f"tried. The shortest is {_described(shortest)}, and --json lists them all."
        )
    left_alone = (np.array(protection.shares) == 0) & ~plants.is_equivalent
    buses = [plants.buses[plant] for plant in np.flatnonzero(left_alone)]
    if buses:
        concerns.append(
            f"no trip at {_buses(buses)} was seen to save a trial without failing another, so the "
            f"scheme trips nothing there."
        )
    return concerns


def _at(load_level: float) -> str:
    return f"At {100 * load_level:g}% load"


def _buses(buses: Sequence[int]) -> str:
    if len(buses) == 1:
        return f"bus {buses[0]}"
    return f"buses {', '.join(map(str, buses[:-1]))} and {buses[-1]}"
