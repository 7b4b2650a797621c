"""A wide-area scheme that sheds the least load which relieves overloads, before relays trip."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agents import (
    Action,
    Agent,
    Frame,
    NotNegative,
    Plan,
    Positive,
    SettingError,
    Setup,
    Shed,
    Trip,
)
from agents.controller import Wired
from grid.arrays import Floats, Indices
from grid.cascade.dc import DcNetwork

# What the linear programme pays for each MW.
SHED_COST = 1.0
TRIP_COST = 0.01
OVERLOAD_COST = 100.0

LEAST_MW = 0.01  # less is the solver's rounding, and is not commanded
SHARE_DECIMALS = 4
STAMP_ROUNDING_S = 1e-9
LEAST_OUTPUT_PU = 1e-9  # avoids a division by zero in an island with no generation


class _MeasuredEnd(NamedTuple):
    """A branch's end that a PMU measures."""

    element: str  # as its signals begin
    branch: int  # its position in the case
    sign: int  # turns its flow into that from the branch's first bus


class _Block(NamedTuple):
    """A load that can be shed, or a generator that can be tripped."""

    action: Shed | Trip
    bus: int  # its position in the case
    planned_pu: float


@dataclass(kw_only=True, eq=False)
class OverloadShedding(Wired, Agent):
    """Sheds to relieve overloaded branches.

    It takes flows and breakers from the frames, and the network and the powers at each bus from
    the plan.
    """

    above: Positive = 1.0
    """The share of a rating beyond which it acts."""
    target: Positive = 0.9
    """The share of the rating that it aims for."""
    for_s: NotNegative = 1.0
    """How long the overload must have lasted."""
    settle_s: Positive = 3.0
    """The wait after a command, before it judges again."""
    processing_s: NotNegative = 0.0
    """The time from detection to sending the command."""

    def on_before_run(self, setup: Setup) -> None:
        """Find the flows that it is sent, and the loads and generators that it can take off."""
        self._plan = setup.plan
        case = setup.plan.case
        self._network = DcNetwork(case)
        self._ends = _measured_ends(setup.plan)
        self._blocks = _owned_blocks(setup.plan)
        ratings_mva = [branch.rating_mva or math.inf for branch in case.branches]
        self._ratings_mva = np.array(ratings_mva)
        self._is_rated = np.isfinite(self._ratings_mva)
        if not any(self._is_rated[end.branch] for end in self._ends):
            raise SettingError(
                "no PMU sends it the flow of a rated branch. Check each to, and grid.ratings."
            )
        self._is_load = np.array([isinstance(block.action, Shed) for block in self._blocks])
        if not self._is_load.any():
            raise SettingError(
                "no actuator owns a load, so there is nothing to shed. Give one loads: all."
            )
        for block in self._blocks:
            setup.will_command(block.action)

        self._shares_left = np.ones(len(self._blocks))
        self._closed = self._network.closed.copy()
        self._flows_mw = np.zeros(len(case.branches))
        self._flows_mva = np.zeros(len(case.branches))
        self._over_since_s = np.full(len(case.branches), math.inf)
        self._quiet_until_s = 0.0

    def on_frame(self, frame: Frame) -> None:
        """Note the flows, and act if one of this frame's has been an overload for long enough."""
        heard = self._take_flows(frame)
        stamp_s = frame.stamp_s
        over = self._flows_mva > self.above * self._ratings_mva
        since_s = np.minimum(self._over_since_s, stamp_s)
        self._over_since_s = np.where(over, since_s, math.inf)
        if stamp_s < self._quiet_until_s:
            return
        needed_s = self.for_s - STAMP_ROUNDING_S
        lasted_s = stamp_s - self._over_since_s
        lasting = [branch for branch in heard if lasted_s[branch] >= needed_s]
        if not lasting:
            return

        worst = max(lasting, key=self._loading)
        element = heard[worst]
        self.log("detect", element, f"at {self._loading(worst):.0%} of its rating")
        # It waits for its commands to take effect, by as long again as its frames take to come.
        age_s = self.now_s - stamp_s
        self._quiet_until_s = self.now_s + age_s + self.processing_s + self.settle_s
        actions = self._relief()
        self.after(self.processing_s, self.command, *actions, because=f"{element}.p")

    def _take_flows(self, frame: Frame) -> dict[int, str]:
        """Note the frame's flows and breakers. For each branch in it, give its more loaded end."""
        heard: dict[int, str] = {}
        for element, branch, sign in self._ends:
            flow_mw = frame.value(f"{element}.p")
            flow_mvar = frame.value(f"{element}.q")
            if flow_mw is None or flow_mvar is None:
                continue
            self._closed[branch] = frame.value(f"{element}.closed") != 0
            flow_mva = math.hypot(flow_mw, flow_mvar)
            if branch not in heard or flow_mva > self._flows_mva[branch]:
                self._flows_mw[branch] = sign * flow_mw
                self._flows_mva[branch] = flow_mva
                heard[branch] = element
        return heard

    def _loading(self, branch: int) -> float:
        return float(self._flows_mva[branch] / self._ratings_mva[branch])

    def _relief(self) -> list[Action]:
        """The actions that relieve the overloads. What they take counts as gone from here on."""
        planned_pu = np.array([block.planned_pu for block in self._blocks])
        sizes_mw = planned_pu * self._plan.case.base_mva
        taken_mw = self._least_relief_mw(sizes_mw * self._shares_left)
        shares = np.round(taken_mw / sizes_mw, SHARE_DECIMALS)
        shares = np.where(taken_mw > LEAST_MW, shares, 0.0)
        self._shares_left = np.maximum(self._shares_left - shares, 0.0)
        actions: list[Action] = []
        for block, share in zip(self._blocks, shares.tolist(), strict=True):
            if share:
                actions.append(replace(block.action, fraction=share))
        return actions

    def _least_relief_mw(self, available_mw: Floats) -> Floats:
        """What to take from each block, by a linear programme on the DC power flow.

        Its unknowns are the MW taken from each block, then the overload left on each branch. In an
        island where it can trip generation, it trips as much as it sheds.
        """
        from scipy.optimize import linprog

        watched = self._watched_branches()
        buses = [block.bus for block in self._blocks]
        injection_signs = np.where(self._is_load, 1.0, -1.0)
        island_of = self._network.islands(self._closed)

        block_costs = np.where(self._is_load, SHED_COST, TRIP_COST)
        overload_costs = np.full(len(watched), OVERLOAD_COST)
        block_bounds = [(0, most_mw) for most_mw in available_mw]
        overload_bounds = [(0, None)] * len(watched)

        # Each flow must end within its target, either way, but for the overload that is left.
        flow_per_mw = self._flows_per_mw(watched, buses, island_of) * injection_signs
        slack = -np.eye(len(watched))
        targets_mw = self._targets_mw(watched)
        flows_mw = self._flows_mw[watched]

        block_islands = island_of[buses]
        balanced_islands = np.unique(block_islands[~self._is_load])
        balance = (balanced_islands[:, None] == block_islands) * injection_signs

        solution = linprog(
            c=np.append(block_costs, overload_costs),
            A_ub=np.block([[flow_per_mw, slack], [-flow_per_mw, slack]]),
            b_ub=np.append(targets_mw - flows_mw, targets_mw + flows_mw),
            A_eq=np.pad(balance, ((0, 0), (0, len(watched)))),
            b_eq=np.zeros(len(balance)),
            bounds=block_bounds + overload_bounds,
        )
        return np.asarray(solution.x[: len(self._blocks)])

    def _targets_mw(self, branches: list[int]) -> Floats:
        """The active power at which each branch would carry its target in MVA.

        A flow that must fall is taken to keep its power factor. One that has room to rise is taken
        to keep its reactive power.
        """
        targets_mva = self.target * self._ratings_mva[branches]
        flows_mw = np.abs(self._flows_mw[branches])
        flows_mva = self._flows_mva[branches]
        scaled_down_mw = flows_mw * targets_mva / np.maximum(flows_mva, targets_mva)
        room_squared = np.maximum(targets_mva**2 - flows_mva**2, 0.0)
        return np.asarray(np.sqrt(scaled_down_mw**2 + room_squared))

    def _watched_branches(self) -> list[int]:
        """The branches that are measured, rated and closed."""
        watched = set()
        for end in self._ends:
            if self._closed[end.branch] and self._is_rated[end.branch]:
                watched.add(end.branch)
        return sorted(watched)

    def _flows_per_mw(self, branches: list[int], buses: list[int], island_of: Indices) -> Floats:
        """The flow on each branch for a MW more at each bus.

        The generators of that bus's island give up the MW, in proportion to their output.
        """
        names = self._plan.names
        output_pu = np.zeros(self._network.size)
        for unit in names.case.generators:
            if unit.in_service:
                bus = names.index[unit.bus]
                output_pu[bus] += max(unit.p, 0)
        same_island = island_of[:, None] == island_of[buses]
        giving_pu = np.where(same_island, output_pu[:, None], 0.0)
        island_output_pu = np.maximum(giving_pu.sum(axis=0), LEAST_OUTPUT_PU)
        factors = self._network.shift_factors(self._closed, branches)
        return np.asarray(factors[:, buses] - factors @ giving_pu / island_output_pu)


def _measured_ends(plan: Plan) -> list[_MeasuredEnd]:
    ends = []
    for name in plan.names.all("branch"):
        branch = plan.names.branch(name)
        for end in branch.ends:
            element = f"branch.{branch.seen_from(end.bus)}"
            if plan.receives(f"{element}.p"):
                sign = -1 if end.side else 1
                ends.append(_MeasuredEnd(element, end.branch, sign))
    return ends


def _owned_blocks(plan: Plan) -> list[_Block]:
    index = plan.names.index
    blocks = []
    for load in plan.case.loads:
        if load.in_service:
            load_pu = load.drawn(1.0).real
            block = _Block(Shed(load.name), index[load.bus], load_pu)
            blocks.append(block)
    for unit in plan.case.generators:
        if unit.in_service:
            block = _Block(Trip(unit.name), index[unit.bus], unit.p)
            blocks.append(block)
    return [block for block in blocks if block.planned_pu > 0 and plan.actuators(block.action)]
