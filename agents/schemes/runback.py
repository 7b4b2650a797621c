"""Raju's HVDC runback: after a tie line is lost, take off only as much DC power as the overload calls for."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, linear_regression
from typing import Annotated, Literal, TypeVar

from agents.agent import Agent
from agents.conditions import Condition, Level, Watcher
from agents.errors import SettingError, setting
from agents.frames import Frame
from agents.settings import InlineOrFile
from grid.actions import Action, Order
from grid.names import Names
from grid.settings import (
    BranchName,
    LinkName,
    Positive,
)

OUT_MW, OUT_CYCLES = 1.0, 4  # a flow under this, for this long, is an outage
HEALTHY_PU = 0.7  # in a fault a flow may vanish with its line still in
FIXED_SHARE, ALLOWANCE = 1.15, 1.1
LEAST_STEP_PERCENT = 1.0  # of a rating; smaller steps would creep up on it for ever
AVERAGE_S, HISTORY_S = 0.5, 2.0
T = TypeVar("T")


@dataclass(frozen=True)
class Rating:
    normal_mva: Positive
    """The continuous rating."""
    emergency_mva: Positive
    """The short-term rating."""


def fit_sensitivity(
    reductions_mw: Sequence[float], flows_mva: Sequence[float], rating_mva: float
) -> tuple[float, float]:
    """m and C of reduction = m * margin + C, with the margin in percent of the rating (equations 3.1 and 3.2)."""
    slope, intercept = linear_regression(
        [100 * (1 - flow / rating_mva) for flow in flows_mva], reductions_mw
    )
    return slope, intercept


def _respelt(table: Mapping[str, T], branches: Iterable[str], names: Names) -> dict[str, T]:
    """The entries for these branches, from whichever end the table names them."""
    by_ends = {names.branch(name).identity: entry for name, entry in table.items()}
    return {
        name: by_ends[ends] for name in branches if (ends := names.branch(name).identity) in by_ends
    }


@dataclass(kw_only=True, eq=False)
class Runback(Agent):
    """Takes off HVDC power to relieve the lines that remain after an outage.

    `calibration` has, for each outage and monitored branch, the MW that relieve it by 1% of its rating.
    """

    outages: tuple[BranchName, ...]
    """The branches whose loss starts it."""
    poles_mw: dict[LinkName, Positive]
    """Each HVDC link's rating, by which they share a reduction."""
    monitored: tuple[BranchName, ...] = ()
    """The branches that it relieves."""
    ratings: dict[BranchName, Rating] = field(default_factory=dict)
    """By branch, in place of the case's."""
    method: Literal["sensitivity", "fixed"] = "sensitivity"
    """Whether the cut follows the overload, or what the lost line carried."""
    calibration: Annotated[dict[BranchName, dict[BranchName, float]], InlineOrFile()] = field(
        default_factory=dict
    )
    """By outage and branch, the MW that relieve it by 1%, or the file that `cosim calibrate`
    wrote."""
    wait_s: Positive = 1.0
    """Before each step towards the normal rating."""
    settle_s: Positive = 2.0
    """After a step from above the emergency rating."""

    def rating_of(self, names: Names, branch: str) -> Rating:
        line = names.case.branches[names.branch(branch).ends[0].branch]
        given = _respelt(self.ratings, [branch], names)
        if not given and line.rating_mva <= 0:
            cause = f"the case does not rate {branch}. Give its normal and emergency under ratings."
            raise SettingError(cause, "monitored")
        return given.get(branch) or Rating(
            line.rating_mva, max(line.emergency_mva, line.rating_mva)
        )

    def _connect(self) -> None:
        host = self._host
        if (
            not self.outages
            or not self.poles_mw
            or (self.method == "sensitivity" and not self.monitored)
        ):
            raise SettingError(
                "runback needs outages, poles and, unless its method is fixed, monitored branches."
            )
        with setting("calibration"):
            by_outage = _respelt(self.calibration, self.outages, host.names)
            self._reliefs = {
                name: _respelt(row, self.monitored, host.names) for name, row in by_outage.items()
            }
        lacking = [name for name in self.outages if name not in self._reliefs]
        if lacking and self.method == "sensitivity":
            raise SettingError(
                f"there are no sensitivities for losing {lacking[0]}. Make them with cosim calibrate.",
                "calibration",
            )
        for key in ("outages", "monitored"):
            for name in getattr(self, key):
                self._require([f"branch.{name}.p"], key)
        self._ratings = {name: self.rating_of(host.names, name) for name in self.monitored}
        self._watchers = {name: self._watch_for_loss(name) for name in self.outages}
        self._history: dict[str, deque[tuple[float, complex]]] = {
            name: deque() for name in (*self.outages, *self.monitored)
        }
        self._lost, self._next_s, self._emergency_s = "", math.inf, math.inf

    def _watch_for_loss(self, branch: str) -> Watcher:
        for_s = OUT_CYCLES / self._host.names.case.frequency_hz
        idle = Condition(
            signal=f"branch.{branch}.p", absolute=True, below=Level(OUT_MW, "MW"), for_s=for_s
        )
        return self._watcher(idle)

    def _planned_actions(self) -> Iterable[tuple[tuple[str | int, ...], Action]]:
        return ((("poles", name), Order(name, change_mw=0.0)) for name in self.poles_mw)

    def on_frame(self, frame: Frame) -> None:
        now_s, fresh = frame.stamp_s, []
        for name, history in self._history.items():
            p, q, v = (
                frame.value(s)
                for s in (f"branch.{name}.p", f"branch.{name}.q", f"bus.{name.partition('-')[0]}.v")
            )
            if (
                p is not None
                and q is not None
                and (v or 0.0) > HEALTHY_PU
                and (not history or now_s > history[-1][0])
            ):
                history.append((now_s, complex(p, q)))
                fresh.append(name)
                while history[0][0] < now_s - HISTORY_S:
                    history.popleft()
        for name in [name for name in fresh if name in self._watchers]:
            if spell := self._watchers[name].judge(frame):
                self._recognise(name, spell.first_ns / 1e9, now_s)
        if self._lost and self.method == "sensitivity":
            relieved = self._reliefs[self._lost]
            self._relieve(frame, [name for name in fresh if relieved.get(name, 0.0) > 0])

    def _recognise(self, name: str, since_s: float, now_s: float) -> None:
        earlier = [flow.real for stamp_s, flow in self._history[name] if stamp_s < since_s - 0.25]
        if not earlier or abs(carried_mw := fmean(earlier)) < 10 * OUT_MW:
            return  # it was idle, or was never seen otherwise
        del self._watchers[name]
        self._lost, self._next_s, self._emergency_s = name, now_s + self.wait_s, now_s
        self.log("detect", f"branch.{name}", f"lost, having carried {abs(carried_mw):.0f} MW")
        if self.method == "fixed":
            self._reduce(FIXED_SHARE * abs(carried_mw))

    def _relieve(self, frame: Frame, lines: list[str]) -> None:
        """Mode 1 goes by the flow of the moment, and mode 2 by its recent mean. The worst overload decides."""
        now_s, ratings = frame.stamp_s, self._ratings
        flows = {
            name: abs(self._history[name][-1][1]) for name in lines if now_s >= self._emergency_s
        }
        if over := {
            name: flow for name, flow in flows.items() if flow > ratings[name].emergency_mva
        }:
            pause_s = self.settle_s
        else:
            recent = {
                name: [
                    abs(flow)
                    for stamp_s, flow in self._history[name]
                    if stamp_s > now_s - AVERAGE_S
                ]
                for name in lines
            }
            flows = {
                name: fmean(values) for name, values in recent.items() if now_s >= self._next_s
            }
            over, pause_s = (
                {name: flow for name, flow in flows.items() if flow > ratings[name].normal_mva},
                0.0,
            )
        if not over:
            return
        worst = max(over, key=lambda name: over[name] / ratings[name].normal_mva)
        normal, emergency = ratings[worst].normal_mva, ratings[worst].emergency_mva
        target = (normal + emergency) / 2 if pause_s else normal
        self._next_s = self._emergency_s = now_s + (pause_s or self.wait_s)
        frame.value(f"branch.{worst}.p")  # so that the cause follows this line's PMU
        mode = 1 if pause_s else 2
        self.log(
            "detect",
            f"branch.{worst}",
            f"mode {mode}: {over[worst]:.0f} MVA, aiming at {target:.0f}",
        )
        excess_percent = max(100 * (over[worst] - target) / normal, LEAST_STEP_PERCENT)
        self._reduce(ALLOWANCE * self._reliefs[self._lost][worst] * excess_percent)

    def _reduce(self, total_mw: float) -> None:
        per_rated = total_mw / sum(self.poles_mw.values())
        self.command(
            *(
                Order(name, change_mw=-round(per_rated * rated, 2))
                for name, rated in self.poles_mw.items()
            )
        )
