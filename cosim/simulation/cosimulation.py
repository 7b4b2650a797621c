"""The run object: the grid, the network and the agents of one scenario, and the loop over them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

from agents.bulk.carrier import Carrier, start_carrier
from agents.controller import is_protection
from agents.corruption.event import Corrupt
from agents.corruption.occurrence import Corruption, corruption_of
from agents.errors import BeforeRunError, SettingError
from agents.host import Host
from agents.incidents import AgentIncident, Failure
from agents.observers import Observer
from agents.participant import is_users
from agents.rehearsal import Rehearsal, Script
from agents.runtime.outbox import Liveness
from comms import Clock, Message, Network, NetworkError
from comms.clock import SAMPLE
from cosim.common.garbage import collecting_seldom
from cosim.criteria.clearing import fault_summaries
from cosim.criteria.history import RunHistory, TimedAction
from cosim.criteria.monitor import CriteriaMonitor
from cosim.criteria.verdict import Verdict
from cosim.errors import InputError
from cosim.scenario.loading import Scenario
from cosim.scenario.sections.events import ScriptedEvent
from cosim.scenario.user_errors import exits_caught, explain
from cosim.simulation.grid_side import GridSide
from cosim.simulation.recording import start_recording
from cosim.simulation.rehearsing import remembered, scenario_of_rehearsal, start_from
from cosim.simulation.trace_recorder import TraceRecorder
from cosim.simulation.wiring import connect, keep_chains_apart
from grid.actions import Action
from grid.arrays import Floats
from grid.case import Case
from grid.dynamics.simulation import Simulation
from grid.errors import CaseError, ComputationError

# Python regains control this often, to notice a verdict or Ctrl-C.
SLICE_NS = 250_000_000

Stop = Callable[["Cosimulation"], bool]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How a run ended."""

    verdict: Verdict
    ended_ns: int
    whole: bool  # whether it lasted for the scenario's duration
    widest_spread_deg: float
    load_lost_mw: float
    generation_lost_mw: float
    faults: list[dict[str, Any]]


