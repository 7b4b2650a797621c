"""The grid as the agents meet it: it takes operations, and answers requests for samples."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Collection, Sequence

import numpy as np

from agents.runtime.sampler import SampleGroup
from agents.runtime.switchyard import Operation
from agents.timing import Timing
from grid.actions import Action
from grid.arrays import Floats
from grid.dynamics.simulation import Simulation

NEVER_NS = 1 << 62


class _GroupSampler:
    """The recent samples of a group of devices. A filter needs many for each report."""

    def __init__(self, simulation: Simulation, group: SampleGroup) -> None:
        timing = self._timing = group.timing
        self._probes = simulation.signals.probes(group.signals)
        at_rest = simulation.look(0, self._probes)
        self.rows = deque([at_rest] * timing.depth, timing.depth)
        last_of_first_report = timing.first + timing.first_report * timing.every
        self._next = last_of_first_report - timing.depth + 1
        self._skip_unwanted()

    def take(self, simulation: Simulation) -> None:
        """Take the sample that is due."""
        self.rows.append(simulation.sample(self.due_ns, self._probes))
        self._next += 1
        self._skip_unwanted()

    def _skip_unwanted(self) -> None:
        """Pass over samples from before time zero, and those that no report holds."""
        timing = self._timing
        while True:
            self.due_ns = timing.sample_ns(self._next)
            until_a_report = (timing.first - self._next) % timing.every
            if self.due_ns >= 0 and until_a_report < timing.depth:
                return
            self._next += 1


class _RowSampler:
    """Adds a row of signals to a list: at a steady rate, or at listed times."""

    def __init__(
        self,
        simulation: Simulation,
        signals: Sequence[str],
        rows: list[Floats],
        times: Timing | Sequence[int],
    ) -> None:
        self._probes = simulation.signals.probes(signals)
        self._rows = rows
        self._times = times
        self.due_ns = self._time_ns(0)

    def take(self, simulation: Simulation) -> None:
        """Take the sample that is due."""
        self._rows.append(simulation.sample(self.due_ns, self._probes))
        self.due_ns = self._time_ns(len(self._rows))

    def _time_ns(self, row: int) -> int:
        if isinstance(self._times, Timing):
            return self._times.sample_ns(row)
        return self._times[row] if row < len(self._times) else NEVER_NS


class GridSide:
    """Advances the grid on demand, taking on the way every sample that is due."""

    def __init__(
        self, simulation: Simulation, groups: Sequence[SampleGroup], relays: Collection[str]
    ) -> None:
        self.simulation = simulation
        self.longest_hold_ns = 0  # the most by which an action came after the grid had passed it
        self._relays = relays
        self._groups = [_GroupSampler(simulation, group) for group in groups]
        # A heap of when each sampler is next due, and its place among those of one instant.
        self._agenda: list[tuple[int, int, _GroupSampler | _RowSampler]] = []
        for sampler in self._groups:
            self._enlist(sampler)

    def sample_into(
        self, rows: list[Floats], signals: Sequence[str], times: Timing | Sequence[int]
    ) -> None:
        """Have a row of these signals added to `rows` at each of these times."""
        self._enlist(_RowSampler(self.simulation, signals, rows, times))

    def stop_sampling_for_agents(self) -> None:
        """Take no more samples for PMUs and relays. Those of `sample_into` go on."""
        self._agenda = [entry for entry in self._agenda if isinstance(entry[-1], _RowSampler)]
        heapq.heapify(self._agenda)

    def advance(self, time_ns: int) -> None:
        """Go up to an instant, at which something may still be switched."""
        self._sample_through(time_ns - 1)
        self.simulation.advance(max(time_ns - 1, 0))

    def finish(self, time_ns: int) -> None:
        """Go through the run's last instant."""
        self._sample_through(time_ns)
        self.simulation.finish(time_ns)

    def operate(self, operation: Operation) -> None:
        """Carry out what an actuator does."""
        self.carry_out(
            operation.time_ns,
            operation.action,
            operation.actuator,
            logged=operation.logged,
            by_protection=operation.controller in self._relays,
        )

    def carry_out(
        self,
        time_ns: int,
        action: Action,
        source: str,
        *,
        logged: bool = True,
        by_protection: bool = False,
    ) -> None:
        """Carry out an action; as soon as can be, if a coarse tick of mosaik has made it late."""
        self._sample_through(time_ns - 1)
        late_ns = max(self.simulation.seen_ns - time_ns, 0)
        self.longest_hold_ns = max(self.longest_hold_ns, late_ns)
        self.simulation.schedule(
            time_ns + late_ns, action, source, logged=logged, by_protection=by_protection
        )

    def sample(self, time_ns: int, groups: Sequence[int]) -> dict[int, Floats]:
        """The recent samples of each of these groups, as rows."""
        self._sample_through(time_ns)
        return {index: np.array(self._groups[index].rows) for index in groups}

    def read(self, time_ns: int, full_names: Sequence[str]) -> Floats:
        """Signals at an instant, after the switchings so far. Its samples are left for later."""
        self._sample_through(time_ns - 1)
        return self.simulation.sample(time_ns, self.simulation.signals.probes(full_names))

    def _enlist(self, sampler: _GroupSampler | _RowSampler) -> None:
        heapq.heappush(self._agenda, (sampler.due_ns, len(self._agenda), sampler))

    def _sample_through(self, time_ns: int) -> None:
        agenda = self._agenda
        while agenda[0][0] <= time_ns:
            _, place, sampler = agenda[0]
            sampler.take(self.simulation)
            heapq.heapreplace(agenda, (sampler.due_ns, place, sampler))
