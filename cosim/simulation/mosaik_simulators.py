"""The three parts of a run as mosaik simulators.

Each is event-based, and passes lists of whatever is due. It always names a next step no further
off than a heartbeat, or mosaik's run time would grow with the square of the duration.

A step of mosaik costs far more than what is done in it, so they look ahead. The network tells the
agents which deliveries are certain, and how soon a message can arrive at the earliest. The agents
then go on as far as that and mosaik's `max_advance` allow, and date their output accordingly.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import mosaik_api_v3

from agents.incidents import Failure
from agents.runtime.switchyard import Operation
from comms import Clock, Delivery, Message, lookahead
from comms.clock import NETWORK, OUTBOX
from comms.lookahead import Guarantees
from comms.queues import NEVER_NS
from cosim.scenario.document import Document
from cosim.scenario.reader import Reader
from cosim.scenario.specials import SPECIALS
from cosim.simulation.cosimulation import Cosimulation
from grid.actions import Action

HEARTBEAT_NS = 100_000_000
MOST_FORESEEN = 64  # deliveries, since the network looks through them again at each step


def tick_ns(time_resolution: float) -> int:
    """The length of a world's tick."""
    return max(round(time_resolution * 1e9), 1)


def ticks_to(time_ns: int, each_ns: int) -> int:
    """The first tick that is not before a time."""
    return (time_ns + each_ns - 1) // each_ns


class _Posted(NamedTuple):
    """What the agents sent at one instant, which may lie before the tick."""

    time_ns: int
    messages: list[Any]
    delivered: list[Message]  # those that stayed on one node, and have reached their receivers


class _Outlook(NamedTuple):
    """The network's word on what is to come. When looking ahead, it answers each post with one."""

    foreseen: list[tuple[int, Delivery]]  # with their times
    guarantees: Guarantees | None  # if they have changed


