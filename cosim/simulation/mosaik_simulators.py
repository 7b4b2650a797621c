"""The grid, the network and the agents as three mosaik simulators, around the parts that SimPy runs.

Each is event-based, passes lists of whatever is due, and always names a next step no further off than a heartbeat:
one that did not would make mosaik's run time grow with the square of the duration.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, NamedTuple

import mosaik_api_v3

from comms import Clock, Delivery
from comms.clock import NETWORK, OUTBOX
from cosim.scenario.document import Document
from cosim.scenario.reader import Reader
from cosim.scenario.specials import SPECIALS
from cosim.simulation.cosimulation import Parts
from grid.actions import Action

HEARTBEAT_NS = 100_000_000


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
        self._taken_at: dict[
            tuple[str, str], int
        ] = {}  # by port and source: the step whose output was last taken

    def init(self, sid: str, time_resolution: float = 1.0, **settings: Any) -> Any:
        self.parts: Parts = settings.pop("parts")
        self._sid, self._world = sid, settings.pop("world")
        self._tick_ns = max(round(time_resolution * 1e9), 1)
        self.meta["models"][self.model] = {
            "public": True,
            "params": [],
            "attrs": [*self.ports, *self._set_up(**settings)],
        }
        return self.meta

    def create(self, num: int, model: str, **_: Any) -> list[Any]:
        return [{"eid": model.casefold(), "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        now_ns = min(time * self._tick_ns, self.parts.scenario.duration_ns)
        arrived: dict[str, list[Any]] = defaultdict(list)
        for port, by_source in next(iter(inputs.values()), {}).items():
            for source, items in sorted(by_source.items()):
                if self._is_repeated(time, port, source):
                    continue
                arrived[port] += items if isinstance(items, list) else [items] if items else []
        self._out = defaultdict(list)
        try:
            next_ns = math.inf if self.parts.failure else self._advance(now_ns, arrived)
        except (
            Exception,
            SystemExit,
        ) as error:  # raised inside mosaik, it would leave its tasks hanging
            self.parts.failure, next_ns = error, math.inf
        next_ns = min(next_ns, now_ns + HEARTBEAT_NS)
        if now_ns < self.parts.scenario.duration_ns:
            next_ns = min(next_ns, self.parts.scenario.duration_ns)
        return max(-(-int(next_ns) // self._tick_ns), time + 1)

    def _is_repeated(self, time: int, port: str, source: str) -> bool:
        """mosaik offers a time-based simulator's last output again at each of our steps, but an action is done once.

        No public call tells the two apart, so this looks at where mosaik keeps that output: pushed, or in a cache.
        """
        runner = self._world._async_world.compile(use_cache=True)[self._sid]
        for ports in runner.persistent_inputs.values():
            if source in ports.get(port, ()):
                ports[port][source] = None
        for (other, delay), connections in runner.pulled_inputs.items():
            if any(
                each.dest_port[1] == port and f"{other.sid}.{each.src_port[0]}" == source
                for each in connections
            ):
                made_at = max(
                    (at for at in other.outputs if at <= time - delay.tiers[0]), default=-1
                )
                is_old = self._taken_at.get((port, source)) == made_at
                self._taken_at[port, source] = made_at
                return is_old
        return False

    def get_data(self, outputs: Any) -> Any:
        return {
            eid: {port: self._out[port] for port in ports if port in self._out}
            for eid, ports in outputs.items()
        }

    def _set_up(self, **settings: Any) -> list[str]:
        """Plug into the part, and name any further attributes."""
        return []

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        """Take the inputs, run through the present instant, and say when something is next due."""
        return math.inf


class GridSimulator(_Side):
    model, ports = "Grid", ("operations", "requests", "samples", "actions")

    def _set_up(
        self, signals: tuple[str, ...] = (), every_ns: int = HEARTBEAT_NS, **_: Any
    ) -> list[str]:
        known = self.parts.grid.simulation.signals
        self._signals, self._every_ns, self._report_ns = list(signals), every_ns, 0
        self._probes = known.probes(signals)
        return self._signals

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        grid = self.parts.grid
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
        reader.names = self.parts.scenario.start.names
        action: Action = reader.read(Action, reader.document.data["action"], ("action",))
        return action


class NetworkSimulator(_Side):
    model, ports = "Network", ("messages", "deliveries")

    def _set_up(self, endpoints: tuple[str, ...] = (), **_: Any) -> list[str]:
        def deliver(delivery: Delivery) -> None:
            receiver = delivery.message.receiver
            self._out[f"to.{receiver}" if receiver in endpoints else "deliveries"].append(delivery)

        self.parts.network.deliver = deliver
        self.parts.network.fabric.tick_ns = self._tick_ns
        return [f"to.{name}" for name in endpoints]

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        clock = self.parts.network.clock
        if arrived["messages"]:
            clock.at(now_ns, OUTBOX, self._transmit, arrived["messages"])
        clock.run_through(now_ns)
        return clock.peek()

    def _transmit(self, arrived: list[Any]) -> None:
        now_ns = self.parts.network.clock.now_ns
        for each in arrived:
            posted_ns, messages = each if isinstance(each, _Posted) else (now_ns, [each])
            self.parts.transmit(messages, now_ns - posted_ns)


class AgentSimulator(_Side):
    model, ports = "Agents", ("deliveries", "messages", "operations", "requests", "samples")

    def _set_up(self, **_: Any) -> list[str]:
        host, self._waiting = self.parts.host, False
        host.connect(
            transmit=lambda messages: self._out["messages"].append(
                _Posted(host.clock.now_ns, messages)
            ),
            operate=lambda operation: self._out["operations"].append(operation),
            request=self._request,
        )
        return []

    def _request(self, time_ns: int, taps: list[int]) -> None:
        """The agents stand still until the grid has answered, within the same tick."""
        self._out["requests"].append((time_ns, taps))
        self._waiting = True

    def _advance(self, now_ns: int, arrived: dict[str, list[Any]]) -> float:
        host = self.parts.host
        clock: Clock = host.clock
        for blocks in arrived["samples"]:
            self._waiting = False
            host.take_samples(blocks)
        for delivery in arrived["deliveries"]:
            clock.at(now_ns, NETWORK, host.deliver, delivery)
        clock.run_through(now_ns, lambda: self._waiting)
        return math.inf if self._waiting else clock.peek()
