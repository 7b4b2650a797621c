"""How the angle-instability scheme reaches the grid: what it can operate, and how soon."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agents.actuator import Actuator
from agents.schemes.angle_instability import AngleInstability
from agents.schemes.angle_instability.plants import Plants
from agents.schemes.angle_instability.shedding import Shedding
from cosim.analyses.calibration.marginal import FAULT_AT_NS, WATCHED_NS
from cosim.analyses.calibration.trial_faults import fault_beside, outputs_by_generator
from cosim.errors import InputError
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.sections.events import ScriptedEvent
from cosim.simulation.cosimulation import Cosimulation
from grid.errors import ComputationError
from grid.names import ALL, Names

ASSUMED_DELAY_S = 0.05  # where the scenario's own cannot be measured
HAIR_TRIGGER = 1e-6  # a threshold that any swing passes
FAULT_S = 0.15


def shedding_of(scenario: Scenario, scheme: AngleInstability) -> Shedding:
    """The scheme's action on what the actuators own. With no actuator yet, that is everything."""
    names = scenario.start.names
    case = names.case
    actuators = [agent for agent in scenario.agents.values() if isinstance(agent, Actuator)]
    generators: set[str] = set()
    loads: set[str] = set()
    for actuator in actuators:
        generators |= _owned(names, "gen", actuator.generators, actuator.bus)
        loads |= _owned(names, "load", actuator.loads, actuator.bus)
    if not actuators:
        generators = {unit.name for unit in case.generators}
        loads = {load.name for load in case.loads}
    if not scheme.shed_load:
        loads = set()
    return Shedding(case, generators, loads)


def _owned(names: Names, kind: str, written: Sequence[str], bus: int | None) -> set[str]:
    """The elements that one of an actuator's lists stands for."""
    owned = set()
    for name in written:
        if str(name).casefold() == ALL:
            owned.update(names.all(kind, bus))
        else:
            owned.add(names.full(kind, name))
    return owned


def loop_delay_s(
    scenario: Scenario, scheme: AngleInstability, plants: Plants
) -> tuple[float, list[str]]:
    """Measure the time from a frame's stamp to the trip that it causes. Also give any warning.

    The whole scenario is run through a fault, with thresholds that make the scheme act at once.
    """
    (agent,) = (name for name, each in scenario.agents.items() if each is scheme)
    try:
        run = _hair_trigger_run(scenario, agent, plants, shedding_of(scenario, scheme))
        run.finish(lambda _: bool(_delays_ns(run, agent)))
    except (InputError, ComputationError) as error:
        cause = f"The scenario cannot be run as it stands: {error}"
    else:
        delays_ns = _delays_ns(run, agent)
        if delays_ns:
            return max(delays_ns) / 1e9, []
        cause = "In a run of the scenario, no command of the scheme's was carried out."
    warning = (
        f"The scheme's delay could not be measured, so the trials assume "
        f"{ASSUMED_DELAY_S * 1e3:g} ms, and do not show that this scenario is protected. {cause}"
    )
    return ASSUMED_DELAY_S, [warning]


def _hair_trigger_run(
    scenario: Scenario, agent: str, plants: Plants, shedding: Shedding
) -> Cosimulation:
    thresholds = dict.fromkeys(("energy", "lagrangian", "effort", "later_effort"), HAIR_TRIGGER)
    calibration = {}
    for units, inertia_s in zip(plants.units, plants.inertias_s.tolist(), strict=True):
        for name in units:
            calibration[name] = {"inertia": inertia_s / len(units), **thresholds}
    overrides: dict[str, Any] = {
        f"agents.{agent}.calibration": calibration,
        f"agents.{agent}.detector": "lagrangian",
        "criteria": None,
        "record": [],
    }
    # A plant gains kinetic energy as P² / H, so a fault beside this one is the surest to be seen.
    outputs_mw = plants.totals(outputs_by_generator(scenario))
    severities = outputs_mw**2 / plants.inertias_s
    can_trip = plants.having_any(shedding.generators) & ~plants.is_equivalent
    plant = int(np.where(can_trip, severities, 0.0).argmax())
    fault = replace(fault_beside(scenario, plants, plant), duration_s=FAULT_S)
    trial = replace(
        load_scenario(scenario.document.overridden(overrides)),
        events=[ScriptedEvent(FAULT_AT_NS, "trial", fault)],
        duration_ns=FAULT_AT_NS + WATCHED_NS,
    )
    return Cosimulation(trial)


def _delays_ns(run: Cosimulation, agent: str) -> list[int]:
    delays_ns = []
    for operation in run.host.operations:
        if operation.controller == agent:
            delays_ns.append(operation.time_ns - operation.cause.stamp_ns)
    return delays_ns
