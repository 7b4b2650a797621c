"""The quasi-steady cascade of Zaag's chapter 2.

Each stage finds the islands, disconnects blocks where regulation cannot balance one, regulates,
solves a DC flow, and trips the overloaded branches. Stages follow until nothing trips.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from grid.arrays import Floats, Indices, Mask
from grid.cascade.blocks import Blocks
from grid.cascade.dc import DcNetwork
from grid.case import Case
from grid.errors import CaseError, counted, listed

TOLERANCE_MW = 1e-6
LEAST_RATING_SHARE = 0.1  # of the median flow, for a rating that is made from a margin


class Stage(NamedTuple):
    """The system balanced and solved, and the branches that then trip."""

    closed: Mask  # by branch
    island: Indices  # by bus
    connected: Mask  # by block
    output_mw: Floats  # by block, negative for a load
    deviation_hz: Floats  # by island
    flows_mw: Floats
    tripping: Indices
    served_mw: float


class Cascade:
    """A case that is ready to have its cascades simulated.

    With a `margin`, a branch that has no rating gets one that is so much above its flow.
    """

    def __init__(self, case: Case, margin: float | None = None) -> None:
        self.case = case
        network = DcNetwork(case)
        self.network = network
        self.blocks = Blocks(case, network.islands(network.closed))
        self.warnings = list(self.blocks.warnings)
        # The branches that go with each, since a three-winding transformer is lost whole.
        self.legs = _legs(case, network.closed)

        # The first flows are found with no ratings, since ratings may be made from them.
        self.ratings_mw = np.full(len(case.branches), math.inf)
        flows_mw = np.abs(self.run(())[0].flows_mw)
        ratings_mw = self._ratings_mw(flows_mw, margin)
        self.ratings_mw = np.where(ratings_mw > 0, ratings_mw, math.inf)
        self._warn("With no rating, and so never tripped", ratings_mw <= 0)
        self._warn("Overloaded from the start", flows_mw > self.ratings_mw + TOLERANCE_MW)

    def _ratings_mw(self, flows_mw: Floats, margin: float | None) -> Floats:
        """Return each branch's rating, with 0 for none."""
        closed = self.network.closed
        ratings_mw = np.array([branch.rating_mva for branch in self.case.branches])
        if margin is not None:
            least_mw = LEAST_RATING_SHARE * np.median(flows_mw[closed])
            made_mw = (1 + margin) * np.maximum(flows_mw, least_mw)
            ratings_mw = np.where(ratings_mw > 0, ratings_mw, made_mw)
        if not (ratings_mw[closed] > 0).any():
            raise CaseError(
                "the case has no branch ratings, so nothing could overload. "
                "Give them under grid.ratings, or make them with --margin 50%.",
                self.case.source,
            )
        return ratings_mw

    def _warn(self, remark: str, concerned: Mask) -> None:
        positions = np.flatnonzero(concerned & self.network.closed)
        names = [self.case.branches[k].name for k in positions]
        if names:
            count = counted(len(names), "branch", "branches")
            self.warnings.append(f"{remark}: {count} ({listed(names)}).")

    @property
    def names(self) -> list[str]:
        """The name of each block."""
        return self.blocks.names

    @property
    def is_load(self) -> Mask:
        """Whether each block is a load."""
        return self.blocks.is_load

    @property
    def demand_mw(self) -> float:
        """The load before any outage."""
        return float(-self.blocks.set_mw[self.is_load].sum())

    def by_island(self, stage: Stage, by_block: Floats) -> Floats:
        """Sum a value over the blocks of each island."""
        island = stage.island[self.blocks.bus]
        return np.bincount(island, by_block, len(stage.deviation_hz)).astype(float)

    def run(self, branches: Collection[int], blocks: Collection[int] = ()) -> list[Stage]:
        """Simulate the loss of these branches and blocks. In the last stage, nothing trips."""
        closed = self.network.closed.copy()
        for branch in branches:
            closed[self.legs.get(branch, branch)] = False
        connected = np.ones(len(self.blocks.names), bool)
        connected[list(blocks)] = False
        stages = []
        while True:
            stage = self._stage(closed, connected)
            stages.append(stage)
            if len(stage.tripping) == 0:
                return stages
            closed = closed.copy()
            closed[stage.tripping] = False
            connected = stage.connected

    def _stage(self, closed: Mask, was_connected: Mask) -> Stage:
        network = self.network
        blocks = self.blocks
        island = network.islands(closed)
        block_island = island[blocks.bus]
        connected = was_connected.copy()
        self._disconnect_blocks(block_island, connected)
        while self._disconnect_links(connected):
            self._disconnect_blocks(block_island, connected)
        output_mw, deviation_hz = self._regulate(block_island, connected, island.max() + 1)
        injections_mw = np.bincount(blocks.bus, output_mw, network.size).astype(float)
        flows_mw = network.flows(closed, island, injections_mw)
        is_overloaded = np.abs(flows_mw) > self.ratings_mw + TOLERANCE_MW
        served_mw = float(-output_mw[blocks.is_load].sum())
        return Stage(
            closed=closed,
            island=island,
            connected=connected,
            output_mw=output_mw,
            deviation_hz=deviation_hz,
            flows_mw=flows_mw,
            tripping=np.flatnonzero(is_overloaded),
            served_mw=served_mw + 0.0,  # never -0.0
        )

    def _disconnect_links(self, connected: Mask) -> bool:
        """Disconnect the other end of each DC link that has lost one, and say whether any had."""
        links = self.blocks.links
        if len(links) == 0:
            return False
        sending, receiving = connected[links].T
        broken = links[sending != receiving]
        connected[broken] = False
        return len(broken) > 0

    def _disconnect_blocks(self, island: Indices, connected: Mask) -> None:
        """Disconnect blocks by priority until regulation can balance each island (section 2.7).

        Load is shed while full regulation cannot cover it, and generation is tripped while the
        least output is still too much.
        """
        blocks = self.blocks
        most_mw = blocks.set_mw + blocks.up_mw
        least_mw = blocks.set_mw - blocks.down_mw
        spare_mw = np.bincount(island, most_mw * connected)
        excess_mw = np.bincount(island, least_mw * connected)
        is_unbalanced = (spare_mw < -TOLERANCE_MW) | (excess_mw > TOLERANCE_MW)
        for label in np.flatnonzero(is_unbalanced):
            members = connected & (island == label)
            loads = iter(np.flatnonzero(members & ~blocks.supplies).tolist())
            suppliers = iter(np.flatnonzero(members & blocks.supplies).tolist())
            while True:
                if spare_mw[label] < -TOLERANCE_MW:
                    block = next(loads)
                elif excess_mw[label] > TOLERANCE_MW:
                    block = next(suppliers)
                else:
                    break
                connected[block] = False
                spare_mw[label] -= most_mw[block]
                excess_mw[label] -= least_mw[block]

    def _regulate(self, island: Indices, connected: Mask, count: int) -> tuple[Floats, Floats]:
        """Return each block's output after primary regulation, and each island's deviation in Hz.

        This is equation 2.22 within the limits of 2.25. Units that reach a limit leave the rest to
        the others.
        """
        blocks = self.blocks
        scheduled_mw = blocks.set_mw * connected
        shortfall_mw = -np.bincount(island, scheduled_mw, count)
        is_short = shortfall_mw[island] > 0
        room_mw = np.where(is_short, blocks.up_mw, blocks.down_mw) * connected
        # The loop works on sizes. The directions are put back at the end.
        free = room_mw > 0
        deviation_hz = np.zeros(count)
        while True:
            mw_per_hz = np.bincount(island, blocks.mw_per_hz * free, count)
            at_limits_mw = np.bincount(island, room_mw * ~free, count)
            left_mw = np.abs(shortfall_mw) - at_limits_mw
            np.divide(left_mw, mw_per_hz, out=deviation_hz, where=mw_per_hz > 0)
            moved_mw = blocks.mw_per_hz * deviation_hz[island]
            limited = free & (moved_mw > room_mw)
            if not limited.any():
                break
            free &= ~limited
        direction = np.sign(shortfall_mw)
        regulation_mw = direction[island] * np.minimum(moved_mw, room_mw)
        return scheduled_mw + regulation_mw, -direction * deviation_hz


def _legs(case: Case, closed: Mask) -> dict[int, list[int]]:
    """Group the positions of closed branches that share a name, under the first of them."""
    by_name = defaultdict(list)
    for k in np.flatnonzero(closed).tolist():
        by_name[case.branches[k].name].append(k)
    return {legs[0]: legs for legs in by_name.values()}
