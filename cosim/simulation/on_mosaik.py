"""A scenario's grid, network and agents as simulators in a mosaik world: ours, or a user's own."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Mapping, Sequence
from typing import Any

import mosaik
from mosaik.exceptions import SimulationError
from mosaik.starters import PythonStarter

from comms.clock import nanoseconds
from cosim.errors import InputError, translated
from cosim.results.result import Result
from cosim.scenario.document import Source
from cosim.scenario.loading import load_scenario, open_document
from cosim.scenario.user_errors import exits_caught
from cosim.simulation.cosimulation import Cosimulation
from cosim.simulation.mosaik_simulators import (
    AgentSimulator,
    GridSimulator,
    NetworkSimulator,
    tick_ns,
    ticks_to,
)
from cosim.simulation.summary import result_of

NOTABLE_HOLD_NS = 10_000
MOST_ROUNDS = 1000  # of messages within one instant


class Simulators:
    """Start any of the three inside `with world.group():`, since messages go round within a tick.

    With `time_resolution=1e-9` they give SimPy's results. A coarser world rounds each exchange up
    to its next tick.
    """

    def __init__(
        self, scenario: Source | Cosimulation, overrides: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(scenario, Cosimulation):
            with translated():
                loaded = load_scenario(open_document(scenario, overrides, None))
                scenario = Cosimulation(loaded, on_mosaik=True)
        self._run = scenario
        self._began_s = time.perf_counter()

    def grid(self, world: Any, signals: Sequence[str] = (), every_s: float = 0.1) -> Any:
        """The grid's entity. It takes `actions`, and puts out `signals` by their full names."""
        if not every_s >= 1e-6:
            raise InputError(f"every_s is {every_s}, but must be at least a microsecond.")
        with translated():
            names = tuple(self._run.simulation.signals.select(signals))
        return self._start(world, GridSimulator, signals=names, every_ns=nanoseconds(every_s))

    def network(self, world: Any, endpoints: Mapping[str, str] | None = None) -> Any:
        """The network's entity. It takes `messages`, and puts out `to.NAME` for each endpoint."""
        endpoints = endpoints or {}
        for name, node in endpoints.items():
            self._run.network.attach(name, node.casefold())
        return self._start(world, NetworkSimulator, endpoints=tuple(endpoints))

    def agents(self, world: Any, grid: Any, network: Any) -> Any:
        """The agents' entity, connected to a grid's and a network's."""
        agents = self._start(world, AgentSimulator)
        world.connect(network, agents, "deliveries", "outlook")
        world.connect(agents, network, "messages", weak=True)
        world.connect(agents, network, ("unhurried", "messages"), time_shifted=1)
        world.connect(agents, grid, "operations", "requests")
        world.connect(grid, agents, "samples", weak=True)
        return agents

    def until(self, world: Any) -> int:
        """What to give `world.run`, so that it takes in the scenario's last instant."""
        return ticks_to(self._run.scenario.duration_ns, tick_ns(world.time_resolution)) + 1

    def result(self) -> Result:
        """The run's result, after `world.run`."""
        run = self._run
        run.wall_s = time.perf_counter() - self._began_s
        with translated():
            result = result_of(run)
        held_ns = max(run.network.fabric.longest_hold_ns, run.grid.longest_hold_ns)
        if held_ns > NOTABLE_HOLD_NS:
            result.summary["warnings"].append(
                "The ticks of mosaik's world delayed messages or actions by up to "
                f"{held_ns / 1e6:.4g} ms, which may change the verdict. "
                "Give the world a finer time_resolution; 1e-9 delays nothing."
            )
        return result

    def _start(self, world: Any, kind: Any, **settings: Any) -> Any:
        starter = PythonStarter(kind)
        factory = world.start(starter, kind.model, run=self._run, world=world, **settings)
        world.set_initial_event(kind.model)
        return getattr(factory, kind.model)()


def run_on_mosaik(run: Cosimulation) -> Result:
    """Run in a world of our own, whose ticks are nanoseconds."""
    from loguru import logger

    simulators = Simulators(run)
    logger.disable("mosaik")
    try:
        with mosaik.World(
            {},
            time_resolution=1e-9,
            max_loop_iterations=MOST_ROUNDS,
            skip_greetings=True,
            configure_logging=False,
            cache=False,
        ) as world:
            with world.group():
                simulators.agents(world, simulators.grid(world), simulators.network(world))
            try:
                with exits_caught():
                    # The three wait for each other anyway, so lazy stepping would only cost time.
                    world.run(simulators.until(world), print_progress=False, lazy_stepping=False)
            except SimulationError:  # after Ctrl-C a task may never wake, so it is not awaited
                _cancel_tasks(world.loop)
                raise
    except SimulationError as error:
        if "sub-step" not in str(error):
            raise
        now_s = run.host.clock.now_ns / 1e9
        cause = f"it loops without end at {now_s:.6g} s. Give each reply a delay, or an end."
        raise run.scenario.document.error(("agents", run.host.turn.agent), cause) from None
    finally:
        logger.enable("mosaik")
    return simulators.result()


def _cancel_tasks(loop: asyncio.AbstractEventLoop) -> None:
    """End the tasks that mosaik leaves waiting after an error, of which asyncio would complain."""
    tasks = asyncio.all_tasks(loop)
    for task in tasks:
        task.cancel()
    if tasks:
        loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
