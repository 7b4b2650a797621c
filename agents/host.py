"""Runs the agents. It is all that they can reach, and it holds nothing of the grid's state.

It meets the network and the grid through three functions, so that both engines can drive it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from agents.causes import Cause, Envelope
from agents.commands import places
from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.observers import Observer
from agents.participant import Participant
from agents.readings import Catalogue
from agents.taps import Listener, SampleGroup, Timing
from comms.clock import INBOX, OUTBOX, SAMPLE, TIMER, Clock
from comms.network import Note
from comms.packets import Delivery, Message
from grid.actions import Action
from grid.arrays import Floats
from grid.dynamics.data import DynamicData
from grid.errors import listed, suggestion
from grid.names import Names


class Operation(NamedTuple):
    """An action that an actuator has carried out."""

    time_ns: int
    actuator: str
    controller: str
    action: Action
    cause: Cause
    logged: bool = True  # false for all but the first of a stream of set points


class Liveness(NamedTuple):
    """Tells the network that an agent has failed or recovered."""

    agent: str
    alive: bool


def _unplugged(*_: object) -> None:
    raise RuntimeError("the host has not been connected to an engine")


class Host:
    transmit: Callable[[list[Message | Liveness]], None] = staticmethod(_unplugged)
    operate: Callable[[Operation], None] = staticmethod(_unplugged)
    request: Callable[[int, list[int]], None] = staticmethod(_unplugged)  # answer by `take_samples`

    def __init__(
        self,
        clock: Clock,
        agents: Mapping[str, Participant],
        names: Names,
        models: DynamicData,
        seed: int,
    ) -> None:
        """`names` and `models` are the system as planned."""
        self.clock, self.names, self.models, self.seed = clock, names, models, seed
        self.agents = dict(sorted(agents.items(), key=lambda item: item[0].casefold()))
        self.catalogue = Catalogue(names)
        self.taps: list[SampleGroup] = []
        self.connections: list[tuple[str, str]] = []  # those known before the run
        self.notes: list[Note] = []
        self.operations: list[Operation] = []
        self.observers: list[Observer] = []
        self.handling: Frame | Cause | None = None  # what the running agent is answering
        self.running = ""
        self._by_name = {name.casefold(): agent for name, agent in self.agents.items()}
        self._outbox: list[Message | Liveness] = []
        self._due: dict[int, list[int]] = defaultdict(list)
        self._done: set[object] = set()
        self.owned: dict[object, list[str]] = defaultdict(
            list
        )  # the actuators of each element and breaker
        self.held: dict[
            object, tuple[int, float]
        ] = {}  # the number and value of each set point in force
        self._feeders: dict[str, list[str]] = defaultdict(list)
        self._set_up()

    def _set_up(self) -> None:
        for rank, (name, agent) in enumerate(self.agents.items()):
            agent._join(self, name, rank)
        for agent in self.agents.values():
            with self._blaming(agent):
                agent._configure()
                for position, consumer in enumerate(map(self.agent_named, agent._consumers())):
                    if type(consumer)._take_frame is Participant._take_frame:
                        raise SettingError(
                            f'"{consumer.name}" takes no frames. Name a PDC or a scheme.',
                            "to",
                            position,
                        )
                    self._feeders[consumer.name].append(agent.name)
                    self.connections.append((agent.name, consumer.name))
        for agent in self.agents.values():
            with self._blaming(agent):
                agent._connect()
                self._plan_commands(agent)
            self.set_timer(agent, 0, agent._resume, ())
        for index, tap in enumerate(self.taps):
            tap.report = tap.timing.first_report
            self._schedule_report(index)

    def _plan_commands(self, agent: Participant) -> None:
        for key, action in agent._planned_actions():
            with setting(*key):
                self.connections += [
                    (agent.name, owner) for owner in self.owners(action.resolved(self.names))
                ]

    @contextmanager
    def _blaming(self, agent: Participant) -> Iterator[None]:
        try:
            yield
        except SettingError as error:
            error.agent = agent.name
            raise

    # What agents ask while they set up.

    def agent_named(self, name: str) -> Participant:
        if agent := self._by_name.get(name.casefold()):
            return agent
        raise SettingError(f'there is no agent "{name}". {suggestion(name, self.agents)}', "to")

    def pmus_by_feeder(self, name: str, downstream: tuple[str, ...] = ()) -> dict[str, list[str]]:
        """For each agent that sends frames to this one, the PMUs whose readings they carry."""
        if name in downstream:
            raise SettingError(
                f"frames go round in a circle: {listed((name, *downstream))}. Remove one.", "to"
            )
        found = {}
        for feeder in self._feeders[name]:
            upstream = self.pmus_by_feeder(feeder, (name, *downstream)).values()
            found[feeder] = (
                [feeder]
                if feeder in self.catalogue.channels
                else sorted({p for ps in upstream for p in ps})
            )
        return found

    def pmus_reaching(self, name: str) -> set[str]:
        return {pmu for pmus in self.pmus_by_feeder(name).values() for pmu in pmus}

    def owners(self, action: Action, required: bool = True) -> list[str]:
        owners = list(
            dict.fromkeys(
                name for place in places(action, self.names) for name in self.owned[place]
            )
        )
        if required and not owners:
            kind, _, element = action.target.partition(".")
            key = {"gen": "generators", "load": "loads", "branch": "branches", "bus": "buses"}.get(
                kind, kind
            )
            raise SettingError(
                f"no actuator owns {action.target}, so the command to {action.do} it would go nowhere. "
                f"Give an actuator {key}: [{element}]."
            )
        return owners

    def watch(
        self, agent: Participant, signals: list[str], timing: Timing, listener: Listener
    ) -> None:
        """Have an agent's own terminals sampled."""
        tap = next((tap for tap in self.taps if tap.timing == timing), None)
        if tap is None:
            self.taps.append(tap := SampleGroup(timing))
        tap.listeners.append(
            (agent.name, slice(len(tap.signals), len(tap.signals) + len(signals)), listener)
        )
        tap.signals += signals

    # What agents ask while they run.

    def cause(self) -> Cause:
        handling = self.handling
        return (
            handling.cause()
            if isinstance(handling, Frame)
            else handling or Cause(self.clock.now_ns)
        )

    def note(self, source: str, kind: str, target: str, detail: str = "") -> None:
        self.notes.append(Note(self.clock.now_ns, source, kind, target, detail))

    def set_timer(
        self,
        agent: Participant,
        time_ns: int,
        function: Callable[..., object],
        arguments: tuple[object, ...],
    ) -> None:
        cause = self.handling and self.cause()
        self.clock.at(
            time_ns,
            TIMER + agent._rank,
            self._ring,
            (agent, agent._life, cause, function, arguments),
        )

    def post(self, message: Message | Liveness) -> None:
        """Messages leave together, once every agent has had its turn at this instant."""
        if not self._outbox:
            self.clock.at(self.clock.now_ns, OUTBOX, self._flush)
        self._outbox.append(message)

    def carry_out(self, actuator: str, controller: str, action: Action) -> None:
        """Actuators that own the same target drive the same breakers, so an id acts once among them all."""
        keys = {
            ((action.id or "").casefold(), action.do, place) for place in places(action, self.names)
        }
        if not keys <= self._done:
            self._done |= keys
            self.move(actuator, controller, action, logged=True)

    def move(self, actuator: str, controller: str, action: Action, logged: bool) -> None:
        cause = self.cause().then("actuator", actuator, self.clock.now_ns)
        operation = Operation(self.clock.now_ns, actuator, controller, action, cause, logged)
        if logged:
            self.operations.append(operation)
        self.operate(operation)

    # What the engine calls.

    def deliver(self, delivery: Delivery) -> None:
        agent = self.agents[delivery.message.receiver]
        self.clock.at(self.clock.now_ns, INBOX + agent._rank, self._open, delivery)

    def take_samples(self, blocks: Mapping[int, Floats]) -> None:
        for index, block in blocks.items():
            tap = self.taps[index]
            for name, columns, listener in tap.listeners:
                if not self.agents[name]._failures:
                    self.handling, self.running = None, name
                    listener(tap.report, block[:, columns])
            tap.report += 1
            self._schedule_report(index)

    def statistics(self) -> dict[str, dict[str, Any]]:
        return {name: agent._statistics() for name, agent in self.agents.items()}

    def _schedule_report(self, index: int) -> None:
        time_ns = self.taps[index].timing.report_ns(self.taps[index].report)
        if time_ns not in self._due:
            self.clock.at(time_ns, SAMPLE, self._ask, time_ns)
        self._due[time_ns].append(index)

    def _ask(self, time_ns: int) -> None:
        self.request(time_ns, sorted(self._due.pop(time_ns)))

    def _flush(self, _: None) -> None:
        messages, self._outbox = self._outbox, []
        self.transmit(messages)

    def _ring(
        self,
        timer: tuple[Participant, int, Cause | None, Callable[..., object], tuple[object, ...]],
    ) -> None:
        agent, life, self.handling, function, arguments = timer
        if life == agent._life:
            self.running = agent.name
            function(*arguments)

    def _open(self, delivery: Delivery) -> None:
        (sender, receiver, payload, _, _), journey = delivery
        agent, self.running = self.agents[receiver], receiver
        if agent._failures:
            return
        for observer in self.observers:
            observer.on_delivery(delivery, self.clock.now_ns)
        if isinstance(payload, Frame):
            frame = self.handling = payload.moved(journey)
            agent._take_frame(frame)
        elif isinstance(payload, Envelope):
            self.handling = payload.cause._replace(legs=payload.cause.legs + journey)
            agent._take(sender, payload.content)
        else:
            self.handling = None
            self.note(receiver, "silence" if payload.lost else "heard", f"agent.{sender}")
            agent.on_silence(sender, payload.lost)
