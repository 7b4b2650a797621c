"""Alemadi's corrective control in time (1999, sections 4.7 and 4.8).

Controls are stored for each contingency, and sent when measurements show it.
"""

import math
from dataclasses import dataclass, field, replace

from agents import Action, Agent, Frame, NotNegative, SettingError, Setup
from grid.case import Case
from grid.errors import ComputationError
from grid.operating_point import Outage
from grid.powerflow import solve_power_flow
from grid.voltage.assessment import Assessor, find_areas

BASIN_BUSES = 40  # about so many buses get a Q-V curve, from which the reserve basins are found

# By outage, the last case and its controls, so that a study's runs need not each work them out.
_worked_out: dict[str, tuple[Case, list[Action]]] = {}


@dataclass(kw_only=True, eq=False)
class CorrectiveControl(Agent):
    """Answers each contingency with controls worked out before the run.

    It works them out from the case as planned, and acts for the first contingency only.
    """

    contingencies: dict[str, Outage]
    """The outages that it answers, each under a name."""
    controls: dict[str, tuple[Action, ...]] = field(default_factory=dict)
    """By contingency, actions in place of those that it works out."""
    processing_s: NotNegative = 0.0
    """The time from detection to sending the command."""

    def on_before_run(self, setup: Setup) -> None:
        """Check that each contingency can be recognised, and store its controls."""
        unknown = self.controls.keys() - self.contingencies.keys()
        if unknown or not self.contingencies:
            cause = "name at least one contingency, and give controls only for those named."
            raise SettingError(cause, "contingencies")
        self._breakers: dict[str, set[str]] = {}  # the signals that show each contingency
        self._stored: dict[str, list[Action]] = {}
        for name, outage in self.contingencies.items():
            with setup.blaming("contingencies", name):
                self._breakers[name] = _breaker_signals(outage)
                for signal in sorted(self._breakers[name]):
                    setup.require(signal)
                if name in self.controls:
                    self._stored[name] = list(self.controls[name])
                else:
                    self._stored[name] = _controls_for(outage, setup.plan.case)
            for action in self._stored[name]:
                setup.will_command(action, "contingencies", name)
        all_breakers = set().union(*self._breakers.values())
        self._all_breakers = sorted(all_breakers)
        self._open: set[str] = set()
        self._has_acted = False

    def on_frame(self, frame: Frame) -> None:
        """Act on the largest of the contingencies whose elements are all out."""
        if self._has_acted:
            return
        for signal in self._all_breakers:
            closed = frame.value(signal)
            if closed:
                self._open.discard(signal)
            elif closed is not None:
                self._open.add(signal)
        shown = [name for name, signals in self._breakers.items() if signals <= self._open]
        if shown:
            largest = max(shown, key=lambda name: len(self._breakers[name]))
            self._act(largest)

    def _act(self, contingency: str) -> None:
        self._has_acted = True
        self.log("detect", "", contingency)
        actions = []
        for position, action in enumerate(self._stored[contingency]):
            actions.append(replace(action, id=action.id or f"{contingency} {position}"))
        first_breaker = min(self._breakers[contingency])
        self.after(self.processing_s, self.command, *actions, because=first_breaker)


def _breaker_signals(outage: Outage) -> set[str]:
    signals = {f"branch.{branch}.closed" for branch in outage.branches}
    signals |= {f"gen.{generator}.closed" for generator in outage.generators}
    if not signals:
        raise SettingError("list its branches or generators, by which it is recognised.")
    return signals


def _controls_for(outage: Outage, case: Case) -> list[Action]:
    key = str(outage)
    if key not in _worked_out or _worked_out[key][0] is not case:
        _worked_out[key] = (case, _work_out(outage, case))
    _, actions = _worked_out[key]
    return actions


def _work_out(outage: Outage, case: Case) -> list[Action]:
    """The cheapest controls that give the case a solution after an outage."""
    from grid.voltage.controls import Prices
    from grid.voltage.correction import correct

    flow = solve_power_flow(case)
    bus_count = len(case.buses)
    spacing = math.ceil(bus_count / BASIN_BUSES)
    areas = find_areas(flow, range(0, bus_count, spacing))
    assessor = Assessor(flow, (area.basin for area in areas))
    try:
        diagnosis = assessor.judge(outage)
        correction = correct(diagnosis, flow, assessor.basins_mvar, Prices())
    except ComputationError as error:
        raise SettingError(f"{error}\nGive its controls yourself, under controls.") from None
    return [change.action for change in correction.changes]
