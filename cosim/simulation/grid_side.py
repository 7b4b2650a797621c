"""The grid as the agents meet it: it takes operations, and answers requests for samples."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from agents.runtime.pmu_bank import LONGEST_UNREAD_NS, Samples
from agents.runtime.sampler import Answer, SampleGroup
from agents.runtime.switchyard import Operation
from grid.actions import Action
from grid.arrays import Floats
from grid.dynamics.layout import FAR_OFF_NS
from grid.dynamics.series import Series
from grid.dynamics.simulation import Simulation


def _series_of(group: SampleGroup, simulation: Simulation) -> Series:
    timing = group.timing
    unread = math.ceil(LONGEST_UNREAD_NS / 1e9 * timing.rate_hz)
    # A filter or a clock's offset gives a PMU instants of its own: too many for a trial step each.
    has_own_instants = timing.depth > 1 or timing.offset_ns != 0
    return Series(
        probes=simulation.signals.probes(group.signals),
        timing=timing,
        room=timing.depth + timing.every + unread,
        is_interpolated=has_own_instants,
    )


class GridSide:
    """Advances the grid on demand, which takes on the way every sample that is due."""

    def __init__(
        self,
        simulation: Simulation,
        groups: Sequence[SampleGroup],
        relays: Collection[str],
        for_criteria: Sequence[Series],
    ) -> None:
        self.simulation = simulation
        self.longest_hold_ns = 0  # the most by which an action came after the grid had passed it
        self._relays = relays
        series = [_series_of(group, simulation) for group in groups]
        sampling = simulation.start_sampling([*series, *for_criteria])
        positions = np.array([each.position for each in series], np.int64)
        self.samples = Samples(series, positions, sampling.series, sampling.values)

    def stop_sampling_for_agents(self) -> None:
        """Take no more samples for PMUs and relays. Those for criteria go on."""
        self.samples.table["due_ns"][self.samples.positions] = FAR_OFF_NS

    def advance(self, time_ns: int) -> None:
        """Go up to an instant, at which something may still be switched."""
        self.simulation.advance(max(time_ns - 1, 0), with_samples=time_ns > 0)

    def finish(self, time_ns: int) -> None:
        """Go through the run's last instant."""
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
        if time_ns > 0:
            self.advance(time_ns)
        late_ns = max(self.simulation.seen_ns - time_ns, 0)
        self.longest_hold_ns = max(self.longest_hold_ns, late_ns)
        self.simulation.schedule(
            time_ns + late_ns, action, source, logged=logged, by_protection=by_protection
        )

    def sample(self, time_ns: int, groups: Sequence[int]) -> Answer:
        """Go through an instant, at which these groups are due."""
        return Answer(groups, self.samples_through(time_ns))

    def samples_through(self, time_ns: int) -> Samples:
        """The latest samples of all groups, up to and at an instant."""
        self.simulation.advance(time_ns, with_samples=True)
        return self.samples

    def read(self, time_ns: int, full_names: Sequence[str]) -> Floats:
        """Signals at an instant, after the switchings so far. Its samples are left for later."""
        return self.simulation.sample(time_ns, self.simulation.signals.probes(full_names))
