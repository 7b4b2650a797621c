"""Runs the agents of one run: sets them up, delivers their messages, and lets them fail.

It meets the network and the grid through three functions, so that both engines can drive it. Its
parts are in `agents.runtime`.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from agents.actuator import Actuator
from agents.causes import Cause, Envelope
from agents.controller import Controller
from agents.errors import BeforeRunError, SettingError, setting
from agents.frames import Frame
from agents.participant import FrameConsumer, Participant, is_users
from agents.rehearsal import Rehearse
from agents.runtime.outbox import Liveness, Transmit
from agents.runtime.sampler import Answer, Request
from agents.runtime.services import Services
from agents.runtime.switchyard import Operate, Operation
from agents.runtime.turns import Lifecycle
from agents.spending import Spendable
from comms.clock import INBOX, Clock
from comms.network import Note
from comms.packets import Delivery
from grid.actions import Action
from grid.dynamics.data import DynamicData
from grid.names import Names


class Host(Services):
    """The agents of one run, with the services that they share."""

    def __init__(
        self,
        clock: Clock,
        agents: Mapping[str, Participant],
        names: Names,
        models: DynamicData,
        seed: int,
        rehearse: Rehearse,
    ) -> None:
        """`names` and `models` are the system as planned, and `rehearse` tries a plan on it."""
        in_turn = sorted(agents, key=str.casefold)
        self.agents = {name: agents[name] for name in in_turn}
        super().__init__(clock, self.agents, names, models, seed, rehearse)
        self._consumers: dict[str, FrameConsumer] = {}
        # Told of an agent's name just before it fails, or what it sends is corrupted.
        self.before_incident: Callable[[str], None] | None = None
        self._set_up()

    def connect(self, *, transmit: Transmit, operate: Operate, request: Request) -> None:
        """Join an engine, before the clock runs.

        `transmit` takes the messages of one instant, and `operate` what an actuator has done.
        `request` asks for the samples of some of `sampler.groups`; answer it by `take_samples`.
        """
        self.outbox.transmit = transmit
        self.switchyard.operate = operate
        self.sampler.request = request

    def deliver(self, delivery: Delivery) -> None:
        """Take a message from the network. Its receiver reads it in its turn at this instant."""
        receiver = self.agents[delivery.message.receiver]
        order = INBOX + receiver._life.rank
        self.clock.at(self.clock.now_ns, order, self._open, delivery)

    def take_samples(self, answer: Answer) -> None:
        """Take the grid's answer to a request."""
        self.sampler.take(answer)

    def command_from_outside(self, controller: str, action: Action) -> None:
        """Hand a resolved action straight to those of its actuators that are up."""
        now_ns = self.clock.now_ns
        leg = ("outside controller", "", now_ns)
        self.turn.handling = Cause(now_ns, (leg,))
        for name in self.switchyard.require_owners(action):
            actuator = self.agents[name]
            if isinstance(actuator, Actuator) and not actuator._life.failures:
                actuator.accept(controller, action)

    def fail(self, name: str) -> None:
        """Take an agent down, and cancel its timers. Failures may overlap."""
        life = self.agents[name]._life
        if self.before_incident:
            self.before_incident(name)
        self.sampler.resting.wake(life)
        self.sampler.bank.set_down(name, True)
        life.failures += 1
        life.generation += 1
        self.outbox.post(Liveness(name, alive=False))

    def restore(self, name: str) -> None:
        """End one failure of an agent. It recovers if that was the last."""
        agent = self.agents[name]
        life = agent._life
        life.failures -= 1
        self.outbox.post(Liveness(name, alive=not life.failures))
        if not life.failures:
            self.sampler.bank.set_down(name, False)
            self.turn.handling = None
            self.timers.set(life, self.clock.now_ns, agent._resume)

    def is_spent(self) -> bool:
        """Whether no agent will act on the grid again, unless one fails and recovers."""
        return all(map(_is_spent, self.agents.values()))

    def stop(self) -> None:
        """Stop all agents for good: PMUs measure no more, and packets in flight never arrive."""
        self.clock.clear()

    @property
    def operations(self) -> list[Operation]:
        """What the actuators have carried out so far."""
        return self.switchyard.operations

    @property
    def notes(self) -> list[Note]:
        """What the agents have logged so far."""
        return self.log.notes

    def statistics(self) -> dict[str, dict[str, Any]]:
        """Each agent's figures for the summary."""
        return {name: agent._statistics() for name, agent in self.agents.items()}

    def _set_up(self) -> None:
        """All agents declare what they measure and own, before any checks what it needs."""
        for rank, (name, agent) in enumerate(self.agents.items()):
            agent._join(self, Lifecycle(name, rank))
        for agent in self.agents.values():
            with _blaming(agent):
                agent._configure()
                self._add_consumers(agent)
        for agent in self.agents.values():
            with _blaming(agent):
                agent._connect()
            self.timers.set(agent._life, 0, agent._resume)
        for agent in self.agents.values():
            if isinstance(agent, Actuator):
                agent.check_votes()
        self.sampler.start()

    def _add_consumers(self, feeder: Participant) -> None:
        for position, written in enumerate(feeder._consumers()):
            name = self.directory.name_of(written, "to")
            consumer = self.agents[name]
            if not isinstance(consumer, FrameConsumer):
                cause = f'"{name}" takes no frames. Name a PDC or a scheme.'
                raise SettingError(cause, "to", position)
            self._consumers[name] = consumer
            self.directory.add_feeder(feeder.name, name)

    def _open(self, delivery: Delivery) -> None:
        """Let an agent that is up read a message."""
        message, journey = delivery
        sender, receiver, payload, _, _ = message
        agent = self.agents[receiver]
        turn = self.turn
        turn.agent = receiver
        if agent._life.failures:
            return
        for observer in self.observers:
            observer.on_delivery(delivery, self.clock.now_ns)
        if isinstance(payload, Frame):
            frame = payload.moved(journey)
            turn.handling = frame
            self._consumers[receiver]._take_frame(frame)
        elif isinstance(payload, Envelope):
            turn.handling = payload.cause.moved(journey)
            agent._take(sender, payload.content)
        else:
            turn.handling = None
            kind = "silence" if payload.lost else "heard"
            self.log.note(receiver, kind, f"agent.{sender}")
            agent.on_silence(sender, payload.lost)


def _is_spent(agent: Participant) -> bool:
    """PMUs and PDCs start nothing, so they always are."""
    if is_users(agent):
        return False
    if isinstance(agent, Controller):
        return isinstance(agent, Spendable) and agent.is_spent() and not agent._awaited
    return not isinstance(agent, Spendable) or agent.is_spent()


@contextmanager
def _blaming(agent: Participant) -> Iterator[None]:
    """Put an agent's name on what goes wrong while it is set up."""
    try:
        with setting():
            yield
    except SettingError as error:
        error.agent = agent.name
        raise
    except (Exception, SystemExit) as error:
        if is_users(agent):
            raise BeforeRunError(agent.name, error) from error
        raise