class _Side(mosaik_api_v3.Simulator):
    """One of the three, with lists on its ports."""

    model: str
    ports: tuple[str, ...]

    def __init__(self) -> None:
        super().__init__({"type": "event-based", "models": {}})
        self._out: dict[str, Any] = defaultdict(list)
        # By port and source: the step whose output was last taken.
        self._taken_at: dict[tuple[str, str], int] = {}

    def init(self, sid: str, time_resolution: float = 1.0, **settings: Any) -> Any:
        """Take the run and the world, and tell mosaik of the one model."""
        self.run: Cosimulation = settings.pop("run")
        self._world = settings.pop("world")
        self._sid = sid
        self._tick_ns = tick_ns(time_resolution)
        attributes = [*self.ports, *self._set_up(**settings)]
        self.meta["models"][self.model] = {"public": True, "params": [], "attrs": attributes}
        return self.meta

    def create(self, num: int, model: str, **_: Any) -> list[Any]:
        """Make the one entity."""
        return [{"eid": model.casefold(), "type": model}]

    def setup_done(self) -> None:
        """Learn how the world is run. In real time, an event from outside may come at any tick."""
        world = self._world._async_world
        self._runner = world.compile(use_cache=True)[self._sid]
        self._looks_ahead = self._tick_ns == 1 and not world.rt_factor

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        """Take the inputs, run through the tick, and name the next."""
        run = self.run
        end_ns = run.scenario.duration_ns
        now_ns = min(time * self._tick_ns, end_ns)
        arrived = self._arrived(time, inputs)
        self._out = defaultdict(list)
        self._out_time = time
        # The last instant through which no further input will come.
        self._undisturbed_ns = now_ns
        if self._looks_ahead:
            self._undisturbed_ns = min(max(max_advance, now_ns), end_ns)
        next_ns = math.inf
        if not run.failure:
            try:
                if run.is_over:
                    self._wind_up(now_ns, arrived)
                else:
                    next_ns = self._advance(now_ns, arrived)
            except (Exception, SystemExit) as error:
                run.take_failure(error)  # raised inside mosaik, it would leave tasks hanging
        reached_ns = self._out_time * self._tick_ns
        next_ns = min(next_ns, (reached_ns // HEARTBEAT_NS + 1) * HEARTBEAT_NS)
        if reached_ns < end_ns:
            next_ns = min(next_ns, end_ns)
        return max(ticks_to(int(next_ns), self._tick_ns), self._out_time + 1)

    def get_data(self, outputs: Any) -> Any:
        """Give the outputs of the last step."""
        found: dict[str, Any] = {"time": self._out_time}
        for entity, ports in outputs.items():
            found[entity] = {port: self._out[port] for port in ports if port in self._out}
        return found

    def _arrived(self, time: int, inputs: Any) -> dict[str, list[Any]]:
        """What is new on each port. A source may give a list, or one item."""
        arrived: dict[str, list[Any]] = defaultdict(list)
        by_port: dict[str, Any] = next(iter(inputs.values()), {})
        for port, by_source in by_port.items():
            for source, given in sorted(by_source.items()):
                if self._is_repeated(time, port, source):
                    continue
                if isinstance(given, list):
                    arrived[port] += given
                elif given:
                    arrived[port].append(given)
        return arrived

    def _is_repeated(self, time: int, port: str, source: str) -> bool:
        """Whether an input is a time-based simulator's last output, offered again.

        An action must be done once. No public call of mosaik tells the two apart, so this looks at
        where it keeps that output: pushed, or in a cache.
        """
        runner = self._runner
        for ports in runner.persistent_inputs.values():
            if source in ports.get(port, ()):
                ports[port][source] = None
        for (other, delay), connections in runner.pulled_inputs.items():
            for connection in connections:
                its_source = f"{other.sid}.{connection.src_port[0]}"
                if connection.dest_port[1] != port or its_source != source:
                    continue
                latest = time - delay.tiers[0]
                made_at = max((at for at in other.outputs if at <= latest), default=-1)
                is_old = self._taken_at.get((port, source)) == made_at
                self._taken_at[port, source] = made_at
                return is_old
        return False

    def _set_up(self, **settings: Any) -> list[str]:
        """Plug into the part, and name any further attributes."""
        return []

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        """Take the inputs, run through the present instant, and say when something is next due."""
        return math.inf

    def _wind_up(self, now_ns: int, arrived: dict[str, list[Any]]) -> None:
        """Finish what was put off, in a run that has ended early."""


class GridSimulator(_Side):
    """The grid: it takes operations and actions, and gives samples and signals."""

    model = "Grid"
    ports = ("operations", "requests", "samples", "actions")

    def _set_up(
        self, signals: tuple[str, ...] = (), every_ns: int = HEARTBEAT_NS, **_: Any
    ) -> list[str]:
        known = self.run.simulation.signals
        self._signals = list(signals)
        self._every_ns = every_ns
        self._report_ns = 0
        self._probes = known.probes(signals)
        return self._signals

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        grid = self.run.grid
        for operation in arrived["operations"]:
            grid.operate(operation)
        for time_ns, taps in arrived["requests"]:
            self._out["samples"].append(grid.sample(time_ns, taps))
        for action in arrived["actions"]:
            grid.carry_out(now_ns, self._as_action(action), "mosaik")
        if not self._signals:
            return math.inf
        if now_ns >= self._report_ns:
            grid.sample(now_ns, ())
            self._out.update(
                zip(
                    self._signals,
                    grid.simulation.sample(now_ns, self._probes).tolist(),
                    strict=True,
                )
            )
            self._report_ns = (now_ns // self._every_ns + 1) * self._every_ns
        return self._report_ns

    def _as_action(self, given: Any) -> Action:
        if isinstance(given, Action):
            return given
        reader = Reader(Document.open({"action": given}), SPECIALS)
        reader.names = self.run.scenario.start.names
        action: Action = reader.read(Action, reader.document.data["action"], ("action",))
        return action


class NetworkSimulator(_Side):
    """The network: it takes messages, and gives deliveries and its outlook.

    It does not step for a delivery that the agents have ahead of time, but works through it later.
    """

    model = "Network"
    ports = ("messages", "deliveries", "outlook")

    def _set_up(self, endpoints: tuple[str, ...] = (), **_: Any) -> list[str]:
        self._endpoints = endpoints
        # How many deliveries the agents have ahead of time, by instant, sender and receiver.
        self._ahead: dict[tuple[int, str, str], int] = defaultdict(int)
        self._revision: object = None  # of the guarantees that the agents have
        self._failures_ns = sorted(
            event.time_ns for event in self.run.events if isinstance(event.what, Failure)
        )
        self.run.network.deliver = self._deliver
        self.run.network.fabric.tick_ns = self._tick_ns
        return [f"to.{name}" for name in endpoints]

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        clock = self.run.network.clock
        self._enter(now_ns, arrived["messages"])
        clock.run_through(now_ns)
        if not self._looks_ahead:
            return clock.peek()
        foreseen, next_ns = self._foresee(now_ns)
        guarantees = self._new_guarantees()
        is_awaited = any(isinstance(each, _Posted) for each in arrived["messages"])
        if is_awaited or foreseen or guarantees:
            self._out["outlook"].append(_Outlook(foreseen, guarantees))
        return next_ns

    def _wind_up(self, now_ns: int, arrived: dict[str, list[Any]]) -> None:
        if self._looks_ahead:
            self._enter(now_ns, arrived["messages"])
            self.run.network.clock.run_through(self.run.host.clock.now_ns)

    def _enter(self, now_ns: int, messages: list[Any]) -> None:
        """Have messages sent: the agents' at their own instants if the ticks allow, or else now."""
        clock = self.run.network.clock
        at_tick = []
        for each in messages:
            if self._looks_ahead and isinstance(each, _Posted):
                clock.at(each.time_ns, OUTBOX, self._transmit, [each])
                for message in each.delivered:
                    self._ahead[each.time_ns, message.sender, message.receiver] += 1
            else:
                at_tick.append(each)
        if at_tick:
            clock.at(now_ns, OUTBOX, self._transmit, at_tick)

    def _transmit(self, messages: list[Any]) -> None:
        now_ns = self.run.network.clock.now_ns
        for each in messages:
            if isinstance(each, _Posted):
                self.run.transmit(each.messages, now_ns - each.time_ns, is_observed=True)
            else:
                self.run.transmit([each])

    def _deliver(self, delivery: Delivery) -> None:
        sender, receiver = delivery.message[:2]
        key = (self.run.network.clock.now_ns, sender, receiver)
        if key in self._ahead:
            self._ahead[key] -= 1
            if not self._ahead[key]:
                del self._ahead[key]
        elif receiver in self._endpoints:
            self._out[f"to.{receiver}"].append(delivery)
        else:
            self._out["deliveries"].append(delivery)

    def _foresee(self, now_ns: int) -> tuple[list[tuple[int, Delivery]], float]:
        """The certain deliveries that the agents lack, and the time of the first other event."""
        later_failures_ns = (each for each in self._failures_ns if each >= now_ns)
        last_ns = next(later_failures_ns, math.inf)
        foreseen: list[tuple[int, Delivery]] = []
        met: dict[tuple[int, str, str], int] = defaultdict(int)
        for count, (time_ns, delivery) in enumerate(lookahead.coming(self.run.network)):
            if delivery is None or time_ns > last_ns or count == MOST_FORESEEN:
                return foreseen, time_ns
            sender, receiver = delivery.message[:2]
            if receiver in self._endpoints:
                return foreseen, time_ns
            key = (time_ns, sender, receiver)
            met[key] += 1
            if met[key] > self._ahead.get(key, 0):
                self._ahead[key] = met[key]
                foreseen.append((time_ns, delivery))
        return foreseen, math.inf

    def _new_guarantees(self) -> Guarantees | None:
        revision = lookahead.revision(self.run.network)
        if revision == self._revision:
            return None
        self._revision = revision
        return lookahead.guarantees(self.run.network)


class AgentSimulator(_Side):
    """The agents: they take deliveries and samples, and give messages and operations.

    They go on past their step for as long as nothing can reach them that they do not know of.
    """

    model = "Agents"
    ports = ("deliveries", "outlook", "messages", "unhurried", "operations", "requests", "samples")

    def _set_up(self, **_: Any) -> list[str]:
        self._waiting = False
        self._horizon_ns = 0  # the last instant that they may run through in this step
        self._guarantees = Guarantees({}, set())
        self.run.host.connect(transmit=self._post, operate=self._operate, request=self._request)
        return []

    def _post(self, messages: list[Any]) -> None:
        """Pass messages to the network, and stop short of the first thing that they may cause."""
        host = self.run.host
        now_ns = host.clock.now_ns
        least_delays_ns, immediate = self._guarantees
        within_node = []
        quiet_ns = NEVER_NS  # how long nothing can come of them, but for those within a node
        for message in messages:
            if not isinstance(message, Message):
                quiet_ns = 0
                continue
            for observer in host.observers:
                observer.on_send(message, now_ns)
            ends = (message.sender, message.receiver)
            if ends in immediate:
                within_node.append(message)
            else:
                quiet_ns = min(quiet_ns, least_delays_ns.get(ends, 0))
        if not quiet_ns:  # only the network knows the order of what arrives at this instant
            within_node = []
        for message in within_node:
            host.clock.at(now_ns, NETWORK, host.deliver, Delivery(message, ()))
        if self._looks_ahead:
            self._horizon_ns = min(self._horizon_ns, now_ns + max(quiet_ns - 1, 0))
        self._out["messages"].append(_Posted(now_ns, messages, within_node))

    def _operate(self, operation: Operation) -> None:
        """Pass an operation to the grid at its own instant."""
        self._out["operations"].append(operation)
        if self._looks_ahead:
            self._horizon_ns = operation.time_ns

    def _request(self, time_ns: int, groups: list[int]) -> None:
        """The agents stand still until the grid has answered, within the same tick."""
        self._out["requests"].append((time_ns, groups))
        self._waiting = True

    def _must_stop(self) -> bool:
        return self._waiting or self.run.host.clock.peek() > self._horizon_ns

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        host = self.run.host
        clock: Clock = host.clock
        self._horizon_ns = self._undisturbed_ns
        for answer in arrived["samples"]:
            self._waiting = False
            host.take_samples(answer)
        for delivery in arrived["deliveries"]:
            clock.at(now_ns, NETWORK, host.deliver, delivery)
        for foreseen, guarantees in arrived["outlook"]:
            self._guarantees = guarantees or self._guarantees
            for time_ns, delivery in foreseen:
                clock.at(time_ns, NETWORK, host.deliver, delivery)

        clock.run_through(self._undisturbed_ns, self._must_stop)
        if not self._looks_ahead:
            return math.inf if self._waiting else clock.peek()
        # An answer will wake them, and mosaik cannot take back a step that has been asked for.
        is_answered = self._waiting or "messages" in self._out
        if self._out:
            self._date_output(max(now_ns, clock.now_ns))
        return math.inf if is_answered else clock.peek()

    def _date_output(self, reached_ns: int) -> None:
        """Date the output by the last event, or later if it is only messages that can wait.

        Those go a tick after the horizon, where the network often has a step in any case.
        """
        self._out_time = reached_ns
        if not self._waiting and reached_ns < self._horizon_ns < self.run.scenario.duration_ns:
            self._out_time = self._horizon_ns
            self._out["unhurried"] = self._out.pop("messages")
