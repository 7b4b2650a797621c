"""Tries a calibrated scheme in time, with the scenario's own PMUs, network and actuators."""

import copy
from dataclasses import replace

from agents import Agent, Plan
from agents.actuator import Actuator
from agents.participant import Participant
from agents.pdc import Pdc
from agents.pmu import Pmu
from agents.rehearsal import Script
from cosim.scenario.loading import Scenario
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.rehearsing import scenario_of_rehearsal
from grid.errors import ComputationError

LEAST_TRIAL_S = 15.0  # from the disturbance: long enough for the governors, or for a collapse


def run_with(scenario: Scenario, scheme: Agent, script: Script) -> Cosimulation:
    """Set up the rehearsal of a disturbance, with one of the scenario's schemes in place.

    Other schemes and relays are left out, as they are from the rehearsal that it is compared with.
    """
    agents: dict[str, Participant] = {}
    for name, agent in scenario.agents.items():
        if agent is scheme or isinstance(agent, Pmu | Pdc | Actuator):
            agents[name] = copy.deepcopy(agent)
    for agent in agents.values():
        if isinstance(agent, Pmu | Pdc):
            agent.to = tuple(receiver for receiver in agent.to if receiver in agents)
    trial = scenario_of_rehearsal(scenario, script, scenario.start, LEAST_TRIAL_S)
    return Cosimulation(replace(trial, agents=agents, links=scenario.links), verdict_only=True)


def plan_of(scenario: Scenario, scheme: Agent) -> Plan:
    """What the scheme knows before a run. It is an `InputError` if the scheme cannot be set up."""
    host = run_with(scenario, scheme, []).host
    name = next(name for name, agent in scenario.agents.items() if agent is scheme)
    return Plan(host, name, host.planned)


def why_it_fails(run: Cosimulation) -> str:
    """Finish a run, and say why it fails. That is empty if it passes."""
    try:
        verdict = run.finish(Cosimulation.has_failed).verdict
    except ComputationError as error:
        return f"it cannot be simulated: {error}"
    return "" if verdict.passed else verdict.why


def untried(error: Exception) -> str:
    """The warning for a scheme that cannot be set up in its scenario."""
    return f"The calibration was not tried, since the scenario cannot be run as it stands: {error}"