class Cosimulation:
    """One run of a scenario, which it uses up.

    Its three parts are `simulation` (the grid), `network` and `host` (the agents). The network and
    the agents share a SimPy clock, and the grid follows on demand.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        verdict_only: bool = False,
        with_traffic: bool = True,
        observers: Sequence[Observer] = (),
        on_mosaik: bool = False,
    ) -> None:
        """With `verdict_only` nothing is recorded, and the run ends once synchronism is lost.

        Without `with_traffic`, the agents and the network stop once they can do no more to the
        grid. The outcome and the operations are the same, but counts of messages end there.
        With `on_mosaik` the parts are left apart, for mosaik's simulators to join and advance.
        """
        self.scenario = scenario
        self.on_mosaik = on_mosaik
        self.warnings = list(scenario.warnings)
        self.now_ns = 0
        self.end_ns = scenario.duration_ns
        self.wall_s = 0.0
        self.events: list[ScriptedEvent] = []
        self.corruptions: list[Corruption] = []
        self.failure: BaseException | None = None  # after which it cannot go on
        self.outcome: Outcome | None = None
        self._broke_down = False  # whether the equations failed after the verdict was certain
        self._is_held = False
        self._may_stop_agents = not with_traffic
        self._has_users_agents = any(is_users(agent) for agent in scenario.agents.values())
        self.host = self._build_host()
        self.wiring_warnings = list(self.host.warnings)  # of its agents and their routes
        self.network = self._build_network()
        self.warnings += self.wiring_warnings
        self.simulation = Simulation(
            scenario.start, scenario.grid.step_s, stop_when_unstable=verdict_only
        )
        self.history = RunHistory(self.simulation, self.end_ns / 1e9, self.host.operations)
        for event in scenario.events:
            with scenario.document.blaming("events", event.name):
                self._schedule(event)
        self._monitor = self._build_monitor()
        relays = {name for name, agent in self.host.agents.items() if is_protection(agent)}
        groups = self.host.sampler.groups
        self.grid = GridSide(self.simulation, groups, relays, self._monitor.series)
        self.bulk: Carrier | None = None
        self.trace: TraceRecorder | None = None
        true_signals: Sequence[str] = ()
        if scenario.record.signals and not verdict_only:
            self.trace = TraceRecorder(self.host, max(self.end_ns, 1) / 1e9)
            self.host.observers.append(self.trace)
            true_signals = self.trace.true_signals
        self.host.observers.extend(observers)
        self.recorded = start_recording(
            scenario, self.simulation, true_signals, self.warnings, verdict_only=verdict_only
        )
        self._check_planned_actions()
        if not on_mosaik:
            self.host.connect(
                transmit=self.transmit, operate=self.grid.operate, request=self._sample
            )
            # It starts with the run, since more may look on by then.
            self.host.clock.at(0, 0, self._start_bulk)

    @property
    def next_event_ns(self) -> float:
        """When an agent or a packet is next due; infinite if none is."""
        return self.host.clock.peek()

    @property
    def is_over(self) -> bool:
        """Whether nothing is left to simulate."""
        return self.outcome is not None or self._broke_down

    def has_failed(self) -> bool:
        """Whether a criterion has been missed beyond repair."""
        return self._monitor.has_failed()

    def advance(self, until_ns: int, stop: Stop | None = None) -> None:
        """Run through an instant. The run ends early if `stop`, asked after each slice, says so."""
        until_ns = min(until_ns, self.end_ns)
        with self._running():
            while not self.is_over:
                slice_end_ns = min((self.now_ns // SLICE_NS + 1) * SLICE_NS, until_ns)
                self.host.clock.run_through(slice_end_ns)
                self.grid.advance(slice_end_ns)
                self.now_ns = slice_end_ns
                if self.simulation.stopped or (stop and stop(self)):
                    self.end_ns = slice_end_ns
                    return
                if slice_end_ns == until_ns:
                    return
                if self._may_stop_agents and self.host.is_spent():
                    self._stop_agents()
                elif self.bulk:
                    self.bulk.spare_unread_sets()

    def advance_into(self, time_ns: int) -> None:
        """Run into an instant, and hold after its switchings and before its samples.

        What is scheduled then acts as if the scenario had it at that time.
        """
        time_ns = min(time_ns, self.end_ns)
        if time_ns > self.now_ns:
            self.advance(time_ns - 1)
        if self.is_over:
            return
        with self._running():
            self._is_held = False
            self.host.clock.at(time_ns, SAMPLE - 1, self._hold)
            self.host.clock.run_through(time_ns, paused=lambda: self._is_held)
            self.grid.advance(time_ns)
            self.now_ns = time_ns

    def read(self, full_names: Sequence[str]) -> Floats:
        """The present values of signals."""
        if not self.is_over:
            with self._running():
                return self.grid.read(self.now_ns, full_names)
        probes = self.simulation.signals.probes(full_names)
        return self.simulation.look(self.simulation.now_ns, probes)

    def apply(self, events: Sequence[ScriptedEvent]) -> None:
        """Add events, now or later. If the grid cannot carry out one, none is added."""
        for event in events:
            if isinstance(event.what, Action):
                self.simulation.check(event.what)
        for event in events:
            self._schedule(event)

    def _schedule(self, event: ScriptedEvent) -> None:
        for occurrence in event.occurrences(self.scenario.seed, self.scenario.duration_ns):
            self._schedule_once(occurrence)

    def _schedule_once(self, event: ScriptedEvent) -> None:
        time_ns, name, what, _ = event
        if isinstance(what, Action):
            self.simulation.schedule(time_ns, what, name)
            self.history.scripted.append(TimedAction(time_ns / 1e9, what, name))
        elif isinstance(what, AgentIncident):
            what.schedule(self.host, time_ns, name)
            if isinstance(what, Failure):  # an agent that recovers may act again
                self._may_stop_agents = False
        elif isinstance(what, Corrupt):
            for action in what.command:
                self.simulation.check(action)
            corruption = corruption_of(what, name, self.host, self.network)
            corruption.schedule(time_ns)
            self.corruptions.append(corruption)
            self._may_stop_agents = False  # even a spent scheme may send a false command
        else:
            self.network.schedule(time_ns, what, name)
        self.events.append(event)

    def load_compiled_code(self) -> None:
        """Load, or else compile, what the run would need only as it goes. It is of no use after."""
        self._start_bulk(None)
        self.host.sampler.bank.load_compiled_code(self.grid.samples)

    def cut_short(self) -> None:
        """End the run where it has got to."""
        self.now_ns = max(self.now_ns, self.simulation.seen_ns)
        self.end_ns = self.now_ns
        self._close()

    def finish(self, stop: Stop | None = None) -> Outcome:
        """Run to the end, or until `stop` says so, and judge the run."""
        if self.outcome is None and not self.on_mosaik:
            self.advance(self.end_ns, stop)
        return self.outcome or self._close()

    def transmit(
        self, messages: list[Message | Liveness], held_ns: int = 0, is_observed: bool = False
    ) -> None:
        """Hand what agents have sent to the network. `held_ns` is their wait for a tick.

        With `is_observed` the observers have been told of them already.
        """
        network = self.network
        observers = () if is_observed else self.host.observers
        for message in messages:
            if not isinstance(message, Message):
                network.set_alive(*message)
                continue
            for observer in observers:
                observer.on_send(message, network.clock.now_ns - held_ns)
            try:
                network.send(message, held_ns)
            except NetworkError as error:
                key = ("agents", message.sender, error.key)
                raise self.scenario.document.error(key, str(error)) from None

    # Building.

    def _build_host(self) -> Host:
        scenario = self.scenario
        start = scenario.start
        guard = exits_caught() if self._has_users_agents else nullcontext()
        try:
            with scenario.document.blaming("agents"), guard:
                return Host(
                    Clock(),
                    scenario.agents,
                    start.names,
                    start.data,
                    scenario.seed,
                    rehearse=partial(rehearse, scenario),
                )
        except BeforeRunError as failed:
            message = explain(failed.error, f'in agent "{failed.agent}": ')
            if not message:
                raise scenario.document.error(("agents", failed.agent), str(failed)) from failed
            raise InputError(message) from failed.error

    def _build_network(self) -> Network:
        scenario = self.scenario
        network = Network(
            Clock() if self.on_mosaik else self.host.clock,
            scenario.links,
            self.host.deliver,
            seed=scenario.seed,
            added_delay_s=scenario.network.added_delay_s,
            convergence_s=scenario.network.convergence_s,
        )
        for name, agent in self.host.agents.items():
            network.attach(name, agent.node, agent.transport)
        self.wiring_warnings += keep_chains_apart(network, self.host)
        for sender, receiver in self.host.directory.connections:
            with scenario.document.blaming("agents", sender):
                connect(network, self.host, sender, receiver)
        return network

    def _build_monitor(self) -> CriteriaMonitor:
        criteria = self.scenario.criteria
        return CriteriaMonitor(
            criteria.by_name,
            self.history,
            self._blaming_criterion,
            collapse_fails=criteria.collapse_fails,
        )

    def _check_planned_actions(self) -> None:
        for name, key, action in self.host.planned_actions:
            with self.scenario.document.blaming("agents", name, *key):
                self.simulation.check(action)

    # Running.

    def _sample(self, time_ns: int, groups: list[int]) -> None:
        self.host.take_samples(self.grid.sample(time_ns, groups))

    def _start_bulk(self, _: None) -> None:
        self.bulk = start_carrier(self.host, self.network, self.grid.samples_through)

    def _stop_agents(self) -> None:
        self.host.stop()
        self.grid.stop_sampling_for_agents()
        self._may_stop_agents = False

    def _hold(self, _: None) -> None:
        self._is_held = True

    def _close(self) -> Outcome:
        with self._running():
            if self.bulk:
                self.bulk.finish()
            if not self._broke_down:
                self.grid.finish(self.end_ns)
        self.now_ns = self.end_ns
        simulation = self.simulation
        whole = self.end_ns == self.scenario.duration_ns
        self.outcome = Outcome(
            verdict=self._monitor.verdict(whole),
            ended_ns=self.end_ns,
            whole=whole,
            widest_spread_deg=simulation.widest_spread_deg,
            load_lost_mw=simulation.effects.lost_mw("load"),
            generation_lost_mw=simulation.effects.lost_mw("gen"),
            faults=fault_summaries(simulation),
        )
        return self.outcome

    @contextmanager
    def _running(self) -> Iterator[None]:
        """Around all that moves the run: times it, and explains and remembers what goes wrong."""
        if self.failure:
            raise self.failure
        began_s = time.perf_counter()
        try:
            with collecting_seldom(), exits_caught() if self._has_users_agents else nullcontext():
                yield
        except (Exception, SystemExit) as error:
            self.take_failure(error)
            if self.failure:
                raise self.failure from self.failure.__cause__
        finally:
            self.wall_s += time.perf_counter() - began_s

    def take_failure(self, error: BaseException) -> None:
        """Keep an error as `failure`, unless it is of equations that failed after the verdict."""
        simulation = self.simulation
        if not isinstance(error, ComputationError):
            self.failure = self._explained(error)
        elif simulation.lost_synchronism_s is None and not self.has_failed():
            self.failure = error
        else:
            self._broke_down = True
            self.now_ns = self.end_ns = simulation.now_ns
            self.warnings.append(f"The run ended early, having failed already. {error}")

    def _explained(self, error: BaseException) -> BaseException:
        """An error that is an agent's doing, as bad input that names the agent."""
        if isinstance(error, InputError):
            return error
        agent = self.host.turn.agent
        message = explain(error, f'in agent "{agent}": ')
        if message:
            explained = InputError(message)
            explained.__cause__ = error
            return explained
        if isinstance(error, SettingError | CaseError):
            return self.scenario.document.error(("agents", agent), str(error))
        return error

    @contextmanager
    def _blaming_criterion(self, *name: str) -> Iterator[None]:
        is_guarded = self.scenario.criteria.has_users_own
        try:
            with (
                self.scenario.document.blaming("criteria", *name),
                exits_caught() if is_guarded else nullcontext(),
            ):
                yield
        except (InputError, ComputationError):
            raise
        except (Exception, SystemExit) as error:
            message = explain(error, f'in criterion "{"".join(name)}": ')
            if is_guarded and message:
                raise InputError(message) from error
            raise


