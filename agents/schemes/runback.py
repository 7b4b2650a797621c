"""Raju's HVDC runback (2018, chapter 3).

After a tie line is lost, it takes off only as much DC power as the overload calls for.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, linear_regression
from typing import Annotated, Literal, TypeVar

from agents import (
    Agent,
    BranchName,
    Condition,
    Frame,
    InlineOrFile,
    Level,
    LinkName,
    Order,
    Positive,
    SettingError,
    Setup,
    Watcher,
)
from agents.controller import Wired
from grid.names import Names

# A flow under this, for this long, is an outage.
OUT_MW = 1.0
OUT_CYCLES = 4

IDLE_MW = 10 * OUT_MW  # a line that carried less was idle, and its loss is none
HEALTHY_PU = 0.7  # in a fault a flow may vanish with its line still in
FAULT_S = 0.25  # flows this shortly before an outage may be those of the fault that caused it
BEFORE_OUTAGE_S = 2.0  # over which the lost line's flow is averaged
HISTORY_S = 6.0  # longer than a swing between areas
AVERAGE_S = 0.5  # over which mode 2 takes its mean

FIXED_SHARE = 1.15  # of the lost line's flow, which the fixed method takes off (section 3.2)
ALLOWANCE = 1.1  # on the reduction that the sensitivity calls for
LEAST_STEP_PERCENT = 1.0  # of a rating; smaller steps would creep up on it for ever

ORDER_DECIMALS = 2

T = TypeVar("T")


@dataclass(frozen=True)
class Rating:
    """What a branch may carry."""

    normal_mva: Positive
    """The continuous rating."""
    emergency_mva: Positive
    """The short-term rating."""


def fit_sensitivity(
    reductions_mw: Sequence[float], flows_mva: Sequence[float], rating_mva: float
) -> tuple[float, float]:
    """Fit reduction = m * margin + C by least squares, and give m and C (equations 3.1 and 3.2).

    The margin is in percent of the rating.
    """
    margins_percent = [100 * (1 - flow_mva / rating_mva) for flow_mva in flows_mva]
    slope, intercept = linear_regression(margins_percent, reductions_mw)
    return slope, intercept


def _entries_for(table: Mapping[str, T], branches: Iterable[str], names: Names) -> dict[str, T]:
    """The entries for these branches, from whichever end the table names them."""
    by_identity = {names.branch(name).identity: entry for name, entry in table.items()}
    found = {}
    for name in branches:
        identity = names.branch(name).identity
        if identity in by_identity:
            found[name] = by_identity[identity]
    return found


class _FlowHistory:
    """The recent power flow of one branch, from the frames in which its voltage was healthy."""

    def __init__(self, branch: str, kept_s: float) -> None:
        self._kept_s = kept_s
        own_bus = branch.partition("-")[0]
        self._p_signal = f"branch.{branch}.p"
        self._q_signal = f"branch.{branch}.q"
        self._v_signal = f"bus.{own_bus}.v"
        self._flows: deque[tuple[float, complex]] = deque()  # by stamp, in MW and Mvar

    def take(self, frame: Frame) -> bool:
        """Note the flow in a frame, and say whether there was a new one to note."""
        p_mw = frame.value(self._p_signal)
        q_mvar = frame.value(self._q_signal)
        v_pu = frame.value(self._v_signal)
        if p_mw is None or q_mvar is None or v_pu is None or v_pu <= HEALTHY_PU:
            return False
        stamp_s = frame.stamp_s
        flows = self._flows
        if flows and stamp_s <= flows[-1][0]:
            return False
        flows.append((stamp_s, complex(p_mw, q_mvar)))
        while flows[0][0] < stamp_s - self._kept_s:
            flows.popleft()
        return True

    def latest_mva(self) -> float:
        """The size of the last flow."""
        _, flow = self._flows[-1]
        return abs(flow)

    def mean_mva_since(self, since_s: float) -> float:
        """The mean size of the flows after a time."""
        return fmean([abs(flow) for stamp_s, flow in self._flows if stamp_s > since_s])

    def mean_mw_between(self, since_s: float, before_s: float) -> float:
        """The mean active power between two times, or zero if none was seen."""
        powers_mw = [flow.real for stamp_s, flow in self._flows if since_s < stamp_s < before_s]
        if not powers_mw:
            return 0.0
        return fmean(powers_mw)


@dataclass(kw_only=True, eq=False)
class Runback(Wired, Agent):
    """Takes off HVDC power to relieve the lines that remain after an outage.

    Mode 1 acts at once on a flow above its emergency rating. Mode 2 acts in steps on a mean flow
    above its normal rating.
    """

    outages: tuple[BranchName, ...]
    """The branches whose loss starts it."""
    poles_mw: dict[LinkName, Positive]
    """Each HVDC link's rating, by which they share a reduction."""
    monitored: tuple[BranchName, ...] = ()
    """The branches that it relieves."""
    ratings: dict[BranchName, Rating] = field(default_factory=dict)
    """Ratings by branch, in place of the case's."""
    method: Literal["sensitivity", "fixed"] = "sensitivity"
    """Whether the cut follows the overload, or what the lost line carried."""
    calibration: Annotated[dict[BranchName, dict[BranchName, float]], InlineOrFile()] = field(
        default_factory=dict
    )
    """By outage and branch, the MW that relieve it by 1%, or the file that `cosim calibrate`
    wrote."""
    wait_s: Positive = 1.0
    """The wait before each step towards the normal rating."""
    settle_s: Positive = 2.0
    """The wait after a step from above the emergency rating."""
    swing_s: Positive | None = None
    """The period of a swing that lasts after an outage. If it is given, both modes wait for a whole
    swing, and go by the mean flow over it."""

    def rating_of(self, names: Names, branch: str) -> Rating:
        """The rating of a monitored branch: that under `ratings`, or else the case's."""
        given = _entries_for(self.ratings, [branch], names)
        if given:
            return given[branch]
        own_end = names.branch(branch).ends[0]
        line = names.case.branches[own_end.branch]
        if line.rating_mva <= 0:
            cause = f"the case does not rate {branch}. Give its normal and emergency under ratings."
            raise SettingError(cause, "monitored")
        return Rating(line.rating_mva, max(line.emergency_mva, line.rating_mva))

    def on_before_run(self, setup: Setup) -> None:
        """Check the sensitivities and the flows that it needs, and watch for each outage."""
        lacks_branches = self.method == "sensitivity" and not self.monitored
        if not self.outages or not self.poles_mw or lacks_branches:
            raise SettingError(
                "runback needs outages, poles and, unless its method is fixed, monitored branches."
            )
        names = setup.plan.names
        with setup.blaming("calibration"):
            self._mw_per_percent = self._sensitivities(names)
        for key, branches in (("outages", self.outages), ("monitored", self.monitored)):
            for name in branches:
                with setup.blaming(key):
                    setup.require(f"branch.{name}.p")
        for name in self.poles_mw:
            setup.will_command(Order(name, change_mw=0.0), "poles", name)

        self._ratings = {name: self.rating_of(names, name) for name in self.monitored}
        self._watchers = {name: _watch_for_loss(setup, name) for name in self.outages}
        kept_s = max(HISTORY_S, self.swing_s or 0.0)
        self._histories = {
            name: _FlowHistory(name, kept_s) for name in self.outages + self.monitored
        }
        self._lost = ""
        self._left_mw = sum(self.poles_mw.values())  # the most that the links can still give up
        self._changed_s = math.inf  # the time of the outage, or of the last step
        self._mode_1_from_s = math.inf
        self._mode_2_from_s = math.inf

    def on_frame(self, frame: Frame) -> None:
        """Note the flows, look for an outage, and after one relieve the worst overload."""
        fresh = []
        for name, history in self._histories.items():
            if history.take(frame):
                fresh.append(name)
        for name in fresh:
            if name in self._watchers:
                self._look_for_loss(name, frame)
        if self._lost and self.method == "sensitivity":
            sensitivities = self._mw_per_percent[self._lost]
            relievable = [name for name in fresh if sensitivities.get(name, 0.0) > 0]
            self._relieve(relievable, frame.stamp_s)

    def _sensitivities(self, names: Names) -> dict[str, dict[str, float]]:
        """The calibration, with its branches named as `outages` and `monitored` name them."""
        found = {}
        rows = _entries_for(self.calibration, self.outages, names)
        for outage, row in rows.items():
            found[outage] = _entries_for(row, self.monitored, names)
        for outage in self.outages:
            if outage not in found and self.method == "sensitivity":
                raise SettingError(
                    f"there are no sensitivities for losing {outage}. Make them with cosim "
                    "calibrate."
                )
        return found

    def _look_for_loss(self, branch: str, frame: Frame) -> None:
        spell = self._watchers[branch].judge(frame)
        if spell is None:
            return
        since_s = spell.first_ns / 1e9
        history = self._histories[branch]
        from_s = frame.stamp_s - BEFORE_OUTAGE_S
        carried_mw = abs(history.mean_mw_between(from_s, since_s - FAULT_S))
        if carried_mw < IDLE_MW:
            return
        del self._watchers[branch]
        self._lost = branch
        self._changed_s = frame.stamp_s
        self._mode_1_from_s = frame.stamp_s
        self._mode_2_from_s = frame.stamp_s + self.wait_s
        self.log("detect", f"branch.{branch}", f"lost, having carried {carried_mw:.0f} MW")
        if self.method == "fixed":
            self._reduce(FIXED_SHARE * carried_mw, branch)

    def _relieve(self, branches: list[str], stamp_s: float) -> None:
        """Take a step for the worst overload: by mode 1 if it applies, or else by mode 2."""
        if self._left_mw <= 0 or stamp_s < self._changed_s + (self.swing_s or 0.0):
            return
        mode = 1
        overloads_mva = self._above_emergency(branches, stamp_s)
        if not overloads_mva:
            mode = 2
            overloads_mva = self._above_normal(branches, stamp_s)
        if not overloads_mva:
            return
        ratings = self._ratings
        worst = max(overloads_mva, key=lambda name: overloads_mva[name] / ratings[name].normal_mva)
        flow_mva = overloads_mva[worst]
        rating = ratings[worst]
        if mode == 1:
            target_mva = (rating.normal_mva + rating.emergency_mva) / 2
            pause_s = self.settle_s
        else:
            target_mva = rating.normal_mva
            pause_s = self.wait_s
        self._changed_s = stamp_s
        self._mode_1_from_s = stamp_s + pause_s
        self._mode_2_from_s = stamp_s + pause_s

        detail = f"mode {mode}: {flow_mva:.0f} MVA, aiming at {target_mva:.0f}"
        self.log("detect", f"branch.{worst}", detail)
        excess_percent = 100 * (flow_mva - target_mva) / rating.normal_mva
        step_percent = max(excess_percent, LEAST_STEP_PERCENT)
        mw_per_percent = self._mw_per_percent[self._lost][worst]
        self._reduce(ALLOWANCE * mw_per_percent * step_percent, worst)

    def _above_emergency(self, branches: list[str], stamp_s: float) -> dict[str, float]:
        """The flows of the moment that call for mode 1."""
        overloads_mva = {}
        if stamp_s >= self._mode_1_from_s:
            for name in branches:
                history = self._histories[name]
                flow_mva = history.latest_mva()
                if self.swing_s:
                    flow_mva = history.mean_mva_since(stamp_s - self.swing_s)
                if flow_mva > self._ratings[name].emergency_mva:
                    overloads_mva[name] = flow_mva
        return overloads_mva

    def _above_normal(self, branches: list[str], stamp_s: float) -> dict[str, float]:
        """The recent mean flows that call for mode 2.

        The mean since the last step must be too high as well. Otherwise each crest of a slow swing
        would bring a step, and the steps would feed the swing.
        """
        overloads_mva = {}
        if stamp_s >= self._mode_2_from_s:
            for name in branches:
                history = self._histories[name]
                normal_mva = self._ratings[name].normal_mva
                flow_mva = history.mean_mva_since(stamp_s - (self.swing_s or AVERAGE_S))
                if flow_mva > normal_mva and history.mean_mva_since(self._changed_s) > normal_mva:
                    overloads_mva[name] = flow_mva
        return overloads_mva

    def _reduce(self, total_mw: float, branch: str) -> None:
        """Share a reduction among the poles by their ratings. `branch` is what called for it."""
        total_mw = min(total_mw, self._left_mw)
        self._left_mw -= total_mw
        share = total_mw / sum(self.poles_mw.values())
        orders = []
        for name, rated_mw in self.poles_mw.items():
            reduction_mw = round(share * rated_mw, ORDER_DECIMALS)
            orders.append(Order(name, change_mw=-reduction_mw))
        self.command(*orders, because=f"branch.{branch}.p")


def _watch_for_loss(setup: Setup, branch: str) -> Watcher:
    no_flow = Condition(
        signal=f"branch.{branch}.p",
        absolute=True,
        below=Level(OUT_MW, "MW"),
        for_s=OUT_CYCLES / setup.plan.case.frequency_hz,
    )
    return setup.watch(no_flow)
