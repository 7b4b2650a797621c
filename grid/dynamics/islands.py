"""Which parts of the grid have a source, and which of those have load to serve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grid.arrays import Floats, Indices
from grid.dynamics.initial_conditions import InitialConditions

Flags = NDArray[np.bool_]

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
        """`shares` is how much of each unit is connected. An island that never had load cannot be cut off from it."""
        running = shares > 0
        is_machine = start.inertias > 0

        def beside(units: Flags) -> Flags:
            return np.isin(labels, labels[start.ports["bus"][units & running]])

        live = beside(is_machine)
        draws = start.injections_mw < -IDLE_MW
        generates = start.injections_mw > IDLE_MW
        has_load = beside(draws & ~is_machine)
        has_infinite_bus = beside(np.isinf(start.inertias))
        has_driven_motor = beside(draws & is_machine) & beside(
            generates
        )  # a pump, or the equivalent of a neighbour
        loaded = has_load | has_infinite_bus | has_driven_motor
        if at_start is None:
            return cls(labels, live, live & loaded)
        never_loaded = ~np.isin(labels, labels[at_start.serving])
        return cls(labels, live, live & (loaded | never_loaded))

    def same_as(self, other: Islands) -> bool:
        """Whether the two agree at every bus."""
        return (
            np.array_equal(self.labels, other.labels)
            and np.array_equal(self.live, other.live)
            and np.array_equal(self.serving, other.serving)
        )


def shares_of_inertia(inertias: Floats, groups: Indices) -> Floats:
    """Each machine's weight in the centre of inertia of its group. Infinite buses share all of theirs."""
    infinite = np.isinf(inertias)
    beside_infinite = np.isin(groups, groups[infinite])
    weights = np.where(beside_infinite, infinite, inertias)
    return np.asarray(weights / np.bincount(groups, weights)[groups], float)
