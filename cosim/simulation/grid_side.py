"""The grid as the agents meet it: it takes operations, and answers requests for samples."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from agents.host import Operation
from agents.relays.base import Relay
from agents.runtime.sampler import SampleGroup
from agents.timing import Timing
from cosim.criteria import Judge
from cosim.scenario.loading import Scenario
from grid.actions import Action
from grid.analysis import screening
from grid.arrays import Floats
from grid.dynamics.simulation import Simulation

MAX_SAMPLES = 100_000_000  # recorded values in the regular rows: 800 MB
MAX_STEPS = 200_000_000
NEVER_NS = 1 << 62


class _Sampler:
    """A tap's recent samples. A filter needs many between one request and the next."""

    def __init__(self, simulation: Simulation, tap: SampleGroup) -> None:
        self.timing, self.probes = tap.timing, simulation.signals.probes(tap.signals)
        self.rows = deque([simulation.look(0, self.probes)] * self.timing.depth, self.timing.depth)
        self._next = (
            self.timing.first + self.timing.first_report * self.timing.every - self.timing.depth + 1
        )
        self._skip()

    def take(self, simulation: Simulation) -> None:
        self.rows.append(simulation.sample(self.due_ns, self.probes))
        self._next += 1
        self._skip()

    def _skip(self) -> None:
        """Pass over samples from before time zero, and those that no report holds."""
        timing = self.timing
        while (
            timing.sample_ns(self._next) < 0
            or (timing.first - self._next) % timing.every >= timing.depth
        ):
            self._next += 1
        self.due_ns = timing.sample_ns(self._next)


class _Watch:
    """Samples for the judge at its own times, so that the verdict never depends on what is recorded."""

    def __init__(
        self,
        simulation: Simulation,
        signals: Sequence[str],
        rows: list[Floats],
        times_ns: Iterable[int],
    ) -> None:
        self._probes = simulation.signals.probes(signals)
        self._rows = rows
        self._times_ns = iter(times_ns)
        self.due_ns = next(self._times_ns)

    def take(self, simulation: Simulation) -> None:
        self._rows.append(simulation.sample(self.due_ns, self._probes))
        self.due_ns = next(self._times_ns, NEVER_NS)


class GridSide:
    """The simulation of the grid, with its script, its samplers and its judge."""

    def __init__(
        self,
        scenario: Scenario,
        taps: Sequence[SampleGroup],
        *,
        verdict_only: bool,
        also: Sequence[str] = (),
    ) -> None:
        """The signals in `also` are recorded after the scenario's own, which are `recorded`."""
        document = scenario.document
        self.recorded: list[str] = []
        self.longest_hold_ns = (
            0  # the most by which an action has come after the grid had passed its time
        )
        self.simulation = simulation = Simulation(
            scenario.start, scenario.grid.step_s, stop_when_unstable=verdict_only
        )
        self._taps = [_Sampler(simulation, tap) for tap in taps]
        self._samplers: list[_Sampler | _Watch] = list(self._taps)
        self._relays = {name for name, agent in scenario.agents.items() if isinstance(agent, Relay)}
        self.judge = judge = Judge(scenario, simulation)
        if judge.signals:
            every_cycle_ns = map(Timing(scenario.start.case.frequency_hz).sample_ns, count())
            self._samplers.append(_Watch(simulation, judge.signals, judge.rows, every_cycle_ns))
        self._samplers.append(
            _Watch(simulation, judge.trends.signals, judge.trends.rows, judge.trends.times_ns)
        )
        for event in scenario.events:
            if isinstance(event.what, Action):
                with document.blaming("events", event.name):
                    simulation.schedule(event.time_ns, event.what, event.name)
        duration_s = scenario.duration_ns / 1e9
        if duration_s / simulation.step_s > MAX_STEPS:
            raise document.error(
                ("duration",),
                f"the run would take more than the limit of {MAX_STEPS:,} steps. Shorten it.",
            )
        with document.blaming("record"):
            names = simulation.signals.select(scenario.record.signals)
        if scenario.sime:
            with document.blaming("sime"):
                names = list(
                    dict.fromkeys([*names * (not verdict_only), *screening.signals(scenario.start)])
                )
            if (scenario.record.every_s or 0.0) > 2 / scenario.start.case.frequency_hz:
                raise document.error(
                    ("record", "every"), "SIME needs a row at least every two cycles. Remove every."
                )
        elif verdict_only:
            return
        every_s = scenario.record.every_s or min(
            simulation.step_s, 1 / scenario.start.case.frequency_hz
        )
        if (samples := (len(names) + 1) * duration_s / every_s) > MAX_SAMPLES:
            raise document.error(
                ("record" if "record" in document.data else "duration",),
                f"the run would record {samples:.3g} values, past the limit of {MAX_SAMPLES:,}. Record less, as in "
                "record: {signals: [gen.*.angle], every: 1 s}, or shorten it.",
            )
        self.recorded = names
        simulation.record(list(dict.fromkeys([*names, *also])), duration_s, scenario.record.every_s)

    def advance(self, time_ns: int) -> None:
        """To an instant at which something may still be switched."""
        self._sample_through(time_ns - 1)
        self.simulation.advance(max(time_ns - 1, 0))

    def finish(self, time_ns: int) -> None:
        self._sample_through(time_ns)
        self.simulation.finish(time_ns)

    def operate(self, operation: Operation) -> None:
        by_protection = operation.controller in self._relays
        self.carry_out(
            operation.time_ns, operation.action, operation.actuator, operation.logged, by_protection
        )

    def carry_out(
        self,
        time_ns: int,
        action: Action,
        source: str,
        logged: bool = True,
        by_protection: bool = False,
    ) -> None:
        self._sample_through(time_ns - 1)
        late_ns = max(self.simulation.seen_ns - time_ns, 0)
        self.longest_hold_ns = max(self.longest_hold_ns, late_ns)
        time_ns += late_ns
        self.simulation.schedule(
            time_ns, action, source, logged=logged, by_protection=by_protection
        )

    def sample(self, time_ns: int, taps: Sequence[int]) -> dict[int, Floats]:
        self._sample_through(time_ns)
        return {index: np.array(self._taps[index].rows) for index in taps}

    def _sample_through(self, time_ns: int) -> None:
        while (first := min(self._samplers, key=lambda each: each.due_ns)).due_ns <= time_ns:
            first.take(self.simulation)
