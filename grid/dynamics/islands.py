"""Which parts of the grid have a source, and which of those have load to serve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grid.admittance import in_groups_of
from grid.arrays import Floats, Indices
from grid.dynamics.initial_conditions import InitialConditions
from grid.dynamics.layout import Flags

IDLE_MW = 1e-3  # a unit that starts with less power than this neither generates nor draws


@dataclass(frozen=True)
class Islands:
    """The grid between two switchings. Each array has an entry for each bus."""

    labels: Indices  # equal within an island
    live: Flags  # the island has a running machine
    serving: Flags  # it is live, and has not been cut off from all load

    @classmethod
    def of(
        cls,
        start: InitialConditions,
        labels: Indices,
        shares: Floats,
        at_start: Islands | None = None,
    ) -> Islands:
        """Find which islands are live and which serve load.

        `shares` is how much of each unit is connected. An island that had no load `at_start`
        cannot be cut off from it.
        """
        is_running = shares > 0
        is_machine = start.inertias > 0
        draws = start.injections_mw < -IDLE_MW
        generates = start.injections_mw > IDLE_MW

        def island_has(units: Flags) -> Flags:
            return in_groups_of(labels, start.ports["bus"][units & is_running])

        live = island_has(is_machine)
        has_load = island_has(draws & ~is_machine)
        has_infinite_bus = island_has(np.isinf(start.inertias))
        # Such a machine is a pump, or the equivalent of a neighbour.
        has_driven_motor = island_has(draws & is_machine) & island_has(generates)
        loaded = has_load | has_infinite_bus | has_driven_motor
        if at_start is None:
            return cls(labels, live, live & loaded)
        never_loaded = ~in_groups_of(labels, np.flatnonzero(at_start.serving))
        return cls(labels, live, live & (loaded | never_loaded))

    def same_as(self, other: Islands) -> bool:
        """Whether the two agree at every bus."""
        return (
            np.array_equal(self.labels, other.labels)
            and np.array_equal(self.live, other.live)
            and np.array_equal(self.serving, other.serving)
        )


def shares_of_inertia(inertias: Floats, groups: Indices) -> Floats:
    """Each machine's weight in the centre of inertia of its group.

    In a group with infinite buses, those share all the weight equally.
    """
    is_infinite = np.isinf(inertias)
    group_has_infinite = in_groups_of(groups, np.flatnonzero(is_infinite))
    weights = np.where(group_has_infinite, is_infinite, inertias)
    group_totals = np.bincount(groups, weights)
    return np.asarray(weights / group_totals[groups], float)
