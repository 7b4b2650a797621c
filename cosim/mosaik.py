"""A scenario's grid, network and agents as simulators in a mosaik world: ours, or a user's own."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

import mosaik
from mosaik.exceptions import SimulationError
from mosaik.starters import PythonStarter

from comms.clock import nanoseconds
from cosim.errors import InputError, translated
from cosim.results.result import Result
from cosim.scenario.document import Document, Source
from cosim.scenario.loading import load_scenario
from cosim.scenario.user_code import exits_caught
from cosim.simulation.cosimulation import Parts
from cosim.simulation.mosaik_simulators import AgentSimulator, GridSimulator, NetworkSimulator
from cosim.simulation.summary import conclude

__all__ = ["Simulators"]

NOTABLE_HOLD_NS = 10_000
MOST_ROUNDS = 1000  # of messages within one instant


class Simulators:
    """Start any of the three inside `with world.group():`, since messages go round within one tick.

    With `time_resolution=1e-9` they give SimPy's results. A coarser world rounds each exchange up to its next tick.
    """

    def __init__(
        self, scenario: Source | Parts, overrides: Mapping[str, Any] | None = None
    ) -> None:
        with translated():
            self._parts = (
                scenario
                if isinstance(scenario, Parts)
                else Parts(
                    load_scenario(Document.open(scenario).with_overrides(overrides)),
                    shared_clock=False,
                )
            )
        self._began = time.perf_counter()

    def grid(self, world: Any, signals: Sequence[str] = (), every_s: float = 0.1) -> Any:
        """The grid's entity. It puts out each of `signals` under its full name, and takes `actions`."""
        if not every_s >= 1e-6:
            raise InputError(f"every_s is {every_s}, but must be at least a microsecond.")
        with translated():
            names = tuple(self._parts.grid.simulation.signals.select(signals))
        return self._start(world, GridSimulator, signals=names, every_ns=nanoseconds(every_s))

    def network(self, world: Any, endpoints: Mapping[str, str] | None = None) -> Any:
        """The network's entity. It takes `messages`, and has the output `to.NAME` for each of `endpoints`."""
        for name, node in (endpoints or {}).items():
            self._parts.network.attach(name, node.casefold())
        return self._start(world, NetworkSimulator, endpoints=tuple(endpoints or ()))

    def agents(self, world: Any, grid: Any, network: Any) -> Any:
        """The agents' entity, connected to a grid's and a network's."""
        agents = self._start(world, AgentSimulator)
        world.connect(network, agents, "deliveries")
        world.connect(agents, network, "messages", weak=True)
        world.connect(agents, grid, "operations", "requests")
        world.connect(grid, agents, "samples", weak=True)
        return agents

    def until(self, world: Any) -> int:
        """What to give `world.run`, so that it takes in the scenario's last instant."""
        return (
            -(-self._parts.scenario.duration_ns // max(round(world.time_resolution * 1e9), 1)) + 1
        )

    def result(self) -> Result:
        """After `world.run`."""
        parts = self._parts
        with translated(), parts.running():
            if parts.failure:
                raise parts.failure
            parts.grid.finish(parts.end_ns)
        parts.wall_s = time.perf_counter() - self._began
        if (
            held_ns := max(parts.network.fabric.longest_hold_ns, parts.grid.longest_hold_ns)
        ) > NOTABLE_HOLD_NS:
            parts.warnings.append(
                f"The ticks of mosaik's world delayed messages or actions by up to {held_ns / 1e6:.4g} ms, which may "
                "change the verdict. Give the world a finer time_resolution; 1e-9 delays nothing."
            )
        return conclude(parts, "mosaik")

    def _start(self, world: Any, kind: Any, **settings: Any) -> Any:
        factory = world.start(
            PythonStarter(kind), kind.model, parts=self._parts, world=world, **settings
        )
        world.set_initial_event(kind.model)
        return getattr(factory, kind.model)()


def run_on_mosaik(parts: Parts) -> Result:
    from loguru import logger

    simulators = Simulators(parts)
    logger.disable("mosaik")
    try:
        options = {
            "max_loop_iterations": MOST_ROUNDS,
            "skip_greetings": True,
            "configure_logging": False,
            "cache": False,
        }
        with mosaik.World({}, time_resolution=1e-9, **options) as world:
            with world.group():
                simulators.agents(world, simulators.grid(world), simulators.network(world))
            with exits_caught():
                world.run(until=simulators.until(world), print_progress=False)
    except SimulationError as error:
        if "sub-step" not in str(error):
            raise
        cause = f"it loops without end at {parts.host.clock.now_ns / 1e9:.6g} s. Give each reply a delay, or an end."
        raise parts.scenario.document.error(("agents", parts.host.turn.agent), cause) from None
    finally:
        logger.enable("mosaik")
    return simulators.result()