def rehearse(
    scenario: Scenario, script: Script, case: Case | None = None, for_s: float = 0.0
) -> Rehearsal:
    """Try a plan in time, against a scenario's criteria. A plan that cannot be simulated fails."""
    trial = scenario_of_rehearsal(scenario, script, start_from(scenario, case), for_s)
    return remembered(trial, _run_trial)


def _run_trial(trial: Scenario) -> Rehearsal:
    run = Cosimulation(trial, verdict_only=True)
    simulation = run.simulation
    try:
        verdict = run.finish(Cosimulation.has_failed).verdict
    except ComputationError as error:
        passed, why, unsettled = False, f"it cannot be simulated: {error}", None
    else:
        passed, why, unsettled = verdict.passed, verdict.why, verdict.unsettled
    frequencies_hz = simulation.frequency_range_hz()
    return Rehearsal(
        passed=passed,
        stable=simulation.lost_synchronism_s is None,
        why=why,
        unsettled=unsettled,
        voltage_range_pu=simulation.voltage_range_pu(),
        frequency_range_hz=(frequencies_hz[0], frequencies_hz[1]) if frequencies_hz else None,
        load_lost_mw=simulation.effects.lost_mw("load"),
        generation_lost_mw=simulation.effects.lost_mw("gen"),
        criteria=tuple(trial.criteria.by_name),
    )
