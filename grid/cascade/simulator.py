"""The cascade of Zaag's chapter 2: islands, regulation, blocks by priority, a DC flow, trips, and round again."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from grid.arrays import Floats, Indices, Mask
from grid.cascade.dc import DcNetwork
from grid.case import Case, Generator
from grid.errors import CaseError, counted, listed

MAX_DEVIATION_HZ = 0.5
USUAL_DROOP, PLACEHOLDER_MW = 0.05, 9990.0
SLACK_MW = 1e-6
LEAST_RATING_SHARE = 0.1  # of the median flow, for a rating that is made from a margin
STIFFNESS = 100.0  # of an external grid: a hundredth of the band of frequency moves all the power of the case


class Stage(NamedTuple):
    """The system balanced and solved, and the branches that then trip."""

    closed: Mask
    island: Indices
    connected: Mask  # by block
    output_mw: Floats  # by block, negative for a load
    deviation_hz: Floats  # by island
    flows_mw: Floats
    tripping: Indices
    served_mw: float


class _Block(NamedTuple):
    priority: float
    name: str
    bus: int
    p: float  # into the network, in pu
    unit: Generator | None = None


def _blocks_of(case: Case) -> list[_Block]:
    """In the order in which they go."""
    blocks = [
        _Block(u.priority, f"gen.{u.name}", u.bus, u.p, u) for u in case.generators if u.in_service
    ]
    blocks += [
        _Block(x.priority, f"load.{x.name}", x.bus, -x.drawn(1.0).real)
        for x in case.loads
        if x.in_service
    ]
    blocks += [
        _Block(math.inf, f"shunt.{s.name}", s.bus, -s.y.real) for s in case.shunts if s.y.real
    ]
    for link in case.dc_links:
        blocks += [
            _Block(math.inf, f"hvdc.{link.name}", end.bus, end.p)
            for end in (link.sending, link.receiving)
        ]
    return sorted(blocks, key=lambda block: block.priority)


class Cascade:
    """A block is a generator, a load, a shunt's conductance or a DC terminal. Each goes whole, in order of priority."""

    def __init__(self, case: Case, margin: float | None = None) -> None:
        """With a `margin`, a branch that has no rating gets one that much above its flow."""
        self.case, self.network, self.warnings = case, DcNetwork(case), list[str]()
        self._gather_blocks()
        network, by_name = self.network, defaultdict[str, list[int]](list)
        for k in np.flatnonzero(network.closed).tolist():
            by_name[case.branches[k].name].append(k)
        self.legs = {
            legs[0]: legs for legs in by_name.values()
        }  # a three-winding transformer is lost whole
        self.ratings_mw = np.full(len(case.branches), math.inf)
        flows = np.abs(self.run(())[0].flows_mw)
        rated = np.array([branch.rating_mva for branch in case.branches])
        if margin is not None:
            made = (1 + margin) * np.maximum(
                flows, LEAST_RATING_SHARE * np.median(flows[network.closed])
            )
            rated = np.where(rated > 0, rated, made)
        if not (rated[network.closed] > 0).any():
            cause = "the case has no branch ratings, so nothing could overload."
            raise CaseError(
                f"{cause} Give them under grid.ratings, or make them with --margin 50%.",
                case.source,
            )
        self.ratings_mw = np.where(rated > 0, rated, math.inf)
        for mask, remark in (
            (rated <= 0, "With no rating, and so never tripped"),
            (flows > self.ratings_mw + SLACK_MW, "Overloaded from the start"),
        ):
            if names := [case.branches[k].name for k in np.flatnonzero(mask & network.closed)]:
                self.warnings.append(
                    f"{remark}: {counted(len(names), 'branch', 'branches')} ({listed(names)})."
                )

    @property
    def demand_mw(self) -> float:
        return float(-self.set_mw[self.is_load].sum())

    def by_island(self, stage: Stage, by_block: Floats) -> Floats:
        """The sum over each island's blocks."""
        return np.bincount(stage.island[self.bus], by_block, len(stage.deviation_hz)).astype(float)

    def _gather_blocks(self) -> None:
        blocks, index, base = _blocks_of(self.case), self.case.bus_index(), self.case.base_mva
        units = [block.unit for block in blocks]
        self.names = [block.name for block in blocks]
        ends = [k for k, name in enumerate(self.names) if name.startswith("hvdc.")]
        self._terminals = np.array(ends, np.int64).reshape(-1, 2)
        self.bus = np.array([index[block.bus] for block in blocks], np.int64)
        self.set_mw = np.array([block.p * base for block in blocks])
        self._all_mw = float(np.abs(self.set_mw).sum())
        self.is_load = np.array([name.startswith("load.") for name in self.names], bool) & (
            self.set_mw < 0
        )
        self._is_unit = np.array([unit is not None for unit in units], bool)
        self._supplies = (self.set_mw > 0) | (self._is_unit & (self.set_mw == 0))
        self.response = np.array([self._response(unit) if unit else 0.0 for unit in units])
        ramps = [
            min(unit.ramp * base, self._all_mw if unit.external else math.inf) if unit else 0.0
            for unit in units
        ]
        reach = np.minimum(self.response * MAX_DEVIATION_HZ, ramps)
        lowest = np.array([unit.p_min * base if unit else 0.0 for unit in units])
        highest = np.array([unit.p_max * base if unit else 0.0 for unit in units])
        self._balance(units, np.clip(highest - self.set_mw, 0, reach))
        self.up_mw, self.down_mw = (
            np.clip(highest - self.set_mw, 0, reach),
            np.clip(self.set_mw - lowest, 0, reach),
        )

    def _balance(self, units: list[Generator | None], up_mw: Floats) -> None:
        """The flow has no losses, so an island's generators all give up their share of a surplus.

        A shortfall is left to regulation if that can cover it, and else falls to the swing bus, as does all that an
        external grid supplies, or a swing bus with no output of its own.
        """
        island = self.network.islands(self.network.closed)[self.bus]
        made = self._is_unit * np.maximum(self.set_mw, 0)
        at_swing = self._is_unit & [self.case.buses[k].swing for k in self.bus]
        external = np.array([bool(unit and unit.external) for unit in units], bool) & at_swing
        surplus, total, room, swings, outside, scheduled = (
            np.bincount(island, v)[island]
            for v in (self.set_mw, made, up_mw, at_swing, external, made * at_swing)
        )
        to_swing = (swings > 0) & ((outside > 0) | (surplus + room * (scheduled > 0) < 0))
        self.set_mw -= to_swing * at_swing * surplus / np.maximum(swings, 1)
        self.set_mw -= (
            ~to_swing * made * np.clip(surplus / np.where(total > 0, total, math.inf), 0.0, 1.0)
        )
        if (short_mw := -(surplus * ~to_swing).min(initial=0.0)) > 0.01:
            self.warnings.append(
                f"Generation starts {short_mw:.1f} MW short of the load; regulation makes it up."
            )

    def _response(self, unit: Generator) -> float:
        """In MW/Hz."""
        if unit.response_mw_per_hz is not None:
            return unit.response_mw_per_hz
        if unit.external:
            return STIFFNESS * self._all_mw / MAX_DEVIATION_HZ
        if not unit.rotating or unit.v_set_pu is None:
            return 0.0
        most_mw, output_mw = unit.p_max * self.case.base_mva, unit.p * self.case.base_mva
        size_mw = most_mw if most_mw < PLACEHOLDER_MW else max(unit.base_mva, output_mw)
        return max(size_mw, 0.0) / (USUAL_DROOP * self.case.frequency_hz)

    def run(self, branches: Collection[int], blocks: Collection[int] = ()) -> list[Stage]:
        """After losing these. The last stage is the one in which nothing trips."""
        network, stages = self.network, list[Stage]()
        closed, connected = network.closed.copy(), np.ones(len(self.names), bool)
        (
            closed[[leg for k in branches for leg in self.legs.get(k, (k,))]],
            connected[list(blocks)],
        ) = False, False
        while not stages or len(stages[-1].tripping):
            island = network.islands(closed)
            connected = self._disconnect(island[self.bus], connected)
            while (
                len(self._terminals) and (half := np.not_equal(*connected[self._terminals].T)).any()
            ):
                connected[self._terminals[half]] = False  # a DC link goes with either end
                connected = self._disconnect(island[self.bus], connected)
            output, deviation = self._regulate(island[self.bus], connected, island.max() + 1)
            flows = network.flows(
                closed, island, np.bincount(self.bus, output, network.size).astype(float)
            )
            tripping = np.flatnonzero(np.abs(flows) > self.ratings_mw + SLACK_MW)
            served_mw = float(-output[self.is_load].sum()) + 0.0  # never -0.0
            stages.append(
                Stage(closed, island, connected, output, deviation, flows, tripping, served_mw)
            )
            closed = closed.copy()
            closed[tripping] = False
        return stages

    def _disconnect(self, island: Indices, connected: Mask) -> Mask:
        """Shed while all regulation cannot cover an island's load, and trip while it cannot get down to it."""
        most, least = self.set_mw + self.up_mw, self.set_mw - self.down_mw
        spare, excess = (np.bincount(island, values * connected) for values in (most, least))
        connected = connected.copy()
        for label in np.flatnonzero((spare < -SLACK_MW) | (excess > SLACK_MW)):
            members = connected & (island == label)
            loads, units = (
                iter(np.flatnonzero(members & side).tolist())
                for side in (~self._supplies, self._supplies)
            )
            while spare[label] < -SLACK_MW or excess[label] > SLACK_MW:
                block = next(loads if spare[label] < -SLACK_MW else units)
                connected[block] = False
                spare[label] -= most[block]
                excess[label] -= least[block]
        return connected

    def _regulate(self, island: Indices, connected: Mask, count: int) -> tuple[Floats, Floats]:
        """Equation 2.22 within the limits of 2.25. Units that reach a limit leave the rest to the others."""
        needed = -np.bincount(island, self.set_mw * connected, count)
        room = np.where(needed[island] > 0, self.up_mw, self.down_mw) * connected
        free, deviation = room > 0, np.zeros(count)
        while True:
            stiffness, given = (
                np.bincount(island, values, count)
                for values in (self.response * free, room * ~free)
            )
            np.divide(np.abs(needed) - given, stiffness, out=deviation, where=stiffness > 0)
            moved = self.response * deviation[island]
            if not (limited := free & (moved > room)).any():
                direction = np.sign(needed)
                return self.set_mw * connected + direction[island] * np.minimum(
                    moved, room
                ), -direction * deviation
            free &= ~limited
