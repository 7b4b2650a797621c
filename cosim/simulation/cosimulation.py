"""The three parts of a run, built from a scenario and not yet joined. Both engines start from here."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from agents.errors import SettingError
from agents.host import Host
from agents.incidents import AgentIncident
from agents.participant import is_users
from agents.runtime.outbox import Liveness
from comms import Clock, Message, Network, NetworkError
from cosim.criteria import Verdict
from cosim.errors import InputError
from cosim.scenario.loading import Scenario
from cosim.scenario.user_code import exits_caught, explain
from cosim.simulation.grid_side import GridSide
from cosim.simulation.trace_recorder import TraceRecorder
from grid.actions import Action
from grid.errors import CaseError, ComputationError

COLLECT_AFTER = 50_000  # new objects; with Python's 700, packets in flight set off one full collection after another


class Parts:
    """The grid, the network and the agents of one run."""

    def __init__(
        self, scenario: Scenario, *, shared_clock: bool = True, verdict_only: bool = False
    ) -> None:
        """With `verdict_only` nothing is recorded, and the grid stops once synchronism is lost."""
        self.scenario, document = scenario, scenario.document
        self.warnings = list(scenario.warnings)
        self.wall_s, self.end_ns = 0.0, scenario.duration_ns
        self.failure: BaseException | None = (
            None  # kept by a mosaik simulator until its world has run out
        )
        with document.blaming("agents"):
            self.host = host = Host(
                Clock(), scenario.agents, scenario.start.names, scenario.start.data, scenario.seed
            )
        settings = scenario.network
        self.network = network = Network(
            host.clock if shared_clock else Clock(),
            scenario.links,
            host.deliver,
            seed=scenario.seed,
            added_delay_s=settings.added_delay_s,
            convergence_s=settings.convergence_s,
        )
        for name, agent in host.agents.items():
            network.attach(name, agent.node, agent.transport)
        for sender, receiver in host.directory.connections:
            with document.blaming("agents", sender):
                network.connect(sender, receiver)
        for time_ns, name, what in scenario.events:
            with document.blaming("events", name):
                if isinstance(what, AgentIncident):
                    what.schedule(host, time_ns, name)
                elif not isinstance(what, Action):
                    network.schedule(time_ns, what, name)
        reported = scenario.record.signals and not verdict_only
        self.witness = TraceRecorder(host, max(self.end_ns, 1) / 1e9) if reported else None
        true_signals = self.witness.true_signals if self.witness else ()
        self.grid = GridSide(
            scenario, host.sampler.groups, verdict_only=verdict_only, also=true_signals
        )
        for name, key, action in host.planned_actions:
            with document.blaming("agents", name, *key):
                self.grid.simulation.check(action)

    def verdict(self) -> Verdict:
        """After the run: whether it passed, and how it fared by each criterion."""
        return self.grid.judge.verdict(
            self.host.operations, whole=self.end_ns == self.scenario.duration_ns
        )

    def has_failed(self) -> bool:
        """During the run: whether a criterion has been missed beyond repair."""
        return self.grid.judge.has_failed(self.host.operations)

    def transmit(self, messages: list[Message | Liveness], held_ns: int = 0) -> None:
        """`held_ns` is how long they have waited for a tick of mosaik."""
        for message in messages:
            if isinstance(message, Message):
                for observer in self.host.observers:
                    observer.on_send(message, self.network.clock.now_ns - held_ns)
                try:
                    self.network.send(message, held_ns)
                except NetworkError as error:
                    raise self.scenario.document.error(
                        ("agents", message.sender, error.key), str(error)
                    ) from None
            else:
                self.network.set_alive(*message)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Around the loop: blames users' agents for their errors, and keeps a verdict that was reached."""
        simulation, thresholds = self.grid.simulation, gc.get_threshold()
        gc.set_threshold(max(thresholds[0], COLLECT_AFTER), *thresholds[1:])
        try:
            with (
                exits_caught()
                if any(is_users(agent) for agent in self.host.agents.values())
                else nullcontext()
            ):
                yield
        except ComputationError as error:
            if simulation.lost_synchronism_s is None and not self.has_failed():
                raise
            self.end_ns = simulation.now_ns
            self.warnings.append(f"The run ended early, having failed already. {error}")
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            if message := explain(error, f'in agent "{self.host.turn.agent}": '):
                raise InputError(message) from error
            if isinstance(error, SettingError | CaseError):
                raise self.scenario.document.error(
                    ("agents", self.host.turn.agent), str(error)
                ) from None
            raise
        finally:
            gc.set_threshold(*thresholds)
