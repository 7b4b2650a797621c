"""A wide-area scheme that sheds the least load which relieves the overloads, before their relays trip."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agents.agent import Agent
from agents.errors import SettingError
from agents.frames import Frame
from grid.actions import Action, Shed, Trip
from grid.arrays import Floats, Indices
from grid.cascade.dc import DcNetwork
from grid.settings import (
    NotNegative,
    Positive,
)

TRIP_WEIGHT, OVERLOAD_WEIGHT = 0.01, 100.0  # against 1 for a MW of load
LEAST_MW = 0.01


class _End(NamedTuple):
    """A branch's end that a PMU measures."""

    signal: str  # without its quantity
    branch: int
    sign: int  # turns its flow into that from the branch's first bus


class _Block(NamedTuple):
    """A load that can be shed, or a generator that can be tripped."""

    action: Shed | Trip
    bus: int  # its position
    p: float  # as planned, in pu


@dataclass(kw_only=True, eq=False)
class OverloadShedding(Agent):
    """Sheds to relieve overloaded branches.

    It takes flows and breakers from the frames, and the network and the powers at each bus from the plan.
    """

    above: Positive = 1.0
    """The share of a rating beyond which it acts."""
    target: Positive = 0.9
    """The share of the rating that it aims for."""
    for_s: NotNegative = 1.0
    """How long the overload must have lasted."""
    settle_s: Positive = 3.0
    """After a command, before it judges again."""
    processing_s: NotNegative = 0.0
    """From detection to sending."""

    def _connect(self) -> None:
        case = self._host.names.case
        self._network, self._ends, self._blocks = (
            DcNetwork(case),
            self._measured_ends(),
            self._owned_blocks(),
        )
        self._ratings = np.array([branch.rating_mva or math.inf for branch in case.branches])
        if not any(self._ratings[end.branch] < math.inf for end in self._ends):
            raise SettingError(
                "no PMU sends it the flow of a rated branch. Check each to, and grid.ratings."
            )
        if not any(isinstance(block.action, Shed) for block in self._blocks):
            raise SettingError(
                "no actuator owns a load, so there is nothing to shed. Give one loads: all."
            )
        self._left, self._closed = np.ones(len(self._blocks)), self._network.closed.copy()
        self._flows, self._since_s = (
            np.zeros(len(case.branches)),
            np.full(len(case.branches), math.inf),
        )
        self._quiet_until_s = 0.0

    def _measured_ends(self) -> list[_End]:
        host, reaching = self._host, self._host.directory.pmus_reaching(self.name)
        ends = (
            _End(f"branch.{branch.seen_from(end.bus)}", end.branch, 1 - 2 * end.side)
            for branch in map(host.names.branch, host.names.all("branch"))
            for end in branch.ends
        )
        return [end for end in ends if host.catalogue.offers(f"{end.signal}.p", reaching)]

    def _owned_blocks(self) -> list[_Block]:
        case, index = self._host.names.case, self._host.names.index
        blocks = [
            _Block(Shed(x.name), index[x.bus], x.drawn(1.0).real)
            for x in case.loads
            if x.in_service
        ]
        blocks += [
            _Block(Trip(unit.name), index[unit.bus], unit.p)
            for unit in case.generators
            if unit.in_service
        ]
        return [
            block for block in blocks if block.p > 0 and self._host.switchyard.owners(block.action)
        ]

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        return (((), block.action) for block in self._blocks)

    def on_frame(self, frame: Frame) -> None:
        heard = {}
        for signal, branch, sign in self._ends:
            if (flow_mw := frame.value(f"{signal}.p")) is not None:
                self._flows[branch], self._closed[branch] = (
                    sign * flow_mw,
                    frame.value(f"{signal}.closed") != 0,
                )
                heard[branch] = signal
        over = np.abs(self._flows) > self.above * self._ratings
        self._since_s = np.where(over, np.minimum(self._since_s, frame.stamp_s), math.inf)
        lasting = [
            branch for branch in heard if frame.stamp_s - self._since_s[branch] >= self.for_s - 1e-9
        ]
        if lasting and frame.stamp_s >= self._quiet_until_s:
            worst = max(
                lasting, key=lambda branch: abs(self._flows[branch]) / self._ratings[branch]
            )
            frame.value(f"{heard[worst]}.p")  # so that the cause follows this branch's PMU
            self.log(
                "detect",
                heard[worst],
                f"at {abs(self._flows[worst]) / self._ratings[worst]:.0%} of its rating",
            )
            # It waits for its commands to take effect, by as long again as its frames take to come.
            self._quiet_until_s = (
                self.now_s + (self.now_s - frame.stamp_s) + self.processing_s + self.settle_s
            )
            self.after(self.processing_s, self.command, *self._relief())

    def _relief(self) -> list[Action]:
        """A linear programme. If it can trip generation, it trips as much as it sheds in each island."""
        from scipy.optimize import linprog

        network, base_mva = self._network, self._host.names.case.base_mva
        measured = sorted({end.branch for end in self._ends})
        watched = [
            branch
            for branch in measured
            if self._closed[branch] and self._ratings[branch] < math.inf
        ]
        buses = [block.bus for block in self._blocks]
        sizes_mw = np.array([block.p for block in self._blocks]) * base_mva
        signs = np.array(
            [1.0 if isinstance(block.action, Shed) else -1.0 for block in self._blocks]
        )
        island = network.islands(self._closed)
        effect = self._flows_per_mw(watched, buses, island) * signs
        balance = (np.unique(island[buses][signs < 0])[:, None] == island[buses]) * signs
        room, flows, slack = (
            self.target * self._ratings[watched],
            self._flows[watched],
            -np.eye(len(watched)),
        )
        found = linprog(  # for the MW taken from each block, then the overload left on each branch
            c=np.append(
                np.where(signs > 0, 1.0, TRIP_WEIGHT), np.full(len(watched), OVERLOAD_WEIGHT)
            ),
            A_ub=np.block([[effect, slack], [-effect, slack]]),
            b_ub=np.append(room - flows, room + flows),
            A_eq=np.pad(balance, ((0, 0), (0, len(watched)))),
            b_eq=np.zeros(len(balance)),
            bounds=[(0, mw) for mw in sizes_mw * self._left] + [(0, None)] * len(watched),
        )
        taken_mw = found.x[: len(sizes_mw)]
        shares = np.where(taken_mw > LEAST_MW, np.round(taken_mw / sizes_mw, 4), 0.0)
        self._left = np.maximum(self._left - shares, 0.0)
        taken = zip(self._blocks, shares.tolist(), strict=True)
        return [replace(block.action, fraction=share) for block, share in taken if share]

    def _flows_per_mw(self, branches: list[int], buses: list[int], island: Indices) -> Floats:
        """On each branch, for a MW more at each bus, which its island's generators give up by their output."""
        names, factors = self._host.names, self._network.shift_factors(self._closed, branches)
        made = np.zeros(self._network.size)
        for unit in names.case.generators:
            made[names.index[unit.bus]] += max(unit.p, 0) * unit.in_service
        shares = (island[:, None] == island[buses]) * made[:, None]
        return np.asarray(
            factors[:, buses] - factors @ shares / np.maximum(shares.sum(axis=0), 1e-9)
        )
