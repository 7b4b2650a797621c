"""A wide-area scheme that sheds the least load which relieves the overloads, before their relays trip."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from agents.agent import Agent
from agents.errors import SettingError
from agents.frames import Frame
from grid.actions import Action, Shed, Trip
from grid.cascade.dc import DcNetwork

TRIP_WEIGHT, OVERLOAD_WEIGHT = 0.01, 100.0  # against 1 for a MW of load
LEAST_MW = 0.01


@dataclass(kw_only=True, eq=False)
class OverloadShedding(Agent):
    """It takes flows and breakers from the frames, and the network and the powers at each bus from the plan."""

    above: Annotated[float, "positive"] = 1.0  # of a rating
    target: Annotated[float, "positive"] = 0.9
    for_s: Annotated[float, "not negative"] = 1.0
    settle_s: Annotated[float, "positive"] = 3.0  # after a command, before it judges again
    processing_s: Annotated[float, "not negative"] = 0.0

    def _connect(self) -> None:
        host, case = self._host, self._host.names.case
        reaching, self._network = host.pmus_reaching(self.name), DcNetwork(case)
        self._ends = [
            (signal, end.branch, 1 - 2 * end.side)
            for branch in map(host.names.branch, host.names.all("branch"))
            for end in branch.ends
            if host.catalogue.offers(f"{(signal := f'branch.{branch.seen_from(end.bus)}')}.p", reaching)
        ]
        self._ratings = np.array([branch.rating_mva or math.inf for branch in case.branches])
        if not any(self._ratings[branch] < math.inf for _, branch, _ in self._ends):
            raise SettingError("no PMU sends it the flow of a rated branch. Check each to, and grid.ratings.")
        blocks: list[tuple[Shed | Trip, int, float]] = [
            (Shed(x.name), x.bus, x.drawn(1.0).real) for x in case.loads if x.in_service
        ]
        blocks += [(Trip(unit.name), unit.bus, unit.p) for unit in case.generators if unit.in_service]
        self._blocks = [each for each in blocks if each[2] > 0 and host.owners(each[0], required=False)]
        if not any(isinstance(action, Shed) for action, *_ in self._blocks):
            raise SettingError("no actuator owns a load, so there is nothing to shed. Give one loads: all.")
        self._left, self._closed = np.ones(len(self._blocks)), self._network.closed.copy()
        self._flows, self._since_s = np.zeros(len(case.branches)), np.full(len(case.branches), math.inf)
        self._quiet_until_s = 0.0

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        return (((), action) for action, *_ in self._blocks)

    def on_frame(self, frame: Frame) -> None:
        heard = {}
        for signal, branch, sign in self._ends:
            if (flow_mw := frame.value(f"{signal}.p")) is not None:
                self._flows[branch], self._closed[branch] = sign * flow_mw, frame.value(f"{signal}.closed") != 0
                heard[branch] = signal
        over = np.abs(self._flows) > self.above * self._ratings
        self._since_s = np.where(over, np.minimum(self._since_s, frame.stamp_s), math.inf)
        lasting = [branch for branch in heard if frame.stamp_s - self._since_s[branch] >= self.for_s - 1e-9]
        if lasting and frame.stamp_s >= self._quiet_until_s:
            worst = max(lasting, key=lambda branch: abs(self._flows[branch]) / self._ratings[branch])
            frame.value(f"{heard[worst]}.p")  # so that the cause follows this branch's PMU
            self.log("detect", heard[worst], f"at {abs(self._flows[worst]) / self._ratings[worst]:.0%} of its rating")
            # It waits for its commands to take effect, by as long again as its frames take to come.
            self._quiet_until_s = self.now_s + (self.now_s - frame.stamp_s) + self.processing_s + self.settle_s
            self.after(self.processing_s, self.command, *self._relief())

    def _relief(self) -> list[Action]:
        """A linear programme. If it can trip generation, it trips as much as it sheds in each island."""
        from scipy.optimize import linprog

        network, names = self._network, self._host.names
        watched = sorted(
            {branch for _, branch, _ in self._ends if self._closed[branch] and self._ratings[branch] < math.inf}
        )
        buses, sizes = (
            [names.index[bus] for _, bus, _ in self._blocks],
            np.array([p for *_, p in self._blocks]) * names.case.base_mva,
        )
        signs = np.array([1.0 if isinstance(action, Shed) else -1.0 for action, *_ in self._blocks])
        island, factors = network.islands(self._closed), network.shift_factors(self._closed, watched)
        # What is not matched by a trip falls to all the island's generators, by their output.
        made = np.zeros(network.size)
        np.add.at(
            made,
            [names.index[u.bus] for u in names.case.generators],
            [max(u.p, 0) * u.in_service for u in names.case.generators],
        )
        shares = (island[:, None] == island[buses]) * made[:, None]
        effect = (factors[:, buses] - factors @ shares / np.maximum(shares.sum(axis=0), 1e-9)) * signs
        balance = (np.unique(island[buses][signs < 0])[:, None] == island[buses]) * signs
        room, flows, slack = self.target * self._ratings[watched], self._flows[watched], -np.eye(len(watched))
        found = linprog(
            np.append(np.where(signs > 0, 1.0, TRIP_WEIGHT), np.full(len(watched), OVERLOAD_WEIGHT)),
            np.block([[effect, slack], [-effect, slack]]),
            np.append(room - flows, room + flows),
            np.pad(balance, ((0, 0), (0, len(watched)))),
            np.zeros(len(balance)),
            [*((0, mw) for mw in sizes * self._left), *[(0, None)] * len(watched)],
        )
        taken = np.where(found.x[: len(sizes)] > LEAST_MW, np.round(found.x[: len(sizes)] / sizes, 4), 0.0)
        self._left = np.maximum(self._left - taken, 0.0)
        return [
            replace(action, fraction=share)
            for (action, *_), share in zip(self._blocks, taken.tolist(), strict=True)
            if share
        ]
