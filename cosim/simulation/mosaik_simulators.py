"""The three parts of a run as mosaik simulators.

Each is event-based, and passes lists of whatever is due. It always names a next step no further
off than a heartbeat, or mosaik's run time would grow with the square of the duration.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import mosaik_api_v3

from agents.runtime.switchyard import Operation
from comms import Clock, Delivery
from comms.clock import NETWORK, OUTBOX
from cosim.scenario.document import Document
from cosim.scenario.reader import Reader
from cosim.scenario.specials import SPECIALS
from cosim.simulation.cosimulation import Cosimulation
from grid.actions import Action

HEARTBEAT_NS = 100_000_000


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

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        """Take the inputs, run through the tick, and name the next."""
        end_ns = self.run.scenario.duration_ns
        now_ns = min(time * self._tick_ns, end_ns)
        arrived = self._arrived(time, inputs)
        self._out = defaultdict(list)
        next_ns: float = now_ns + HEARTBEAT_NS
        if not self.run.failure and not self.run.is_over:
            try:
                next_ns = min(next_ns, self._advance(now_ns, arrived))
            except (Exception, SystemExit) as error:
                self.run.take_failure(error)  # raised inside mosaik, it would leave tasks hanging
        if now_ns < end_ns:
            next_ns = min(next_ns, end_ns)
        return max(ticks_to(int(next_ns), self._tick_ns), time + 1)

    def get_data(self, outputs: Any) -> Any:
        """Give the outputs of the last step."""
        found = {}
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
        runner = self._world._async_world.compile(use_cache=True)[self._sid]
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
    """The network: it takes messages, and gives deliveries."""

    model = "Network"
    ports = ("messages", "deliveries")

    def _set_up(self, endpoints: tuple[str, ...] = (), **_: Any) -> list[str]:
        def deliver(delivery: Delivery) -> None:
            receiver = delivery.message.receiver
            self._out[f"to.{receiver}" if receiver in endpoints else "deliveries"].append(delivery)

        self.run.network.deliver = deliver
        self.run.network.fabric.tick_ns = self._tick_ns
        return [f"to.{name}" for name in endpoints]

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        clock = self.run.network.clock
        if arrived["messages"]:
            clock.at(now_ns, OUTBOX, self._transmit, arrived["messages"])
        clock.run_through(now_ns)
        return clock.peek()

    def _transmit(self, arrived: list[Any]) -> None:
        now_ns = self.run.network.clock.now_ns
        for each in arrived:
            posted_ns, messages = each if isinstance(each, _Posted) else (now_ns, [each])
            self.run.transmit(messages, now_ns - posted_ns)


class AgentSimulator(_Side):
    """The agents: they take deliveries and samples, and give messages and operations."""

    model = "Agents"
    ports = ("deliveries", "messages", "operations", "requests", "samples")

    def _set_up(self, **_: Any) -> list[str]:
        self._waiting = False
        self.run.host.connect(transmit=self._post, operate=self._operate, request=self._request)
        return []

    def _post(self, messages: list[Any]) -> None:
        self._out["messages"].append(_Posted(self.run.host.clock.now_ns, messages))

    def _operate(self, operation: Operation) -> None:
        self._out["operations"].append(operation)

    def _request(self, time_ns: int, taps: list[int]) -> None:
        """The agents stand still until the grid has answered, within the same tick."""
        self._out["requests"].append((time_ns, taps))
        self._waiting = True

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        host = self.run.host
        clock: Clock = host.clock
        for blocks in arrived["samples"]:
            self._waiting = False
            host.take_samples(blocks)
        for delivery in arrived["deliveries"]:
            clock.at(now_ns, NETWORK, host.deliver, delivery)
        clock.run_through(now_ns, lambda: self._waiting)
        return math.inf if self._waiting else clock.peek()
