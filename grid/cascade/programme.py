"""The worst initial outages as a mixed-integer problem, after Zaag's section 2.9.

It has his cascade exactly, for a number of stages, but for one simplification: an island that
regulation cannot balance loses all its load. So its optimum bounds the loss from above. The set
that it names is then simulated and cut off, until the bound is no more than a loss that has been
simulated.

Islands need no variables of their own. A quantity that is equal across every closed branch is one
per island, and flows along closed branches that leave that much at each bus make it the island's
mean.
"""

from __future__ import annotations

import time

import numpy as np

from grid.arrays import Floats, Indices
from grid.cascade.blocks import MAX_DEVIATION_HZ
from grid.cascade.milp import INFEASIBLE, MixedIntegerProblem
from grid.cascade.simulator import Cascade
from grid.cascade.worst import BranchSet, Worst, ranked
from grid.errors import CaseError

STAGES = 2  # a cascade that goes on for longer counts as losing everything
BOUND_TOLERANCE = 1e-4  # of the demand
BEYOND_ANY_FLOW = 2  # the rating of a line that has none, in the problem's unit of power


def solve(cascade: Cascade, most: int, within_s: float) -> Worst:
    """Find the set of up to `most` branches that loses the most load.

    The result is exhaustive unless the time runs out.
    """
    deadline_s = time.monotonic() + within_s
    lines = np.flatnonzero(cascade.network.closed)
    _require_plain_lines(cascade, lines)
    model = _Formulation(cascade, lines, most)
    blocks = cascade.blocks
    drawn_mw = np.where(blocks.is_load, -blocks.set_mw, 0.0)
    loads_mw = np.bincount(blocks.bus, drawn_mw, cascade.network.size).astype(float)
    demand_mw = loads_mw.sum()

    served_mw: dict[BranchSet, float] = {}
    while True:
        left_s = deadline_s - time.monotonic()
        if left_s <= 0:
            return Worst(ranked(served_mw), exhaustive=False)
        found = model.problem.maximise(loads_mw, model.lost, left_s)
        if found.x is None:
            all_cut_off = found.status == INFEASIBLE
            return Worst(ranked(served_mw), exhaustive=all_cut_off)
        is_out = found.x[model.first_closed] < 0.5
        outage = tuple(lines[is_out].tolist())
        served_mw[outage] = cascade.run(outage)[-1].served_mw

        least_possible_mw = demand_mw + found.fun
        least_found_mw = min(served_mw.values())
        if found.success and least_possible_mw >= least_found_mw - BOUND_TOLERANCE * demand_mw:
            return Worst(ranked(served_mw), exhaustive=True)
        # A no-good cut: at least one line must differ from this set.
        signs = np.where(is_out, 1.0, -1.0)
        still_closed = (~is_out).sum()
        model.problem.require((signs[None, :], model.first_closed), low=1 - still_closed)


def _require_plain_lines(cascade: Cascade, lines: Indices) -> None:
    network = cascade.network
    has_shifters = network.shift_rad[lines].any()
    has_negative_reactances = (network.mw_per_rad[lines] < 0).any()
    has_three_windings = len(cascade.legs) < len(lines)
    if has_shifters or has_negative_reactances or has_three_windings or cascade.case.dc_links:
        raise CaseError(
            "the mixed-integer problem has no phase shifters, negative reactances, "
            "three-winding transformers or DC links. Use --method search."
        )


