"""Lists the trials of one scenario at one operating point, as design points.

Each has the labels `component`, as `agent.NAME`; `tried`, in words; `basis`, which says how its
values were found; and `moot`, which is empty or says why a quiet scheme would prove nothing.
Its overrides remove the grid's events and keep the criteria.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agents.actuator import Actuator
from agents.controller import AgentRole, Controller, role_of
from agents.participant import Participant
from agents.pdc import Pdc
from agents.pmu import Pmu
from agents.readings import Reading
from agents.schemes.event_ras import EventRas
from agents.voting import in_words
from cosim.analyses.scripted_events import grid_events, undisturbed
from cosim.common import units
from cosim.scenario.design_point import DesignPoint
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.sections.events import keys_of
from cosim.simulation.cosimulation import Cosimulation
from cosim.studies.kinds.false_trials.commands import command_sets
from cosim.studies.kinds.false_trials.extremes import everything_low, extreme_trials
from cosim.studies.kinds.false_trials.fooling import fooling_trials, longest_timers_s
from cosim.studies.kinds.false_trials.sensors import Sender, Trial, steady_readings
from grid.actions import Action
from grid.errors import listed

# The values of the label `basis`.
CONDITIONS = "conditions"
EXTREMES = "extremes"
COMMANDS = "commands"
ITSELF = "itself"

USUAL_START_S = 1.0
LEAST_AFTER_TIMERS_S = 2.0


def false_operation_trials(scenario: Scenario) -> list[DesignPoint]:
    """List the false readings, statuses and commands with which one agent might set a scheme off.

    The values depend on the power flow, so each operating point needs a list of its own.
    """
    bench = _Bench(scenario)
    if not bench.schemes:
        return []
    steady = steady_readings(bench.run)
    points: list[DesignPoint] = []
    for name, agent in bench.run.host.agents.items():
        if isinstance(agent, Pmu | Pdc):
            points += bench.of_sender(agent, steady)
        elif name in bench.schemes:
            points += bench.of_controller(name)
    return points


def actuator_trials(scenario: Scenario) -> list[DesignPoint]:
    """List the runs in which an actuator does by itself what a scheme might tell it to.

    No logic can prevent that, so these show only how the grid would fare.
    """
    bench = _Bench(scenario)
    points: list[DesignPoint] = []
    for name, agent in bench.run.host.agents.items():
        if isinstance(agent, Actuator):
            points += bench.of_actuator(name)
    return points


def schemes_among(agents: Mapping[str, Participant]) -> list[str]:
    """The controllers that are on trial. With no scheme, the other controllers stand in."""
    schemes = [name for name, agent in agents.items() if role_of(agent) is AgentRole.SCHEME]
    return schemes or [name for name, agent in agents.items() if isinstance(agent, Controller)]


class _Bench:
    """A scenario's agents, set up on its sound grid."""

    def __init__(self, scenario: Scenario) -> None:
        quiet = undisturbed(scenario)
        sound = load_scenario(scenario.document.overridden(quiet))
        self.run = Cosimulation(sound, verdict_only=True)
        agents = self.run.host.agents
        self.schemes = {name: agents[name] for name in schemes_among(agents)}
        self._overrides = {key: value for key, value in quiet.items() if key.startswith("events.")}

        # Things go wrong when the disturbance would have come, since the scheme is ready by then.
        duration_s = scenario.duration_ns / 1e9
        first_s = min((event.time_ns / 1e9 for event in grid_events(scenario)), default=0.0)
        self._at_s = first_s if 0 < first_s < duration_s else min(USUAL_START_S, duration_s / 4)
        logic = [each for each in self.schemes.values() if isinstance(each, EventRas)]
        needed_s = self._at_s + max(map(longest_timers_s, logic), default=0.0)
        if needed_s + LEAST_AFTER_TIMERS_S > duration_s:
            self._overrides["duration"] = units.written(needed_s + LEAST_AFTER_TIMERS_S, units.TIME)

    def of_sender(self, agent: Pmu | Pdc, steady: dict[str, Reading]) -> list[DesignPoint]:
        """The trials of a PMU or a PDC. One that no scheme heeds still gets one."""
        pmus = agent.pmus if isinstance(agent, Pdc) else [agent.name]
        sender = Sender(self.run.host, agent.name, {pmu: steady[pmu] for pmu in pmus}, steady)
        reached = [self.schemes[name] for name in self._downstream(agent) if name in self.schemes]
        logic = [scheme for scheme in reached if isinstance(scheme, EventRas)]
        bases = dict.fromkeys(fooling_trials(sender, logic), CONDITIONS)
        if len(logic) < len(reached):
            bases |= dict.fromkeys(extreme_trials(sender), EXTREMES)
        bases = bases or {everything_low(sender): CONDITIONS}
        return [self._data_point(agent.name, trial, basis) for trial, basis in bases.items()]

    def of_controller(self, name: str) -> list[DesignPoint]:
        """The trials of a controller, which needs no arming to send a false command."""
        host = self.run.host
        own = [planned for planned in host.planned_actions if planned.agent == name]
        sets = command_sets(own, host.names)
        if not sets:
            moot = f"{name} declares no commands, and its other messages cannot be made false"
            return [self._point(name, "nothing", COMMANDS, [], moot)]
        return [self._command_point(name, "it sends", COMMANDS, actions) for actions in sets]

    def of_actuator(self, name: str) -> list[DesignPoint]:
        """The trials of an actuator, with what the schemes can send it."""
        host = self.run.host
        own = []
        for planned in host.planned_actions:
            owners = host.switchyard.owners(planned.action.resolved(host.names), planned.agent)
            if planned.agent in self.schemes and name in owners:
                own.append(planned)
        sets = command_sets(own, host.names)
        return [self._command_point(name, "it carries out", ITSELF, actions) for actions in sets]

    def _downstream(self, agent: Participant) -> list[str]:
        """The agents that a sender's frames reach, directly or through PDCs."""
        names: list[str] = []
        for name in agent.receivers if isinstance(agent, Pmu | Pdc) else ():
            names += [name, *self._downstream(self.run.host.agents[name])]
        return list(dict.fromkeys(names))

    def _data_point(self, name: str, trial: Trial, basis: str) -> DesignPoint:
        events = [{"at": "0 s", **false.event_keys()} for false in trial.arming]
        events += [false.event_keys() for false in trial.values]
        tried = trial.in_words or ", then ".join(_phrases(trial)) or "nothing"
        return self._point(name, tried, basis, events, trial.moot)

    def _command_point(
        self, name: str, verb: str, basis: str, actions: Sequence[Action]
    ) -> DesignPoint:
        tried = f"{verb} {listed(map(in_words, actions))}"
        return self._point(name, tried, basis, [{"command": list(map(keys_of, actions))}])

    def _point(
        self, name: str, tried: str, basis: str, events: list[dict[str, Any]], moot: str = ""
    ) -> DesignPoint:
        overrides = dict(self._overrides)
        common = {"at": units.written(self._at_s, units.TIME), "do": "corrupt", "agent": name}
        digits = len(str(len(events)))  # events of one instant go in the order of their names
        for number, keys in enumerate(events, 1):
            overrides[f"events.audited error {number:0{digits}}"] = common | keys
        labels = {"component": f"agent.{name}", "tried": tried, "basis": basis, "moot": moot}
        return DesignPoint(labels, overrides)


def _phrases(trial: Trial) -> Iterator[str]:
    for values in (trial.arming, trial.values):
        if values:
            yield " and ".join(map(str, values))