class _Formulation:
    """A cascade as constraints, from the loss of between 1 and `most` of the `lines`.

    The unit of power is all that the case has, so that 1 bounds every flow and every imbalance.
    `first_closed` are the variables for whether each line is closed at first, and `lost` those for
    the share of load that each bus loses.
    """

    def __init__(self, cascade: Cascade, lines: Indices, most: int) -> None:
        self._scale(cascade, lines)
        problem = MixedIntegerProblem()
        self.problem = problem
        count = len(lines)
        self.first_closed = problem.binaries(count)
        total_closed = (np.ones((1, count)), self.first_closed)
        problem.require(total_closed, low=count - most, high=count - 1)

        closed = self.first_closed
        alive = problem.variables(self._buses, low=1, high=1)
        for _ in range(STAGES):
            alive = self._add_survival(closed, alive)
            regulation = self._add_regulation(closed, alive)
            flow = self._add_flows(closed, alive, regulation)
            forward_trips, backward_trips = self._add_trips(flow)
            was_closed = closed
            closed = problem.variables(count)
            problem.equate(
                (1, closed),
                (1, forward_trips),
                (1, backward_trips),
                (-1, was_closed),
            )

        # A bus loses its load if it is dead, or if any line still trips in the last stage.
        self.lost = problem.variables(self._buses)
        any_line = np.ones((self._buses, count))
        problem.require(
            (1, self.lost),
            (1, alive),
            (-any_line, forward_trips),
            (-any_line, backward_trips),
            high=1,
        )

    def _scale(self, cascade: Cascade, lines: Indices) -> None:
        """Take the case's data into the problem's units."""
        network = cascade.network
        blocks = cascade.blocks
        self._buses = network.size
        self._lines = len(lines)
        # Half, since generation and load each count once in the sum.
        carried_mw = np.abs(blocks.set_mw).sum() / 2
        base_mw = carried_mw + blocks.up_mw.sum()
        self._net = np.bincount(blocks.bus, blocks.set_mw, network.size) / base_mw

        # The incidence matrix, which gives the difference across each line.
        self._across = np.zeros((len(lines), network.size))
        for row, (from_bus, to_bus) in enumerate(network.ends[lines]):
            self._across[row, from_bus] = 1
            self._across[row, to_bus] = -1
        mw_per_rad = network.mw_per_rad[lines]
        self._reactance = np.abs(mw_per_rad).min() / mw_per_rad
        self._rating = np.minimum(cascade.ratings_mw[lines] / base_mw, BEYOND_ANY_FLOW)
        # No path has more lines than there are buses.
        self._widest_angle = np.sort(self._reactance)[-network.size :].sum()

        units = np.flatnonzero(blocks.up_mw + blocks.down_mw > 0)
        self._unit_buses = blocks.bus[units]
        self._at_bus = np.eye(network.size)[:, self._unit_buses]
        self._up = blocks.up_mw[units] / base_mw
        self._down = blocks.down_mw[units] / base_mw
        self._per_hz = blocks.mw_per_hz[units] / base_mw

    def _add_island_mean(self, by_bus: Floats, closed: Indices) -> Indices:
        """Add a variable at each bus for the mean of a quantity over its island."""
        problem = self.problem
        mean = problem.variables(self._buses, -1, 1)
        carried = problem.variables(self._lines, -1, 1)
        problem.zero_if(closed, 2, (self._across, mean))
        problem.zero_unless(closed, 1, carried)
        problem.equate((1, mean), (self._across.T, carried), to=by_bus)
        return mean

    def _add_survival(self, closed: Indices, was_alive: Indices) -> Indices:
        """Add whether each bus stays alive.

        An island dies only if it is short at full regulation, or long at the least.
        """
        problem = self.problem
        short = problem.binaries(self._buses)
        long = problem.binaries(self._buses)
        alive = problem.variables(self._buses)
        problem.equate((1, alive), (1, short), (1, long), (-1, was_alive))
        most = self._add_island_mean(self._net + self._at_bus @ self._up, closed)
        problem.require((1, most), (1, short), high=1)
        least = self._add_island_mean(self._net - self._at_bus @ self._down, closed)
        problem.require((1, least), (-1, long), low=-1)
        problem.zero_if(closed, 1, (self._across, alive))
        return alive

    def _add_regulation(self, closed: Indices, alive: Indices) -> Indices:
        """Add each unit's regulation, which follows its island's frequency up to its limits."""
        problem = self.problem
        units = len(self._unit_buses)
        big = 2 * self._per_hz * MAX_DEVIATION_HZ
        fall_hz = problem.variables(self._buses, -MAX_DEVIATION_HZ, MAX_DEVIATION_HZ)
        regulation = problem.variables(units, -self._down, self._up)
        problem.zero_if(closed, 2 * MAX_DEVIATION_HZ, (self._across, fall_hz))
        problem.zero_unless(alive, MAX_DEVIATION_HZ, fall_hz)
        problem.zero_unless(alive[self._unit_buses], big, regulation)
        for sign, limit in ((1, self._up), (-1, self._down)):
            at_limit = problem.binaries(units)
            # It gives less than its droop asks only when it is at this limit.
            problem.require(
                (sign * self._per_hz, fall_hz[self._unit_buses]),
                (-sign, regulation),
                (-big, at_limit),
                high=0,
            )
            problem.require((sign, regulation), (-big, at_limit), low=limit - big)
        return regulation

    def _add_flows(self, closed: Indices, alive: Indices, regulation: Indices) -> Indices:
        """Add the DC flow of each line."""
        problem = self.problem
        widest = self._widest_angle
        angle = problem.variables(self._buses, -widest, widest)
        flow = problem.variables(self._lines, -1, 1)
        problem.zero_if(closed, 2 * widest, (self._across, angle), (-self._reactance, flow))
        problem.zero_unless(closed, 1, flow)
        problem.equate(
            (self._net, alive),
            (self._at_bus, regulation),
            (-self._across.T, flow),
        )
        return flow

    def _add_trips(self, flow: Indices) -> tuple[Indices, Indices]:
        """Add whether each line trips on a forward flow, and whether on a backward one.

        It trips exactly if it is at its rating or beyond.
        """
        problem = self.problem
        forward = problem.binaries(self._lines)
        backward = problem.binaries(self._lines)
        for sign, trips in ((1, forward), (-1, backward)):
            problem.require((sign, flow), (-1, trips), high=self._rating)
            problem.require((sign, flow), (-1 - self._rating, trips), low=-1)
        return forward, backward
